"""The logistic surplus production model, fitted as ASPIC fits it."""

import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from bam_pymc.counts import require_count, require_sampling
from bam_pymc.errors import InputError
from bam_pymc.estimation.base_run import base_problems, matching_fit, still_used
from bam_pymc.model import Model
from bam_pymc.notices import warning
from bam_pymc.results.files import write_json
from bam_pymc.results.result import Result, new_result
from bam_pymc.results.study import SUFFIX, Study
from bam_pymc.runner import Workers, progress_bar
from bam_pymc.spec.variables import reference_name
from bam_pymc.surplus_production import findings, resampling
from bam_pymc.surplus_production.problem import Problem
from bam_pymc.surplus_production.search import Point, least_squares
from bam_pymc.surplus_production.series import production_series, with_table

if TYPE_CHECKING:
    import pymc as pm

MAX_LOST = 0.1
"""The share of bootstrap trials that may fail to converge."""


class ProductionStudy(Study):
    """The production model's tables, with its draws and its PyMC model.

    Attributes
    ----------
    result
        A DataTree with the groups ``estimate``, ``trials`` and ``trial_stats`` (the bootstrap),
        and ``posterior`` and ``sample_stats`` (NUTS).
    """

    result: Result
    _problem: Problem
    _best: Point

    def to_pymc(self) -> "pm.Model":
        """A new ``pm.Model``, run in the direction of time that is stable for this stock."""
        from bam_pymc.surplus_production.graph import build

        backward = resampling.sampled_backward(self._problem, self._best)
        return build(self._problem, backward, self._best.start(backward)).pymc

    def _write(self, path: Path) -> None:
        """Write the tables and the study, with ``production.nc`` and ``production.json``."""
        super()._write(path)
        name = path.name.removesuffix(SUFFIX)
        self.result.save(path.with_name(f"{name}.nc"))
        estimates = self["production_estimates"].set_index("quantity")
        summary = {
            "format": self.result.attrs["format"],
            "model": self.model_name,
            "caveat": self.caveat,
            "converged": self.converged,
            "warnings": self.warnings,
            **self.facts,
            "estimates": estimates["estimate"].to_dict(),
            "estimate_units": estimates["units"].to_dict(),
        }
        write_json(summary, path.with_name(f"{name}.json"))


