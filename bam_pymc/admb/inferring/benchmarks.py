"""The reference point, MSST, and the years and units of the benchmarks."""

import re

import numpy as np

from bam_pymc.admb.inferring.likeness import close, rounded, windows
from bam_pymc.admb.inferring.state import State

TABLE = "benchmarks"


def infer(state: State) -> None:
    evidence, run = state.evidence, state.evidence.run
    grid, fmsy = run.find("eq.series", ["F.eq"]), run.scalar("Fmsy")
    end = float(grid[-1]) if isinstance(grid, np.ndarray) and grid.size > 1 else None
    has_msy = fmsy is not None and (end is None or fmsy < end - (grid[1] - grid[0]) / 2)
    proxies = [m[1] for n in run.scalars if (m := re.fullmatch(r"SSB\.(F\d\d|Fproxy)", n))]
    references = {name: run.scalar(f"SSB.{name}") for name in proxies}
    references = ({"msy": run.scalar("SSBmsy")} if has_msy else {}) | references
    constant = state.draft.tables.get("natural_mortality", {}).get("table_constant")
    shares = {0.75: 0.75, 0.5: 0.5} | ({1 - constant: "1-M"} if constant else {})
    msst = run.scalar("msst")
    # The run's own MSST is a share of the spawning stock that status is judged against.
    judged = [
        n for n, ssb in references.items() for s in shares if ssb and close(s * ssb, msst or 0)
    ]
    reference = next(iter([*judged, *references]), "msy")
    state.put(TABLE, reference="msy" if reference == "msy" else "spr")
    if reference != "msy":
        _proxy(state, reference)
        msst = run.scalar(f"msst.{reference}") or (msst if judged else None)
    if msst and (ssb := references.get(reference)):
        share = next((shares[s] for s in shares if close(s * ssb, msst)), rounded(msst / ssb))
        state.put(TABLE, msst=share)
    else:
        state.draft.ask(TABLE, "msst", 0.75, 'the run has none; is it this share, or "1-M"?')
    if len(references) > 1:
        text = f"the run reports {', '.join(references)}; is the stock managed on {reference}?"
        state.draft.ask(TABLE, "reference", None, text)
    f = evidence.by_year("F.full")
    summed = sum(stream.f for stream in state.streams)
    apical = (evidence.z - state.m).max(axis=(0, 2))
    if f is not None and np.abs(summed - f).sum() < np.abs(apical - f).sum() - 1e-4:
        state.put(TABLE, f="sum")
    state.put(TABLE, current_years=_current_years(state), max_f=end and rounded(end, 1e-3))
    if run.scalar("msy.klb") is None and run.scalar("msy.mt", "msy") is not None:
        state.put(TABLE, yield_units="mt")
    if any(stream.weight_factor != 1 for stream in state.streams):
        state.put(TABLE, weight="recorded")
    state.draft.settled(TABLE, "the run's benchmarks and status")
    if weight := evidence.term("w.fullF", "w.fullF.extra") or _stated_penalty(state):
        form = "square" if state.draft.tables["likelihood"].get("cv_as_sd") else "exponential"
        text = "is this the penalty on high F? The run cannot show it unless F passes the limit"
        penalty = {"form": form, "above": 3, "weight": weight}
        state.draft.ask("likelihood", "f_penalty", penalty, text)


def _stated_penalty(state: State) -> float:
    return next(iter(state.evidence.scalars("^set_w_fullF$").values()), 0.0)


def _proxy(state: State, name: str) -> None:
    evidence, run = state.evidence, state.evidence.run
    if name[1:].isdigit():
        spr = int(name[1:]) / 100
    else:
        f, ratios = (run.section("pr.series")[column] for column in ("F.spr", "SPR"))
        spr = round(float(np.interp(run.scalar(name) or 0.0, f, ratios)), 2)
    state.put(TABLE, spr=spr)
    if (recruits := run.scalar(f"R.{name}")) is None:
        return
    spans = windows(evidence.numbers[:, :, 0].sum(axis=0), recruits * evidence.fish)
    if close(run.scalar("R.virgin.bc") or 0, recruits) or close(
        (run.scalar("R0") or 0) * _correction(state), recruits
    ):
        state.put(TABLE, proxy_recruitment="unfished")
    elif spans:
        state.put(TABLE, proxy_recruitment=evidence.years[list(spans[0])].tolist())


def _correction(state: State) -> float:
    names = state.evidence.labels("(.*biascorr)", "parms")
    return state.evidence.run.scalar(*names) or 1.0


def _current_years(state: State) -> int:
    """The number of last years whose mean F gives each stream its share of the fishery."""
    evidence, run = state.evidence, state.evidence.run
    shares = np.array([run.scalar(f"F.prop.{s.label}") or np.nan for s in state.streams])
    f, current = evidence.by_year("F.full"), run.scalar("Fend.mean")
    for count in range(1, 11):
        if f is not None and current and close(np.exp(np.log(f[-count:]).mean()), current):
            return count
        recent = np.array([np.exp(np.log(s.f[-count:]).mean()) for s in state.streams])
        if not current and len(shares) > 1 and close(recent / recent.sum(), shares):
            return count
    return int(next(iter(evidence.scalars("n_yrs_wgted").values()), 3))
