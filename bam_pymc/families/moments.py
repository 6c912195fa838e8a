"""The parameters at which a distribution has a given mean and variance."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np


def matching(
    moments: Callable[[float, float], Any], mean: float, variance: float
) -> tuple[float, float]:
    """The two positive parameters at which ``moments`` gives a positive mean and a variance."""
    from scipy import optimize

    def gaps(logs: np.ndarray) -> np.ndarray:
        return np.log(np.array(moments(*np.exp(logs))) / (mean, variance))

    with np.errstate(all="ignore"):
        for start in product((0.0, 2.0, -2.0, 5.0), repeat=2):
            found = optimize.root(gaps, start, tol=1e-12).x
            if np.abs(gaps(found)).max() < 1e-8:
                return math.exp(found[0]), math.exp(found[1])
    raise ValueError("no distribution of this family has this mean and spread")


def _weibull(mean: float, variance: float) -> dict[str, float]:
    from scipy import stats

    alpha, beta = matching(lambda a, b: stats.weibull_min.stats(a, 0, b), 1, variance / mean**2)
    return {"alpha": alpha, "beta": beta * mean}


def _kumaraswamy(mean: float, variance: float) -> dict[str, float]:
    from scipy import special

    def moments(a: float, b: float) -> tuple[float, float]:
        first, second = (b * special.beta(1 + n / a, b) for n in (1, 2))
        return first, second - first**2

    return dict(zip("ab", matching(moments, mean, variance), strict=True))


def _rice(mean: float, variance: float) -> dict[str, float]:
    from scipy import special

    def moments(b: float, sigma: float) -> tuple[float, float]:
        first = math.sqrt(math.pi / 2) * special.hyp1f1(-0.5, 1, -(b**2) / 2)
        return sigma * first, sigma**2 * (2 + b**2 - first**2)

    b, sigma = matching(moments, 1, variance / mean**2)
    return {"b": b, "sigma": sigma * mean}


def _half_student_t(mean: float, variance: float) -> dict[str, float]:
    from scipy import special

    def moments(excess: float, sigma: float) -> tuple[float, float]:
        nu = 2 + excess
        first = 2 * np.sqrt(nu) / (nu - 1) / special.beta(nu / 2, 0.5)
        return sigma * first, sigma**2 * (nu / excess - first**2)

    excess, sigma = matching(moments, 1, variance / mean**2)
    return {"nu": 2 + excess, "sigma": sigma * mean}


def _pareto(mean: float, variance: float) -> dict[str, float]:
    alpha = 1 + math.sqrt(1 + mean**2 / variance)
    return {"alpha": alpha, "m": mean * (alpha - 1) / alpha}


def _located(key: str, own_mean: float, own_variance: float) -> Callable[..., dict[str, float]]:
    """For a family of ``mu`` and a scale, from the moments of its standard member."""

    def parameters(mean: float, variance: float) -> dict[str, float]:
        scale = math.sqrt(variance / own_variance)
        return {"mu": mean - own_mean * scale, key: scale}

    return parameters


FROM_MOMENTS: dict[str, Callable[[float, float], dict[str, float]]] = {
    "gumbel": _located("beta", np.euler_gamma, math.pi**2 / 6),
    "half_student_t": _half_student_t,
    "kumaraswamy": _kumaraswamy,
    "laplace": _located("b", 0, 2),
    "logistic": _located("s", 0, math.pi**2 / 3),
    "moyal": _located("sigma", np.euler_gamma + math.log(2), math.pi**2 / 2),
    "pareto": _pareto,
    "rice": _rice,
    "wald": lambda mean, variance: {"mu": mean, "lam": mean**3 / variance},
    "weibull": _weibull,
}
"""PyMC's keys from a mean and a variance, for its distributions that have no file in priors/."""
