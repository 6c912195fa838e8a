"""What a report is made of. Every string here is plain text, which its writers escape."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib.resources import files
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bam_pymc import figures
from bam_pymc.figures.parts import plain_name

MOST_ROWS = 150
CONTROLS = dict.fromkeys({*range(32), 0xFFFE, 0xFFFF} - {*b"\t\n\r"})
"""Characters that XML forbids."""
_ACRONYMS = (
    "ABC ADMB ASPM BAM CV ELPD F LOO MAP MASE MCB MCSE MSST MSY OFL OSA SD SDNR SE SPR SSB Z"
)
_CAPITALS = {word.lower(): word for word in _ACRONYMS.split()}
CAPTIONS = tomllib.loads(files(__package__).joinpath("captions.toml").read_text("utf-8"))


@dataclass
class Text:
    """A paragraph. Its ``tone`` is "", "problem", "caution" or "code"."""

    text: str
    tone: str = ""


@dataclass
class Plot:
    """A figure with its caption. It is drawn later, which fills in the other fields."""

    title: str
    caption: str
    draw: Callable[[], Figure]
    address: str = ""
    inches: tuple[float, float] = (0.0, 0.0)
    failure: str = ""
    alt: str = ""
    png: bytes = b""
    number: int = 0
    kind: ClassVar[str] = "Figure"


def plot(name: str, *args: Any, title: str = "", more: str = "", **options: Any) -> Plot:
    """A call of ``figures.plot_NAME`` with its caption, to which ``more`` is added."""
    entry = CAPTIONS.get(name, {})
    caption = f"{entry.get('text', '')} {more}".strip()
    draw = partial(getattr(figures, f"plot_{name}"), *args, **options)
    return Plot(title or entry["title"], caption, draw)


@dataclass
class Table:
    """Cells as text. ``groups`` are headings that each span some columns."""

    title: str
    caption: str
    columns: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    groups: list[tuple[str, int, str]] = field(default_factory=list)
    number: int = 0
    kind: ClassVar[str] = "Table"


type Block = Text | Plot | Table


@dataclass
class Topic:
    title: str
    blocks: list[Block]


@dataclass
class Section:
    anchor: str
    title: str
    topics: list[Topic]


def cell(value: Any, whole: bool = False) -> str:
    """A value as a table shows it. ``whole`` is for years, which take no rounding."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or value is pd.NA or (isinstance(value, Real) and np.isnan(float(value))):
        return "\N{EN DASH}"
    if isinstance(value, Integral) or (whole and isinstance(value, Real)):
        return f"{value:.10g}"
    return rounded(float(value)) if isinstance(value, Real) else plain_name(str(value))


def rounded(value: float, digits: int = 4) -> str:
    """So many significant digits. Zeros at the end are kept, unless the value is exact."""
    if 10 ** (digits - 1) - 0.5 <= abs(value) < 1e10:
        return f"{value:,.0f}"
    short = f"{value:.{digits}g}"
    return short if float(short) == value else f"{value:#.{digits}g}"


def heading(name: str) -> str:
    """A column's or a table's name as words."""
    text = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    return text if text.startswith(("p ", "n ")) else text[:1].upper() + text[1:]


def table(
    title: str, caption: str, frame: pd.DataFrame, headings: Mapping[str, str] | None = None
) -> Table:
    """A frame as a table; with ``headings``, only those columns and under those names."""
    if headings is not None:
        frame = frame[[name for name in headings if name in frame]]
    if len(frame) > MOST_ROWS:
        caption += f" The first {MOST_ROWS} of {len(frame):,} rows; the workbook has them all."
    shown = frame.head(MOST_ROWS)
    columns = [
        # Objectives are compared by their differences, which four digits would hide.
        [f"{v:,.3f}" if np.isfinite(v) else cell(v) for v in values]
        if "objective" in str(name) and pd.api.types.is_float_dtype(values)
        else [cell(value, str(name).endswith("year")) for value in values]
        for name, values in shown.items()
    ]
    return Table(
        title,
        caption.strip(),
        [(headings or {}).get(name, heading(str(name))) for name in shown],
        [list(row) for row in zip(*columns, strict=True)],
        [pd.api.types.is_numeric_dtype(values) for _, values in shown.items()],
    )
