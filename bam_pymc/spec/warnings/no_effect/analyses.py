"""Settings of the benchmarks, MCB and the production model that have no effect."""

from collections.abc import Iterator

from bam_pymc.families.compositions import CompositionFamily
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.warnings.no_effect.idle import Idle
from bam_pymc.spec.warnings.no_effect.sources import periods


def _benchmarks(match: Match) -> Iterator[Idle]:
    options = match.settings.benchmarks
    if options.reference == "msy":
        cause, because = 'the reference is "msy"', ["benchmarks.reference"]
        keys = ["spr"] if options.fallback_spr else ["spr", "proxy_recruitment"]
        yield Idle("benchmarks", options, keys, cause, because)
    else:
        cause, because = 'the reference is "spr"', ["benchmarks.reference"]
        yield Idle("benchmarks", options, ["fallback_spr"], cause, because)
    if not match.settings.discards:
        yield Idle("benchmarks", options, ["msy_of"], "there are no discards", ["discards"])
    if options.current_years == 1:
        because = ["benchmarks.current_years"]
        yield Idle("benchmarks", options, ["current_mean"], "current_years is 1", because)


def _mcb(match: Match) -> Iterator[Idle]:
    settings, layout = match.settings, match.layout
    if settings.mcb.scheme == "calibrated":
        keys, cause = ["resample", "dispersion", "cv", "percentiles"], 'the scheme is "calibrated"'
        yield Idle("mcb", settings.mcb, keys, cause, ["mcb.scheme"])
        return
    counted = any(
        (match.inputs[f"compositions.{name}.n_fish"] > 0).any()
        for name in settings.compositions
        if type(settings.density(name)).bootstrap is CompositionFamily.bootstrap
    )
    if not counted:
        cause = "no composition that is resampled by counting fish has n_fish"
        yield Idle("mcb", settings.mcb, ["resample"], cause, ["compositions", "likelihood"])
    for name, given in settings.mcb.cv.items():
        yield from periods(f"mcb.cv.{name}", given, layout.sources[name].years)


def _production(match: Match) -> Iterator[Idle]:
    options = match.settings.production
    fixed = [key for key in ("msy", "k") if (ends := getattr(options, key)) and ends[0] == ends[1]]
    if len(fixed) == 2:
        fixed.append("fmsy")
    if options.b1_over_k:
        fixed.append("b1_over_k")
        because = ["production.b1_over_k"]
        yield Idle("production", options, ["b1_penalty"], "b1_over_k is fixed", because)
    keys = [key for key in options.priors if key in fixed]
    yield Idle("production.priors", options.priors, keys, "that quantity is fixed")
    for name, index in options.indices.items():
        if (trend := index.trend) and trend.slope and (trend.until or 9999) <= (trend.since or 0):
            cause = "it ends before it starts"
            yield Idle(f"production.indices.{name}", index, ["trend"], cause)


RULES = (_benchmarks, _mcb, _production)
