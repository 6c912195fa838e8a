"""A production model with its compiled programs."""

from dataclasses import dataclass
from functools import cached_property

from bam_pymc.code_identity import graph_hash
from bam_pymc.engine import Graph, Program, load_program
from bam_pymc.surplus_production.formulation import Formulation


@dataclass(frozen=True)
class Problem(Formulation):
    @property
    def _shape(self) -> str:
        series = self.series
        return f"{graph_hash()} {len(series.years)} {series.index.tolist()} {series.row.tolist()}"

    @cached_property
    def objective(self) -> Program:
        """The compiled sum of squares. All series of one shape share it."""

        def build() -> Graph:
            from bam_pymc.surplus_production.graph import objective_graph

            return objective_graph(self)

        return load_program(f"production objective {self._shape}", build)

    def density(self, backward: bool) -> Program:
        """The compiled log density."""

        def build() -> Graph:
            from bam_pymc.surplus_production.graph import density_graph

            return density_graph(self, backward)

        priors = f"{self.limits(backward).tolist()} {self.options.priors!r}"
        return load_program(f"production density {self._shape} {priors}", build)
