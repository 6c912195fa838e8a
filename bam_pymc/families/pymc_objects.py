"""A ``pm.X.dist(...)`` as the table that states it in a model file, so that it can be saved."""

import inspect
import math
from typing import Any

from bam_pymc.families.pymc_priors import continuous, evaluated


def is_pymc(value: Any) -> bool:
    """Whether a value is a PyTensor variable. This imports nothing."""
    return type(value).__module__.startswith("pytensor.")


def as_table(variable: Any) -> dict[str, Any]:
    """The keys that state a distribution, or a ValueError."""
    from pymc.distributions.truncated import TruncatedRV

    if variable.owner is None or variable.ndim:
        raise ValueError("give a distribution of one number, such as pm.Gamma.dist(2, 10)")
    op, inputs = variable.owner.op, variable.owner.inputs
    if isinstance(op, TruncatedRV):
        table = as_table(op.base_rv_op.make_node(*inputs[:-2]).default_output())
        return _bounded(table, *map(_number, inputs[-2:]))
    if type(op).__name__ == "LogitNormal":
        mu, sigma = (_number(each) for each in inputs if getattr(each, "ndim", None) == 0)
        return {"dist": "logit_normal", "mu": mu, "sigma": sigma}
    names = [n for n, kind in continuous().items() if type(op) is getattr(kind, "rv_type", None)]
    if not names:
        raise ValueError(
            "this is not one of PyMC's continuous distributions with fixed parameters. Give it by "
            "name if it has one, or else add it with Model.extend"
        )
    name = names[0]
    keys = list(inspect.signature(continuous()[name].logp).parameters)[1:]
    if name == "interpolated":
        return {"dist": name}
    given = dict(zip(keys, map(_number, op.dist_params(variable.owner)), strict=True))
    # Some densities are written in other terms than their distributions' arguments.
    if name == "gamma":
        given["beta"] = 1 / given.pop("scale")
    elif name == "exponential":
        given = {"scale": given["mu"]}
    elif name == "half_normal":
        del given["loc"]
    elif name == "truncated_normal":
        lower, upper = given.pop("lower"), given.pop("upper")
        return _bounded({"dist": "normal", **given}, lower, upper)
    return {"dist": name, **given}


def _bounded(table: dict[str, Any], lower: float, upper: float) -> dict[str, Any]:
    low, high = table.get("bounds", (-math.inf, math.inf))
    return table | {"bounds": [max(low, lower), min(high, upper)]}


def _number(tensor: Any) -> float:
    from pymc.pytensorf import rvs_in_graph

    if rvs_in_graph([tensor]):
        raise ValueError("its parameters must be numbers; add a hierarchy with Model.extend")
    return float(evaluated(tensor).item())
