"""Settings of growth, natural mortality and spawning that have no effect."""

from collections.abc import Iterator

from bam_pymc.spec.checks.lookups import lineage
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.process import MORTALITY
from bam_pymc.spec.warnings.no_effect.idle import Idle

_USERS = ("growth", "landings", "discards", "indices", "compositions", "selectivity", "spawning")


def _growth(match: Match) -> Iterator[Idle]:
    settings, curves = match.settings, match.settings.growth
    used = {"population", settings.spawning.growth}
    used |= {name for names in match.refs.growth.values() for name in names}
    used |= {getattr(curve, "growth", "population") for curve in settings.selectivity.values()}
    used |= {curves[name].male or name for name in used}
    used = {parent for name in used for parent in lineage(settings, name)}
    cause = "nothing in the model's years uses that curve"
    yield Idle("growth", curves, [n for n in curves if n not in used], cause, [*_USERS, "years"])

    def has_its_own(name: str) -> bool:
        return any(curves[n].weight_length or curves[n].weights for n in lineage(settings, name))

    from_key = any((g.truncated and not g.weights) or g.weight_from_key for g in curves.values())
    if all(map(has_its_own, curves)) and not from_key:
        cause = "every growth curve has weights or a weight_length of its own"
        yield Idle("", settings, ["weight_length"], cause, ["growth"])
    for name, curve in curves.items():
        if curve.truncated:
            cause = "a curve with min_length or max_length always takes its weight from the key"
            yield Idle(f"growth.{name}", curve, ["weight_from_key"], cause)


def _length_key(match: Match) -> Iterator[Idle]:
    settings, key = match.settings, match.settings.length_key
    binned = any(rows.kind == "lengths" for rows in match.layout.compositions.values())
    binned |= any(g.truncated or g.weight_from_key for g in settings.growth.values())
    limited = any(getattr(settings.selectivity[n], "size_limit", None) for n in match.refs.curves)
    if key.method == "density":
        cause = 'the method is "density"'
        yield Idle("length_key", key, ["width", "normal_cdf"], cause, ["length_key.method"])
    if not (binned or limited):
        cause = "nothing uses an age-length key"
        yield Idle("length_key", key, [*type(key).model_fields], cause, _USERS)
    elif not binned and key.method == "integrated":
        cause = "nothing uses length bins"
        yield Idle("length_key", key, ["midpoints", "step", "width"], cause, _USERS)


def _mortality(match: Match) -> Iterator[Idle]:
    section = match.settings.natural_mortality
    keys = ["lorenzen_size", "lorenzen_a", "lorenzen_b"] if section.form == "table" else ["column"]
    yield Idle(MORTALITY, section, keys, f'the form is "{section.form}"', [f"{MORTALITY}.form"])
    if section.rescale_ages:
        cause = "rescale_ages sets the level of M from constant"
        yield Idle(MORTALITY, section, ["lorenzen_a"], cause, [f"{MORTALITY}.rescale_ages"])


def _spawning(match: Match) -> Iterator[Idle]:
    spawning, sexes = match.settings.spawning, match.settings.sexes
    owners = {"fecundity": "eggs", "gonad": "gonad_weight", "column": "column"}
    keys = [key for key, output in owners.items() if output != spawning.output]
    if spawning.output == "column":
        keys += ["growth", *["proportion_female"] * (sexes == 1)]
    because = ["spawning.output", "sexes"]
    yield Idle("spawning", spawning, keys, f'the output is "{spawning.output}"', because)
    if spawning.output == "eggs" and spawning.fecundity and spawning.fecundity.column:
        yield Idle("spawning", spawning, ["growth"], "a column gives the eggs")


def _yearly(match: Match) -> Iterator[Idle]:
    settings, yearly = match.settings, match.settings.yearly
    spawning, mortality = settings.spawning, settings.natural_mortality

    def sizes(name: str) -> set[str | None]:
        sexes = name, settings.growth[name].male or name
        curves = [settings.growth[n] for sex in sexes for n in lineage(settings, sex)]
        return {column for curve in curves for column in (curve.lengths, curve.weights)}

    of_output = {"female_maturity", "male_maturity", "proportion_female", spawning.column}
    of_output |= {*match.layout.columns} & {spawning.proportion_female}
    if spawning.output != "column":
        of_output |= sizes(spawning.growth)
    if eggs := spawning.fecundity:
        of_output |= {eggs.column, str(eggs.batches)}
    of_m = {mortality.column} if mortality.form == "table" else sizes("population")
    varying, because = set(yearly.columns), ["yearly.columns", "process"]
    if not varying & of_output:
        cause = "spawning output at age is the same in every year"
        yield Idle("yearly", yearly, ["initial_output"], cause, because)
    if not varying & (of_output | of_m) and MORTALITY not in match.refs.processes:
        cause = "M and spawning output at age are the same in every year"
        yield Idle("yearly", yearly, ["unfished"], cause, because)
    shaping = [name for name in match.refs.processes if not name.startswith("indices.")]
    if varying and varying <= set(yearly.reference_vectors) and not shaping:
        cause = "every column is in reference_vectors"
        yield Idle("yearly", yearly, ["reference_years"], cause, ["yearly.reference_vectors"])


RULES = (_growth, _length_key, _mortality, _spawning, _yearly)
