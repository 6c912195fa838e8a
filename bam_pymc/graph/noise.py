"""Draws and residuals of observations that an extension adds, from their own distribution."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import _default_transform
from pymc.pytensorf import find_rng_nodes
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.tensor.random.op import RandomVariable
from scipy.special import ndtri

from bam_pymc.graph.context import Tensor

CHECK_DRAWS = 1000
"""Residuals come from so many draws, where PyMC has no CDF."""
_COUNTS: dict[str, Callable[..., Tensor]] = {
    "poisson": lambda seen, _: pm.Poisson.dist(seen),
    "binomial": lambda seen, n, _: pm.Binomial.dist(n, seen / pt.maximum(n, 1)),
    "multinomial": lambda seen, n, _: pm.Multinomial.dist(
        n, (seen + 1e-12) / (seen + 1e-12).sum(axis=-1, keepdims=True)
    ),
    "negative_binomial": lambda seen, n, _: pm.NegativeBinomial.dist(n=n, p=n / (n + seen)),
}
"""Distributions of counts, moved so that their mean is the observation."""


def detached(variable: Tensor) -> tuple[Tensor, dict[Tensor, Tensor]]:
    """A copy of a random variable whose arguments are new roots, and what each stands for."""
    node, arguments, inputs = variable.owner, {}, []
    for given in node.inputs:
        if isinstance(given.type, pt.TensorType) and not isinstance(given, Constant):
            arguments[root := given.type()] = given
            given = root
        inputs.append(given)
    return node.clone_with_new_inputs(inputs).outputs[variable.index], arguments


def log_density(variable: Tensor, value: Tensor) -> Tensor:
    """As ``pm.logp``, but sure to leave the graph above the variable's arguments as it is."""
    copy, arguments = detached(variable)
    root = value.type()
    return graph_replace(pm.logp(copy, root), arguments | {root: value}, strict=False)


def spread_arguments(variable: Tensor) -> list[Tensor]:
    """A random variable's arguments, less the one that is known to set its centre."""
    node = variable.owner
    if not isinstance(node.op, RandomVariable):
        return list(node.inputs)
    centre = int(node.op.name in ("t", "binomial", "multinomial", "negative_binomial"))
    return [given for at, given in enumerate(node.op.dist_params(node)) if at != centre]


class AddedNoise:
    """An observed variable, cut off from the model. Its arguments are the outputs in ``keys``."""

    def __init__(self, name: str, variable: Tensor, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._variable, arguments = detached(variable)
        self._roots, self._seen = list(arguments), pt.tensor(shape=shape)
        self.keys = [f"{name}.argument_{i}" for i in range(len(arguments))]
        self._moved = self._recentred()
        self.centred, self.draws = self._moved is not None, True

    def _recentred(self) -> Tensor | None:
        variable, seen, node = self._variable, self._seen, self._variable.owner
        if variable.dtype != "float64":
            move = _COUNTS.get(node.op.name) if isinstance(node.op, RandomVariable) else None
            return move(seen, *node.op.dist_params(node)) if move else None
        transform = _default_transform(node.op, variable)
        plain = isinstance(node.op, RandomVariable) and not isinstance(node.op, CustomDistRV)
        if not (transform or plain):
            return None
        rngs = find_rng_nodes([variable])
        fresh = {rng: pytensor.shared(np.random.default_rng()) for rng in rngs}
        values = [seen, variable, graph_replace(variable, fresh)]
        if transform:
            values = [transform.forward(value, *node.inputs) for value in values]
        # The scaled difference of two draws has one draw's variance, and needs no known mean.
        moved = values[0] + (values[1] - values[2]) / np.sqrt(2)
        return transform.backward(moved, *node.inputs) if transform else moved

    def _compiled(self, output: Tensor) -> Callable[..., np.ndarray]:
        rngs = {rng: rng.type() for rng in find_rng_nodes([output])}
        function = pytensor.function(
            [self._seen, *self._roots, *rngs.values()],
            graph_replace(output, rngs) if rngs else output,
            mode="FAST_COMPILE",
            on_unused_input="ignore",
        )

        def call(rng: Any, expected: Mapping, seen: Any = None) -> np.ndarray:
            seen = np.zeros(self._shape) if seen is None else seen
            given = zip(self.keys, self._roots, strict=True)
            values = [np.asarray(expected[key]).astype(root.dtype) for key, root in given]
            streams = [np.random.default_rng(rng.integers(2**63)) for _ in rngs]
            with np.errstate(all="ignore"):
                return np.array(function(np.array(seen, float), *values, *streams), float)

        return call

    @cached_property
    def _draw(self) -> Callable[..., np.ndarray]:
        return self._compiled(self._variable)

    @cached_property
    def _resample(self) -> Callable[..., np.ndarray]:
        return self._compiled(self._moved) if self.centred else self._draw

    @cached_property
    def _exact(self) -> Callable[..., np.ndarray] | None:
        variable, seen = self._variable, self._seen
        try:
            below = pt.exp(pm.logcdf(variable, seen))
            if variable.dtype != "float64":
                below = (below + pt.exp(pm.logcdf(variable, seen - 1))) / 2
            centre = pt.broadcast_to(support_point(variable), seen.shape)
            if getattr(variable.owner.op, "name", "") in _COUNTS:
                centre = pt.broadcast_to(_mean(variable), seen.shape)
        except (NotImplementedError, TypeError):
            return None
        return self._compiled(pt.stack([centre, below]))

    def draw(self, rng: np.random.Generator, expected: Mapping) -> np.ndarray:
        """New observations, from their likelihood."""
        try:
            return self._draw(rng, expected)
        except ValueError:  # arguments that are not finite, as a draw from the priors may give
            return np.full(self._shape, np.nan)

    def resample(self, rng: np.random.Generator, expected: Mapping, seen: Any) -> np.ndarray:
        """An MCB trial's observations."""
        return self._resample(rng, expected, seen)

    def check(self, expected: Mapping, seen: Any) -> tuple[np.ndarray, np.ndarray]:
        """The predictions, and the normal scores of the observations' quantiles."""
        nothing = np.full(np.shape(seen), np.nan)
        try:
            if self._exact:
                centre, below = self._exact(None, expected, seen)
                return centre, ndtri(below)
            rng = np.random.default_rng(0)  # the draws stand in for an integral
            draws = np.array([self.draw(rng, expected) for _ in range(CHECK_DRAWS)])
        except (ValueError, NotImplementedError):  # a failed fit, or no way to draw
            return nothing, nothing
        rank = (draws < seen).sum(axis=0) + (draws == seen).sum(axis=0) / 2
        return draws.mean(axis=0), ndtri((rank + 0.5) / (CHECK_DRAWS + 1))


def _mean(counts: Tensor) -> Tensor:
    """The mean of some counts, which their support point rounds."""
    from pymc.distributions.moments.means import mean

    return mean(counts)
