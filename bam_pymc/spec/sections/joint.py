"""Uncertain inputs that vary together, as the model file declares them."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from bam_pymc.spec.sections.base import Number, Positive, Section
from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.tables.kinds import DRAWS, kind_of

LEAST_EIGENVALUE = 1e-8


class Draws(Section):
    """An uncertain input that is a column of a table. Those of one table share its rows."""

    dist: Literal["draws"]
    table: str = "draws"
    column: str | None = None
    source: str = ""

    @field_validator("table")
    @classmethod
    def _of_draws(cls, table: str) -> str:
        if kind_of(table) is not DRAWS:
            raise ValueError("name a table of draws 'draws', or start its name with 'draws_'")
        return table


class Follower(Section):
    """An uncertain input that is ``times`` another, and so has no draw of its own."""

    follows: str
    times: Positive = 1.0
    source: str = ""


def _kind(value: Any) -> str:
    if isinstance(value, Follower) or (isinstance(value, dict) and "follows" in value):
        return "of another"
    dist = value.get("dist") if isinstance(value, dict) else getattr(value, "dist", None)
    return "of a table" if dist == "draws" else "of a family"


UncertainInput = Annotated[
    Annotated[Distribution, Tag("of a family")]
    | Annotated[Draws, Tag("of a table")]
    | Annotated[Follower, Tag("of another")],
    Discriminator(_kind),
]


class Joint(Section):
    """A correlation matrix over some of the entries under ``[uncertain]``, or an order of them."""

    inputs: Annotated[list[str], Field(min_length=2)]
    correlation: list[list[Number]] | None = None
    descending: bool = False
    source: str = ""

    @field_validator("correlation", mode="before")
    @classmethod
    def _of_a_pair(cls, value: Any) -> Any:
        return [[1, value], [value, 1]] if isinstance(value, int | float) else value

    @model_validator(mode="after")
    def _a_correlation_matrix(self) -> Self:
        if self.descending == (self.correlation is not None):
            raise ValueError("give either correlation or descending = true")
        if self.correlation is None:
            return self
        count = len(self.inputs)
        if [len(row) for row in self.correlation] != [count] * count:
            raise ValueError(
                f"for {count} inputs, correlation needs {count} rows of {count} numbers"
            )
        matrix = np.array(self.correlation)
        if np.abs(np.diag(matrix) - 1).max() > 1e-9 or np.abs(matrix).max() > 1 + 1e-9:
            raise ValueError(
                "correlations lie between -1 and 1, with 1 on the diagonal; is this a covariance?"
            )
        for row, column in np.argwhere(np.abs(matrix - matrix.T) > 1e-9):
            raise ValueError(
                f"the matrix is not symmetric: {self.inputs[row]} with {self.inputs[column]} is "
                f"both {matrix[row, column]:g} and {matrix[column, row]:g}"
            )
        if (least := np.linalg.eigvalsh(matrix)[0]) < LEAST_EIGENVALUE:
            raise ValueError(
                f"the correlation matrix is not positive definite (its least eigenvalue is "
                f"{least:.2g}), so no inputs can vary like this. Give more digits, or weaken the "
                "correlations"
            )
        return self

    def among(self, names: Collection[str]) -> tuple[list[str], np.ndarray]:
        """Those of some names that it covers, in their order, and their correlations."""
        kept = [name for name in names if name in self.inputs]
        rows = [self.inputs.index(name) for name in kept]
        return kept, np.array(self.correlation)[np.ix_(rows, rows)]


def with_inputs(content: dict[str, Any], uncertain: dict[str, Any]) -> dict[str, Any]:
    """A model file with only some of its uncertain inputs, and the ties among those."""
    gone = content.get("uncertain", {}).keys() - uncertain.keys()
    uncertain = {
        name: entry
        for name, entry in uncertain.items()
        if not (isinstance(entry, dict) and str(entry.get("follows")) in gone)
    }
    dropped, joint = content.get("uncertain", {}).keys() - uncertain.keys(), {}
    for name, entry in content.get("joint", {}).items():
        try:
            declared = Joint.model_validate(entry)
        except ValueError:  # left whole, for the model's own validation to report
            joint[name] = entry
            continue
        if len(kept := [each for each in declared.inputs if each not in dropped]) > 1:
            joint[name] = entry | {"inputs": kept}
            if not declared.descending:
                joint[name]["correlation"] = declared.among(kept)[1].tolist()
    return content | {"uncertain": uncertain} | ({"joint": joint} if "joint" in content else {})