def production(
    model: Model,
    *,
    trials: int = 1000,
    nuts: bool = False,
    draws: int = 1000,
    chains: int = 4,
    level: float = 0.8,
    seed: int = 1,
    base: Result | None = None,
    workers: Workers = Workers(),
) -> ProductionStudy:
    """Fit the logistic surplus production model, conditioned on yield, by least squares.

    The data and bounds are those of the model file's ``[production]`` section or, without one,
    are made from the model's own tables.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    trials
        Trials of the residual bootstrap; 0 for none.
    nuts
        Also sample the posterior, with ``draws`` in each of ``chains``.
    draws
        With ``nuts``, the draws of each chain.
    chains
        With ``nuts``, the number of chains.
    level
        The coverage of every interval. ASPIC's is 0.8.
    seed
        Seed for the random numbers. The same seed gives the same result.
    base
        The model's base fit, which is made if it is not given.
    workers
        Where the fits run. By default they use all the local cores.

    Returns
    -------
    Study
        Read ``warnings`` first. The tables are ``production_estimates``, ``production_series``,
        ``production_indices`` and ``production_profile``. ``result`` holds the estimate, trials
        and draws as a DataTree, and ``to_pymc()`` gives the PyMC model.
    """
    require_count("trials", trials, 0)
    require_count("seed", seed, 0)
    require_count("chains", chains, 2)
    require_sampling(draws=draws, chains=chains)
    if not 0 < level < 1:
        raise InputError("level", "", f"it must lie between 0 and 1, not {level}")
    model = with_table(model)
    options = model.settings.production
    if options.table:  # find a fault in the table before waiting for a fit
        production_series(model, None)
    base = matching_fit(model, base, workers.progress)
    problem = Problem(production_series(model, base), options)
    with threadpool_limits(1), progress_bar("Fitting the production model", None, workers.progress):
        best, profiles = least_squares(problem)
    profile = findings.profile_table(problem, best, profiles)
    flags, cautions = findings.identification(problem, best, profile)
    problems, series = findings.failures(best), problem.series
    if not options.table:
        cautions += still_used(model, (f"indices.{name}" for name in series.names))
    if options.priors and not nuts:
        text = (
            "production.priors has no effect on least squares or its bootstrap. Only NUTS uses it."
        )
        cautions.append(warning("SETTING.no_effect", text, "production.priors"))
    groups = {"estimate": problem.dataset(best.outputs)}
    facts: dict[str, Any] = {
        "objective": best.objective,
        "components": dict(zip(series.names, best.outputs["squares"].tolist(), strict=True)),
        "max_gradient": best.max_gradient,
        "identified": best.feasible and not best.limited and set(flags.values()) <= {"fixed"},
        "flags": flags,
        "direction": "backward" if best.backward else "forward",
        "assumptions": list(series.assumed),
        "bam_reference": reference_name(model.settings),
        "level": level,
        "seed": seed,
        "trials": 0,
    }
    lines = [
        f"Least squares on {len(series.value)} index values, {series.years[0]}-{series.years[-1]}: "
        f"objective {best.objective:.4f}.",
        *series.assumed,
    ]
    if not best.converged and (trials or nuts):
        lines.append("There are no intervals, as they start from a converged fit.")
    if trials and best.converged:
        began, ridge = time.perf_counter(), [p for points in profiles.values() for p in points]
        groups |= resampling.bootstrap(problem, best, ridge, trials, seed, workers)
        stats = groups["trial_stats"]
        kept, limited = int(stats["kept"].sum()), int((stats["kept"] & stats["at_bound"]).sum())
        facts |= {"trials": trials, "kept": kept, "trials_at_bound": limited}
        facts["bootstrap_seconds"] = time.perf_counter() - began
        lines.append(f"{level:.0%} intervals from the {kept} of {trials} trials that converged.")
        if kept < (1 - MAX_LOST) * trials:
            problems.append(
                warning(
                    "mcb.failed", f"{trials - kept} of {trials} bootstrap trials did not converge."
                )
            )
        if limited:
            cautions.append(
                warning(
                    "mcb.at_bound",
                    f"{limited} of {kept} trials end at a bound. They are kept, so the intervals "
                    "depend on the bounds.",
                )
            )
        if best.limited:
            cautions.append(
                warning(
                    "production.intervals",
                    "As the fit is at a bound, the percentile intervals understate its "
                    "uncertainty, and there are no bias-corrected ones.",
                )
            )
    if nuts and best.converged:
        sampled, diagnostics, failed = resampling.posterior(
            problem, best, draws, chains, seed, workers
        )
        groups, problems = groups | sampled, problems + failed
        facts |= {"draws": draws * chains, **diagnostics}
        lines.append(
            f"{level:.0%} posterior intervals from {draws * chains} draws: largest R-hat "
            f"{facts['max_rhat']:.3f}, smallest ESS {facts['min_ess']:.0f}, "
            f"{facts['divergences']} divergences."
        )
    problems += base_problems(base)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        tables = {
            "production_estimates": findings.estimates_table(problem, best, groups, flags, level),
            "production_series": findings.trajectory_table(problem, groups, base, level),
            "production_indices": findings.index_table(problem, best),
            "production_profile": profile,
        }
    study = ProductionStudy.of(
        model,
        "production",
        "Surplus production model",
        tables,
        shown=["production_estimates"],
        lines=lines,
        facts=facts,
        problems=problems,
        cautions=cautions,
    )
    attrs = {key: facts[key] for key in ("objective", "max_gradient", "direction", "seed")}
    study.result = new_result("production", model, groups, problems, cautions, **attrs)
    study._problem, study._best = problem, best  # noqa: SLF001
    return study
