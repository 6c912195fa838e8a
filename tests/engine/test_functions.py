"""The engine's own vector functions, in units in the last place from NumPy's and SciPy's."""

import math

import mpmath
import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import special

from bam_pymc.engine import Graph, load_program

pytestmark = pytest.mark.usefixtures("target")
RNG, COUNT = np.random.default_rng(0), 20_000
EXTREMES = [0.0, -0.0, 1.0, -1.0, 2.0, -2.0, 3.0, 0.5, -0.5, np.inf, -np.inf, np.nan, 5e-324, 1e308]


def between(low, high):
    return RNG.uniform(low, high, COUNT)


def sizes(low, high):
    return 10.0 ** between(low, high)


def signed(low, high):
    return sizes(low, high) * RNG.choice([-1, 1], COUNT)


def run(function, *columns):
    x = pt.dvector("x", shape=(sum(map(len, columns)),))
    parts = x.reshape((len(columns), -1))
    value = function(*(parts[k] for k in range(len(columns))))
    program = load_program(None, lambda: Graph(x, {}, {"f": value.sum(), "y": value}, "f"))
    bound, point = program.bind({}), np.concatenate(columns)
    return bound.outputs(point)["y"], bound.value_and_gradient(point)[1]


def ulps(found, wanted, floor=0.0):
    same = (found == wanted) | (np.isnan(found) & np.isnan(wanted))
    with np.errstate(all="ignore"):
        gaps = np.abs(found - wanted) / np.spacing(np.maximum(np.abs(wanted), floor))
    return np.where(same, 0, np.nan_to_num(gaps, nan=np.inf)).max()


@np.vectorize
def exact_erfcx(x):
    """SciPy's own is out by up to 8 ULPs."""
    with mpmath.workdps(50):
        return float(mpmath.exp(mpmath.mpf(x) ** 2) * mpmath.erfc(x))


CASES = {  # the reference, the points, and the most ULPs, which include the reference's own error
    "exp": (np.exp, [between(-750, 715), signed(-20, 1), EXTREMES], 2),
    "expm1": (np.expm1, [between(-50, 715), signed(-300, 1), between(-1, 1), EXTREMES], 3),
    "log": (np.log, [sizes(-323, 308), between(0.5, 2), 1 + signed(-16, -1), EXTREMES], 2),
    "log1p": (np.log1p, [sizes(-300, 300), -sizes(-300, 0), between(-1, 2), EXTREMES], 2),
    "sin": (np.sin, [between(-10, 10), signed(-300, 7.9), np.pi * np.arange(99), [np.inf]], 3),
    "cos": (np.cos, [between(-10, 10), signed(-300, 7.9), np.pi * np.arange(99) / 2], 3),
    "arcsin": (np.arcsin, [between(-1, 1), signed(-300, 0), EXTREMES], 3),
    "tanh": (np.tanh, [between(-2, 2), signed(-300, 3), EXTREMES], 4),
    "sigmoid": (special.expit, [between(-700, 50), between(-3, 3), EXTREMES], 4),
    "erf": (special.erf, [between(-6, 6), signed(-300, 1), EXTREMES], 5),
    "erfc": (np.vectorize(math.erfc), [between(-6, 26), between(-1, 2), EXTREMES], 8),
    "erfcx": (exact_erfcx, [between(-26, 30)[:1000], sizes(-10, 8)[:1000], [0, np.nan]], 8),
}


@pytest.mark.parametrize("name", CASES)
def test_a_function_is_within_a_few_ulps(name):
    reference, points, most = CASES[name]
    x = np.concatenate(points)
    with np.errstate(all="ignore"):
        assert ulps(run(getattr(pt, name), x)[0], reference(x)) <= most


def test_powers():
    grid = np.meshgrid(EXTREMES, EXTREMES)
    x = np.concatenate([sizes(-10, 10), between(0.5, 2), -between(0, 9), grid[0].ravel()])
    y = np.concatenate([between(-5, 5), between(-5, 5), np.rint(between(-5, 5)), grid[1].ravel()])
    defined = ~((x == -np.inf) & (y != np.floor(y)) | (x == -1) & (np.abs(y) > 1e300))
    with np.errstate(all="ignore"):
        assert ulps(run(pt.power, x, y)[0][defined], np.power(x, y)[defined]) <= 4


def test_log_gamma_and_its_slope():
    """Near their zeros they are as accurate as sums of terms near 10, from which they are made."""
    x = np.concatenate([sizes(-300, 300), between(0, 20), [0.0, 1.0, 2.0, np.inf, np.nan]])
    value, slope = run(pt.gammaln, x)
    assert ulps(value, special.gammaln(x), floor=10) <= 5
    assert ulps(slope, special.psi(x), floor=1) <= 8
