"""A model joined to its compiled objective, ready to be fitted many times."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from bam_pymc.code_identity import graph_hash
from bam_pymc.engine import Evaluator, Graph, Program, load_program
from bam_pymc.errors import InputError, suggest
from bam_pymc.estimation import laplace, optimiser
from bam_pymc.model import Model
from bam_pymc.runner import progress_bar
from bam_pymc.spec.coordinates import Coordinates
from bam_pymc.spec.variables import each_draw, variable_name

TILT = "tilt"
"""Among a refit's inputs, the coefficients of a linear term to take from the objective."""


def require_model(model: object) -> None:
    """Refuse anything but a model of this package, and say what to do with one of PyMC's."""
    if isinstance(model, Model):
        return
    cause = f"it must be a model from bam.load, not a {type(model).__name__}"
    if type(model).__module__.startswith("pymc"):
        cause = (
            "this is a PyMC model. Pass the model from bam.load, without calling to_pymc(). To add "
            "priors or data of your own, use Model.set or Model.extend. Or sample this one with "
            "pm.sample, and give its trace to bam.compare"
        )
    raise InputError("model", "", cause)


def objective_program(model: Model, progress: bool = False) -> Program:
    """The compiled objective. Models that differ only in their numbers share it."""

    def build() -> Graph:
        with progress_bar("Building the model", None, progress):
            from bam_pymc.graph.programs import objective_graph

            return objective_graph(model.spec)

    return load_program(f"objective {graph_hash()} {model.spec.structure}", build)


@dataclass(frozen=True)
class Start:
    """A warm start: a minimum, and the inverse Hessian there."""

    x: np.ndarray
    inverse: np.ndarray

    @classmethod
    def at(cls, x: np.ndarray, hessian: np.ndarray) -> Self:
        # The floor keeps a coordinate that rests on a bound from taking huge steps.
        return cls(x, optimiser.positive_inverse(hessian + 1e-3 * np.eye(x.size)))


@dataclass
class Solution:
    """A minimum. ``free`` marks the coordinates that were searched; the Hessian covers those."""

    evaluator: Evaluator
    x: np.ndarray
    free: np.ndarray
    optimum: optimiser.Optimum
    marginal: bool = False

    def outputs(self, names: Iterable[str] | None = None) -> dict[str, np.ndarray]:
        return self.evaluator.outputs(self.x, None if names is None else list(names))

    @property
    def components(self) -> dict[str, float]:
        terms = {k: v for k, v in self.outputs().items() if k.startswith("term:")}
        found = {name.removeprefix("term:"): float(value) for name, value in terms.items()}
        return found | (
            {"laplace": self.optimum.value - sum(found.values())} if self.marginal else {}
        )


class _Tilted(Evaluator):
    """An objective less a linear term in the variables' own values."""

    def __init__(self, plain: Evaluator, coordinates: Coordinates, tilt: np.ndarray) -> None:
        super().__init__(plain.program)
        self.plain, self.linear = plain, coordinates.linear(tilt)

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), (term, slope) = self.plain.value_and_gradient(x), self.linear(x)
        return value - term, gradient - slope

    def _fill_outputs(self, points: np.ndarray, results: dict[str, np.ndarray]) -> None:
        results.update(self.plain.outputs(points, results))


def _restricted(
    evaluators: list[Evaluator], x: np.ndarray, free: np.ndarray
) -> list[optimiser.Function]:
    return [optimiser.restricted(each.value_and_gradient, x, free) for each in evaluators]


