import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference assessments that lies beside the checkout."""
    if not (SHARED / "reference").is_dir():
        reason = "the reference assessments are not in ../shared"
        if os.environ.get("CI"):
            pytest.fail(f"{reason}, and CI may not skip them")
        pytest.skip(reason)
    return SHARED
