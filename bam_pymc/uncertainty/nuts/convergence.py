"""One verdict on a set of chains."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri

from bam_pymc.notices import Notice, warning

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.005
MAX_SATURATED = 0.1
MIN_BFMI = 0.3
SCREENED = 20


@dataclass
class Verdict:
    """The worst value of each diagnostic, why the chains are unusable (if so), and cautions."""

    facts: dict[str, float]
    problems: list[Notice]
    cautions: list[Notice]


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[-1] // 2
    return np.concatenate([draws[..., :half], draws[..., draws.shape[-1] - half :]], axis=1)


def normal_scores(draws: np.ndarray) -> np.ndarray:
    """Normal scores of the ranks. Ties keep their order, so they can only look worse."""
    flat = draws.reshape(len(draws), -1)
    scores, count = np.empty(flat.shape), flat.shape[1]
    levels = ndtri((np.arange(count) + 5 / 8) / (count + 1 / 4))
    np.put_along_axis(scores, flat.argsort(axis=1), levels, axis=1)
    return scores.reshape(draws.shape)


def rough_rhat(draws: np.ndarray) -> np.ndarray:
    """R-hat by variable, for draws by variable, chain and draw. It is far quicker than ArviZ's."""
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    ratios = [
        scores.mean(axis=2).var(axis=1, ddof=1) / scores.var(axis=2, ddof=1).mean(axis=1)
        for scores in map(normal_scores, (halves, folded))
    ]
    return np.sqrt(1 - 1 / halves.shape[-1] + np.maximum(*ratios))


def rough_ess(draws: np.ndarray) -> np.ndarray:
    """The ESS of each variable's mean, by Geyer's monotone sequence."""
    halves = _halves(draws)
    if (count := halves.shape[-1]) < 4:
        return np.ones(len(draws))
    means, length = halves.mean(axis=2, keepdims=True), next_fast_len(2 * count, real=True)
    power = (np.abs(rfft((halves - means).astype(np.float32), length)) ** 2).mean(axis=1)
    lagged = irfft(power, length)[:, : count // 2 * 2] / count
    total = lagged[:, :1] + means.var(axis=1, ddof=1) + 1e-300
    correlations = 1 - (lagged[:, :1] * count / (count - 1) - lagged) / total
    correlations[:, 0] = 1
    pairs = np.minimum.accumulate(np.maximum(correlations[:, ::2] + correlations[:, 1::2], 0), 1)
    return halves[0].size / np.maximum(2 * pairs.sum(axis=1) - 1, 0.25)


def promising(x: np.ndarray) -> bool:
    """Whether draws by chain, draw and coordinate are worth a full verdict."""
    with np.errstate(all="ignore"):
        return bool(rough_rhat(np.moveaxis(x, -1, 0)).max() <= MAX_RHAT)


def set_apart(draws: np.ndarray, marked: np.ndarray) -> list[tuple[int, float]]:
    """Up to three variables that are unusual in some marked draws, with mean normal scores."""
    if not marked.any():
        return []
    scores = normal_scores(draws)[:, marked].mean(axis=1)
    return [
        (int(k), float(scores[k])) for k in np.argsort(-np.abs(scores))[:3] if abs(scores[k]) > 1
    ]


def _of_worst(
    exact: Callable[..., np.ndarray], draws: np.ndarray, badness: np.ndarray
) -> np.ndarray:
    """ArviZ's value of a diagnostic for the variables that look worst, and NaN for the others."""
    rows, values = (
        np.argsort(-np.nan_to_num(badness, nan=np.inf))[:SCREENED],
        np.full(len(draws), np.nan),
    )
    values[rows] = exact(draws[rows])
    return values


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
        rhat = _of_worst(
            lambda some: np.nan_to_num(array_stats.rhat(some), nan=np.inf, posinf=np.inf),
            halves,
            rough_rhat(halves),
        )
        scores = normal_scores(draws)
        bulk, tail = (
            _of_worst(
                lambda some, how=how: np.nan_to_num(array_stats.ess(some, **how)), draws, -size
            )
            for how, size in (
                ({"method": "bulk"}, rough_ess(scores)),
                (
                    {"method": "tail", "prob": (0.05, 0.95)},
                    np.minimum(*(rough_ess(side * scores > ndtri(0.95)) for side in (-1, 1))),
                ),
            )
        )
        bfmi = float(np.nan_to_num(array_stats.bfmi(statistics["energy"])).min())
    worst, fewest, thinnest = np.nanargmax(rhat), np.nanargmin(bulk), np.nanargmin(tail)
    total, divergences = statistics["energy"].size, int(statistics["diverging"].sum())
    saturated = float(np.mean(statistics.get("reached_max_treedepth", 0)))
    checks = [
        (
            rhat[worst] > MAX_RHAT,
            warning(
                "nuts.r_hat",
                f"R-hat is {rhat[worst]:.3f} for {names[worst]}, over {MAX_RHAT}: the chains "
                "disagree. Raise --draws; if that does not help, look for two modes in its trace.",
            ),
        ),
        (
            bulk[fewest] < MIN_ESS,
            warning(
                "nuts.ess",
                f"Bulk ESS is {bulk[fewest]:.0f} for {names[fewest]}, under {MIN_ESS}: the draws "
                "are unusable as they stand. Raise --draws.",
            ),
        ),
        (
            divergences >= MAX_DIVERGENT * total,
            warning(
                "nuts.divergences",
                f"{divergences} of {total} draws diverged, so the posterior may be biased. Raise "
                "--target-accept, or tighten the priors of poorly informed parameters.",
            ),
        ),
        (
            saturated > MAX_SATURATED and (rhat[worst] > MAX_RHAT or bulk[fewest] < MIN_ESS),
            warning(
                "nuts.depth",
                f"The largest tree depth cut {saturated:.0%} of the paths short, which slows the "
                "chains. Raise --max-depth.",
            ),
        ),
        (
            bfmi < MIN_BFMI,
            warning(
                "nuts.bfmi",
                f"BFMI is {bfmi:.2f}, under {MIN_BFMI}: the chains explore the tails poorly. Try "
                "fixing a variance such as recruitment.sigma, or tightening its prior.",
            ),
        ),
    ]
    problems, cautions = [text for failed, text in checks if failed], []
    if not problems and tail[thinnest] < MIN_ESS:
        cautions.append(
            warning(
                "nuts.tail_ess",
                f"Tail ESS is {tail[thinnest]:.0f} for {names[thinnest]}, so the ends of its "
                "interval are imprecise. Raise --draws.",
            )
        )
    facts = {
        "max_rhat": float(rhat[worst]),
        "min_ess": float(bulk[fewest]),
        "min_tail_ess": float(tail[thinnest]),
        "divergences": divergences,
        "max_depth_share": saturated,
        "min_bfmi": bfmi,
        "draws": total,
    }
    return Verdict(facts, problems, cautions)
