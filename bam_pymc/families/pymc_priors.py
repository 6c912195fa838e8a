"""Any other continuous distribution of PyMC, by its name and its own parameters."""

import inspect
import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from bam_pymc.errors import suggest
from bam_pymc.families.moments import FROM_MOMENTS
from bam_pymc.families.priors import FAMILIES, PriorFamily
from bam_pymc.families.priors.base import BY_MOMENTS, Limits, variance_of, with_spread
from bam_pymc.families.unbounded import restored, stretched

_UNUSABLE = {
    "flat": "it is improper; use uniform, with bounds",
    "half_flat": "it is improper; use uniform, with bounds",
    "interpolated": "its spline cannot be compiled; use normal_mixture, or a table of draws",
    "polya_gamma": "its density has no gradient",
}


@cache
def continuous() -> dict[str, Any]:
    """PyMC's continuous distributions of one variable, by their names in lower_snake_case."""
    from pymc.distributions import continuous as module

    return {re.sub(r"\B([A-Z])", r"_\1", n).lower(): getattr(module, n) for n in module.__all__}


def evaluated(tensor: Any) -> np.ndarray:
    """The value of a graph of constants, with no compiling."""
    from pytensor.compile.mode import Mode

    with np.errstate(all="ignore"):
        return np.asarray(tensor.eval(mode=Mode("py", None)))


class FromPymc(PriorFamily):
    """Its CDF is the integral of PyMC's density, since PyMC has no CDF or quantiles for some."""

    def __init__(self, name: str, given: Mapping[str, float]) -> None:
        import pymc as pm
        from pymc.logprob.utils import ParameterValueError

        if name not in continuous():
            known = sorted({*FAMILIES, *continuous()} - {*_UNUSABLE})
            raise ValueError(
                f"there is no continuous distribution '{name}'. {suggest(name, known)}"
            )
        if name in _UNUSABLE:
            raise ValueError(f"the {name} distribution cannot serve as a prior: {_UNUSABLE[name]}")
        self._name, self._given = name, _own_keys(name, given)
        self.shape = tuple(self._given.values())
        try:
            variable = self.pymc(pm)
            evaluated(pm.logp(variable, 0.5))
        except ParameterValueError as error:
            needs = str(error).splitlines()[0]
            raise ValueError(f"a {name} distribution needs {needs}") from None
        self.support = self._support(variable)
        with np.errstate(all="ignore"):
            self._y, self._cdf = self._integral(pm, variable)

    def pymc(self, pm: Any) -> Any:
        return continuous()[self._name].dist(**self._given)

    def _support(self, variable: Any) -> Limits:
        from pymc.distributions.transforms import _default_transform

        if self._name == "von_mises":
            return -math.pi, math.pi
        if self._name == "wald":
            return self._given.get("alpha", 0.0), math.inf
        if (transform := _default_transform(variable.owner.op, variable)) is None:
            return -math.inf, math.inf
        ends = transform.backward(np.array([-math.inf, math.inf]), *variable.owner.inputs)
        low, high = sorted(evaluated(ends).tolist())
        return low, high

    def _integral(self, pm: Any, variable: Any) -> tuple[np.ndarray, np.ndarray]:
        """The CDF on a grid that some draws place, which is fine where they lie and reaches far."""
        draws = pm.draw(variable, 200, random_seed=0, mode="FAST_COMPILE")
        low, middle, high = stretched(np.quantile(draws, [0.25, 0.5, 0.75]), self.support)
        y = middle + (high - low) / 4 * np.sinh(np.linspace(-25, 25, 100_001))
        x = restored(y, self.support)
        density = np.exp(evaluated(pm.logp(variable, restored((y[1:] + y[:-1]) / 2, self.support))))
        cdf = np.cumsum([0, *np.nan_to_num(density * np.diff(x), posinf=0)])
        if not abs(cdf[-1] - 1) < 1e-4:
            raise ValueError(f"this {self._name} distribution is too extreme to compute with")
        return y, cdf / cdf[-1]

    def cdf(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.interp(stretched(x, self.support), self._y, self._cdf)

    def inverse_cdf(self, p: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return restored(np.interp(p, self._cdf, self._y), self.support)


def _own_keys(name: str, given: Mapping[str, float]) -> dict[str, float]:
    """The arguments of a distribution's ``dist``, in its order."""
    if name in FROM_MOMENTS and set(given) in map(set, with_spread("mean")):
        if min(given[key] for key in given.keys() - {"mean"}) <= 0:
            raise ValueError("the spread must be positive")
        given = FROM_MOMENTS[name](given["mean"], variance_of(given))
    parameters = inspect.signature(continuous()[name].dist).parameters
    keys = [key for key in parameters if key not in ("args", "kwargs")]
    takes = f"a {name} distribution takes {', '.join(keys)}"
    takes += f"; or {BY_MOMENTS}" if name in FROM_MOMENTS else ""
    if wrong := [key for key in given if key not in keys]:
        raise ValueError(f"unknown key '{wrong[0]}': {takes}")
    own = {key: float(given[key]) for key in keys if key in given}
    try:
        continuous()[name].dist(**own)
    except (TypeError, ValueError):
        raise ValueError(f"a key is missing, or two say the same: {takes}") from None
    return own
