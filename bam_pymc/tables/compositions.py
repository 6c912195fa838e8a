"""Tables with one column per bin: age and length compositions, and ageing error."""

import math
import re
from decimal import Decimal

import numpy as np
import pandas as pd

from bam_pymc.errors import InputError
from bam_pymc.tables.cells import Cell, listed, spell
from bam_pymc.tables.grid import Grid
from bam_pymc.tables.numerals import is_code, is_missing_word, is_number, to_number

ROUNDING = 0.02 + 1e-9  # how far a row of rounded values may be from its total, as a fraction
SHORTFALL = 0.1  # the same, for a model file that says what to do with such rows
BLANK_ROUNDING = 0.001  # the same, where the total must show that blank bins are zero
AGEING_ROUNDING = 0.01 + 1e-9
_PREFIX = re.compile(r"(x|a|l|age|len|length)[ _.]?(?=\d)", re.IGNORECASE)
_LIKE_BIN = re.compile(r"\W*\d|#\w.*[!?]$|(plus([ _.]?group)?|-?inf(inity)?)$", re.IGNORECASE)


def read_composition(grid: Grid, keys: tuple[str, ...]) -> pd.DataFrame:
    """Sample sizes and proportions by bin, one row per sampled year.

    Rows of zeros, and rows within ``SHORTFALL`` of their total, are left for the model to judge.
    """
    named = [at for at in map(grid.find, ("year", "n", "n_fish")) if at is not None]
    bins = read_bins(grid, named, "an age or a length midpoint")
    n_fish = grid.find("n_fish")
    columns = {
        "year": grid.integers("year"),
        "n": grid.amounts(grid.at("n")),
        "n_fish": math.nan if n_fish is None else grid.amounts(n_fish),
    }
    values = {label: grid.amounts(at, percent=True) for label, at in bins.items()}
    frame = _drop_unsampled(grid, grid.frame({**columns, **values}, keys))
    filled = (frame.iloc[:, 3:] > 0).any(axis=1).to_numpy()
    shares = np.zeros((len(frame), len(bins)))
    shares[filled] = _proportions(grid, frame[filled], list(bins.values()))
    proportions = pd.DataFrame(
        shares, index=frame.index, columns=pd.Index(list(bins), dtype=object)
    )
    return pd.concat([frame.iloc[:, :3], proportions], axis=1)


def read_ageing_error(grid: Grid, keys: tuple[str, ...]) -> pd.DataFrame:
    """The probability of each assigned age (rows) given the true age (columns)."""
    bins = read_bins(grid, [grid.at("age")], "a true age")
    values = {label: grid.amounts(at, percent=True) for label, at in bins.items()}
    frame = grid.frame({"age": grid.integers("age"), **values}, keys)
    for label, at in bins.items():
        for row, value in zip(grid.rows, values[label], strict=True):
            if math.isnan(value):
                raise grid.error(row.line, at, "is missing. Write a probability, or 0.")
        if abs((total := sum(values[label])) - 1) > AGEING_ROUNDING:
            raise grid.error(
                grid.header.line,
                at,
                f"the column sums to {total:.6g}, not 1, over the assigned ages of one true age. "
                "If the table's rows are true ages, head their column true_age; if they are "
                "assigned ages, head it age.",
            )
    return frame


def read_bins(grid: Grid, named: list[int], what: str) -> dict[float, int]:
    """The position of each bin in ascending order. This also settles the decimal mark."""
    line = grid.header.line
    headers = _bin_headers(grid, named, what)
    if not headers:
        raise grid.error(line, None, f"has no bins. Head each bin's column with {what}.")
    grid.settle_mark([*named, *headers], headers=headers.values())
    bins: dict[float, int] = {}
    for at, header in headers.items():
        label = to_number(header, grid.mark)
        if label is None or label < 0:
            raise grid.error(line, at, f"a bin cannot be negative. Head it with {what}.")
        if bins.setdefault(label, at) != at:
            raise grid.repeated_column(at)
    for label, at in bins.items():
        if spell(grid.header.cells[at]).endswith("+") and label < max(bins):
            raise grid.error(line, at, "only the last bin can have a '+'.")
    return dict(sorted(bins.items()))


def _bin_headers(grid: Grid, named: list[int], what: str) -> dict[int, Cell]:
    """The number in each bin's header. A column that may be a misnamed bin is an error."""
    width = max(len(row.cells) for row in [grid.header, *grid.rows])
    cells = grid.header.cells + [""] * (width - len(grid.header.cells))
    others = {at: cell for at, cell in enumerate(cells) if at not in named}
    bare = {
        at: cell.removesuffix("+").strip() if isinstance(cell, str) else cell
        for at, cell in others.items()
    }
    headers = {at: cell for at, cell in bare.items() if is_number(cell)}
    if not headers:  # such as X1, X2, ... from R
        stems = {at: _PREFIX.sub("", spell(cell), count=1) for at, cell in bare.items()}
        headers = {at: stem for at, stem in stems.items() if is_number(stem)}
    for at in sorted(others.keys() - headers.keys()):
        if not any(is_number(row.cells[at]) for row in grid.rows if at < len(row.cells)):
            continue
        text = spell(others[at])
        damaged = is_missing_word(text) or any(map(is_number, text.split()))
        if (damaged and at > min(named)) or _LIKE_BIN.match(text) or _PREFIX.match(text):
            raise grid.error(
                grid.header.line,
                at,
                f"this column looks like a bin, but its header is not a plain number. Head it "
                f"with {what}, or with a word if it is not a bin.",
            )
    grid.keep_only([*named, *headers], f", as its header is not {what}")
    return headers


