"""Each real assessment is imported from its own files. They are needed, so this is opt-in.

Run ``bam-pymc stocks --download``, and then set BAM_PYMC_TEST_IMPORTS=1.
"""

import os

import pytest
import stocks

import bam_pymc as bam
from bam_pymc.sources.catalogue import source_of
from bam_pymc.sources.download import fetch

pytestmark = pytest.mark.skipif(
    not os.environ.get("BAM_PYMC_TEST_IMPORTS"), reason="it needs NOAA's templates"
)


@pytest.mark.parametrize("name", stocks.REAL)
def test_it_is_imported_and_verified_with_no_edit(name, shared, tmp_path):
    source = source_of(name)
    dat, template = fetch(source, source.files.dat, source.files.template)
    study = bam.import_admb(dat, template, tmp_path, shared / "reference" / name / "bam.rdat")
    assert study.facts["verified"], study
