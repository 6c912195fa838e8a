"""The spawner-recruit curve, the deviations and their penalties."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from bam_pymc.admb.inferring.likeness import CLOSE, PRINTED, close, gap, windows
from bam_pymc.admb.inferring.state import State
from bam_pymc.equations.population import per_recruit, spawning_value
from bam_pymc.equations.recruitment import SpawnerRecruit

TABLE = "recruitment"


def phi(state: State, z: np.ndarray, output: np.ndarray) -> np.ndarray:
    """Spawning output per recruit."""
    each = per_recruit(z, z.shape[-1]) * spawning_value(z, output, state.spawning_time)
    return each.sum(axis=-1) * state.female_recruits


def infer(state: State) -> None:
    evidence, estimates, run = state.evidence, state.estimates, state.evidence.run
    deviations = evidence.or_zeros("logR.dev", "log.rec.dev")
    rows = np.flatnonzero(deviations)
    inside = np.isin(np.arange(len(deviations)), range(rows[0], rows[-1] + 1) if rows.size else [])
    log_r0, shift = estimates.first("logr0"), float(np.log(evidence.fish))
    r0 = (run.scalar("R0", "BH.R0") or np.exp(log_r0.value if log_r0 else np.nan)) * evidence.fish
    guess = {"start": round(np.log(r0), 1), "bounds": [0, 40]}
    state.draft.put(TABLE, form="beverton_holt")
    entry = estimates.use(log_r0, f"{TABLE}.log_r0", shift) if log_r0 else guess
    state.draft.put(TABLE, log_r0=entry)
    values: dict[str, Any] = {}
    for key, pattern, names in (
        ("steepness", "steep", ["BH.steep"]),
        ("sigma", "recsigma|sigmar", ["R.sigma.par"]),
        ("autocorrelation", "autocorr", ["R.autocorr"]),
    ):
        known = estimates.first(pattern)
        values[key] = known or run.scalar(*names)
    steepness, sigma, rho = (getattr(v, "value", v) or 0.0 for v in values.values())
    curve, median = _curve(state, r0, steepness, deviations, inside)
    if curve.form == "mean":
        del values["steepness"]
    state.put(TABLE, form=curve.form, **values)
    span = [int(year) for year in evidence.years[rows[[0, -1]]]] if rows.size else False
    state.put(TABLE, deviations=span)
    correction = _correction(state, median, inside, sigma)
    _next_year(state, curve, correction)
    if rows.size and rows[0] > 1:
        correction = _early_level(state, evidence.numbers[:, 1, 0].sum() / median[0], correction)
    if rows.size:
        _penalties(state, deviations[inside], int(evidence.years[rows[0]]), sigma, rho)
    _initial_output(state, curve, 1.0 if inside[0] else correction, deviations[0])


def _curve(
    state: State, r0: float, steepness: float, deviations: np.ndarray, inside: np.ndarray
) -> tuple[SpawnerRecruit, np.ndarray]:
    """The curve, and its median recruits in each year but the first."""
    evidence = state.evidence
    ssb, recruits = np.asarray(evidence.by_year("SSB")), evidence.numbers[:, 1:, 0].sum(axis=0)
    unfished = {
        "reference": np.full(len(ssb), phi(state, state.reference_m, state.reference_output)),
        "yearly": phi(state, state.m, state.output),
    }
    first_age, found = int(evidence.ages[0]), list[tuple]()
    judged = inside[1:] if inside[1:].sum() > 2 else np.ones(len(ssb) - 1, bool)
    forms = ("mean", "beverton_holt", "ricker")
    for form, lag, basis in itertools.product(forms, {first_age: 0, 1: 0}, unfished):
        rows = slice(None, -1) if lag else slice(1, None)
        curve = SpawnerRecruit(form, r0, steepness, unfished[basis][rows])
        median = curve.median(ssb[rows])
        ratios = (recruits / median / np.exp(deviations[1:]))[judged]
        miss = max(gap(ratios, np.median(ratios)), 5e-6)
        found.append((miss, len(found), curve, median, lag, basis))
    miss, _, curve, median, lag, basis = min(found, key=lambda each: each[:2])
    if miss > 5 * CLOSE:
        state.draft.ask(TABLE, "form", None, "no curve or lag reproduces the run's recruits")
    else:
        state.draft.settled(TABLE, "each year's recruits and spawners, and the penalties' terms")
    if first_age == 0 and state.output[:, 0].any():
        lag = 1
    state.put(TABLE, lag=None if lag == first_age else lag)
    if basis == "yearly":
        state.put("yearly", unfished=basis)
    return curve._replace(phi0=unfished[basis][0]), median


def _correction(state: State, median: np.ndarray, inside: np.ndarray, sigma: float) -> float:
    """The bias correction, and what recruits follow after the last deviation."""
    evidence = state.evidence
    recruits = evidence.numbers[:, :, 0].sum(axis=0)
    usual = float(np.exp(sigma**2 / 2))
    reported = [evidence.run.scalars.get(n) for n in evidence.labels("(.*biascorr)", "parms")]
    ratios = (recruits[1:] / median)[~inside[1:]]
    correction = next(filter(None, reported), float(ratios[0]) if ratios.size else usual)
    if not close(usual, correction):
        state.put(TABLE, bias_correction=evidence.exact_number(correction))
    if inside.any() and not inside[-1] and not close(correction, ratios[-1]):
        end = np.flatnonzero(inside)[-1] + 1
        logs = evidence.or_zeros("logR.dev", "log.rec.dev")[:end]
        means: list[tuple[tuple[int, int], str | None]] = [
            (w, None) for w in windows(recruits[:end], recruits[-1])
        ]
        means += [(w, "deviations") for w in windows(logs, np.log(ratios[-1]))]
        for ends, of in means[:1]:
            state.put(TABLE, after_deviations=evidence.years[[*ends]].tolist(), after_mean=of)
    return correction


def _early_level(state: State, level: float, correction: float) -> float:
    """The multiplier on the curve before the first deviation, if it is not the bias correction."""
    if close(level, correction):
        return correction
    found: Any = state.evidence.exact_number(level)
    tops = [1.0, *state.evidence.scalars("").values()]
    for known in state.estimates:
        if not known.estimated or known.place:
            continue
        if close(known.value, level):
            found = known
            break
        # A template may estimate the log of the level, or its logit as a share of some maximum.
        links: list[Callable] = [np.exp, *(partial(_share_of, top) for top in tops)]
        if link := next((f for f in links if close(f(known.value), level, PRINTED * 5)), None):
            known.value, known.row = level, np.append(link(known.row[:3]), known.row[3:])
            found = known
            break
    state.put(TABLE, early_level=found)
    return level


def _share_of(top: float, logit: Any) -> Any:
    return top * expit(logit)


def _next_year(state: State, curve: SpawnerRecruit, correction: float) -> None:
    evidence = state.evidence
    series = evidence.run.column("t.series", ["recruits"])
    following = None if series is None else series.get(evidence.years[-1] + 1)
    if following is None or "after_deviations" in state.draft.tables[TABLE]:
        return
    median = curve.median(np.asarray(evidence.by_year("SSB"))[-1]) / evidence.fish
    if abs(following / median - 1) < 0.1 * abs(following / median - correction):
        state.put(TABLE, correct_next_year=False)


def _penalties(state: State, deviations: np.ndarray, first: int, sigma: float, rho: float) -> None:
    evidence, weight = state.evidence, state.evidence.term("w.R")
    weight = 1.0 if weight is None else weight
    steps = np.concatenate([deviations[:1], deviations[1:] - rho * deviations[:-1]])
    constant = len(steps) * np.log(sigma)
    forms = {
        "lognormal": constant + ((steps + sigma**2 / 2) ** 2).sum() / (2 * sigma**2),
        "centred": constant + (steps**2).sum() / (2 * sigma**2),
        "squares": (steps**2).sum(),
    }
    forms["normal"] = forms["centred"] + len(steps) * np.log(2 * np.pi) / 2
    term = evidence.term("lk.SRfit") or 0.0
    form = min(forms, key=lambda f: min(abs(forms[f] * w - term) for w in (1, weight)))
    state.put(TABLE, penalty=form, weight=None if weight == 1 else weight)
    for key, names, weights in (
        ("early_penalty", ("lk.SRearly", "lk.SRinit"), "w.R.init"),
        ("late_penalty", ("lk.SRend",), "w.R.end"),
    ):
        term, stated = evidence.term(*names) or 0.0, evidence.term(weights)
        if not term or stated == 0:
            continue
        weight = stated or 1.0
        spans = [s for w in (1, weight) for s in windows(deviations**2, term / w, mean=False)]
        for start, end in spans[:1]:
            state.put(TABLE, **{key: {"years": [first + start, first + end], "weight": weight}})


def _initial_output(
    state: State, curve: SpawnerRecruit, correction: float, deviation: float
) -> None:
    """With yearly biology, whose spawning output the initial equilibrium has."""
    evidence = state.evidence
    z = evidence.by_age("Z.initial")
    if z is None or close(state.output[0], state.reference_output):
        return
    own, reference = (
        gap(
            curve.equilibrium(phi(state, z, output), correction) * np.exp(deviation),
            evidence.numbers[:, 0, 0].sum(),
        )
        for output in (state.output[0], state.reference_output)
    )
    if reference < own:
        state.put("yearly", initial_output="reference")
