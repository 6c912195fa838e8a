"""Settings of removals, indices, compositions and their likelihoods that have no effect."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.base import by_year, span
from bam_pymc.spec.sections.compositions import FAMILY_KEYS
from bam_pymc.spec.sections.observations import Discards
from bam_pymc.spec.warnings.no_effect.idle import Idle
from bam_pymc.units import PER_TONNE

_OF_A_FIT = (
    *("log_q", "trend", "density_dependence", "random_walk", "extra_sd", "student_df"),
    *("weight", "multiplier", "cv", "weight_factor", "units"),
)


def periods(path: str, given: Any, years: Sequence[int] | np.ndarray) -> Iterator[Idle]:
    """The periods of a setting that hold in none of the years in which it is used."""
    if isinstance(given, dict):
        used = by_year({year: year for year in given}, np.array(years))
        idle = [year for year in given if year not in used]
        yield Idle(path, given, idle, "none of the years that use it is in that period", ["years"])


def _streams(match: Match) -> Iterator[Idle]:
    settings, years = match.settings, span(match.settings.years)
    for name, stream in settings.streams.items():
        series = match.layout.streams[name]
        if series.units not in PER_TONNE and settings.benchmarks.weight == "whole":
            cause = 'the stream is in numbers, and benchmarks.weight is "whole"'
            yield Idle(name, stream, ["weight_factor"], cause, ["benchmarks.weight"])
        if any(fill.years[0] > match.last or fill.years[1] < match.first for fill in stream.fill):
            cause = "some of them lie wholly outside the model's years"
            yield Idle(f"{name}.fill", {"years": None}, ["years"], cause, ["years"])
        yield from periods(f"{name}.scale", stream.scale, series.years)
        if isinstance(stream, Discards):
            yield from periods(f"{name}.release_mortality", stream.release_mortality, years)
            for source, rates in (stream.sources or {}).items():
                yield from periods(f"{name}.sources.{source}", rates, years)
    for name, user in settings.fleets_and_surveys.items():
        yield from periods(f"{name}.selectivity", user.selectivity, years)
        yield from periods(f"{name}.growth", user.growth, years)
    table = match.tables["removals"]
    absent = dict.fromkeys(settings.ignore_removals)
    for name in set(table["kind"] + "." + table["fleet"]):
        absent.pop(name, None)
    yield Idle("ignore_removals", absent, [*absent], "the table removals has no such series")


def _uses_growth(match: Match, short: str) -> bool:
    lengths = match.layout.compositions[f"compositions.{short}"].kind == "lengths"
    return lengths or match.settings.compositions[short].proportions_of == "weight"


def _indices(match: Match) -> Iterator[Idle]:
    settings = match.settings
    mirrored = {
        name for s in settings.fleets_and_surveys.values() for name in s.selectivity.values()
    }
    mirrored |= {n for curve in settings.selectivity.values() for n in getattr(curve, "of", ())}
    for short, index in settings.indices.items():
        name = f"indices.{short}"
        own = {n: c for n, c in settings.compositions.items() if c.of == name}
        sized = any(_uses_growth(match, n) and not c.growth for n, c in own.items())
        if not (sized or name in mirrored or (index.fitted and index.units != "fish")):
            cause = "neither the index nor a composition of it needs the sizes of its fish"
            yield Idle(name, index, ["growth"], cause, ["compositions", name])
        if not index.fitted:
            yield Idle(name, index, _OF_A_FIT, "fitted is false", [f"{name}.fitted"])
            if not (own or name in mirrored):
                cause = "it is not fitted and has no composition"
                yield Idle(name, index, ["selectivity", "timing"], cause, ["compositions", name])
            continue
        years = match.layout.indices[name].years
        yield from periods(f"{name}.log_q", index.log_q, years)
        if (trend := index.trend) and min(trend.until, years[-1]) <= (trend.since or years[0]):
            cause = "it ends before it starts, or starts after the index's last value"
            yield Idle(name, index, ["trend"], cause, ["years"])


def _compositions(match: Match) -> Iterator[Idle]:
    settings = match.settings
    for short, composition in settings.compositions.items():
        name, family = f"compositions.{short}", settings.density(short)
        rows, keys = match.layout.compositions[name], FAMILY_KEYS.keys() - family.parameters
        because = [f"{name}.likelihood", "likelihood.compositions"]
        yield Idle(name, composition, sorted(keys), f"it is fitted by the {family.title}", because)
        if not _uses_growth(match, short):
            cause = "it holds proportions of fish by age"
            yield Idle(name, composition, ["growth"], cause, [f"{name}.proportions_of"])
        if rows.kind == "lengths" or rows.bins[-1] == settings.ages[1]:
            cause = "no age lies beyond its last bin" if rows.kind == "ages" else "it holds lengths"
            yield Idle(name, composition, ["old_ages"], cause, ["ages"])
        yield from periods(f"{name}.growth", composition.growth, rows.sampled)
    if all(composition.likelihood for composition in settings.compositions.values()):
        keys = {"compositions"} | (set() if settings.compositions else {"composition_epsilon"})
        cause = "no composition takes it"
        yield Idle("likelihood", settings.likelihood, sorted(keys), cause, ["compositions"])


RULES = (_streams, _indices, _compositions)
