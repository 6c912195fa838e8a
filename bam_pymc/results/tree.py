"""What every saved result says of itself."""

import json
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import xarray as xr

from bam_pymc.model import Model
from bam_pymc.spec.extensions import Additions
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
    def warnings(self) -> list[str]:
        """Why it has not converged, if it has not; then cautions that hold either way."""
        return [*json.loads(self.attrs["problems"]), *json.loads(self.attrs["cautions"])]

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


@lru_cache(maxsize=16)
def _stored_model(content: bytes) -> Model:
    stored = json.loads(content)
    tables = Tables.from_text(stored["tables"])
    return Model(Specification(stored["settings"], stored["source"], tables=tables))
