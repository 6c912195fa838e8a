"""The streams: their selectivity arrays, weights, units, release mortality and filled years."""

import itertools
import re

import numpy as np
import pandas as pd

from bam_pymc.admb.inferring import growth
from bam_pymc.admb.inferring.likeness import (
    CLOSE,
    PRINTED,
    by_name,
    close,
    factor,
    gap,
    identifier,
    windows,
)
from bam_pymc.admb.inferring.state import FleetOrSurvey, Series, Size, State
from bam_pymc.admb.reading.names import fishery_weight, plain
from bam_pymc.errors import InputError
from bam_pymc.units import PER_FISH, PER_TONNE

_UNITS = {unit: PER_TONNE[unit] for unit in ("klb", "mt", "lb", "kg", "kmt")}


def infer(state: State) -> None:
    evidence = state.evidence
    for code, kind in (("L", "landings"), ("D", "discards")):
        for label in evidence.labels(rf"{code}\.(.+)\.ob"):
            _stream(state, code, kind, label)
    if not state.streams:
        raise InputError(evidence.run.source, "t.series", "it has no landings, such as L.FLEET.ob")
    parts = [stream.f[:, None] * stream.selectivity for stream in state.streams]
    if not close(state.m + sum(parts), evidence.z):
        for stream, part in zip(state.streams, parts, strict=True):
            if close(state.m + sum(parts) - part, evidence.z):
                text = "its F is left out of Z, which looks like a slip in the template; keep it?"
                state.draft.ask(stream.table, "in_total_mortality", False, text)


def _stream(state: State, code: str, kind: str, label: str) -> None:
    evidence, fleet = state.evidence, re.sub(r"\.[BD]$", "", label)
    observed, predicted = (evidence.by_year(f"{code}.{label}.{end}") for end in ("ob", "pr"))
    if observed is None or predicted is None or not (observed > 0).any():
        return
    tagged = fleet if code == "L" else f"{fleet}.D"
    predicted = np.where(observed > 0, predicted, np.nan)
    printed = evidence.run.section("size.age.fishery")
    labels = {name: plain(parts[0]) for name in printed if (parts := fishery_weight(name))}
    own = [name for name in labels if labels[name] == plain(tagged)]
    own = own or [name for name in labels if labels[name] == plain(fleet)]
    names = sorted(own, key=lambda name: not name.startswith("gut")) or by_name(labels, tagged)
    choices = [found for name in names if (found := _curves_of(state, name))]
    # Numbers show nothing about weights, so an earlier stream's are tried before the others.
    choices += [(s.growth, 1.0) for s in state.streams if s.table.startswith(kind)]
    choices += [([s] * len(observed), 1.0) for s in state.sizes if s.weights is not None]
    columns = by_name(evidence.labels(r"F\.(?!full|Fmsy|F\d\d)(.+)"), tagged)
    best: tuple = (np.inf,)
    curves = [evidence.curves[name] for name in by_name(evidence.curves, tagged)]
    for column, curve in itertools.product(columns, curves + evidence.given_curves):
        f = evidence.or_zeros(f"F.{column}")
        caught = f[:, None] * curve * evidence.mean_numbers
        for sizes, share in choices:
            tonnes = (caught * weights(sizes)).sum(axis=(0, 2)) * share
            amounts = {unit: caught.sum(axis=(0, 2)) * each for unit, each in PER_FISH.items()}
            for unit, amount in (
                amounts | {u: tonnes * each for u, each in _UNITS.items()}
            ).items():
                if (miss := max(gap(amount, predicted), CLOSE)) < best[0]:
                    best = (miss, column, f, curve, sizes, share, unit)
        if best[0] <= CLOSE:
            break
    if len(best) == 1:
        raise InputError(evidence.run.source, f"{code}.{label}.pr", "it has no F or selectivity")
    miss, column, f, curve, sizes, share, unit = best
    if plain(column) != plain(tagged):  # a stream goes by the label of its F
        fleet = re.sub(r"^[DL]\.|\.[BD]$", "", column)
    table = f"{kind}.{identifier(fleet)}"
    first, last = np.flatnonzero(np.isfinite(observed))[[0, -1]]
    closed = np.isnan(observed) & (f == 0) & np.isin(range(len(f)), range(first, last))
    observed = np.where(closed, 0.0, observed)
    stream = FleetOrSurvey(table, tagged, curve, sizes, f > 0, None, f, share)
    state.streams.append(stream)
    state.put(table, selectivity="", growth=state.growth_of(sizes, stream.used))
    state.put(table, weight_factor=None if share == 1 else share)
    rows = pd.DataFrame({"year": evidence.years, "fleet": identifier(fleet), "kind": kind})
    rows = rows.assign(value=observed, units=unit)[np.isfinite(observed)]
    rows = _as_recorded(state, table, rows, observed)
    state.series.append(Series(table, code, label, observed, predicted, rows))
    logs = np.log(f[(observed > 0) & (f > 0)])
    means = state.estimates.named("avgf")
    mean = min(means, key=lambda known: abs(known.value - logs.mean()), default=None)
    start = mean.row[0] if mean and abs(mean.value - logs.mean()) < 0.5 else round(logs.mean(), 1)
    state.put(table, log_f_start=min(max(start, -19), 2), fill=_fills(state, f, observed) or None)
    if logs.min() < -19 or logs.max() > 2.9:
        state.put(table, log_f_bounds=[min(np.floor(logs.min()) - 5, -20), 5])
    if miss <= CLOSE:
        state.draft.settled(table, f"its F, weights and predictions, which are in {unit}")
    else:
        state.draft.ask(table, "units", None, "no weights or units reproduce its predictions")


