"""The posterior and the MCB ensemble of an output folder."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from bam_pymc.counts import require_count
from bam_pymc.model import Model
from bam_pymc.results.files import headline, write_csv, write_json
from bam_pymc.results.inventory import CHECKPOINT
from bam_pymc.results.result import Result
from bam_pymc.runner import Workers
from bam_pymc.spec.variables import BENCHMARKS, variable_name
from bam_pymc.storage import locked
from bam_pymc.uncertainty.mcb.ensemble import journal_for, mcb
from bam_pymc.uncertainty.nuts.sampling import sample
from bam_pymc.uncertainty.priors.influence import prior_sensitivity
from bam_pymc.workflow.base_run import base_fit
from bam_pymc.workflow.minima import warn_of_minima
from bam_pymc.workflow.publishing import publishing


def sample_into(model: Model, folder: Path, workers: Workers, **options: Any) -> Result:
    """Sample, and write the posterior and then its prior sensitivity tables."""
    with locked(folder):
        posterior = posterior_into(model, folder, workers, **options)
        priors_into(model, folder, posterior)
    return posterior


def priors_into(model: Model, folder: Path, posterior: Result) -> None:
    """Write a posterior's prior sensitivity tables."""
    with publishing(model, folder):
        prior_sensitivity(posterior).save(folder)


def posterior_into(model: Model, folder: Path, workers: Workers, **options: Any) -> Result:
    """Sample, and write ``posterior.nc`` and ``sample.json``."""
    with publishing(model, folder):
        base = base_fit(model, folder, progress=workers.progress)
        posterior = sample(model, base=base, workers=workers, **options)
        warn_of_minima(posterior, folder)
        posterior.save(folder / "posterior.nc")
        checks = (
            "max_rhat",
            "min_ess",
            "min_tail_ess",
            "divergences",
            "max_depth_share",
            "min_bfmi",
        )
        summary = headline(posterior, *checks, "draws", "chains", "seed", "seconds")
        summary["uncertain"] = bool(posterior.attrs["uncertain"])
        summary |= {key: json.loads(posterior.attrs[key]) for key in ("attempts", "modes")}
        write_json(summary, folder / "sample.json")
    return posterior


def require_resumable(model: Model, folder: Path, seed: int) -> None:
    """Refuse, before anything is overwritten, a folder whose unfinished run had other inputs."""
    if (folder / CHECKPOINT).exists():
        with journal_for(model, seed, folder / CHECKPOINT).open():
            pass


def mcb_into(model: Model, folder: Path, workers: Workers, trials: int, seed: int) -> Result:
    """Run or resume MCB, and write ``mcb.nc``, ``mcb.json`` and its tables."""
    require_count("trials", trials, 1)
    with locked(folder):
        require_resumable(model, folder, seed)
        base, checkpoint = base_fit(model, folder, progress=workers.progress), folder / CHECKPOINT
        ensemble = mcb(
            model, base=base, trials=trials, seed=seed, workers=workers, checkpoint=checkpoint
        )
        warn_of_minima(ensemble, folder)
        with publishing(model, folder):
            ensemble.save(folder / "mcb.nc")
            stats = ensemble["trial_stats"].to_dataset().to_dataframe()
            names = [*map(variable_name, model.spec.references.uncertain), "r0", *BENCHMARKS]
            values = ensemble["trials"].to_dataset()[names].to_dataframe()
            write_csv(pd.concat([stats, values], axis=1), folder / "mcb_trials.csv")
            write_csv(
                ensemble["running_se"].to_dataset().to_dataframe(), folder / "mcb_running_se.csv"
            )
            write_json(
                headline(ensemble, "trials", "kept", "failed", "filtered", "seed", "seconds"),
                folder / "mcb.json",
            )
        journal_for(model, seed, checkpoint).remove()
    return ensemble
