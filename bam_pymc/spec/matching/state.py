"""What the matching of tables to settings collects."""

import numpy as np
import pandas as pd

from bam_pymc.notices import Notice
from bam_pymc.spec.checks.references import Fault, References
from bam_pymc.spec.matching.layout import Inputs, Layout
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.tables import Tables


class Match:
    """A model's settings and tables, with the layout, inputs and notes found so far."""

    def __init__(self, settings: Settings, refs: References, tables: Tables, fault: Fault) -> None:
        self.settings, self.refs, self.tables, self.fault = settings, refs, tables, fault
        self.first, self.last = settings.years
        self.layout = Layout()
        self.inputs: Inputs = {name: np.array(p.start) for name, p in refs.parameters.items()}
        self.notes: list[Notice] = []
        self.doubts: list[Notice] = []
        self.outside: dict[str, set[int]] = {}

    def in_years(self, frame: pd.DataFrame, name: str) -> pd.DataFrame:
        """The rows of a source that lie in the model's years. The others are recorded."""
        inside = frame["year"].between(self.first, self.last)
        holds_data = frame["value"].notna() if "value" in frame else True
        self.leave_out(name, frame["year"][~inside & holds_data])
        return frame[inside]

    def leave_out(self, name: str, years: pd.Series) -> None:
        if len(years):
            self.outside.setdefault(name, set()).update(years)

    def require_years(self, key: str, window: tuple[int, int]) -> None:
        """Raise unless a range of years lies within the model's."""
        if not self.first <= window[0] <= window[1] <= self.last:
            raise self.fault(key, f"these years must lie within {self.first}-{self.last}")
