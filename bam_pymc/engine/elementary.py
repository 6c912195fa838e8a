"""The elementary functions on vectors, as LLVM has none that work on every system."""

from math import comb, factorial, inf, nan, pi

from bam_pymc.engine.lanes import (
    Lanes,
    bits_of,
    clip,
    intrinsic,
    on_bits,
    only,
    pick,
    polynomial,
    routine,
)

LN2 = (0.6931471803691238, 1.9082149292705877e-10)
PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467864107189e-16, 1.27366343270219e-24)
"""Each is a sum of parts, short enough that their products with a whole number are exact."""
MAX_ANGLE = 1e8
"""Beyond this the parts of pi are too long, so sines and cosines are NaN."""
ROUNDER = 1.5 * 2.0**52
"""Adding this leaves the nearest whole number in a double's last bits."""


def _nearest(x: Lanes) -> Lanes:
    return (x + ROUNDER) - ROUNDER


def _two_to(k: Lanes) -> Lanes:
    return on_bits(k + (ROUNDER + 1023), ("shl", 52))


def _less_multiple(x: Lanes, k: Lanes, parts: tuple[float, ...]) -> Lanes:
    for part in parts:
        x = intrinsic("fmuladd", k, -part, x)
    return x


def _reduced_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """A whole k and a small p with exp(x) = 2^k (1 + p)."""
    k = _nearest(x * (1 / sum(LN2)))
    r = _less_multiple(x, k, LN2)
    series = polynomial(r, [1 / factorial(n) for n in range(2, 14)])
    return k, intrinsic("fmuladd", r * r, series, r)


@routine
def exp(x: Lanes) -> Lanes:
    k, p = _reduced_exp(clip(x, -746, 710))
    half = _nearest(k * 0.5)  # in two steps, to reach subnormal numbers and infinity
    return (1 + p) * _two_to(half) * _two_to(k - half)


@routine
def expm1(x: Lanes) -> Lanes:
    k, p = _reduced_exp(clip(x, -40, 710))
    half = _two_to(k - 1)
    return pick(k.equals(0), p, 2 * intrinsic("fmuladd", half, p, half - 0.5))


def _log_parts(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Three parts of the log of a positive, finite x. The first two have no rounding error."""
    tiny, root_half = x < 2.0**-1022, bits_of(0.5**0.5)
    shifted = on_bits(pick(tiny, x * 2.0**54, x), ("add", bits_of(1.0) - root_half))
    biased = on_bits(shifted, ("lshr", 52), ("or", bits_of(2.0**52)))
    k = biased - pick(tiny, 2.0**52 + 1023 + 54, 2.0**52 + 1023)
    f = on_bits(shifted, ("and", 2**52 - 1), ("add", root_half)) - 1
    s, half_square = f / (2 + f), 0.5 * f * f  # log(1 + f) is 2 atanh(s)
    series = s * s * polynomial(s * s, [2 / n for n in range(3, 23, 2)])
    return k * LN2[0], f, intrinsic("fmuladd", s, half_square + series, k * LN2[1]) - half_square


def _log_of_extremes(x: Lanes, ordinary: Lanes) -> Lanes:
    return pick(x > 0, pick(x < inf, ordinary, inf), pick(x.equals(0), -inf, nan))


@routine
def log(x: Lanes) -> Lanes:
    whole, f, rest = _log_parts(x)
    return _log_of_extremes(x, whole + (f + rest))


@routine
def log1p(x: Lanes) -> Lanes:
    u = 1 + x
    return log(u) + only((u > 0) & (u < inf), (x - (u - 1)) / u)


def split(x: Lanes) -> tuple[Lanes, Lanes]:
    """The first 26 bits of a double, and the rest."""
    head = on_bits(x, ("and", -(2**27)))
    return head, x - head


@routine
def power(x: Lanes, y: Lanes) -> Lanes:
    whole, f, rest = _log_parts(abs(x))
    rough = whole + f
    rest = rest + (f - (rough - whole))
    total = rough + rest
    (head, tail), (y_head, y_tail) = split(total), split(y)
    # y log|x| is high + low, which holds more digits than a double.
    exact, rounded = y_head * head, y_tail * head + y * (tail + (rest - (total - rough)))
    high = exact + rounded
    low = rounded - (high - exact)
    plain = y * _log_of_extremes(abs(x), total)
    ordinary = abs(plain) < 750
    size = exp(pick(ordinary, high, plain))
    size = pick(ordinary & (size < inf), intrinsic("fmuladd", size, low, size), size)
    is_whole = intrinsic("floor", y).equals(y)
    odd = is_whole & intrinsic("floor", y * 0.5).differs(y * 0.5)
    signed = pick((x < 0) & ~is_whole, nan, pick(odd, intrinsic("copysign", size, x), size))
    return pick(y.equals(0) | x.equals(1), 1, signed)


def _wave(x: Lanes, offset: float) -> Lanes:
    """sin(x + offset pi)."""
    k = _nearest(x * (1 / pi) + offset)
    r = _less_multiple(x, k - offset, PI)
    series = polynomial(r * r, [(-1) ** (n // 2) / factorial(n) for n in range(3, 25, 2)])
    value = intrinsic("fmuladd", r * r * r, series, r)
    return pick(abs(x) < MAX_ANGLE, pick(_nearest(k * 0.5).equals(k * 0.5), value, -value), nan)


@routine
def sin(x: Lanes) -> Lanes:
    return _wave(x, 0.0)


@routine
def cos(x: Lanes) -> Lanes:
    return _wave(x, 0.5)


@routine
def arcsin(x: Lanes) -> Lanes:
    near = abs(x) <= 0.5
    r = pick(near, abs(x), intrinsic("sqrt", (1 - abs(x)) * 0.5))
    terms = [comb(2 * n, n) / 4**n / (2 * n + 1) for n in range(1, 26)]
    angle = intrinsic("fmuladd", r * r * r, polynomial(r * r, terms), r)
    return intrinsic("copysign", pick(near, angle, pi / 2 - 2 * angle), x)


@routine
def tanh(x: Lanes) -> Lanes:
    e = expm1(-2 * abs(x))
    return intrinsic("copysign", e / (e + 2), x)


def sigmoid(x: Lanes) -> Lanes:
    return 1 / (1 + exp(-x))


def softplus(x: Lanes) -> Lanes:
    return only(x > 0, x) + log1p(exp(-abs(x)))


def log1mexp(x: Lanes) -> Lanes:
    return pick(x < -sum(LN2), log1p(-exp(x)), log(-expm1(x)))