def weights(sizes: list[Size]) -> np.ndarray:
    """Tonnes by sex, year and age, from each year's curve. One row serves both sexes."""
    sexes = [sizes, [s.male or s for s in sizes]] if any(s.male for s in sizes) else [sizes]
    return np.array([[np.asarray(s.weights)[row] for row, s in enumerate(sex)] for sex in sexes])


def _curves_of(state: State, printed: str) -> tuple[list[Size], float] | None:
    """Each year's curve, and the share of whole weight, from one of the run's weights at age."""
    evidence, (label, units) = state.evidence, fishery_weight(printed) or ("", "")
    if (grid := evidence.grid("size.age.fishery", printed)) is None:
        return None
    tonnes, column = grid / PER_TONNE[units], identifier(f"weight {label}").lower()
    sizes = [size for size in state.sizes if size.weights is not None]
    filled = np.flatnonzero((tonnes > 0).all(axis=1))
    if not filled.size:
        return None
    last = filled[-1]
    shares = [factor(np.asarray(size.weights)[last], tonnes[last]) for size in sizes]
    share = min(filter(None, shares), key=lambda each: abs(each - 1), default=1.0)
    inverses = [1 / v for v in evidence.scalars().values() if v and close(1 / v, share, 3e-6)]
    share = 1.0 if close(1.0, share) else next(iter(inverses), evidence.exact_number(share))
    nearest = filled[np.abs(np.arange(len(tonnes))[:, None] - filled).argmin(axis=1)]
    found = []
    for row in nearest:
        same = (s for s in sizes if close(np.asarray(s.weights)[row] * share, tonnes[row]))
        if (size := next(same, None)) is None:
            if len(np.unique(tonnes[filled], axis=0)) > 6:
                size = growth.as_column(column, tonnes[nearest] / share)
            else:
                name = f"{column}_{evidence.years[row]}"
                size = growth.as_column(name, np.broadcast_to(tonnes[row] / share, tonnes.shape))
            sizes.append(size)
            state.sizes.append(size)
        found.append(size)
    return found, share


