"""Warnings where the model reads its series in one way, and the user may have meant another.

Each has a key, which the user lists under ``intended`` to state that the reading is the right one.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bam_pymc.notices import Notice, warning
from bam_pymc.spec.checks.switches import is_off, is_zero, unsampled
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.base import span
from bam_pymc.tables.cells import listed

Found = Iterator[Notice]

MINOR = 0.1
"""A series that starts or ends below this share of its mean is taken to rise from or fade to 0."""
PULLED_DOWN = 0.6
"""A geometric mean below this share of the arithmetic mean is ruled by its smallest value."""
STAND_IN = 0.01
"""A value below this share of the median may stand for a closure, however many years there are."""
SWAMPED = 0.01
"""The largest harmless ratio of the lognormal epsilon to a series."""
LOG_UNITS_PER_FISH = {"fish": 0.0, "klb": -6.0, "mt": -7.0}
"""For a fish of about 1 kg. Only the order of magnitude matters."""


def series_warnings(match: Match) -> Found:
    """Every doubtful reading of the removals and the indices."""
    for name in match.layout.streams:
        yield from _missing_years(match, name)
        yield from _missing_sources(match, name)
        yield from _geometric_means(match, name)
    yield from _closure(match)
    yield from _initial(match)
    yield from _scales(match)
    yield from _switched_off(match)


def _sources(match: Match, name: str) -> dict[str, pd.Series]:
    """The table's values behind a stream, by year. The first source gives the stream's years."""
    table, (kind, own) = match.tables["removals"], name.split(".", 1)
    table = table[(table["kind"] == kind) & table["year"].between(match.first, match.last)]
    fleets = getattr(match.settings.streams[name], "sources", None) or [own]
    return {fleet: table[table["fleet"] == fleet].set_index("year")["value"] for fleet in fleets}


def _observed(match: Match, name: str) -> pd.Series:
    return pd.Series(match.inputs[f"{name}.observed"], list(match.layout.streams[name].years))


def _current_years(match: Match) -> range:
    return range(match.last - match.settings.benchmarks.current_years + 1, match.last + 1)


def _missing_years(match: Match, name: str) -> Found:
    rows, observed = next(iter(_sources(match, name).values())), _observed(match, name)
    given, blank = rows.dropna().index, set(rows.index[rows.isna()])
    filled = {year for fill in match.settings.streams[name].fill for year in span(fill.years)}
    missing = set(span(match.settings.years)) - set(given) - filled
    cure = "Write 0 for years with no fishing, or give values or a fill for unknown ones."

    def is_abrupt(year: int) -> bool:
        return observed.get(year, 0.0) > MINOR * observed.mean()

    before = {year for year in missing if year < given.min()}
    if before & blank or (before and is_abrupt(given.min())):
        text = f"{name} has no value for {listed(before)}, which is read as no fishing."
        yield warning("STREAM.start", f"{text} {cure}", name)
    after = {year for year in missing if year > given.max()}
    ended = match.layout.streams[name].last_year < match.last
    recent = [year for year in _current_years(match) if year in observed or year in filled]
    if after & blank or (ended and recent) or (after and is_abrupt(given.max())):
        text = f"{name} has no value for {listed(after)}, which is read as no fishing."
        if ended and recent:
            text += (
                f" Its F in {listed(recent)} counts in current F, but it is left out of the "
                'benchmarks, and a projection at f = "current" gives its F to the other fleets. '
                "With 0 written, it counts in both, and a scenario can list it in closed."
            )
        elif ended:
            text += " Benchmarks and projections leave it out."
        yield warning("STREAM.end", f"{text} {cure}", name)


def _missing_sources(match: Match, name: str) -> Found:
    (_, main), *others = _sources(match, name).items()
    for fleet, rows in others:
        if missing := set(main.dropna().index) - set(rows.dropna().index):
            text = (
                f"The source {fleet} of {name} has no value for {listed(missing)}, which is read "
                "as no releases. Write 0 there, or give values."
            )
            yield warning("STREAM.sources.NAME", text, name, fleet)


def _near_zero(values: pd.Series) -> str:
    """The years whose removals pull a geometric mean far down; nothing if there are none."""
    if values.empty:
        return ""
    pulled = np.exp(np.log(values).mean()) < PULLED_DOWN * values.mean()
    if not (pulled or values.min() < STAND_IN * values.median()):
        return ""
    return listed(values.index[values <= max(values.min(), MINOR * values.max())])


def _geometric_means(match: Match, name: str) -> Found:
    observed, settings = _observed(match, name), match.settings
    recent = _near_zero(observed[observed.index.isin(_current_years(match))])
    if recent and settings.benchmarks.current_mean == "geometric":
        text = (
            f"{name} is far lower in {recent} than in the other years behind current F and the "
            "benchmarks' mix of fleets. Those are geometric means, which a value near zero pulls "
            'far down. Write 0 for a closure, or set benchmarks.current_mean = "arithmetic".'
        )
        yield warning("STREAM.current", text, name)
    for fill in settings.streams[name].fill:
        if years := _near_zero(observed.loc[span(fill.from_years)]):
            text = (
                f"{name} is far lower in {years} than in the other from_years of its fill, which "
                "pulls their geometric mean F far down. Choose other from_years."
            )
            yield warning("STREAM.fill", text, name)


def _closure(match: Match) -> Found:
    fished = {year for series in match.layout.streams.values() for year in series.years}
    for stream in match.settings.streams.values():
        fished |= {year for fill in stream.fill for year in span(fill.years)}
    closed = set(_current_years(match)) - fished
    if closed and match.settings.benchmarks.current_mean == "geometric":
        text = (
            f"Nothing was removed in {listed(closed)}. Current F is therefore the geometric mean "
            "of the other years, times their share of benchmarks.current_years. For a plain mean, "
            'set benchmarks.current_mean = "arithmetic".'
        )
        yield warning("benchmarks.closure", text)


def _initial(match: Match) -> Found:
    initial, streams = match.settings.initial, match.layout.streams
    if "f" not in initial.model_fields_set:
        series = {name: _observed(match, name) for name in streams}
        if all(s.get(match.first, 0.0) > s.mean() / 2 for s in series.values()):
            text = (
                f"The stock starts unfished, although every fleet already takes over half its mean "
                f"removals in {match.first}. Estimate initial.f, or write initial.f = 0."
            )
            yield warning("initial.f", text)
    level = match.refs.parameters[initial.f.same_as or "initial.f"]
    drawn = (initial.f.same_as or "initial.f") in match.refs.uncertain
    if initial.selectivity or (level.fixed and level.start == 0 and not drawn):
        return
    used = [t.deviations_from or t.f_from or t.stream for t in initial.streams or []]
    if not used:
        used = match.layout.earliest_streams
        start = streams[used[0]].years[0]
        if late := [
            n for n in streams if start < streams[n].years[0] <= start + initial.mean_years
        ]:
            text = (
                f"The initial F is given to {', '.join(used)} alone, and not to {', '.join(late)}, "
                f"which had no removals in {start}. Name its streams in initial.streams."
            )
            yield warning("initial.streams", text)
    if len(used) > 1 or initial.rule == "level":
        for name in used:
            if years := _near_zero(_observed(match, name).iloc[: initial.mean_years]):
                text = (
                    f"{name} is far lower in {years} than in its other first years, which pulls "
                    "its part of the initial F, a geometric mean, far down. Write 0 for a closure, "
                    "or change initial.mean_years."
                )
                yield warning("STREAM.initial", text, name)


def _scales(match: Match) -> Found:
    """Series whose unit matters: beside the epsilon, or beside the default bounds of log q."""
    settings, epsilon = match.settings, match.settings.likelihood.lognormal_epsilon
    for name in match.layout.streams | match.layout.indices:
        values = match.inputs[f"{name}.observed"]
        size = values.min() if name in match.layout.indices else np.median(values)
        if name in match.layout.streams:  # the epsilon is added after these factors
            for key in ("scale", "release_mortality"):
                periods = (getattr(settings.streams[name], key, None) or {}).values()
                starts = [settings.parameters.get(p.same_as or "", p).start for p in periods]
                size *= max(starts, default=1.0)
        if epsilon > SWAMPED * size and not is_off(settings, name):
            text = (
                f"{name} is as low as {size:.2g}, so likelihood.lognormal_epsilon ({epsilon:g}), "
                "which is added to each, weakens or hides the series. Give it in a smaller unit, "
                "so that its values are larger, or set that key to 0."
            )
            yield warning("SOURCE.epsilon", text, name)
    log_r0 = match.refs.parameters[settings.recruitment.log_r0.same_as or "recruitment.log_r0"]
    for short, index in settings.indices.items():
        name, per_fish = f"indices.{short}", LOG_UNITS_PER_FISH.get(index.units)
        if not index.fitted or per_fish is None or "log_q" in index.model_fields_set:
            continue
        log_q = np.log(match.inputs[f"{name}.observed"]).mean() - log_r0.start - per_fish
        low, high = settings.parameters[f"{name}.log_q"].limits
        if not low + 1 < log_q < high - 1 and not is_off(settings, name):
            text = (
                f"In its unit, {name} needs a log_q near {log_q:.0f}, which the default bounds "
                f"[{low:g}, {high:g}] may not reach. Divide the index by its mean, or give "
                f"{name}.log_q a start and bounds."
            )
            yield warning("indices.NAME.log_q", text, short)


def _switched_off(match: Match) -> Found:
    for name in match.layout.streams:
        if is_off(match.settings, name):
            text = (
                f"{name} has a multiplier of 0. It still kills fish, at an F in each year that its "
                "removals no longer inform. To leave the fleet out, remove its section and list it "
                "under ignore_removals; to trust it less, lower its weight."
            )
            yield warning("STREAM.multiplier", text, name)
    for kind in ("indices", "compositions"):
        for name in (f"{kind}.{short}" for short in getattr(match.settings, kind)):
            if is_zero(match.settings, name) and not is_off(match.settings, name):
                text = (
                    f"{name} has a multiplier of 0 that is also uncertain, so its parameters stay "
                    "free with no data behind them in the base fit. Start the multiplier above 0, "
                    "or remove it from [uncertain]."
                )
                yield warning("SOURCE.multiplier", text, name)
    refs = match.refs
    for curve in unsampled(
        match.settings, refs.parameters, refs.selectivity, refs.parts, match.fault
    ):
        text = (
            f"selectivity.{curve} is still in use and is estimated with no prior, but every "
            "composition that samples it has a multiplier of 0. Fix it, give it priors, or use "
            "another fleet's curve."
        )
        yield warning("selectivity.NAME", text, curve)
