import pytest

import bam_pymc as bam


@pytest.fixture(scope="session")
def example():
    """The built-in example, with the series and bounds of the report's Appendix C."""
    section = {"table": "production", "units": "lb", "msy": [8e3, 7e6], "k": [8e6, 9e7]}
    return bam.load("red_snapper_sedar24", changes={"production": section})


@pytest.fixture(scope="session")
def base(example):
    return bam.fit(example)