def _as_recorded(state: State, table: str, rows: pd.DataFrame, fitted: np.ndarray) -> pd.DataFrame:
    """The data file's own values, with what multiplies them to give those that ADMB fits."""
    evidence, discards = state.evidence, table.startswith("discards.")
    key, known = "release_mortality" if discards else "scale", np.isfinite(fitted)
    rates = {1.0, *(value for value in evidence.scalars().values() if value > 0)}
    series = {n: v for n, v in evidence.series() if not re.search("cv", n, re.I)}
    found = []
    for name, values in series.items():
        if not np.isfinite(values[known]).all() or ((values > 0) != (fitted > 0))[known].any():
            continue
        ratios = fitted / values
        each = [min(rates, key=lambda rate: abs(rate - r)) if r > 0 else 1.0 for r in ratios]
        if close(values * each, fitted, 2 * PRINTED) and (not discards or max(each) <= 1):
            found.append((len(set(each)), name, evidence.periods(each, fitted > 0)))
    if found:
        _, name, rate = min(found, key=lambda each: each[0])
        state.taken.add(name)
        state.put(table, **{key: rate if discards or rate != 1 else None})
        return rows.assign(value=series[name][known])
    if discards and (joined := _sources(state, table, rows, fitted, series)) is not None:
        return joined
    if evidence.given:
        text = "the data file has no such series, so its table holds the run's own"
        state.draft.ask(table, key, None, text + " dead discards" * discards)
    state.put(table, release_mortality=1 if discards else None)
    return rows


def _sources(
    state: State, table: str, rows: pd.DataFrame, dead: np.ndarray, series: dict[str, np.ndarray]
) -> pd.DataFrame | None:
    """Several fleets' releases that add up to the dead discards, each at its own mortality."""
    evidence, known = state.evidence, np.flatnonzero(dead > 0)
    rates = sorted({v for v in evidence.scalars("mort").values() if 0 < v <= 1})
    others = [evidence.by_year(name) for name in evidence.labels(r"(D\..+\.ob)")]
    fleets = {
        name: values
        for name, values in series.items()
        if re.search("releas|disc", name, re.I)
        and name not in state.taken
        and not (np.isfinite(values) & ~np.isfinite(dead)).any()
        and not any(o is not None and factor(values, o) for o in others)
    }
    if not fleets or not 0 < len(rates) ** len(fleets) < 100_000:
        return None
    trials = np.array(list(itertools.product(rates, repeat=len(fleets))))
    amounts = np.nan_to_num(np.array(list(fleets.values())))
    fits = np.abs(trials @ amounts[:, known] / dead[known] - 1) < 2 * PRINTED
    if not fits.any(axis=0).all():
        return None
    chosen, place = np.zeros((len(dead), len(fleets))), 0
    while place < len(known):  # the rates that hold for longest from each year on
        lasting = np.cumprod(fits[:, place:], axis=1).sum(axis=1)
        chosen[known[place] :], place = trials[lasting.argmax()], place + lasting.max()
    order = sorted(enumerate(fleets), key=lambda pair: -np.isfinite(fleets[pair[1]]).sum())
    sources, frames = {}, []
    for column, name in order:
        fleet = identifier(re.sub(r"obs_|_?released", "", name))
        sources[fleet] = evidence.periods(chosen[:, column].tolist(), amounts[column] > 0) or 1
        frames.append(rows.assign(fleet=fleet, value=fleets[name][rows.index]).dropna())
    if len(frames[0]) < len(rows):
        return None
    state.taken |= set(fleets)
    state.put(table, sources=sources)
    return pd.concat(frames)


def _fills(state: State, f: np.ndarray, observed: np.ndarray) -> list[dict]:
    """Years with F and no data, and the years whose geometric mean F they have."""
    years, fished, fills = state.evidence.years, np.flatnonzero(observed > 0), []
    lacking = np.where(np.isfinite(observed), 0.0, f)
    for value, group in itertools.groupby(range(len(f)), key=lambda row: lacking[row]):
        rows = list(group)
        # The offset makes the tolerance one of F, whatever the size of its log.
        spans = windows(np.log(f[fished] / value) + 1, 1.0) if value else []
        for first, last in spans[:1]:
            source = years[fished[[first, last]]].tolist()
            fills.append({"years": years[[rows[0], rows[-1]]].tolist(), "from_years": source})
    return fills
