"""The cut posterior: the uncertain inputs as MCB draws them, and all else by NUTS given each."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bam_pymc.counts import require_count
from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import checked_base
from bam_pymc.model import Model
from bam_pymc.notices import warning
from bam_pymc.reference_points.benchmarks import missing_reference
from bam_pymc.results.datasets import labelled
from bam_pymc.results.result import Result, new_result
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.spec.variables import MANAGEMENT, variable_name
from bam_pymc.uncertainty.nuts import convergence
from bam_pymc.uncertainty.nuts.sampling import prior_cautions
from bam_pymc.uncertainty.nuts.short_runs import ATTEMPTS, FAULTS, TUNE, ShortRuns

CHAINS, DRAWS = 400, 10
MAX_DRIFT = 0.1
"""How far the chains may move together from their first half to their second, in SDs."""
MAX_LOST = 0.01


@dataclass(frozen=True)
class _Job:
    runs: ShortRuns
    inputs: dict[str, np.ndarray]
    draws: int
    seed: int


def sample_cut(
    model: Model,
    *,
    base: Result | None = None,
    chains: int = CHAINS,
    draws: int = DRAWS,
    seed: int = 1,
    workers: Workers = Workers(),
) -> Result:
    """Sample the cut posterior, in which the data do not update the uncertain inputs.

    Each chain has its own draw of the inputs, from the distributions that MCB uses, and samples
    the posterior given that draw. :func:`compare` uses the result to explain why the posterior
    and MCB differ.

    Parameters
    ----------
    model
        The model.
    base
        Its fit. It is made if it is not given.
    chains
        The number of draws of the inputs. They are spread evenly, as a Latin hypercube.
    draws
        The draws that each chain keeps.
    seed
        The same seed gives the same draws, on any number of workers.
    workers
        Where the chains run.

    Returns
    -------
    Result
        Its kind is "cut". Its group ``posterior`` has the variables of a posterior, but its chains
        differ by design, so R-hat does not apply to it.
    """
    require_count("input draws", chains, 2)
    require_count("draws", draws, 4)
    require_count("draws x chains", chains * draws, 1)
    require_count("seed", seed, 0)
    base = checked_base(model, base, workers.progress)
    began, rng = time.perf_counter(), np.random.default_rng(seed)
    shape = (chains, len(model.spec.references.uncertain))
    shares = (rng.random(shape).argsort(axis=0) + rng.random(shape)) / chains
    runs = ShortRuns.of(model, base, False, workers)
    job = _Job(runs, model.spec.joint.at(shares), draws, seed)
    done = run_tasks(_chain, job, range(chains), label="Cut posterior", workers=workers)
    if len(kept := [chain for chain in done if chain]) < 2:
        cause = "no chain could start, as the density is not finite at the drawn inputs"
        raise InputError("sample_cut", "uncertain", cause)
    arrays, statistics = (
        {name: np.concatenate([chain[part][name] for chain in kept]) for name in kept[0][part]}
        for part in ("arrays", "statistics")
    )
    leading = {"chain": np.arange(len(kept)), "draw": np.arange(draws)}
    groups = {
        "posterior": labelled(model, arrays, leading),
        "sample_stats": xr.Dataset(
            {k: (tuple(leading), v) for k, v in statistics.items()}, leading
        ),
    }
    verdict = judge({n: arrays[n] for n in MANAGEMENT}, statistics["diverging"], chains - len(kept))
    return new_result(
        "cut",
        model,
        groups,
        verdict.problems,
        verdict.cautions + missing_reference(model, arrays) + prior_cautions(model, True),
        **verdict.facts,
        chains=len(kept),
        seed=seed,
        seconds=time.perf_counter() - began,
    )


def _chain(job: _Job, number: int) -> dict[str, Any]:
    """One chain's arrays and statistics, or nothing if it could not run."""
    rng = np.random.default_rng([job.seed, number])
    inputs = {name: np.asarray(values[number], float) for name, values in job.inputs.items()}
    try:
        runs = job.runs.given(inputs)
        run = runs.run(1, rng)
        for _ in range(ATTEMPTS):
            chains, pace = run.tuned(TUNE)
            statistics = chains.draws(pace, job.draws)
            if not statistics["diverging"].any():
                break
            run.take_more_care()
    except FAULTS:
        return {}
    arrays = runs.density.derived(runs.mapping.to_values(statistics.pop("z")))
    drawn = {variable_name(n): np.full((1, job.draws), value) for n, value in inputs.items()}
    return {"arrays": drawn | arrays, "statistics": statistics}


def judge(
    variables: dict[str, np.ndarray], diverging: np.ndarray, lost: int
) -> convergence.Verdict:
    """The verdict on many short, independent chains, from scalars by chain and draw."""
    chains, draws = diverging.shape
    sizes, drifts = {"": float(diverging.size)}, {"": 0.0}
    for name, values in variables.items():
        values = np.nan_to_num(values, nan=np.inf)
        if values.min() == values.max():
            continue
        scores = convergence.normal_scores(values[None])[0]
        sizes[name] = chains * scores.var() / scores.mean(axis=1).var()
        moves = scores[:, draws // 2 :].mean(axis=1) - scores[:, : draws // 2].mean(axis=1)
        if abs(moves.mean()) > 4 * moves.std(ddof=1) / np.sqrt(chains):
            drifts[name] = abs(moves.mean())
    fewest, worst = min(sizes, key=sizes.__getitem__), max(drifts, key=drifts.__getitem__)
    size, divergences = round(sizes[fewest]), int(diverging.sum())
    text = warning(
        "cut.lost",
        f"{lost} of {chains + lost} chains could not run, and their inputs are left out.",
    )
    checks = [
        (
            size < convergence.MIN_ESS,
            warning(
                "nuts.ess",
                f"ESS is {size} for {fewest or 'every quantity'}, under {convergence.MIN_ESS}. "
                "Raise --chains.",
            ),
        ),
        (
            drifts[worst] > MAX_DRIFT,
            warning(
                "cut.drift",
                f"The chains still drift, by {drifts[worst]:.2f} SD in {worst}. Raise --draws.",
            ),
        ),
        (
            divergences >= convergence.MAX_DIVERGENT * diverging.size,
            warning(
                "nuts.divergences",
                f"{divergences} of {diverging.size} draws diverged, so the draws may be biased. "
                "Tighten the priors of poorly informed parameters.",
            ),
        ),
        (lost > MAX_LOST * (chains + lost), text),
    ]
    problems = [notice for failed, notice in checks if failed]
    facts: dict[str, float] = {"min_ess": size, "divergences": divergences, "draws": diverging.size}
    return convergence.Verdict(facts, problems, [text] if lost and text not in problems else [])