def _drop_unsampled(grid: Grid, frame: pd.DataFrame) -> pd.DataFrame:
    no_fish = ~(frame.iloc[:, 3:] > 0).any(axis=1)
    no_size = frame["n"].isna() & ~no_fish
    blank = no_fish & (frame["n"].isna() | frame.iloc[:, 3:].isna().any(axis=1))
    if (empty := blank & ~(frame["n"] > 0)).any():
        grid.note(f"left out {listed(frame['year'][empty])}, where every bin is missing or zero.")
    for lost, why in (
        (blank & ~empty, "n is given but every bin is missing or zero"),
        (no_size, "n is missing. A merged cell gives its value to its first row only"),
    ):
        if lost.any():
            grid.lost_rows.append(
                f"{lost.sum()} of {len(frame)} rows are left out ({listed(frame['year'][lost])}), "
                f"where {why}."
            )
    if (no_fish | no_size).all():
        cause = "no row has both a sample size n and a bin above zero. Fill in at least one year."
        raise grid.error(grid.header.line, None, cause)
    return frame[~(blank | no_size)]


def _proportions(grid: Grid, frame: pd.DataFrame, positions: list[int]) -> np.ndarray:
    """The bins as proportions. All rows of a table must be on one scale."""
    written = frame.iloc[:, 3:].to_numpy(dtype=float)
    values = np.nan_to_num(written)
    with np.errstate(over="ignore"):
        sums = values.sum(axis=1)
    sample = frame["n_fish"].fillna(frame["n"]).to_numpy()
    whole = (values == np.round(values)).all(axis=1) & np.isfinite(sums)

    def near(total: float | np.ndarray, tolerance: float = ROUNDING) -> np.ndarray:
        return np.abs(sums - total) <= tolerance * total

    counts = whole.all() or (near(sample) | near(frame["n"].to_numpy())).all()
    slack = ROUNDING if counts else SHORTFALL
    total: float | np.ndarray
    if near(1, slack).all():
        total, result = 1, values
    elif near(100, slack).all() and not whole.all():
        # Shifting the digits gives the very floats that the proportions would have been read as.
        shifted = [[float(Decimal(repr(v)).scaleb(-2)) for v in row] for row in values.tolist()]
        total, result = 100, np.array(shifted)
        grid.note("rows sum to 100, so they were read as percentages and divided by 100.")
    elif counts:
        in_percent = near(100).all() and not (sums == sample).all()
        total, result = 100 if in_percent else sample, values / sums[:, None]
        scale = "percentages" if in_percent else "counts"
        grid.note(f"rows were read as {scale}, and each was divided by its sum.")
        coded = np.vectorize(is_code)(values).any(axis=1) & ~near(sample)
        if coded.any():
            grid.doubtful.append(
                f"a bin of {listed(frame['year'][coded])} holds a count such as 999, which is "
                "fitted as fish. If it is a code for no data, write NA."
            )
    else:
        scales = {
            "proportions": near(1, slack),
            "percentages": near(100, slack),
            "counts": whole | near(sample),
        }
        raise _scale_error(grid, frame, sums, scales)

    blank = np.isnan(written)
    for row, column in np.argwhere(blank & ~near(total, BLANK_ROUNDING)[:, None])[:1]:
        raise grid.error(
            frame.index[row],
            positions[column],
            "is missing, though other bins of the row are not. Write 0 if no fish fell in this "
            "bin, or NA for n to leave the year out.",
        )
    if blank.any():
        grid.note("missing bins were read as 0, as the other bins make up each row's total.")
    return result


def _scale_error(
    grid: Grid, frame: pd.DataFrame, sums: np.ndarray, scales: dict[str, np.ndarray]
) -> InputError:
    """The error for the first row that is off the scale that most rows are on."""
    usual = max(scales, key=lambda name: scales[name].sum())
    row = int(np.argmin(scales[usual]))
    others = f", but other rows are {usual}" if scales[usual].any() else ""
    return grid.error(
        frame.index[row],
        None,
        f"the bins of {frame['year'].iloc[row]} sum to {sums[row]:.6g}{others}. Give every row as "
        "proportions that sum to 1, every row as percentages, or every row as counts (whole "
        "numbers, or numbers that sum to n_fish).",
    )
