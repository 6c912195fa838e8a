"""The likelihood, weight and least sample size that give each composition its component."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from bam_pymc.admb.inferring.estimates import Known
from bam_pymc.admb.inferring.likeness import PRINTED, by_name, close, identifier
from bam_pymc.admb.inferring.state import State
from bam_pymc.families.compositions import FAMILIES
from bam_pymc.tables.compositions import ROUNDING

EPSILONS = (1e-5, 0.0, 1e-4, 1e-3)
_NUMPY = SimpleNamespace(gammaln=gammaln, exp=np.exp, log=np.log, maximum=np.maximum)
_CODES = {"lengths": ("lcomp", "lenc", "lc"), "ages": ("acomp", "agec", "ac")}


class _Reading(NamedTuple):
    """``miss`` is in units of the run's rounding, and is never below 1."""

    miss: float
    family: str
    dispersion: Known | None
    weight: float
    least: float
    keeps_empty: bool
    term: str
    unfloored: float


@dataclass
class Term:
    """A table that the run fits, and its best reading for each small constant."""

    short: str
    rows: pd.DataFrame
    readings: dict[float, _Reading]

    @property
    def fitted(self) -> np.ndarray:
        least = min(self.readings.values(), key=lambda reading: reading.miss).least
        return (self.rows["n"] >= least).to_numpy() & self.rows.iloc[:, 3:].any(axis=1).to_numpy()


def read(
    state: State, kind: str, label: str, observed: pd.DataFrame, predicted: pd.DataFrame
) -> Term | None:
    """A table and its likelihood, or None if the run's objective leaves it out."""
    evidence, (code, stem, _) = state.evidence, _CODES[kind]
    terms = evidence.labels(rf"lk\.{stem}\.(.+)", "like")
    own = evidence.run.key("like", [f"lk.{stem}.{label}"])
    orphans = [t for n, t in terms.items() if not evidence.run.key("comp.mats", [f"{code}.{n}.ob"])]
    names = [name for name in ([own] if own else orphans) if evidence.term(name)]
    rows = _rows(state, code, label, observed)
    if not names or not (rows["n"] > 0).any():
        return None
    readings = {}
    for epsilon in EPSILONS:
        found = _readings(state, kind, label, rows, predicted.to_numpy(), epsilon, names)
        readings[epsilon] = min(found, key=lambda reading: reading.miss)
    term = Term(f"{kind}_{identifier(label)}", rows, readings)
    if not own and min(reading.miss for reading in readings.values()) > 100:
        return None
    return term if term.fitted.any() else None


def _rows(state: State, code: str, label: str, observed: pd.DataFrame) -> pd.DataFrame:
    """The table, with the data file's numbers where it has those that the run printed."""
    evidence, values = state.evidence, observed.to_numpy()
    names, source = list(evidence.given), evidence.source_of(values)
    place = names.index(source) if source else 0
    beside = [evidence.given[name].values for name in names[max(place - 3, 0) : place]]
    beside = [v for v in beside if v.shape == values.shape[:1] and (v != observed.index).any()]
    head: dict[str, Any] = {"year": observed.index}
    for column, end, usual in (("n", "n", 0), ("n_fish", "nfish", 1)):
        printed = evidence.run.column("t.series", [f"{code}.{label}.{end}"])
        sizes = (pd.Series(dtype=float) if printed is None else printed).reindex(observed.index)
        same = [v for v in beside if close(v, sizes, PRINTED)]
        same = same or (beside[usual : usual + 1] if sizes.isna().all() else [])
        head[column] = same[0] if same else sizes.fillna(0 if end == "n" else np.nan).to_numpy()
        head[column] = np.where(head[column] < 0, np.nan if usual else 0, head[column])
    body = pd.DataFrame(evidence.exact(values), columns=[f"{b:.10g}" for b in observed.columns])
    return pd.concat([pd.DataFrame(head), body], axis=1)


