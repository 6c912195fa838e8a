"""A sensitivity set, sampled run by run and combined into one answer."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bam_pymc.counts import require_count, require_sampling
from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.sensitivity_sets import BASE, variants
from bam_pymc.diagnostics.several_models import mixing
from bam_pymc.diagnostics.several_models.comparable import comparable_sources
from bam_pymc.diagnostics.several_models.loo import compare_models
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.notices import warning
from bam_pymc.results.files import headline, write_json
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers
from bam_pymc.spec.plan import check_scenarios
from bam_pymc.storage import locked, tell
from bam_pymc.uncertainty.mcb.ensemble import mcb
from bam_pymc.uncertainty.nuts.sampling import sample
from bam_pymc.workflow.base_run import base_fit
from bam_pymc.workflow.projections import project_folder
from bam_pymc.workflow.publishing import publishing
from bam_pymc.workflow.studies import save_study


def combine_runs(
    model: Model,
    folder: str | Path,
    runs: str | Path | Mapping[str, Any] | None = None,
    *,
    only: Sequence[str] | None = None,
    weights: Mapping[str, float] | str | None = None,
    sources: Sequence[str] | None = None,
    trials: int | None = None,
    seed: int = 1,
    workers: Workers = Workers(),
    **sampling: Any,
) -> dict[str, Result | Study]:
    """Sample the base model and a sensitivity set, combine them, project that, and save it all.

    Parameters
    ----------
    model
        The base model. Its run is named "Base".
    folder
        Where to save the results.
    runs
        The set, as for :func:`sensitivity`.
    only
        The runs to use. By default they are those that have a weight, or else all.
    weights
        As for :func:`combine`.
    sources
        The data on which to compare the runs, as for :func:`compare_models`.
    trials
        If given, each run has an MCB ensemble of so many trials, in place of a posterior.
    seed
        Seed for the draws and the projections.
    workers
        Where the chains or the trials run.
    **sampling
        Options of :func:`sample`, such as ``draws``.

    Returns
    -------
    dict
        The "result" and the study "combined". If the runs allow them, also the studies "loo" and
        "projections".
    """
    folder, stacking = Path(folder), isinstance(weights, str) and weights == "stacking"
    if isinstance(weights, Mapping) and not only:
        only = [name for name in weights if name != BASE]
    chosen = variants(model, runs, only)
    models = {BASE: model} | {run.name: run.model for run in chosen}
    mixing.require_alike(models)
    mixing.normalised(None if stacking else weights, models)
    check_scenarios(model.spec)
    require_sampling(**sampling)
    refusal = "" if trials else _why_no_loo(models, sources, stacking or bool(sources))
    if trials is not None:
        require_count("trials", trials, 1)
        for option in (*["stacking"] * stacking, *["sources"] * bool(sources), *sampling):
            raise InputError(option, "", "this applies to posteriors, and trials asks for MCB")

    with locked(folder):
        base, results = base_fit(model, folder, progress=workers.progress), {}
        for number, (name, run) in enumerate(models.items(), 1):
            if workers.progress:
                tell(f"Run {number} of {len(models)}: {name}")
            fit = base if name == BASE else refits.fit_variant(base["estimate"].to_dataset(), run)
            options: dict[str, Any] = {
                "base": fit if fit.converged else None,
                "seed": seed,
                "workers": workers,
            }
            results[name] = (
                mcb(run, trials=trials, **options) if trials else sample(run, **options, **sampling)
            )
        combined = mixing.combine(results, weights, sources if stacking else None)
        studies = {"combined": mixing.combination_study(results, combined)}
        for variant in chosen:
            studies["combined"].cautions += variant.warnings(model, combined.attrs["of"])
        if refusal:
            text = f"The runs are not compared by LOO. {refusal}."
            studies["combined"].cautions.append(warning("combine.loo", text))
        elif not trials:
            studies["loo"] = compare_models(results, sources)
        with publishing(model, folder):
            combined.save(folder / "combined.nc")
            write_json(headline(combined, "draws"), folder / "combined.json")
            for study in studies.values():
                save_study(study, folder)
        if not combined.attrs["unlike"]:  # the draws are safe by now, whatever a scenario does
            for projections in project_folder(model, [combined], folder, seed):
                studies["projections"] = projections
    return {"result": combined, **studies}


def _why_no_loo(models: Mapping[str, Model], sources: Sequence[str] | None, needed: bool) -> str:
    try:
        comparable_sources({name: model.spec for name, model in models.items()}, sources)
    except InputError as error:
        if needed:
            raise
        return ": ".join(filter(None, [error.place, error.cause]))
    return ""
