"""Blocks and mirrors from the distinct rows of each source's selectivity, and each row's curve."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bam_pymc.admb.inferring import listed_curves
from bam_pymc.admb.inferring.estimates import Known
from bam_pymc.admb.inferring.forms import FORMS, TOLERANCE, Forms, Keys, stem
from bam_pymc.admb.inferring.likeness import close, identifier, resemblance, rounded
from bam_pymc.admb.inferring.state import FleetOrSurvey, State
from bam_pymc.admb.reading.names import selectivity_parameter

MOST_MIXED = 3


@dataclass(eq=False)
class _Curve:
    """A distinct row, with the first source that has it and which of its blocks it is.

    ``male`` is the males' row, where there are two sexes and it differs.
    """

    row: np.ndarray
    label: str
    block: int
    keys: Keys = field(default_factory=dict)
    name: str = ""
    male: np.ndarray | None = None


def infer(state: State) -> None:
    evidence, curves = state.evidence, list[_Curve]()
    fleets_and_surveys = state.streams + state.indices
    blocks = {user.table: _blocks(user, curves) for user in fleets_and_surveys}
    free = [k for k in state.estimates if not k.place and not k.named("avgf|logdm|logq|linf")]
    forms = Forms(evidence.ages, [known for known in free if np.isfinite(known.value)])
    whole = evidence.whole_fishery
    for curve in curves:
        own = any(curve in blocks[stream.table] for stream in state.streams)
        if not own and whole is not None and close(curve.row, whole[0, 0]):
            same = len(evidence.sexes) == 2 and curve.male is None
            curve.keys = {"form": "current_fishery", "both_sexes_female": same or None}
            _name(curve, curves)
        elif not all(map(evidence.typed, curve.row)):
            found = forms.among_parameters(curve.row)
            curve.keys = found or listed_curves.with_tail(state, forms, curve.row) or {}
            if curve.keys:
                _name(curve, curves)
    for curve in [curve for curve in curves if not curve.keys]:
        found = None
        if not all(map(evidence.typed, curve.row)):
            found = _largest(curve, curves, blocks) or _mixture(state, curve, curves)
            found = found or forms.by_fitting(curve.row)
        curve.keys = found or {"form": "at_age", **listed_curves.listed(state, forms, curve.row)}
        _name(curve, curves)
    males = {curve: _males(state, forms, curve) for curve in curves}
    _unreported(state, curves)
    for curve in curves:
        curve.keys |= males[curve]
        table = f"selectivity.{curve.name}"
        state.put(table, **curve.keys)
        if curve.keys["form"] == "mixture" and curve.keys.get("rescale"):
            text = "these weights give the run's curve; does the template work them out from data?"
            state.draft.ask(table, "of", None, text)
    written: dict[str, object] = {}
    for user in fleets_and_surveys:
        names = [curve.name if curve else "" for curve in blocks[user.table]]
        periods = evidence.periods(names, np.array(names) != "")
        state.curve_names[user.table] = [name for name in names if name]
        mirrors = [
            t for t, other in written.items() if other == periods and isinstance(other, dict)
        ]
        state.draft.put(user.table, selectivity=mirrors[0] if mirrors else periods)
        written[user.table] = periods
    if curves:
        text = "the distinct rows of the run's selectivities, as are all the curves and blocks"
        state.draft.settled(f"selectivity.{curves[0].name}", text)


def _blocks(user: FleetOrSurvey, curves: list[_Curve]) -> list[_Curve | None]:
    """A source's curve in each year, from the start of a block, if it bears on anything."""
    found: list[_Curve | None] = []
    rows = range(len(user.used))
    for _, group in itertools.groupby(rows, lambda row: user.selectivity[:, row].tobytes()):
        years, curve = list(group), None
        if user.used[years].any():
            row, male = user.selectivity[[0, -1], years[0]]
            alike = (c for c in curves if _same(c.row, row))
            curve = next(
                (c for c in alike if _same(c.row if c.male is None else c.male, male)), None
            )
            if curve is None:
                curve = _Curve(row, user.label, len(set(found) - {None}) + 1)
                curve.male = None if _same(row, male) else male
                curves.append(curve)
        found += [curve] * len(years)
    return found


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    return np.allclose(one, other, 1e-6, 1e-12)


def _males(state: State, forms: Forms, curve: _Curve) -> Keys:
    """What gives the males' row: a shift in a50, or else a curve of their own."""
    form = curve.keys["form"]
    if curve.male is None or form in ("mixture", "largest", "current_fishery"):
        return {}
    if form in FORMS:
        shape, keys = FORMS[form]
        values: list[Any] = [getattr(curve.keys[key], "value", curve.keys[key]) for key in keys]
        a50, *rest = values
        for shift in (sign * v for v in state.evidence.scalars().values() for sign in (1, -1)):
            if np.abs(shape(forms.ages, a50 + shift, *rest) - curve.male).max() <= 10 * TOLERANCE:
                return {"male_shift": shift}
    own = forms.among_parameters(curve.male)
    own = own or {"form": "at_age", **listed_curves.listed(state, forms, curve.male)}
    state.put(f"selectivity.{curve.name}_male", **own)
    return {"male": f"{curve.name}_male"}


