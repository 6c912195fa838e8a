"""Warnings about settings that are accepted, but can change nothing in the model as it stands.

tests/guards/test_model_settings.py holds these rules against the results themselves.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel

from bam_pymc.notices import Notice, note, warning
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.parameters import Parameter, walk
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.spec.warnings.no_effect import analyses, biology, curves, population, sources
from bam_pymc.spec.warnings.no_effect.idle import Idle

_RULES = (*biology.RULES, *population.RULES, *curves.RULES, *sources.RULES, *analyses.RULES)


def without_effect(match: Match, changes: Sequence[str] = ()) -> Iterator[Notice]:
    """All such settings, but for those that one of the caller's ``changes`` put out of use."""
    settings, changed = match.settings, [key.replace('"', "") for key in changes]
    shared = {parameter.same_as for parameter in settings.parameters.values()}

    def is_changed(key: str) -> bool:
        return any(f"{a}.".startswith(f"{b}.") for c in changed for a, b in ((key, c), (c, key)))

    def is_meant(key: str, because: Sequence[str]) -> bool:
        return any(map(is_changed, because)) and not is_changed(key)

    found: dict[str, str] = {}
    for idle in (idle for rule in (*_RULES, _shared) for idle in rule(match)):
        for name in idle.keys:
            key = f"{idle.path}.{name}".lstrip(".")
            value = _value(idle.section, name)
            inner = {name for name, _ in walk(value, key)}
            given = _is_given(idle.section, name) or inner & {*settings.uncertain}
            if given and not (inner & shared or is_meant(key, idle.because)):
                found.setdefault(key, idle.cause)
    for key, cause in found.items():
        yield warning("SETTING.no_effect", f"{key} has no effect, as {cause}.", key)
    for name, parameter in settings.parameters.items():
        in_use = name in match.refs.parameters and (name in shared or not name.startswith("extra."))
        fixed_prior = in_use and parameter.fixed and parameter.prior
        if fixed_prior and not is_meant(f"{name}.prior", [f"{name}.fixed"]):
            text = f"{name} is fixed, so its prior only adds a constant to the objective. "
            yield warning("PARAMETER.fixed_prior", text + _instead(settings, name), name)


def unshared_extras(settings: Settings) -> list[Notice]:
    """A note on the parameters under [extra] that no setting shares."""
    shared = {parameter.same_as for parameter in settings.parameters.values()}
    names = ", ".join(name for name, _ in walk(settings.extra, "extra") if name not in shared)
    text = f"No setting shares these, so they can change the stock only in an extension: {names}."
    return [note("extra.unshared", text)] if names else []


def _instead(settings: Settings, name: str) -> str:
    if name in settings.uncertain:
        return "MCB and NUTS draw it from its entry under [uncertain], so remove the prior."
    advice = f'To vary it in MCB and NUTS, move the distribution to [uncertain], as "{name}".'
    if settings.parameters[name].estimable:
        advice += " To estimate it, give it bounds and set fixed = false."
    return advice


def _shared(match: Match) -> Iterator[Idle]:
    for name, parameter in match.settings.parameters.items():
        if parameter.same_as:
            keys = ["start"] * bool(parameter.start) + ["bounds", "prior", "nuts_prior"]
            cause = f"the parameter takes the value of {parameter.same_as}"
            yield Idle(name, parameter, keys, cause, [f"{name}.same_as"])


def _value(section: Any, key: Any) -> Any:
    return getattr(section, key, None) if isinstance(section, BaseModel) else section[key]


def _is_given(section: Any, key: Any) -> bool:
    """Whether the file gives a key some value other than its default."""
    if not isinstance(section, BaseModel):
        return True
    if key not in section.model_fields_set:
        return False
    value, field = getattr(section, key), type(section).model_fields[key]
    default = field.get_default(call_default_factory=True)
    if isinstance(value, Parameter) and isinstance(default, float | dict):
        return value.model_dump() != Parameter.model_validate(default).model_dump()
    return bool(value != default)
