"""Header rows: the names that columns usually go by, and finding the header among the rows."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from bam_pymc.tables.cells import Cell, Row, spell, squash
from bam_pymc.tables.limits import MAX_TITLE_ROWS
from bam_pymc.tables.numerals import is_number

FIRST_YEAR = 1000  # no age is this high, so years and ages cannot be confused
REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "source", "reference"}
_SYNONYMS = {
    "year": "yr yrs years fishingyear",
    "age": "ages ageyr ageyrs ageyears ageclass",
    "n": "nsamp nsample nsamples samplesize neff effn ess inputn",
    "assigned_age": "observedage obsage readage readerage estimatedage",
    "true_age": "actualage",
    "fleet": "fleets fleetname fishery gear",
    "index": "indexname survey surveyname series fleet name",
    "kind": "type catchtype disposition",
    "units": "unit",
    "cv": "cvs",
    "bin": "age ages agebin length lengths len lengthbin midpoint",
    "value": "values obs observed observation",
}
_NUMBERED = re.compile(r"(?:(?:x|a|y|yr|age|year)[ _.]?)?(\d{1,4})(?:\.0+)?\+?", re.IGNORECASE)


class Heading(NamedTuple):
    """How to know a header: by the columns it names or, with none, by its run of years or ages."""

    columns: tuple[str, ...] = ()
    synonyms: bool = False
    first_row: bool = False
    """Whether the header is simply the first row that is no comment."""

    def spellings(self, column: str) -> set[str]:
        """The squashed headers that name a column."""
        return usual_names(column) if self.synonyms else {squash(column)}


def usual_names(column: str) -> set[str]:
    """A column's own name and its synonyms, squashed."""
    return {squash(column), *_SYNONYMS.get(column, "").split()}


def numbered(cells: Sequence[Cell]) -> dict[int, int]:
    """By position, the ordered years or ages that follow a row's labels. Empty for other rows."""
    matches = {at: _NUMBERED.fullmatch(spell(cell)) for at, cell in enumerate(cells)}
    run = {at: int(match[1]) for at, match in matches.items() if match}
    values = list(run.values())
    newest_first = all(a - 1 == b >= FIRST_YEAR for a, b in pairwise(values))
    ordered = newest_first or values == sorted(values)
    return run if len(run) > 1 and 0 not in run and ordered else {}


def find_header(rows: Sequence[Row], heading: Heading) -> tuple[int, int]:
    """The position of the likeliest header row, and how many of the heading's columns it names.

    A title may name columns too, so the last of the best rows above the data is the header.
    """
    rows = rows[: MAX_TITLE_ROWS + 1]
    if heading.first_row:
        return next(
            ((at, 1) for at, row in enumerate(rows) if spell(row.cells[0])[:1] != "#"), (0, 0)
        )
    if not heading.columns:
        for at, row in enumerate(rows):
            if numbered(row.cells):
                return at, 1
            if sum(cell != "" for cell in row.cells) > 2 and spell(row.cells[0])[:1] != "#":
                break
        return 0, 0
    wanted = [heading.spellings(column) for column in heading.columns]
    position, found = 0, 0
    for at, row in enumerate(rows):
        names = set(map(squash, row.cells))
        count = sum(not names.isdisjoint(spellings) for spellings in wanted)
        if count and count >= found:
            position, found = at, count
        elif found == len(wanted) and any(map(is_number, row.cells)):
            break
    return position, found
