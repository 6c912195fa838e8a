"""One replicate of a coverage study: its data, and each method's answer."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.coverage_study.truths import Truths
from bam_pymc.estimation.fitting import fit_result
from bam_pymc.estimation.objective import Objective, Start
from bam_pymc.model import Model
from bam_pymc.reference_points.benchmarks import with_benchmarks
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import MANAGEMENT
from bam_pymc.uncertainty.mcb.ensemble import MIN_CONVERGED
from bam_pymc.uncertainty.mcb.filters import filter_trials
from bam_pymc.uncertainty.mcb.trials import COLD_CHECKS, Job, run_trial
from bam_pymc.uncertainty.nuts import convergence
from bam_pymc.uncertainty.nuts.chains import joined
from bam_pymc.uncertainty.nuts.short_runs import ATTEMPTS, FAULTS, TUNE, ShortRuns

QUANTITIES = (*MANAGEMENT, "recruits_current", "rebuilding_status", "fmsy", "msy", "ssbmsy", "r0")
COLUMNS = ("estimate", "lower", "upper", "rank", "above_one")
"""``rank`` is the probability that a method puts below the truth."""
CHAINS, MAX_RHAT, MAX_DIVERGENT = 2, 1.05, 0.02
LENGTHS = (0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6)
"""The draws of each chain at which a run is judged, as multiples of the ESS that it needs."""
SLOW = 0.1
"""Effective draws for each draw, below which the chains start again with a better map."""

Answer = tuple[np.ndarray, str]
"""A table by quantity and column, and why the method has not converged, if it has not."""


@dataclass(frozen=True)
class Design:
    """What all replicates share. ``starts`` and ``jobs`` are by method, for those asked for."""

    model: Model
    starts: dict[str, tuple[Model, Start]]
    truths: Truths
    jobs: dict[str, Job]
    nuts: ShortRuns | None
    methods: tuple[str, ...]
    trials: int
    ess: int
    level: float
    seed: int


def _scored(arrays: Mapping[str, Any]) -> np.ndarray:
    """The quantities along a first axis."""
    last = {"recruits_current": np.asarray(arrays["recruits"])[..., -1]}
    return np.array([last[name] if name in last else arrays[name] for name in QUANTITIES], float)


def _mixing(values: np.ndarray) -> tuple[float, float]:
    """The worst R-hat and ESS. A quantity that is constant, or mostly absent, needs no mixing."""
    values = np.nan_to_num(values, nan=np.inf, posinf=np.inf)
    scores = convergence.normal_scores(values)
    judged = values.min(axis=(1, 2)) < np.median(values, axis=(1, 2))
    judged &= np.isfinite(values).mean(axis=(1, 2)) >= 0.5
    judged |= not judged.any()  # the chains never moved, which ties in the ranks then show
    rhat, ess = convergence.rough_rhat(scores), convergence.rough_ess(scores)
    return np.where(judged, rhat, 1.0).max(), np.where(judged, ess, np.inf).min()


def run_replicate(design: Design, number: int) -> dict[str, Any]:
    """The truth, and each method's table with its problem. A method that fails has no numbers."""
    replicate = _Replicate(design, number)
    found: dict[str, Any] = {"truth": replicate.truth}
    for method in design.methods:
        answer: Callable[[], Answer] = getattr(replicate, method)
        try:
            with np.errstate(all="ignore"):
                table, problem = answer()
        except FAULTS as error:
            table, problem = np.full((len(QUANTITIES), len(COLUMNS)), np.nan), f"Failed: {error}"
        found |= {method: table, f"{method} problem": str(problem)}
    return found


