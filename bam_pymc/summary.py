"""A short summary, for the terminal and for Jupyter."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd


def number(value: Any) -> str:
    """Four significant digits, with no exponent at everyday sizes."""
    if pd.isna(value):
        return "-"
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e10 else f"{value:.4g}"


@dataclass
class Summary:
    """A title, lines of text, warnings and tables. All of it is plain text, never markup."""

    title: str
    lines: list[str] = field(default_factory=list)
    warnings: Sequence[str] = ()
    tables: list[pd.DataFrame] = field(default_factory=list)

    def text(self) -> str:
        head = [self.title, *self.lines, *(f"Warning: {notice}" for notice in self.warnings)]
        tables = [
            t.to_string(float_format=number, na_rep="-", index_names=False) for t in self.tables
        ]
        return "\n\n".join(["\n".join(head), *tables])

    def html(self) -> str:
        def text(line: str) -> str:
            return escape(line).replace("$", "<span>$</span>")

        parts = [f"<h4>{text(self.title)}</h4>", f"<p>{'<br>'.join(map(text, self.lines))}</p>"]
        parts += [f'<p style="color:#b3261e"><b>{text(notice)}</b></p>' for notice in self.warnings]
        parts += [
            t.to_html(float_format=number, na_rep="-", index_names=False, border=0)
            for t in self.tables
        ]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