def _knowns(keys: Keys) -> list[Known]:
    values = [
        v for item in keys.values() for v in (item.values() if isinstance(item, dict) else [item])
    ]
    return [value for value in values if isinstance(value, Known)]


def _name(curve: _Curve, curves: list[_Curve]) -> None:
    """A curve goes by ADMB's name for its first parameter, or else by its source and block."""
    taken = {other.name.lower() for other in curves}
    claimed = {known for other in curves if other.name for known in _knowns(other.keys)}
    own = [identifier(stem(known)) for known in _knowns(curve.keys) if known not in claimed]
    usual = f"{identifier(curve.label)}_block_{curve.block}"
    names = itertools.chain(own[:1], [usual], (f"{usual}_{count}" for count in itertools.count(2)))
    curve.name = next(name for name in names if name.lower() not in taken)


def _largest(curve: _Curve, curves: list[_Curve], blocks: dict[str, list]) -> Keys | None:
    for table, yearly in blocks.items():
        rows = [other.row for other in yearly if other]
        if rows and curve not in yearly and np.abs(np.max(rows, 0) - curve.row).max() <= TOLERANCE:
            return {"form": "largest", "of": [table]}
    for pair in itertools.combinations([other for other in curves if other.name], 2):
        if np.abs(np.maximum(pair[0].row, pair[1].row) - curve.row).max() <= TOLERANCE:
            return {"form": "largest", "of": [other.name for other in pair]}
    return None


def _other_limits(state: State, curves: list[_Curve]) -> list[_Curve]:
    """The size-limit curves again, under each other length that the data file has."""
    found = []
    for curve in [curve for curve in curves if "size_limit" in curve.keys][:1]:
        size = next((s for s in state.sizes if s.name == curve.keys["growth"]), state.population)
        last = max([*curve.keys.get("values", ()), *curve.keys.get("logits", ())], default=-1)
        have = {other.keys.get("size_limit") for other in curves}
        lengths = np.asarray(size.lengths)
        for limit in dict.fromkeys(state.evidence.scalars().values()):
            if size.spread and limit not in have and lengths.min() < limit < lengths.max():
                tail = listed_curves.under_limit(size, size.spread, limit)
                row = np.where(state.evidence.ages > last, tail, curve.row)
                keys = curve.keys | {"size_limit": limit}
                found.append(_Curve(row, "", 0, keys, identifier(f"under_{limit:g}_mm")))
    return found


def _mixture(state: State, curve: _Curve, curves: list[_Curve]) -> Keys | None:
    """The fewest other curves whose weighted sum this is."""
    parts = [c for c in curves if c.name and c.keys["form"] != "mixture"]
    parts += _other_limits(state, curves)
    rows = np.array([part.row for part in parts])
    for count in range(1, min(MOST_MIXED, len(parts), len(curve.row) - 3) + 1):
        chosen = np.array(list(itertools.combinations(range(len(parts)), count)))
        weights = curve.row @ np.linalg.pinv(rows[chosen])
        misses = np.abs(np.einsum("cp,cpa->ca", weights, rows[chosen]) - curve.row).max(axis=1)
        misses[(weights <= 0).any(axis=1)] = np.inf
        if misses.min() <= TOLERANCE / 10:
            mixed = [parts[place] for place in chosen[misses.argmin()]]
            curves += [part for part in mixed if part not in curves]
            shares = zip(mixed, weights[misses.argmin()], strict=True)
            keys: Keys = {"form": "mixture", "of": {p.name: rounded(w, 1e-6) for p, w in shares}}
            return keys | ({"rescale": True} if curve.row.max() == 1 else {})
    return None


def _unreported(state: State, curves: list[_Curve]) -> None:
    """Give each untyped number in a curve to an estimate that the run leaves out of its list."""
    waiting = [k for k in state.estimates if np.isnan(k.value) and k.named("sel") and not k.place]
    given: dict[float, Known] = {}
    for curve in curves:
        for holder, kind in ((curve.keys, ""), (curve.keys.get("logits", {}), "logit")):
            for key, value in list(holder.items()):
                if (
                    not isinstance(value, float)
                    or key == "size_limit"
                    or state.evidence.typed(value)
                ):
                    continue
                able = [k for k in waiting if k.named("logit") == bool(kind)]
                able = [k for k in able if k.row[1] <= value <= k.row[2]]
                roles = [(selectivity_parameter(k.name) or ("", key))[1] for k in able]
                able = [k for k, role in zip(able, roles, strict=True) if role == key] or able
                if value not in given and able:
                    label = curve.label.replace(".", "_")
                    # Blocks come in the data file's order, so the first of equals is taken.
                    known = max(
                        able, key=lambda k: resemblance(stem(k).rstrip("0123456789"), label)
                    )
                    known.value, given[value] = value, known
                    waiting.remove(known)
                holder[key] = given.get(value, value)
                if value not in given:
                    text = "no parameter has this value, so it is fixed; is it estimated?"
                    state.draft.ask(
                        f"selectivity.{curve.name}", kind + "s" if kind else key, None, text
                    )