class _Replicate:
    """A data set. Each method has its own random numbers, so leaving one out changes no other."""

    def __init__(self, design: Design, number: int) -> None:
        self.design, self.number = design, number
        self.truth = _scored(design.truths.values(number))[:, 0]

    def _generator(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.design.seed, self.number, stream])

    @cached_property
    def observed(self) -> dict[str, np.ndarray]:
        return self.design.truths.observations(self.number, self._generator(1))

    def _fitted(self, method: str) -> Result:
        model, start = self.design.starts[method]
        objective = Objective(Model(model.spec.given(self.observed)))
        return fit_result(objective, refits.first_converged(objective, start, hessian=True))

    @cached_property
    def fit(self) -> Result:
        return self._fitted("map")

    def map(self) -> Answer:
        return self._by_delta_method(self.fit)

    def marginal(self) -> Answer:
        return self._by_delta_method(self._fitted("marginal"))

    def _by_delta_method(self, fit: Result) -> Answer:
        value, se = (_scored(fit[group]) for group in ("estimate", "standard_error"))
        spread, reach = se / value, ndtri((1 + self.design.level) / 2)
        columns = [value * np.exp(side * reach * spread) for side in (-1, 1)]
        columns += [ndtr(np.log(self.truth / value) / spread), ndtr(np.log(value) / spread)]
        problem = "" if fit.converged else fit.warnings[0]
        return np.column_stack([value, *columns]), problem

    def mcb(self) -> Answer:
        return self._by_trials(self.design.jobs["mcb"], self._generator(2))

    def calibrated(self) -> Answer:
        return self._by_trials(self.design.jobs["calibrated"], self._generator(4))

    def _by_trials(self, shared: Job, rng: np.random.Generator) -> Answer:
        design = self.design
        job = shared.given(self.observed, self.fit, int(rng.integers(2**62)))
        trials = [run_trial(job, COLD_CHECKS + i) for i in range(design.trials)]
        arrays = with_benchmarks(job.model, job.unpacked(np.array([t["values"] for t in trials])))
        reasons = np.array([trial["reason"] for trial in trials], object)
        failed = int((reasons != "").sum())
        filter_trials(design.model, arrays, reasons)
        few = design.trials - failed < MIN_CONVERGED * design.trials
        problem = f"{failed} of {design.trials} trials did not converge." if few else ""
        return self._from_draws(_scored(arrays)[:, reasons == ""], rng), problem

    def posterior(self) -> Answer:
        design, rng = self.design, self._generator(3)
        assert design.nuts is not None
        runs = design.nuts.given(self.observed, rng)
        run, lengths = runs.run(CHAINS, rng), [int(design.ess * share) for share in LENGTHS]
        for left in range(ATTEMPTS - 1, -1, -1):
            (chains, pace), values = run.tuned(TUNE), np.zeros((len(QUANTITIES), CHAINS, 0))
            parts = []
            for length in lengths:
                parts.append(chains.draws(pace, max(length - values.shape[-1], 1)))
                draws, new = joined(parts), run.mapping.to_values(parts[-1]["z"])
                values = np.concatenate([values, _scored(runs.density.derived(new))], axis=-1)
                (rhat, ess), share = _mixing(values), draws["diverging"].mean()
                good = rhat <= MAX_RHAT and ess >= design.ess
                slow = length == lengths[2] and ess < SLOW * CHAINS * length
                if (again := left and (slow or share >= MAX_DIVERGENT)) or good:
                    break
            if not again:
                break
            if share >= MAX_DIVERGENT:
                run.take_more_care()
            run.learn(draws)
        facts = f"R-hat is {rhat:.2f}, ESS is {ess:.0f}, and {share:.1%} of draws diverged."
        problem = "" if good and share < MAX_DIVERGENT else facts
        return self._from_draws(values.reshape(len(values), -1), rng), problem

    def _from_draws(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        table = np.full((len(values), len(COLUMNS)), np.nan)
        for row, draws, truth in zip(table, values, self.truth, strict=True):
            known = draws[~np.isnan(draws)]
            if known.size > 1 and known.size >= draws.size / 2:
                row[:3] = np.median(known), *limits(known, self.design.level)
                row[3] = ((known < truth).sum() + rng.random()) / (known.size + 1)
                row[4] = (known > 1).mean()
        return table


def limits(draws: np.ndarray, level: float) -> np.ndarray:
    """Limits that hold a further draw as often as they should. Plain quantiles fall short."""
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], method="weibull")
