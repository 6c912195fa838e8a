"""Settings of selectivity curves that have no effect."""

from collections.abc import Iterator

from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections import selectivity as forms
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.warnings.no_effect.idle import Idle

_DESCENT = ["descent_a50", "descent_slope", "floor", "descent_sigma"]


def _curves(match: Match) -> Iterator[Idle]:
    for name in match.refs.curves:
        curve, path = match.settings.selectivity[name], f"selectivity.{name}"
        for keys, cause, because in _of_curve(match, path, curve):
            yield Idle(path, curve, keys, cause, [because])
        for key, listed in (("values", curve.values), ("logits", curve.logits)):
            if (flat := curve.flat_after) is not None:
                late, cause = [age for age in listed if age > flat], f"flat_after is {flat}"
                yield Idle(f"{path}.{key}", listed, late, cause, [f"{path}.flat_after"])


def _of_curve(match: Match, path: str, curve: forms.Curve) -> Iterator[tuple[list[str], str, str]]:
    first, last = match.settings.ages
    if match.settings.sexes == 1:
        yield ["both_sexes_female"], "the model has one sex", "sexes"
    elif isinstance(curve, forms.Ascending) and not (curve.male or curve.male_shift):
        yield ["both_sexes_female"], "males have no curve of their own", f"{path}.male"
    if curve.both_sexes_female:
        yield ["male", "male_shift"], "both_sexes_female is true", f"{path}.both_sexes_female"
    if curve.male:
        yield ["male_shift"], f"males follow the curve {curve.male}", f"{path}.male"
    if curve.flat_after == last:
        yield ["flat_after"], "that is the last age", "ages"
    if isinstance(curve, forms.Logistic) and not curve.listed:
        yield ["flat_after_peak"], "a logistic curve never falls", f"{path}.form"
    if isinstance(curve, forms.AtAge):
        if curve.size_limit is None:
            yield ["growth"], "there is no size_limit", f"{path}.size_limit"
        elif curve.listed and curve.listed[-1] >= _last_distinct(curve, last):
            yield ["size_limit", "growth"], "every age has a value of its own", path
    if (peak := _peak(match, path, curve)) is None:
        return
    if peak >= _last_distinct(curve, last):
        yield _DESCENT, "the curve ends or is flat from its peak_age on", f"{path}.flat_after"
    elif curve.flat_after_peak and peak == int(peak) >= first and not curve.listed:
        yield _DESCENT, "flat_after_peak is true", f"{path}.flat_after_peak"
    if peak <= first:
        yield ["a50", "slope", "male_shift"], "no age lies below peak_age", f"{path}.peak_age"


def _last_distinct(curve: forms.Curve, last: int) -> int:
    return last if curve.flat_after is None else curve.flat_after


def _peak(match: Match, path: str, curve: forms.Curve) -> float | None:
    """The age at which a curve's two limbs join, if it has one that never varies."""
    peak = getattr(curve, "peak_age", None)
    if not isinstance(peak, Parameter):
        return peak
    name = peak.same_as or f"{path}.peak_age"
    return None if name in match.settings.uncertain else match.settings.parameters[name].start


RULES = (_curves,)
