"""Sources that a multiplier of 0 switches off, and the parameters that only they would inform."""

from bam_pymc.spec.checks.curves import with_parts
from bam_pymc.spec.checks.lookups import Fault
from bam_pymc.spec.sections.parameters import Parameter, walk
from bam_pymc.spec.sections.settings import Settings


def _multiplier(settings: Settings, source: str) -> str:
    return settings.parameters[f"{source}.multiplier"].same_as or f"{source}.multiplier"


def is_zero(settings: Settings, source: str) -> bool:
    """Whether a source's multiplier is 0 in the base run."""
    return settings.parameters[_multiplier(settings, source)].start == 0


def is_off(settings: Settings, source: str) -> bool:
    """Whether a source's multiplier is 0 in the base run, and in every draw too."""
    return is_zero(settings, source) and _multiplier(settings, source) not in settings.uncertain


def _needs_data(parameter: Parameter) -> bool:
    return not (parameter.fixed or (parameter.prior and parameter.prior.family != "uniform"))


def unsampled(
    settings: Settings,
    parameters: dict[str, Parameter],
    blocks: dict[str, list[str]],
    parts: dict[str, list[str]],
    fault: Fault,
) -> list[str]:
    """The curves that are still estimated, although all their compositions are switched off."""
    roots: dict[bool, list[str]] = {True: [], False: []}
    for name, composition in settings.compositions.items():
        roots[is_off(settings, f"compositions.{name}")] += blocks[composition.of]

    def estimates(*curves: str) -> set[str]:
        found = walk({name: settings.selectivity[name] for name in curves}, "selectivity")
        names = {parameter.same_as or name for name, parameter in found}
        return {name for name in names if _needs_data(parameters[name])}

    informed = estimates(*with_parts(roots[False], parts, fault))
    return [curve for curve in with_parts(roots[True], parts, fault) if estimates(curve) - informed]


def held(
    settings: Settings,
    parameters: dict[str, Parameter],
    blocks: dict[str, list[str]],
    parts: dict[str, list[str]],
    fault: Fault,
) -> dict[str, Parameter]:
    """The estimates that no data or prior informs once sources are off, fixed at their starts."""
    indices = {n: i for n, i in settings.indices.items() if is_off(settings, f"indices.{n}")}
    off = {n: c for n, c in settings.compositions.items() if is_off(settings, f"compositions.{n}")}
    if not (indices or off):
        return {}
    sampled = {n: c for n, c in settings.compositions.items() if n not in off}
    live = {*settings.streams, *(composition.of for composition in sampled.values())}
    live |= {f"indices.{n}" for n, i in settings.indices.items() if i.fitted and n not in indices}
    roots = [curve for name in live for curve in blocks.get(name, [])]
    seen = with_parts([*roots, *filter(None, [settings.initial.selectivity])], parts, fault)
    curves = {name: curve for name, curve in settings.selectivity.items() if name not in seen}
    idle = {n for n, _ in walk({"indices": indices, "compositions": off, "selectivity": curves})}
    keys_matter = (
        any((c.table or n).lower().startswith("lengths") for n, c in sampled.items())
        or any(growth.truncated or growth.weight_from_key for growth in settings.growth.values())
        or any(getattr(settings.selectivity[curve], "size_limit", None) for curve in seen)
    )
    if not keys_matter:
        idle |= {f"growth.{name}.{key}" for name in settings.growth for key in ("cv", "sd")}
    informed = {p.same_as or name for name, p in settings.parameters.items() if name not in idle}
    return {
        name: p.model_copy(update={"fixed": True})
        for name, p in parameters.items()
        if _needs_data(p) and name not in informed
    }
