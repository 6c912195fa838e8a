"""A model's posterior density, compiled."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bam_pymc.code_identity import graph_hash
from bam_pymc.engine import Evaluator, Graph, load_program
from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import warm_start
from bam_pymc.estimation.minima import other_minima
from bam_pymc.estimation.objective import Objective
from bam_pymc.estimation.optimiser import Function
from bam_pymc.model import Model
from bam_pymc.observations import sources
from bam_pymc.reference_points.benchmarks import with_benchmarks
from bam_pymc.results.result import Result
from bam_pymc.runner import progress_bar
from bam_pymc.spec.checks.switches import is_zero
from bam_pymc.spec.coordinates import SHARPNESS, Coordinates
from bam_pymc.spec.variables import each_draw, variable_name
from bam_pymc.uncertainty.nuts.geometry.target import Funnel, Target, Tight


@dataclass(frozen=True)
class Density:
    """The PyMC model's log density over its unconstrained values, Jacobians included."""

    model: Model
    uncertain: bool

    def evaluator(self, progress: bool = False) -> Evaluator:
        def build() -> Graph:
            with progress_bar("Building the posterior density", None, progress):
                from bam_pymc.graph.programs import density_graph

                return density_graph(self.model.spec, self.uncertain)

        return load_program(f"density {self.key}", build).bind(self.model.spec.inputs)

    @property
    def key(self) -> str:
        """The same for models whose densities differ only in their numbers."""
        priors = self.model.spec.joint if self.uncertain else None
        return f"{graph_hash()} {self.model.spec.structure} {priors!r}"

    def __call__(self) -> Function:
        return self.evaluator().value_and_gradient

    @cached_property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.model.spec, self.uncertain)

    def target(self) -> Target:
        """The density, with what is known of its shape."""
        spec, coordinates = self.model.spec, self.coordinates
        scalars = {
            u.name: coordinates.slices[u.name].start for u in coordinates.unknowns if not u.dim
        }
        inputs = set(map(variable_name, spec.references.uncertain))
        pinned = np.flatnonzero(np.char.endswith(coordinates.names, ".log_f"))
        years = np.concatenate([series.years for series in spec.layout.streams.values()])
        in_time, linear = np.argsort(years, kind="stable"), partial(self._linear, pinned)
        tight = Tight(self.key, self._removals, spec.inputs, pinned, in_time, linear)
        return Target(
            self,
            coordinates.size,
            scalars=[*scalars.values()] or [0],
            causes=[k for name, k in scalars.items() if name in inputs],
            effects=[k for name, k in scalars.items() if re.search(r"\.log_q(\.\d+)?$", name)],
            bounded=[k for k in scalars.values() if (coordinates.bounded & ~coordinates.scales)[k]],
            tight=tight,
            funnels=self._funnels(),
        )

    def _funnels(self) -> list[Funnel]:
        """One for each process whose SD is free between bounds."""
        coordinates, found = self.coordinates, []
        limits = {unknown.name: unknown.limits for unknown in coordinates.unknowns}
        for name, process in self.model.settings.process.items():
            sd = variable_name(process.sd.same_as or f"process.{name}.sd")
            rows = coordinates.slices.get(variable_name(f"process.{name}.innovations"))
            if rows and sd in limits and np.isfinite(limits[sd]).all():
                found.append(Funnel(coordinates.slices[sd].start, limits[sd], rows))
        return found

    def _removals(self) -> Graph:
        from bam_pymc.graph.programs import removals_graph

        return removals_graph(self.model.spec, self.uncertain)

    def _linear(
        self, pinned: np.ndarray, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        spec, step = self.model.spec, 1e-5
        points = np.vstack([x, x + step * np.eye(x.size)[pinned]])
        labels, keys = map(variable_name, spec.layout.streams), ("predicted", "epsilon", "sd")
        found = self.evaluator().outputs(points, [f"{n}.{key}" for n in labels for key in keys])
        predicted, epsilon, sd = (np.hstack([*found.values()][k::3]) for k in range(3))
        counted = [
            np.full(len(series.years), not is_zero(spec.settings, name))
            for name, series in spec.layout.streams.items()
        ]
        logs = np.log(predicted + epsilon)
        return logs[0], (logs[1:] - logs[0]).T / step, np.concatenate(counted) / sd[0] ** 2

    def derived(self, x: np.ndarray, extra: Iterable[str] = ()) -> dict[str, np.ndarray]:
        """Parameters, derived quantities and benchmarks for points by chain and draw."""
        names = [*self.coordinates.slices, *each_draw(self.model.spec), *extra]
        outputs = self.evaluator().outputs(x.reshape(-1, x.shape[-1]), names)
        arrays = with_benchmarks(self.model, outputs)
        return {name: v.reshape(*x.shape[:2], *v.shape[1:]) for name, v in arrays.items()}

    def outputs(self, x: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
        """Some of the program's outputs, for points by chain and draw."""
        found = self.evaluator().outputs(x.reshape(-1, x.shape[-1]), names)
        return {name: v.reshape(*x.shape[:2], *v.shape[1:]) for name, v in found.items()}

    def points(self, values: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        """The points for values of the free variables, whose leading axes have some shape."""
        names = self.coordinates.slices
        rows = [self.unconstrained({n: values[n][at] for n in names}) for at in np.ndindex(shape)]
        return np.reshape(rows, (*shape, -1))

    def prior_draws(
        self, count: int, rng: np.random.Generator, held: Mapping[str, Any]
    ) -> dict[str, np.ndarray]:
        """The free variables from their priors, given some that are held. Potentials play no part.

        The first draws are the same, however many are asked for.
        """
        import pymc as pm
        from pytensor.graph.replace import graph_replace

        if improper := [name for name in self.model.spec.additions.improper if name not in held]:
            raise InputError("Model.extend", improper[0], "a flat prior cannot be drawn from")
        free = {v.name: v for v in self.model.to_pymc(self.uncertain).free_RVs}
        fixed = {free[name]: free[name].type.make_constant(value) for name, value in held.items()}
        found = {name: np.stack([value] * count) for name, value in held.items()}
        if names := [name for name in free if name not in held]:
            variables = graph_replace([free[name] for name in names], fixed, strict=False)
            values = pm.draw(variables, count, random_seed=rng, mode="FAST_COMPILE")
            for name, value in zip(names, values, strict=True):
                found[name] = np.asarray(value)[None] if count == 1 else np.asarray(value)
        return found

    def prior_points(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """One chain of draws from the priors."""
        return self.points(self.prior_draws(count, rng, {}), (count,))[None]

    def near(self, fit: Result) -> np.ndarray:
        """A fit's estimates as a point, a little inside any bounds."""
        return self.unconstrained({k: v.values for k, v in fit["estimate"].data_vars.items()}, 0.01)

    def near_others(self, model: Model, fit: Result) -> list[np.ndarray]:
        """Points near the other minima that a short search about a model's fit finds."""
        objective = Objective(model)
        with threadpool_limits(1):
            found = other_minima(objective, warm_start(model, fit), 1)[0]
        return [self.unconstrained(s.outputs(objective.coordinates.slices), 0.01) for s in found]

    def expected(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """What ``draw_observations`` needs, for each of some points."""
        keys = [
            f"{variable_name(name)}.{key}"
            for name in self.model.spec.layout.sources
            for key in ("predicted", *sources(self.model.spec)[name].spread_keys)
        ]
        for seen in self.model.spec.additions.observed.values():
            keys += seen.noise.keys if seen.noise.draws else []
        return self.evaluator().outputs(x, keys)

    def unconstrained(self, values: Mapping[str, Any], margin: float = 1e-12) -> np.ndarray:
        """Named values under PyMC's transforms, kept a share of their range inside any bounds."""
        coordinates = self.coordinates
        flat, lower, upper = coordinates.flatten(values), coordinates.lower, coordinates.upper
        if self.uncertain and (caps := self.model.spec.joint.caps):
            upper = upper.copy()
            for pair in caps.items():
                own, above = (coordinates.slices[variable_name(name)] for name in pair)
                upper[own] = np.minimum(upper[own], flat[above])
        least = margin * np.where(coordinates.bounded, upper - lower, 1.0)
        above, below = (np.log(np.maximum(gap, least)) for gap in (flat - lower, upper - flat))
        with np.errstate(invalid="ignore"):
            up, down = (np.log(-np.expm1(-SHARPNESS * np.exp(gap))) for gap in (above, below))
            choices = [flat + (up - down) / SHARPNESS, above - below, above, below]
        return np.select(
            [
                coordinates.scales,
                coordinates.bounded,
                np.isfinite(lower),
                np.isfinite(upper),
            ],
            choices,
            flat,
        )
