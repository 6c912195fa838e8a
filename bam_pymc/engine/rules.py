"""The scalar operations: their C, and the C of their adjoints."""

from typing import NamedTuple


class Rule(NamedTuple):
    """Templates over the arguments `{0}`, `{1}`, ..., the result `{z}` and its adjoint `{g}`.

    `adjoints` has one entry per argument, empty or absent where no derivative flows. A `costly`
    operation gets a statement to itself, so that the backward pass reuses its stored result.
    """

    value: str
    adjoints: tuple[str, ...] = ()
    costly: bool = False


def _smooth(value: str, *slopes: str, costly: bool = True) -> Rule:
    return Rule(value, tuple(f"times({{g}}, {slope})" for slope in slopes), costly)


def _choice(value: str, *conditions: str) -> Rule:
    return Rule(value, tuple(when and f"only({when}, {{g}})" for when in conditions))


def _test(condition: str) -> Rule:
    return Rule(f"only({condition}, 1.0)")


# Keyed by the name of PyTensor's scalar Op class, where there is one.
RULES: dict[str, Rule] = {
    "Identity": Rule("{0}", ("{g}",)),
    "Detach": Rule("{0}"),
    "Add": Rule("{0} + {1}", ("{g}", "{g}")),
    "Sub": Rule("{0} - {1}", ("{g}", "-{g}")),
    "Neg": Rule("-{0}", ("-{g}",)),
    "Mul": _smooth("{0} * {1}", "{1}", "{0}", costly=False),
    "MulUnlessZero": _smooth("times({0}, {1})", "{1}", "{0}", costly=False),
    "TrueDiv": _smooth("{0} / {1}", "1 / {1}", "-{0} * (1 / {1}) * (1 / {1})", costly=False),
    "Reciprocal": _smooth("1 / {0}", "-{z} * {z}", costly=False),
    "Sqr": _smooth("{0} * {0}", "2 * {0}", costly=False),
    "Abs": _smooth("fabs({0})", "sign({0})", costly=False),
    "Sqrt": _smooth("sqrt({0})", "0.5 / {z}"),
    "Pow": _smooth(
        "pow({0}, {1})", "times({1}, pow({0}, {1} - 1))", "only({0} != 0, {z} * log({0}))"
    ),
    "Exp": _smooth("exp({0})", "{z}"),
    "Expm1": _smooth("expm1({0})", "exp({0})"),
    "Log": _smooth("log({0})", "1 / {0}"),
    "Log1p": _smooth("log1p({0})", "1 / (1 + {0})"),
    "Log1mexp": _smooth("log1mexp({0})", "-1 / fabs(expm1(-{0}))"),
    "Sigmoid": _smooth("sigmoid({0})", "{z} * (1 - {z})"),
    "Softplus": _smooth("softplus({0})", "sigmoid({0})"),
    "Sin": _smooth("sin({0})", "cos({0})"),
    "Cos": _smooth("cos({0})", "-sin({0})"),
    "ArcSin": _smooth("asin({0})", "1 / sqrt(1 - {0} * {0})"),
    "Tanh": _smooth("tanh({0})", "1 - {z} * {z}"),
    "Erf": _smooth("erf({0})", "erf_slope({0})"),
    "Erfc": _smooth("erfc({0})", "-erf_slope({0})"),
    "Erfcx": _smooth("erfcx({0})", "erfcx_slope({0}, {z})"),
    "GammaLn": _smooth("log_gamma({0})", "digamma({0})"),
    "Maximum": _choice("larger({0}, {1})", "{0} >= {1}", "!({0} >= {1})"),
    "Minimum": _choice("-larger(-{0}, -{1})", "{0} <= {1}", "!({0} <= {1})"),
    "Clip": _choice(
        "pick({0} < {1}, {1}, pick({0} > {2}, {2}, {0}))",
        "!({0} < {1}) & !({0} > {2})",
        "{0} < {1}",
        "!({0} < {1}) & ({0} > {2})",
    ),
    "Switch": _choice("pick({0} != 0, {1}, {2})", "", "{0} != 0", "{0} == 0"),
    "Sign": Rule("sign({0})"),
    "Floor": Rule("floor({0})"),
    "Ceil": Rule("ceil({0})"),
    "Trunc": Rule("trunc({0})"),
    "LT": _test("{0} < {1}"),
    "LE": _test("{0} <= {1}"),
    "GT": _test("{0} > {1}"),
    "GE": _test("{0} >= {1}"),
    "EQ": _test("{0} == {1}"),
    "NEQ": _test("{0} != {1}"),
    "IsNan": _test("{0} != {0}"),
    "IsInf": _test("fabs({0}) == INFINITY"),
    "AND": Rule("{0} * {1}"),
    "OR": _test("{0} + {1} != 0"),
    "XOR": _test("{0} != {1}"),
    "Invert": _test("{0} == 0"),
}
