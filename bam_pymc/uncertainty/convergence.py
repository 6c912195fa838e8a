"""One verdict on a set of chains."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.005
MAX_SATURATED = 0.1
MIN_BFMI = 0.3


@dataclass
class Verdict:
    """The worst value of each diagnostic, why the chains are unusable (if so), and cautions."""

    facts: dict[str, float]
    problems: list[str]
    cautions: list[str]


def judge(variables: Mapping[str, np.ndarray], statistics: Mapping[str, np.ndarray]) -> Verdict:
    """Judge chains by some variables (by chain and draw first) and the sampler's statistics."""
    from arviz_stats.base import array_stats

    shape = statistics["energy"].shape
    columns = {name: values.reshape(*shape, -1) for name, values in variables.items()}
    names = np.repeat(list(columns), [values.shape[-1] for values in columns.values()])
    draws = np.moveaxis(np.concatenate(list(columns.values()), axis=-1), -1, 0)
    # The diagnostics use ranks. A benchmark that does not exist in a draw ranks last.
    draws = np.nan_to_num(draws, nan=np.finfo(float).max / 4)
    varying = np.ptp(draws, axis=(1, 2)) > 0
    if varying.any():  # else the chains never moved, and every diagnostic fails
        names, draws = names[varying], draws[varying]
    with np.errstate(all="ignore"):
        halves = (
            draws if shape[0] > 1 else draws[..., : shape[1] // 2 * 2].reshape(len(draws), 2, -1)
        )
        rhat = np.nan_to_num(array_stats.rhat(halves), nan=np.inf, posinf=np.inf)
        bulk = np.nan_to_num(array_stats.ess(draws, method="bulk"))
        tail = np.nan_to_num(array_stats.ess(draws, method="tail", prob=(0.05, 0.95)))
        bfmi = float(np.nan_to_num(array_stats.bfmi(statistics["energy"])).min())
    total, divergences = statistics["energy"].size, int(statistics["diverging"].sum())
    saturated = float(statistics["reached_max_treedepth"].mean())
    checks = [
        (
            rhat.max() > MAX_RHAT,
            f"R-hat is {rhat.max():.3f} for {names[rhat.argmax()]}, over {MAX_RHAT}: the chains "
            "disagree. Raise --draws; if that does not help, look for two modes in its trace.",
        ),
        (
            bulk.min() < MIN_ESS,
            f"Bulk ESS is {bulk.min():.0f} for {names[bulk.argmin()]}, under {MIN_ESS}: the draws "
            "are unusable as they stand. Raise --draws.",
        ),
        (
            divergences >= MAX_DIVERGENT * total,
            f"{divergences} of {total} draws diverged, so the posterior may be biased. Raise "
            "--target-accept, or tighten the priors of poorly informed parameters.",
        ),
        (
            saturated > MAX_SATURATED,
            f"{saturated:.0%} of draws reached the largest tree depth. Raise --max-depth, or give "
            "priors to poorly informed parameters.",
        ),
        (
            bfmi < MIN_BFMI,
            f"BFMI is {bfmi:.2f}, under {MIN_BFMI}: the chains explore the tails poorly. Try "
            "fixing a variance such as recruitment.sigma, or tightening its prior.",
        ),
    ]
    problems, cautions = [text for failed, text in checks if failed], []
    if not problems and tail.min() < MIN_ESS:
        cautions.append(
            f"Tail ESS is {tail.min():.0f} for {names[tail.argmin()]}, so the ends of its interval "
            "are imprecise. Raise --draws."
        )
    facts = {
        "max_rhat": float(rhat.max()),
        "min_ess": float(bulk.min()),
        "min_tail_ess": float(tail.min()),
        "divergences": divergences,
        "max_depth_share": saturated,
        "min_bfmi": bfmi,
        "draws": total,
    }
    return Verdict(facts, problems, cautions)
