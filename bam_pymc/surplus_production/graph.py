"""The logistic production model in PyMC, and its graphs for the engine.

With b = B/K and r = 4 MSY/K, db/dt = (r - F) b - r b^2. Given the yields, an error in b grows each
year while the stock is below K/2 and shrinks while it is above, and the reverse holds when time
runs backwards. So the model can start from either end: ``log_anchor`` is log B/K at the start of
the first year or, if ``backward``, at the end of the last. Both describe the same trajectories.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bam_pymc.engine import Graph
from bam_pymc.graph.context import Tensor
from bam_pymc.graph.priors import prior_term
from bam_pymc.surplus_production.formulation import MAX_F, NAMES, RESERVE, VARIABLES, Formulation

NEWTON_STEPS = 7
SHORTFALL_WEIGHT = 1e4
"""Steers a search away from parameters under which some year's yield cannot be taken."""
OVERSHOOT_SD = 0.1
"""The prior's SD for log B1/K above zero."""


class Built(NamedTuple):
    pymc: pm.Model
    inputs: dict[str, Tensor]
    outputs: dict[str, Tensor]


def _year(catch: Tensor, b: Tensor, r: Tensor, sign: Tensor) -> list[Tensor]:
    """From b at one end of a year: b at the other, mean b, F, the shortfall, and the sensitivity.

    The shortfall is zero if the yield is taken. The sensitivity is d log(other b) / d log(b).
    """

    def at(f: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Mean b, and the elasticities of the yield to F and of mean b to b."""
        a = sign * (r - f)
        small = pt.abs(a) < 1e-4
        safe = pt.switch(small, 1.0, a)
        ratio = pt.switch(small, 1 + a / 2 + a**2 / 6, pt.expm1(safe) / safe)
        slope = pt.switch(small, 0.5 + a / 3, ratio + (1 - ratio) / safe)
        crowding = pt.maximum(sign * r * b * ratio, -0.999)  # at -1, b was infinite a year ago
        mean = sign * pt.log1p(crowding) / r
        share = b / ((1 + crowding) * mean)
        return mean, pt.maximum(1 - sign * f * slope * share, 1e-3), ratio * share

    # Newton's method on log(F / yield), which exists in a year of no yield too.
    most = pt.log(MAX_F / pt.maximum(catch, 1e-30))
    log_rate = pt.minimum(-pt.log(b + 0.25 * (1 - sign) * catch), most)
    for _ in range(NEWTON_STEPS):
        mean, elasticity, _ = at(catch * pt.exp(log_rate))
        step = pt.clip((log_rate + pt.log(mean)) / elasticity, -1.0, 1.0)
        log_rate = pt.minimum(log_rate - step, most)
    f = catch * pt.exp(log_rate)
    mean, elasticity, response = at(f)
    other = b * pt.exp(sign * (r - f - r * mean))
    kept = pt.clip(other, 1e-12, 10.0)
    shortfall = (log_rate + pt.log(mean)) ** 2 + pt.log(other / kept) ** 2
    sensitivity = 1 + sign * (f - r * mean) * response / elasticity
    return [kept, mean, f, shortfall, sensitivity]


def build(
    problem: Formulation, backward: bool, start: np.ndarray | None = None, all_free: bool = False
) -> Built:
    """The model. Its priors are flat in log MSY, log K, log q and log(B1/K) + log(final B/K)."""
    series, limits = problem.series, problem.limits(backward)
    starts = limits.mean(axis=1) if start is None else start
    with pm.Model(coords=problem.coords, model=None) as pymc:
        data = {
            name: pm.Data(name, value, shape=value.shape)
            for name, value in problem.inputs(backward).items()
        }
        log_msy, log_k, log_anchor = (
            pm.Flat(name) if all_free else _bounded(name, low, high, value)
            for name, (low, high), value in zip(NAMES, limits, starts, strict=True)
        )
        out = _trajectory(data, pt.exp(log_msy), pt.exp(log_k), pt.exp(log_anchor))

        # Each log q is its least-squares value plus an offset, which frees it from K.
        member = (series.index == np.arange(len(series.names))[:, None]).astype(float)
        log_biomass = pt.log(out["mean_biomass"])[series.row]
        best_q = (member * (data["log_index"] - log_biomass)).sum(axis=1) / member.sum(axis=1)
        log_q = best_q + pm.Flat("log_q_offset", dims="index", shape=(len(member),))
        expected = log_q[series.index] + log_biomass
        sigma = pm.HalfNormal("sigma", 1.0)
        sd = sigma / pt.sqrt(data["weight"])
        pm.Normal("indices", expected, sd, observed=data["log_index"], dims="observation")
        out |= {"q": pt.exp(log_q), "predicted": pt.exp(expected)}
        for name, value in out.items():
            if name in VARIABLES:
                pm.Deterministic(name, value, dims=VARIABLES[name].dims)

        log_b1 = pt.log(out["b1_over_k"])
        overshoot = pt.maximum(log_b1, 0.0)
        impossible = SHORTFALL_WEIGHT * (out["shortfall"] + out["strain"])
        pm.Potential("yield_taken", -impossible)
        if problem.options.b1_over_k is None:
            pm.Potential("either_end", pt.softplus(out["log_sensitivity"]))
            pm.Potential("b1_within_k", -0.5 * (overshoot / OVERSHOOT_SD) ** 2)
        for name, prior in problem.options.priors.items():
            pm.Potential(f"{name}_prior", pt.log(out[name]) - prior_term(prior, out[name]))

    out["squares"] = (member * data["weight"] * (data["log_index"] - expected) ** 2).sum(axis=1)
    out["objective"] = out["squares"].sum() + data["b1_penalty"] * overshoot**2
    pinned = data["b1_pin"] * (log_b1 - data["log_b1"]) ** 2
    out["searched"] = out["objective"] + pinned + impossible
    return Built(pymc, data, out | {"sigma": sigma})


def _bounded(name: str, low: float, high: float, start: float) -> Tensor:
    if low == high:
        return pt.as_tensor(np.float64(low))
    margin = 1e-3 * (high - low)
    return pm.Uniform(name, low, high, initval=np.clip(start, low + margin, high - margin))


def _trajectory(data: dict[str, Tensor], msy: Tensor, k: Tensor, anchor: Tensor) -> dict[str, Any]:
    def ordered(values: Tensor) -> Tensor:
        return pt.switch(data["backward"] > 0, values[::-1], values)

    r = 4 * msy / k
    others, means, fs, shortfalls, sensitivities = pytensor.scan(
        _year,
        sequences=[ordered(data["yields"]) / k],
        outputs_info=[anchor, None, None, None, None],
        non_sequences=[r, 1 - 2 * data["backward"]],
        return_updates=False,
    )
    b, f = ordered(pt.concatenate([anchor[None], others])), ordered(fs)
    # A year's yield peaks at some F, where this falls to zero. A backward run can pass the peak,
    # and would then use the higher of two Fs that give the yield, which no forward run does.
    reserve = pt.switch(data["backward"] > 0, sensitivities, 1 / pt.maximum(sensitivities, 1e-12))
    return {
        "b1_over_k": b[0],
        "msy": msy,
        "k": k,
        "fmsy": r / 2,
        "bmsy": k / 2,
        "f_status": 2 * f[-1] / r,
        "b_status": 2 * b[-1],
        "equilibrium_yield": 4 * msy * b[-1] * (1 - b[-1]),
        "yield_at_fmsy": 2 * msy * b[-1],
        "f": f,
        "biomass": k * b,
        "mean_biomass": k * ordered(means),
        "surplus_production": k * (b[1:] - b[:-1]) + data["yields"],
        "f_over_fmsy": 2 * f / r,
        "b_over_bmsy": 2 * b,
        "shortfall": shortfalls.sum(),
        "log_sensitivity": pt.log(pt.maximum(sensitivities, 1e-12)).sum(),
        "least_reserve": reserve.min(),
        "strain": (pt.maximum(RESERVE - reserve, 0.0) ** 2).sum(),
    }


def _graph(built: Built, x: Tensor, outputs: dict[str, Tensor], free: dict, scalar: str) -> Graph:
    roots = {name: pt.tensor(name, shape=data.type.shape) for name, data in built.inputs.items()}
    replace = free | {built.inputs[name]: root for name, root in roots.items()}
    replaced = graph_replace(list(outputs.values()), replace, strict=False)
    return Graph(x, roots, dict(zip(outputs, replaced, strict=True)), scalar)


def objective_graph(problem: Formulation) -> Graph:
    """The sum of squares as a function of log MSY, log K and the anchor, with q at its best."""
    built = build(problem, backward=False, all_free=True)
    x = pt.vector("x", shape=(len(NAMES),))
    free = {built.pymc[name]: x[i] for i, name in enumerate(NAMES)}
    free[built.pymc["log_q_offset"]] = pt.as_tensor(np.zeros(len(problem.series.names)))
    outputs = {name: value for name, value in built.outputs.items() if name != "sigma"}
    return _graph(built, x, outputs, free, "searched")


def density_graph(problem: Formulation, backward: bool) -> Graph:
    """The log density as a function of the model's unconstrained values, end to end."""
    built = build(problem, backward)
    pymc, offsets = built.pymc, len(problem.series.names)
    x = pt.vector("x", shape=(len(pymc.free_RVs) - 1 + offsets,))
    *first, offset, sigma = pymc.value_vars
    free = {value: x[i] for i, value in enumerate(first)}
    free |= {offset: x[len(first) : -1], sigma: x[-1]}
    values = pymc.replace_rvs_by_values(list(built.outputs.values()))
    outputs = dict(zip(built.outputs, values, strict=True)) | {"logp": pymc.logp()}
    return _graph(built, x, outputs, free, "logp")
