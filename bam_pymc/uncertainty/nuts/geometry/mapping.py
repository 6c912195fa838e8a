"""The numbers of a map from z to x, and its compiled form."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from bam_pymc.code_identity import graph_hash
from bam_pymc.engine import Graph, Program, load_program
from bam_pymc.engine.composite import Composite, PlainComposite
from bam_pymc.engine.native import NativeEvaluator
from bam_pymc.errors import InputError
from bam_pymc.estimation import optimiser
from bam_pymc.estimation.optimiser import Function
from bam_pymc.uncertainty.nuts.geometry.shapes import KNOTS, LEADERS, STARTS, bands
from bam_pymc.uncertainty.nuts.geometry.target import Anchor, Target

Arrays = Mapping[str, np.ndarray]


def triangular(target: Target, covariance: np.ndarray) -> np.ndarray:
    """The linear step's matrix for a covariance. Its rows are in the target's ``order``."""
    factor = np.linalg.cholesky(covariance[np.ix_(target.order, target.order)])
    pinned = factor[target.loose :, target.loose :]
    for rows, columns in bands(len(pinned)):
        pinned[rows, : columns.start] = 0
    return factor


def _identity(target: Target) -> dict[str, Arrays]:
    size, scalars = target.size, len(target.scalars)
    pinned = len(target.tight.pinned) if target.tight else 0
    anchor = target.anchor or Anchor(*np.zeros((3, size)))
    return {
        "anchor": {f"anchor_{name}": value for name, value in anchor._asdict().items()},
        "linear": {"centre": np.zeros(size), "factor": np.eye(size)},
        "warp": {
            "level": np.zeros(scalars),
            "slope": np.ones(scalars),
            "turns": np.zeros((scalars, len(KNOTS))),
        },
        "features": {"leaders": np.zeros((LEADERS, scalars)), "scales": np.zeros((6, LEADERS))},
        "bend": {
            "bend": np.zeros((size, STARTS[-1])),
            "leader_bend": np.zeros((LEADERS, STARTS[-1])),
        },
        "funnels": {
            f"{key}_{i}": getattr(funnel, key)
            for i, funnel in enumerate(target.funnels)
            for key in ("axes", "precisions")
        },
        "shear": {
            "held": np.zeros(pinned),
            "held_bend": np.zeros((pinned, STARTS[-1])),
            "predicted": np.zeros(pinned),
            "shear": np.zeros((pinned, pinned)),
        },
    }


@dataclass(frozen=True)
class Map:
    """The arrays of each step: "linear", "warp", "bend" and "shear". An absent one does nothing.

    The last two use the leaders' "features". The target's own funnels always follow, and lead from
    x to the values that its density takes. ``mode`` is the x about which the steps were fitted.
    """

    target: Target
    steps: Mapping[str, Arrays]
    threads: int = 1
    mode: np.ndarray | None = None

    def having(self, **steps: Arrays) -> Self:
        return replace(self, steps={**self.steps, **steps})

    def without(self, *names: str) -> Self:
        return replace(self, steps={k: v for k, v in self.steps.items() if k not in names})

    @property
    def factor(self) -> np.ndarray:
        """What multiplies z in the linear step."""
        return self.steps["linear"]["factor"][np.argsort(self.target.order)]

    @property
    def log_volume(self) -> float:
        """The log determinant of that."""
        return float(np.log(np.diag(self.steps["linear"]["factor"])).sum())

    def to_y(self, z: np.ndarray) -> np.ndarray:
        """Points after the linear step."""
        return self.steps["linear"]["centre"] + z @ self.factor.T

    def from_y(self, y: np.ndarray) -> np.ndarray:
        linear = self.steps["linear"]
        moved = (y - linear["centre"])[..., self.target.order]
        return solve_triangular(linear["factor"], moved.T, lower=True).T

    def to_x(self, z: np.ndarray) -> np.ndarray:
        return self._output(z, "unfunnelled" if self.target.funnels else "x")

    def to_values(self, z: np.ndarray) -> np.ndarray:
        return self._output(z, "x")

    def _output(self, z: np.ndarray, name: str) -> np.ndarray:
        flat = z.reshape(-1, z.shape[-1])
        program, inputs = self._program()
        return program.bind(inputs).outputs(flat, [name])[name].reshape(z.shape)

    def density(self) -> Composite | PlainComposite:
        """The log density of z, with its gradient."""
        (program, inputs), function = self._program(), self.target.function()
        if isinstance(evaluator := program.bind(inputs), NativeEvaluator):
            return Composite(evaluator, function)
        return PlainComposite(
            lambda pull: program.bind(inputs | {"pull": pull}), program.size, function
        )

    def for_each[T, R](self, task: Callable[[Function, T], R], items: Sequence[T]) -> list[R]:
        """Run a task on each item, on several threads. It is given the negative log density."""

        def run(first: int) -> list[R]:
            cost = optimiser.negative(self.density())
            with np.errstate(all="ignore"):
                return [task(cost, item) for item in items[first :: self.threads]]

        with ThreadPoolExecutor(self.threads) as pool:
            shares = list(pool.map(run, range(self.threads)))
        return [shares[i % self.threads][i // self.threads] for i in range(len(items))]

    def _program(self) -> tuple[Program, dict[str, np.ndarray]]:
        target, steps = self.target, _identity(self.target) | dict(self.steps)
        arrays = {name: value for step in steps.values() for name, value in step.items()}
        if "linear" not in self.steps:  # z is then in the order of x
            arrays |= {"unordered": np.ones(()), "factor": 0 * arrays["factor"]}
        arrays.setdefault("unordered", np.zeros(()))
        shape = target.order.tolist(), target.loose, [*target.scalars], [*target.funnels]
        key = f"map {graph_hash()} {shape}"

        def build(sheared: bool) -> Graph:
            from bam_pymc.uncertainty.nuts.geometry import graph

            return graph.build(target, {n: a.shape for n, a in arrays.items()}, sheared)

        inputs = {**arrays, "pull": np.zeros(target.size)}
        if tight := target.tight:
            with suppress(InputError):  # an extension has an operation that the engine lacks
                program = load_program(f"{key} {tight.key}", lambda: build(True), "llvm")
                return program, {**tight.inputs, **inputs}
        return load_program(key, lambda: build(False), "auto"), inputs
