"""The indices: what each sees, when, in what units, and how its catchability changes."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_pymc.admb.inferring.likeness import CLOSE, by_name, close, identifier, rounded
from bam_pymc.admb.inferring.removals import weights
from bam_pymc.admb.inferring.state import FleetOrSurvey, Series, Size, State
from bam_pymc.units import PER_TONNE

TIMINGS = np.unique(np.round([*np.arange(101) / 100, *np.arange(25) / 24], 7))
MOST_CHANGES = 2


class _View(NamedTuple):
    """One reading of an index. It counts fish if it has no growth, and spawners if no curve."""

    selectivity: np.ndarray | None
    growth: list[Size] | None
    timing: float
    abundance: np.ndarray


def infer(state: State) -> None:
    evidence = state.evidence
    for section in evidence.run.content:
        for label in evidence.labels(r"U\.(.+)\.ob", section):
            observed, predicted = (_column(state, section, f"U.{label}.{e}") for e in ("ob", "pr"))
            if observed is not None and predicted is not None and (observed > 0).any():
                known = observed > 0
                _index(state, label, *(np.where(known, v, np.nan) for v in (observed, predicted)))


def _column(state: State, section: str, name: str) -> np.ndarray | None:
    """A series of the run's. One that has no years takes those of the data file's like it."""
    evidence = state.evidence
    if (found := evidence.run.column(section, [name])) is not None:
        return found.reindex(evidence.years).to_numpy()
    values = evidence.run.find(section, [name])
    if isinstance(values, np.ndarray):
        for years in by_name(evidence.arrays(values.size), f"yrs.cpue.{name}"):
            if np.isin(listed := evidence.given[years].values, evidence.years).all():
                return pd.Series(values, listed).reindex(evidence.years).to_numpy()
    return None


def _index(state: State, label: str, observed: np.ndarray, predicted: np.ndarray) -> None:
    evidence, table = state.evidence, f"indices.{identifier(label)}"
    if not _is_fitted(state, label):
        return
    used = np.isfinite(observed)
    shapes = list(_shapes(state, label, used))
    best: tuple = (np.inf,)
    for view in _views(state, label):
        for keys, shape in shapes:
            logs = np.log(predicted / view.abundance / shape)[used]
            steps = np.sort(np.nan_to_num(np.abs(np.diff(logs)), nan=np.inf))
            changes = int((steps > CLOSE).sum())
            exact = changes <= min(MOST_CHANGES, len(steps) // 5)
            miss = changes if exact else MOST_CHANGES + 1 + steps.mean()
            miss += 0.5 * (exact and not _catchabilities(state, view, logs[0]))
            if miss < best[0] or len(best) == 1:
                best = (miss, view, keys, logs)
        if best[0] <= MOST_CHANGES and best[0] % 1 == 0:
            break
    miss, view, keys, logs = best
    growth = view.growth or [state.population] * len(used)
    if view.selectivity is not None:
        state.indices.append(
            FleetOrSurvey(table, label, view.selectivity, growth, used, view.timing)
        )
        state.put(table, selectivity="", timing=None if view.timing == 0.5 else view.timing)
        if (curves := state.growth_of(growth, used)) != "population":
            state.put(table, growth=curves)
    starts = [0, *(np.flatnonzero(np.abs(np.diff(logs)) > CLOSE) + 1)]
    periods = {int(evidence.years[used][i]): logs[i] for i in starts[: 1 if miss >= 3 else None]}
    _catchability(state, table, view, periods)
    state.put(table, **keys)
    given = dict(evidence.series())
    source = next((name for name, values in given.items() if close(values, observed, 1e-6)), "")
    state.found_in_data_file(table, source or evidence.source_of(observed[used]))
    rows = pd.DataFrame({"year": evidence.years, "index": identifier(label)})
    rows = rows.assign(value=given.get(source, observed))[used]
    state.series.append(Series(table, "U", label, observed, predicted, rows))
    if miss < MOST_CHANGES + 1:
        state.draft.settled(table, "its predictions, which give its curve, units, timing and q")
    else:
        state.draft.ask(table, "units", None, "no curve, units or timing reproduce its predictions")


def _is_fitted(state: State, label: str) -> bool:
    """An index is left out if the run has no component for it, or one of zero."""
    evidence = state.evidence
    if (term := evidence.term(f"lk.U.{label}", f"lk.I.{label}")) is not None:
        return term != 0
    terms = evidence.labels(r"lk\.[UI]\.(?!RW\.)(.+)(?<!RWq)", "like")
    return any(evidence.by_year(f"U.{other}.ob") is None for other in terms)


def _views(state: State, label: str) -> Iterator[_View]:
    """Every reading, the likeliest first."""
    evidence = state.evidence
    arrays = [evidence.curves[name] for name in by_name(evidence.curves, label)]
    rows = np.unique(np.concatenate(arrays, axis=1), axis=1).swapaxes(0, 1)
    ages = len(evidence.ages)
    plain = [np.ones(ages), *np.eye(ages)[:3], *(1 - np.tri(ages))[:3]]
    plain += evidence.given_curves
    fixed = [row[:, None] for row in rows if row.any()] + plain
    curves = arrays + [np.broadcast_to(curve, evidence.numbers.shape) for curve in fixed]
    streams = by_name(state.streams, label, lambda stream: stream.label)
    growths = [stream.growth for stream in streams]
    growths += [[s] * len(evidence.years) for s in state.sizes if s.weights is not None]
    growths = list({tuple(map(id, growth)): growth for growth in growths}.values())
    measures = [(None, 1.0), *((growth, weights(growth)) for growth in growths)]
    sums = [a.selectivity + b.selectivity for a, b in itertools.combinations(streams[:4], 2)]

    sums += [] if evidence.whole_fishery is None else [evidence.whole_fishery]

    def at(timing: float, tried: list[np.ndarray]) -> Iterator[_View]:
        numbers = evidence.at(timing)
        for curve in tried:
            for growth, each in measures:
                yield _View(curve, growth, float(timing), (numbers * curve * each).sum(axis=(0, 2)))

    yield from at(0.5, curves + sums)
    yield _View(None, None, 0.5, np.asarray(evidence.by_year("SSB")))
    yield from at(0.0, curves)
    likely = arrays[:1] + curves[-len(plain) :][:4]
    for timing in [state.spawning_time, *TIMINGS]:
        yield from at(timing, likely)
    for timing in TIMINGS:
        yield from at(timing, arrays[1:])


def _shapes(state: State, label: str, used: np.ndarray) -> Iterator[tuple[dict, np.ndarray]]:
    """Each way that catchability may change: its keys, and q over its first value."""
    evidence, first = state.evidence, int(used.argmax())
    yield {}, np.ones(len(used))
    trends: list[tuple[dict, Any]] = [({}, 1.0)]
    rate = evidence.by_year(f"q.{label}.rate.mult")
    if rate is not None and np.nanmax(np.abs(rate - 1)) > 0:
        moving = np.flatnonzero(np.abs(np.diff(rate)) > 0)
        slope = state.estimates.first("qrate") or rounded(rate[moving[0] + 1] - 1, 1e-4)
        since, until = evidence.years[[moving[0], moving[-1] + 1]].tolist()
        trends.append(({"trend": {"slope": slope, "since": since, "until": until}}, rate))
        yield trends[-1]
    for keys, shape in _densities(state):
        trends += [(keys | other, shape * own) for other, own in trends[:2]]
        yield from trends[len(trends) // 2 :]
    for name in by_name(evidence.labels(r"q\.(.+)\.RW\.log\.dev"), label):
        steps = evidence.or_zeros(f"q.{name}.RW.log.dev")
        if not steps.any():
            continue
        term = evidence.term(f"lk.U.{name}.RWq", f"lk.U.RW.{name}")
        stated = [evidence.term("var.RWq"), *evidence.scalars("RW.*var").values(), 1.0]
        variance = (steps**2).sum() / (2 * term) if term else next(filter(None, stated))
        walk = np.exp(np.cumsum(steps) - steps - steps[:first].sum())
        for keys, shape in trends:
            yield keys | {"random_walk": {"variance": rounded(variance, CLOSE)}}, shape * walk


def _densities(state: State) -> Iterator[tuple[dict, np.ndarray]]:
    """Catchability that follows biomass, if the run has it, and its multiplier in each year."""
    evidence = state.evidence
    factor, biomass = evidence.by_year("q.DD.mult"), evidence.by_year("q.DD.B.exploitable")
    if factor is None or biomass is None or not np.nanmax(np.abs(factor - 1)) > 0:
        return
    at_age = evidence.numbers.sum(axis=0) * np.asarray(state.population.weights)
    from_age = at_age[:, ::-1].cumsum(axis=1)[:, ::-1]
    first = np.nanstd(np.log(from_age / biomass[:, None]), axis=0).argmin()
    stated = rounded(evidence.run.scalar("q.beta") or 0.0)
    exponent = state.estimates.first("qddbeta") or stated
    keys = {"exponent": exponent, "min_age": int(evidence.ages[first])}
    yield {"density_dependence": keys}, factor


def _catchabilities(state: State, view: _View, log_q: float) -> list[tuple[Any, float, str, float]]:
    """The parameters that could be a log q, each with its shift, and units and a weight factor."""
    readings = [("ssb" if view.selectivity is None else "fish", 1.0)]
    if view.growth:
        shares = dict.fromkeys([1.0, *(stream.weight_factor for stream in state.streams)])
        readings = list(itertools.product(("klb", "mt"), shares))
    found = []
    for units, share in readings:
        shift = -float(np.log(state.evidence.fish)) if units == "fish" else 0.0
        value = log_q - np.log(PER_TONNE.get(units, 1.0) * share) - shift
        found += [(k, shift, units, share) for k in state.estimates.with_value(value, 3 * CLOSE)]
    return found


def _catchability(state: State, table: str, view: _View, periods: dict[int, float]) -> None:
    entries = {}
    for year, log_q in periods.items():
        place = f"{table}.log_q" + f".{year}" * (len(periods) > 1)
        if found := _catchabilities(state, view, log_q):
            known, shift, units, share = found[0]
            entries[year] = state.estimates.use(known, place, shift)
        else:
            units, share = "klb" if view.growth else "fish", 1.0
            units = "ssb" if view.selectivity is None else units
            start = round(float(np.nan_to_num(log_q - np.log(PER_TONNE.get(units, 1.0)))), 1)
            entries[year] = {"start": start, "bounds": [round(start) - 15, round(start) + 15]}
        state.put(table, units=units, weight_factor=None if share == 1 else share)
    state.draft.put(table, log_q=entries if len(entries) > 1 else entries[year])
