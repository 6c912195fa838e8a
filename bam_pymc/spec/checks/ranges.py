"""The values that a parameter may take, given the settings that use it.

One range serves for a value that is fixed, estimated, drawn or profiled.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from bam_pymc.notices import Notice, warning
from bam_pymc.spec.checks.lookups import Fault
from bam_pymc.spec.sections.distributions import Distribution, overlap
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.sections.selectivity import HalfGaussian
from bam_pymc.spec.sections.settings import Settings

MAX_LOG_R0 = 100.0
TAIL = 0.01
"""A distribution that loses more than this share at one end is no longer the one declared."""


class Limit(NamedTuple):
    """A range that one key sets for a parameter, with the key and cause of a refusal."""

    parameter: str
    low: float
    high: float
    key: str
    cause: str


def _limits(settings: Settings) -> Iterator[Limit]:
    def below(value: float) -> float:
        return value - 1e-9

    if settings.benchmarks.msst == "1-M":
        cause = '"1-M" needs a natural_mortality.constant below 1'
        yield Limit("natural_mortality.constant", 0, below(1), "benchmarks.msst", cause)
    for name, growth in settings.growth.items():
        key, youngest = f"growth.{name}.t0", settings.ages[0] + growth.timing
        yield Limit(key, -math.inf, below(youngest), key, "this gives the youngest fish no length")
    key = "recruitment.log_r0"
    yield Limit(key, -math.inf, MAX_LOG_R0, key, "this is a natural log, not a number of fish")
    if settings.recruitment.bias_variance == "stationary":
        cause = '"stationary" needs an autocorrelation from -0.99 to 0.99'
        yield Limit("recruitment.autocorrelation", -0.99, 0.99, "recruitment.bias_variance", cause)
    first, last = settings.ages
    for name, curve in settings.selectivity.items():
        if isinstance(curve, HalfGaussian):
            key = f"selectivity.{name}.peak_age"
            low, high = (curve.listed[-1] + 1e-9, last) if curve.listed else (first, first)
            yield Limit(key, low, high, key, "the peak must lie above the listed ages")
    for name in settings.compositions:
        if (family := settings.density(name)).weights_itself:
            key = f"compositions.{name}.weight"
            cause = (
                f"the {family.title} weights itself through {' and '.join(family.parameters)}; "
                "remove weight, or use multiplier to scale the whole term"
            )
            yield Limit(key, 1, 1, key, cause)


def _limits_on(settings: Settings) -> Iterator[tuple[str, Limit]]:
    """Each limit, with the parameter that holds the value: its own, or the one that it shares."""
    for limit in _limits(settings):
        if parameter := settings.parameters.get(limit.parameter):
            yield parameter.same_as or limit.parameter, limit


def allowed(settings: Settings, name: str) -> tuple[float, float]:
    """The range that a parameter's bounds, its prior and every use of it leave."""
    return overlap(settings.parameters[name].limits, possible(settings, name))


def possible(settings: Settings, name: str) -> tuple[float, float]:
    """The range that every use of a parameter leaves: no bounds can be wider."""
    users = [p for n, p in settings.parameters.items() if name in (n, p.same_as)]
    limits = [(limit.low, limit.high) for holder, limit in _limits_on(settings) if holder == name]
    return overlap(*(user.domain for user in users), *limits)


def narrowed(
    settings: Settings, parameters: dict[str, Parameter], doubts: list[Notice], fault: Fault
) -> dict[str, Parameter]:
    """Refuse a start that another key forbids, and give the estimates whose bounds must shrink."""
    changed = {}
    for name, limit in _limits_on(settings):
        if not (parameter := parameters.get(name)):
            continue
        if not limit.low <= parameter.start <= limit.high:
            raise fault(limit.key, limit.cause)
        if not parameter.fixed and (ends := allowed(settings, name)) != parameter.limits:
            changed[name] = parameter.model_copy(update={"bounds": ends})
            text = (
                f"The bounds of {name} reach values that {limit.key} refuses ({limit.cause}), so "
                f"it is estimated on [{ends[0]:g}, {ends[1]:g}]. Narrow its bounds."
            )
            doubts.append(warning("PARAMETER.bounds", text, name))
    for name, parameter in parameters.items():
        for prior in filter(
            None, () if parameter.fixed else (parameter.prior, parameter.nuts_prior)
        ):
            if prior.barely_reaches(overlap(parameter.bounds, prior.support)):
                text = (
                    f"The prior of {name}, {prior}, has next to no mass within its bounds, so it "
                    "pushes the estimate against one. Check its scale."
                )
                doubts.append(warning("PARAMETER.prior", text, name))
    return changed


def cut(
    settings: Settings, name: str, distribution: Distribution, doubts: list[Notice], fault: Fault
) -> Distribution:
    """An uncertain input's distribution, without the values that would be refused if fixed."""
    support = distribution.support
    low, high = overlap(support, allowed(settings, name))
    if not low < high:
        cause = "the distribution lies outside the values that this input can take"
        raise fault(f"uncertain.{name}", cause)
    try:
        distribution.require_mass((low, high))
    except ValueError as error:
        raise fault(f"uncertain.{name}", str(error)) from None
    if (low, high) != support and (
        distribution.quantile(TAIL) < low or distribution.quantile(1 - TAIL) > high
    ):
        text = (
            f"{name} is uncertain as {distribution}, which reaches values that would be refused if "
            f"fixed. MCB and NUTS draw it from [{low:g}, {high:g}] only. Give it those bounds "
            "under [uncertain]."
        )
        doubts.append(warning("uncertain.PARAMETER", text, name))
    return distribution.model_copy(update={"bounds": (low, high)})