class Objective:
    """BAM's objective for one model."""

    def __init__(self, model: Model, progress: bool = False) -> None:
        require_model(model)
        self.model, self.coordinates = model, Coordinates(model.spec)
        self.program = objective_program(model, progress)
        self.each_draw = [*self.coordinates.slices, *each_draw(model.spec)]
        """The outputs that are kept for every trial of a many-fit job."""

    def bind(self, inputs: Mapping[str, Any] | None = None) -> Evaluator:
        """The function with some of the model's inputs (observations, fixed values) replaced."""
        replaced = {name: np.asarray(value, float) for name, value in (inputs or {}).items()}
        tilt = replaced.pop(TILT, None)
        if unknown := replaced.keys() - self.model.spec.inputs.keys():
            raise KeyError(f"not inputs of the model: {sorted(unknown)}")
        plain = self.program.bind(self.model.spec.inputs | replaced)
        return plain if tilt is None else _Tilted(plain, self.coordinates, tilt)

    def solve(
        self,
        inputs: Mapping[str, Any] | None = None,
        *,
        hold: Mapping[str, Any] | None = None,
        start: Start | Mapping[str, Any] | None = None,
        hessian: bool = False,
        tolerance: float = 1e-6,
        threads: int = 1,
    ) -> Solution:
        """Minimise, with no recompilation.

        Parameters
        ----------
        inputs
            Replacements for observations and fixed parameters, keyed as ``model.spec.inputs`` is.
        hold
            Estimated variables to hold at given values.
        start
            A warm start, or values by name in place of the model file's starts.
        threads
            How many share each Hessian's columns. The result does not depend on it.
        """
        coordinates, evaluator = self.coordinates, self.bind(inputs)
        held = self.checked(hold) if hold else {}
        free = ~coordinates.select(held) if held else np.ones(coordinates.size, bool)
        x = start.x if isinstance(start, Start) else coordinates.encode(start or {})
        x = coordinates.off_bounds(x)
        if held:
            x = np.where(free, x, coordinates.encode(held))
        if self.model.settings.likelihood.marginal and (coordinates.random & free).any():
            return self._marginal(evaluator, x, free, isinstance(start, Start), hessian, tolerance)
        inverse, twins = None, [self.bind(inputs) for _ in range(threads - 1)]
        if not isinstance(start, Start):
            x = self.scale_first(evaluator, x, free, twins)
        elif free.all():
            inverse = start.inverse
        else:
            cross = start.inverse[np.ix_(free, ~free)]
            given = np.linalg.solve(start.inverse[np.ix_(~free, ~free)], cross.T)
            inverse = np.asfortranarray(start.inverse[np.ix_(free, free)] - cross @ given)
        function, *others = _restricted([evaluator, *twins], x, free)
        optimum = optimiser.minimise(function, x[free], inverse, tolerance, twins=others)
        x[free] = optimum.x
        if hessian:
            optimum = optimiser.with_hessian(function, optimum, others)
        return Solution(evaluator, x, free, optimum)

    def _marginal(
        self,
        evaluator: Evaluator,
        x: np.ndarray,
        free: np.ndarray,
        warm: bool,
        hessian: bool,
        tolerance: float,
    ) -> Solution:
        coordinates, joint = self.coordinates, evaluator.value_and_gradient
        spreads = coordinates.select(map(variable_name, self.model.settings.spreads_of_deviations))
        if (first := free & ~spreads).any() and not warm:
            x = self.scale_first(evaluator, x, first)
            x[first] = optimiser.minimise(
                optimiser.restricted(joint, x, first), x[first], None, 1e-2
            ).x
        random = coordinates.random & free & ~coordinates.at_bound(x, 0.01)
        functions = joint, partial(coordinates.log_jacobian, among=random)
        own = [optimiser.restricted(function, x, free) for function in functions]
        optimum = laplace.minimise(
            own[0], own[1], x[free], random[free], spreads[free], hessian, tolerance
        )
        x[free] = optimum.x
        return Solution(evaluator, x, free, optimum, marginal=True)

    def scale_first(
        self, evaluator: Evaluator, x: np.ndarray, free: np.ndarray, twins: Sequence[Evaluator] = ()
    ) -> np.ndarray:
        """Bring stock size, catchability and F into line before any shape is allowed to move."""
        first = free & self.coordinates.scales
        function, *others = _restricted([evaluator, *twins], x, first)
        if first.any():
            x[first] = optimiser.minimise(
                function, x[first], tolerance=1.0, rounds=2, twins=others
            ).x
        return x

    def checked(self, hold: Mapping[str, Any]) -> dict[str, Any]:
        limits = {unknown.name: unknown.limits for unknown in self.coordinates.unknowns}
        held = {variable_name(name): value for name, value in hold.items()}
        for name, value in held.items():
            if name not in limits:
                raise InputError(
                    self.model.spec.source, name, f"it is not estimated. {suggest(name, limits)}"
                )
            low, high = limits[name]
            if not np.all((low <= np.asarray(value)) & (np.asarray(value) <= high)):
                raise self.model.spec.fault(
                    name, f"{value} is outside its bounds [{low:g}, {high:g}]"
                )
        return held
