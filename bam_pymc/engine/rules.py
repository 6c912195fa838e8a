"""The scalar operations, and their adjoints."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bam_pymc.engine import elementary as fn
from bam_pymc.engine import special
from bam_pymc.engine.lanes import Lanes, clip, intrinsic, larger, only, pick, sign, times

Formula = Callable[..., Lanes]


class Rule(NamedTuple):
    """``value`` takes the arguments. An adjoint takes the result's adjoint, the result, and them.

    `adjoints` has one entry per argument, None or absent where no derivative flows. A `costly`
    operation gets a statement to itself, so that the backward pass reuses its stored result.
    """

    value: Formula
    adjoints: tuple[Formula | None, ...] = ()
    costly: bool = False


def _smooth(value: Formula, *slopes: Formula, costly: bool = True) -> Rule:
    """Each slope takes the result, and then the arguments."""

    def adjoint(slope: Formula, g: Lanes, *known: Lanes) -> Lanes:
        return times(g, slope(*known))

    return Rule(value, tuple(partial(adjoint, slope) for slope in slopes), costly)


def _choice(value: Formula, *conditions: Formula | None) -> Rule:
    def adjoint(when: Formula, g: Lanes, _: Lanes, *arguments: Lanes) -> Lanes:
        return only(when(*arguments), g)

    return Rule(value, tuple(when and partial(adjoint, when) for when in conditions))


def _test(condition: Formula) -> Rule:
    return Rule(lambda *arguments: only(condition(*arguments), 1.0))


def _same(g: Lanes, *_: Lanes) -> Lanes:
    return g


def _negated(g: Lanes, *_: Lanes) -> Lanes:
    return -g


_cheap = partial(_smooth, costly=False)

# Keyed by the name of PyTensor's scalar Op class, where there is one.
RULES: dict[str, Rule] = {
    "Identity": Rule(_same, (_same,)),
    "Detach": Rule(_same),
    "Add": Rule(Lanes.__add__, (_same, _same)),
    "Sub": Rule(Lanes.__sub__, (_same, _negated)),
    "Neg": Rule(_negated, (_negated,)),
    "Mul": _cheap(Lanes.__mul__, lambda z, x, y: y, lambda z, x, y: x),
    "MulUnlessZero": _cheap(times, lambda z, x, y: y, lambda z, x, y: x),
    "TrueDiv": _cheap(
        Lanes.__truediv__, lambda z, x, y: 1 / y, lambda z, x, y: -x * (1 / y) * (1 / y)
    ),
    "Reciprocal": _cheap(lambda x: 1 / x, lambda z, x: -z * z),
    "Sqr": _cheap(lambda x: x * x, lambda z, x: 2 * x),
    "Abs": _cheap(abs, lambda z, x: sign(x)),
    "Sqrt": _smooth(partial(intrinsic, "sqrt"), lambda z, x: 0.5 / z),
    "Pow": _smooth(
        fn.power,
        lambda z, x, y: times(y, fn.power(x, y - 1)),
        lambda z, x, y: only(x.differs(0), z * fn.log(x)),
    ),
    "Exp": _smooth(fn.exp, lambda z, x: z),
    "Expm1": _smooth(fn.expm1, lambda z, x: fn.exp(x)),
    "Log": _smooth(fn.log, lambda z, x: 1 / x),
    "Log1p": _smooth(fn.log1p, lambda z, x: 1 / (1 + x)),
    "Log1mexp": _smooth(fn.log1mexp, lambda z, x: -1 / abs(fn.expm1(-x))),
    "Sigmoid": _smooth(fn.sigmoid, lambda z, x: z * (1 - z)),
    "Softplus": _smooth(fn.softplus, lambda z, x: fn.sigmoid(x)),
    "Sin": _smooth(fn.sin, lambda z, x: fn.cos(x)),
    "Cos": _smooth(fn.cos, lambda z, x: -fn.sin(x)),
    "ArcSin": _smooth(fn.arcsin, lambda z, x: 1 / intrinsic("sqrt", 1 - x * x)),
    "Tanh": _smooth(fn.tanh, lambda z, x: 1 - z * z),
    "Erf": _smooth(special.erf, lambda z, x: special.erf_slope(x)),
    "Erfc": _smooth(special.erfc, lambda z, x: -special.erf_slope(x)),
    "Erfcx": _smooth(special.erfcx, lambda z, x: special.erfcx_slope(x, z)),
    "GammaLn": _smooth(special.log_gamma, lambda z, x: special.digamma(x)),
    "Maximum": _choice(larger, Lanes.__ge__, lambda x, y: ~(x >= y)),
    "Minimum": _choice(lambda x, y: -larger(-x, -y), Lanes.__le__, lambda x, y: ~(x <= y)),
    "Clip": _choice(
        clip,
        lambda x, low, high: ~(x < low) & ~(x > high),
        lambda x, low, high: x < low,
        lambda x, low, high: ~(x < low) & (x > high),
    ),
    "Switch": _choice(
        lambda test, x, y: pick(test.differs(0), x, y),
        None,
        lambda test, x, y: test.differs(0),
        lambda test, x, y: test.equals(0),
    ),
    "Sign": Rule(sign),
    "Floor": Rule(partial(intrinsic, "floor")),
    "Ceil": Rule(partial(intrinsic, "ceil")),
    "Trunc": Rule(partial(intrinsic, "trunc")),
    "LT": _test(Lanes.__lt__),
    "LE": _test(Lanes.__le__),
    "GT": _test(Lanes.__gt__),
    "GE": _test(Lanes.__ge__),
    "EQ": _test(Lanes.equals),
    "NEQ": _test(Lanes.differs),
    "IsNan": _test(lambda x: x.differs(x)),
    "IsInf": _test(lambda x: abs(x).equals(math.inf)),
    "AND": Rule(Lanes.__mul__),
    "OR": _test(lambda x, y: (x + y).differs(0)),
    "XOR": _test(Lanes.differs),
    "Invert": _test(lambda x: x.equals(0)),
}
