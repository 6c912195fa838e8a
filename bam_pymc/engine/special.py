"""The error and gamma functions on vectors."""

from math import factorial, inf, nan, pi, prod

from bam_pymc.engine.elementary import exp, log, split
from bam_pymc.engine.lanes import Lanes, clip, intrinsic, only, pick, polynomial, routine

TWO_OVER_ROOT_PI = 2 / pi**0.5
# (1 + 2x) erfcx(x) for x >= 0, in powers of (x - 4) / (x + 4), interpolated at 24 Chebyshev points.
_ERFCX = (
    *(1.2329951186255526, -0.1396211168405625, 0.015379652102610162, 0.0680970542546862),
    *(-0.10103906603585294, 0.09373283499865172, -0.06633036582050367, 0.0371675155318432),
    *(-0.01619773397992426, 0.005031970032548695, -7.577737141838885e-4, -1.9925700412184815e-4),
    *(1.506231178516207e-4, -2.439811794207995e-5, -1.1225140354449658e-5, 5.707239573693257e-6),
    *(2.980596055322769e-7, -8.218020654813044e-7, 7.111912428010423e-8, 1.0683442926744586e-7),
    *(-1.6357383982124768e-8, -1.2544825403855518e-8, 1.5712153638319064e-9, 9.655408225482863e-10),
)
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)


@routine
def erfcx_of_size(x: Lanes) -> Lanes:
    size = abs(x)
    return only(size.differs(inf), polynomial((size - 4) / (size + 4), _ERFCX) / (1 + 2 * size))


def _exp_of_square(x: Lanes, sign: float) -> Lanes:
    head, tail = split(clip(x, -28, 28))  # the head's square is exact
    small = sign * tail * (2 * head + tail)
    return exp(sign * head * head) * polynomial(small, [1, 1, 1 / 2, 1 / 6])


@routine
def erfc(x: Lanes) -> Lanes:
    tail = _exp_of_square(x, -1) * erfcx_of_size(x)
    return pick(x < 0, 2 - tail, tail)


@routine
def erf(x: Lanes) -> Lanes:
    terms = [TWO_OVER_ROOT_PI * (-1) ** n / factorial(n) / (2 * n + 1) for n in range(16)]
    far = intrinsic("copysign", 1 - erfc(abs(x)), x)
    return pick(abs(x) < 0.75, x * polynomial(x * x, terms), far)


def erf_slope(x: Lanes) -> Lanes:
    return TWO_OVER_ROOT_PI * exp(-x * x)


@routine
def erfcx(x: Lanes) -> Lanes:
    return pick(x < 0, 2 * _exp_of_square(x, 1) - erfcx_of_size(x), erfcx_of_size(x))


def erfcx_slope(x: Lanes, value: Lanes) -> Lanes:
    """Above 12 the plain formula cancels, so this takes the asymptotic series."""
    series = polynomial(-0.5 / (x * x), [0, *(prod(range(1, 2 * n, 2)) for n in range(1, 12))])
    return pick(x > 12, TWO_OVER_ROOT_PI * series, 2 * x * value - TWO_OVER_ROOT_PI)


# Stirling's series, after a shift by 8 where x < 8. With u = x (x + 7), the product
# x (x + 1) ... (x + 7) is u (u + 6) (u + 10) (u + 12). Both functions are NaN for x < 0.
@routine
def log_gamma(x: Lanes) -> Lanes:
    u, z = x * (x + 7), pick(x < 8, x + 8, x)
    product = pick(x < 8, u * (u + 6) * ((u + 10) * (u + 12)), 1)
    terms = [b / (2 * n * (2 * n - 1)) for n, b in enumerate(_BERNOULLI, 1)]
    r = 1 / z
    series = intrinsic("fmuladd", r, polynomial(r * r, terms), 0.4189385332046727)
    return pick(x < 0, nan, intrinsic("fmuladd", z - 0.5, log(z) - 1, series) - log(product))


@routine
def digamma(x: Lanes) -> Lanes:
    u, z = x * (x + 7), pick(x < 8, x + 8, x)
    a, b, r = u * (u + 6), (u + 10) * (u + 12), 1 / z
    shift = (2 * x + 7) * ((2 * u + 6) * b + (2 * u + 22) * a) / (a * b)
    series = r * r * polynomial(r * r, [b / (2 * n) for n, b in enumerate(_BERNOULLI, 1)])
    return pick(x < 0, nan, log(z) - (0.5 * r + series) - only(x < 8, shift))
