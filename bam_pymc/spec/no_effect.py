"""Warnings about settings that are accepted, but can change nothing in the model as it stands."""

from collections.abc import Iterator

from bam_pymc.notices import Notice
from bam_pymc.spec.matching.state import Match


def without_effect(match: Match) -> Iterator[Notice]:
    yield from ()