def _readings(
    state: State,
    kind: str,
    label: str,
    rows: pd.DataFrame,
    predicted: np.ndarray,
    epsilon: float,
    names: list[str],
) -> Iterator[_Reading]:
    evidence, (_, stem, short) = state.evidence, _CODES[kind]
    n, observed = rows["n"].to_numpy(), rows.iloc[:, 3:].to_numpy()
    stated = evidence.scalars("min_?SS|min_?n")
    named = [stated[name] for name in by_name(stated, f"minSS.{stem}.{short}.{label}")]
    floors = np.array([max(floor, 1e-9) for floor in [*named, 0, *np.unique(n)]])
    floors = floors[floors <= n.max()]
    dispersions = state.estimates.named("dm") or list(state.estimates)
    dispersions = by_name(dispersions, f"log.dm.{stem}.{short}.{label}", lambda known: known.name)
    given = evidence.scalars("^set_w")
    weights = [evidence.term(f"w.{short}.{label}", f"w.{stem}.{label}") or 1.0]
    weights += [given[name] for name in by_name(given, f"set.w.{stem}.{short}.{label}")]
    trials: list[tuple] = [("dirichlet_multinomial", known, 1.0) for known in dispersions]
    trials += [(f, None, w) for f in ("robust", "multinomial") for w in dict.fromkeys(weights) if w]
    empty = ~observed.any(axis=1)
    for family, known, weight in trials:
        spread = {"size": n * weight, "concentration": n * np.exp(known.value if known else 0)}
        each = FAMILIES[family](epsilon).density(_NUMPY, observed, predicted, spread)[0]
        for keeps in (False, True) if known and empty.any() else (False,):
            counted = (n >= floors[:, None]) & (keeps | ~empty)
            totals = np.where(counted, each, 0.0).sum(axis=1)
            # A run may print a component with its weight put on once more, or left off.
            for name, shown in itertools.product(names, dict.fromkeys([1, weight, 1 / weight])):
                theirs = (evidence.term(name) or 0.0) / shown
                misses = np.abs(totals - theirs) / (1e-3 + PRINTED * abs(theirs))
                unfloored = np.nan_to_num(misses, nan=np.inf)
                misses = np.maximum(unfloored, 1.0)
                least = float(floors[misses.argmin()])
                yield _Reading(
                    misses.min(), family, known, weight, least, keeps, name, unfloored.min()
                )
                if misses.min() == 1:
                    return


def infer(state: State, terms: list[Term]) -> None:
    """Write each likelihood, with the one small constant that suits them all best."""
    if not terms:
        return
    epsilon = min(
        EPSILONS,
        key=lambda e: (
            sum(np.log(term.readings[e].miss) for term in terms),
            round(sum(term.readings[e].unfloored for term in terms), 1),
        ),
    )
    families = [term.readings[epsilon].family for term in terms]
    usual = max(families, key=families.count)
    state.put("likelihood", compositions=usual, composition_epsilon=epsilon)
    state.draft.settled("likelihood", "the components of the objective")
    for term in terms:
        table, reading, rows = f"compositions.{term.short}", term.readings[epsilon], term.rows
        sums = rows.iloc[:, 3:].sum(axis=1)
        state.terms[reading.term] = table
        state.tables[term.short] = (
            rows if rows["n_fish"].notna().any() else rows.drop(columns="n_fish")
        )
        state.put(
            table,
            likelihood=None if reading.family == usual else reading.family,
            log_dispersion=reading.dispersion,
            weight=None if reading.weight == 1 else reading.weight,
            min_n=reading.least if reading.least > 1e-9 else None,
            empty_rows="keep" if reading.keeps_empty else None,
            row_sums="as_given" if ((sums > 0) & ((sums - 1).abs() > ROUNDING)).any() else None,
        )
        if reading.miss > 10:
            text = "no likelihood, weight or least sample size reproduces its component"
            state.draft.ask(table, "likelihood", None, text)
