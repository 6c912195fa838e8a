"""What every saved result says of itself."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import xarray as xr

from bam_pymc.model import Model
from bam_pymc.notices import Notice, Severity, keys_of, with_keys
from bam_pymc.spec.extensions import Additions
from bam_pymc.spec.sections.process import MORTALITY
from bam_pymc.spec.specification import Specification
from bam_pymc.tables import Tables

SAMPLED = ("posterior", "cut")
"""The kinds of result that NUTS draws."""


class Tree(xr.DataTree):
    """A result without its tables of estimates, which are made from this."""

    if TYPE_CHECKING:  # xarray's "group or array" would need a cast at every use

        def __getitem__(self, key: str) -> Any: ...

    @property
    def kind(self) -> str:
        """One of "fit", "posterior", "mcb", "cut" and "combined"."""
        return self.attrs["kind"]

    @property
    def converged(self) -> bool:
        return bool(self.attrs["converged"])

    @property
    def warnings(self) -> list[Notice]:
        """Why it has not converged, if it has not; then the warnings that hold either way."""
        return [*saved_notices(self, "problems"), *saved_notices(self, "cautions")]

    @property
    def notes(self) -> list[Notice]:
        """What was recognised or assumed when its model was read."""
        return saved_notices(self, "notes", "note")

    @property
    def model(self) -> Model:
        """The model that gave this result, less any extensions, which are code and not saved."""
        return _stored_model(self["inputs"]["content"].values.tobytes())

    @property
    def spec(self) -> Specification:
        """The package's view of that model, with the priors that this kind of result has."""
        spec = self.model.spec.for_nuts if self.kind in SAMPLED else self.model.spec
        added = self.attrs.get("additions")
        return spec.described(Additions.restored(json.loads(added))) if added else spec


def saved_notices(result: xr.DataTree, name: str, severity: Severity = "warning") -> list[Notice]:
    """One of a result's lists: "problems", which say why it has not converged, "cautions", which
    are its other warnings, or "notes"."""
    keys = json.loads(result.attrs.get("keys", "{}"))
    return with_keys(json.loads(result.attrs.get(name, "[]")), keys, severity)


def save_notices(result: xr.DataTree, **lists: Sequence[Notice]) -> None:
    """Replace some of those lists."""
    keys = json.loads(result.attrs.get("keys", "{}"))
    for name, notices in lists.items():
        result.attrs[name] = json.dumps(list(notices))
        keys |= keys_of(notices)
    result.attrs["keys"] = json.dumps(keys)


@lru_cache(maxsize=16)
def _stored_model(content: bytes) -> Model:
    stored = json.loads(content)
    process = stored["settings"].get("process", {}).get(MORTALITY)
    if process and "mortality_reach" not in stored:  # saved when M's deviations had no other reach
        process["reach"] = "curve"
    tables = Tables.from_text(stored["tables"])
    return Model(Specification(stored["settings"], stored["source"], tables=tables))
