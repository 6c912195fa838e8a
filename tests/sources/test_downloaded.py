"""Parity with NOAA's own results, for anyone: run `bam-pymc stocks --download` first.

The test reads the user's cache, and never downloads. Where `../shared` is present, test_parity.py
makes the same check more closely, so this one is left out.
"""

from pathlib import Path

import pytest
import stocks

import bam_pymc as bam
from bam_pymc.sources.catalogue import source_of
from bam_pymc.sources.download import is_here


def downloaded():
    sources = map(source_of, stocks.REAL)
    return [s.name for s in sources if all(is_here(s, file) for _, file in s.files)]


if not (Path(__file__).resolve().parents[3] / "shared" / "reference").is_dir():

    @pytest.mark.parametrize("name", downloaded())
    def test_a_downloaded_assessment_matches_admb(name):
        study = bam.verify(bam.load(name))
        assert study.facts["verified"], study.problems
