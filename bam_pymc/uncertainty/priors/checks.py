"""What the priors imply, on their own and given the removals."""

import numpy as np
import pandas as pd

from bam_pymc.counts import require_count
from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.notices import warning
from bam_pymc.results.study import Study
from bam_pymc.spec.checks.switches import is_zero
from bam_pymc.spec.variables import MANAGEMENT, variable_name
from bam_pymc.uncertainty.flat_priors import flat_caution, flat_priors
from bam_pymc.uncertainty.nuts.density import Density

WIDE = 2.0
"""A flat prior on a log is named if it spans more orders of magnitude than this."""
ROUNDS = 200
MAX_MISS = 0.1
"""A draw takes the removals if it is within so many SDs of each."""
FEW = 50


def prior_check(
    model: Model, draws: int = 500, *, uncertain: bool = True, level: float = 0.9, seed: int = 1
) -> Study:
    """Draw stocks from the priors, and again with each year's F set to take the removals.

    No index or composition is used. A stock that cannot take the removals is left out.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    draws
        The number of stocks to draw.
    uncertain
        Whether to draw the uncertain inputs too, or hold them at the base run's values.
    level
        The share of the probability that an interval holds.
    seed
        Seed for the random numbers. The same seed gives the same result.

    Returns
    -------
    Study
        ``prior_check`` has the median and interval of status and of each scalar parameter, under
        the priors alone and given the removals. ``prior_check_series`` has the same by year, and
        ``prior_check_flat`` lists the wide flat priors.
    """
    require_count("draws", draws, 1)
    require_count("seed", seed, 0)
    if not 0 < level < 1:
        raise InputError("level", "", f"it must lie between 0 and 1, not {level}")
    density, rng = Density(Model(model.spec.for_nuts), uncertain), np.random.default_rng(seed)
    x = density.prior_points(draws, rng)[0]
    solved, possible = given_removals(density, x, rng)
    found = {"priors": density.derived(x[None]), "removals": density.derived(solved[None])}
    kept = {"priors": np.ones(draws, bool), "removals": possible}
    scalars = [unknown.name for unknown in density.coordinates.unknowns if not unknown.dim]

    def summary(name: str, given: str) -> pd.DataFrame:
        values = pd.DataFrame(found[given][name][0].reshape(draws, -1)[kept[given]])
        values = values.where(np.isfinite(values))
        table = values.quantile([0.5, (1 - level) / 2, (1 + level) / 2]).T
        table = table.set_axis(["median", "lower", "upper"], axis=1)
        if found[given][name].ndim > 2:
            table.insert(0, "year", model.settings.years[0] + np.arange(len(table)))
        table.insert(0, "given", given)
        table.insert(0, "quantity", name)
        return table.assign(missing=values.isna().mean())

    single, series = (
        pd.concat([summary(name, given) for name in names for given in found], ignore_index=True)
        for names in ((*MANAGEMENT, *scalars), ("ssb", "f", "recruits", "ssb_over_msst"))
    )
    count, cautions = int(possible.sum()), flat_caution(model)
    if potentials := [*model.spec.additions.potentials]:
        cautions.append(
            warning(
                "priors.potentials",
                f"The draws leave out the added potentials: {', '.join(potentials)}.",
            )
        )
    few = warning(
        "priors.few_draws",
        f"Only {count} draws can take the removals. Raise draws, or the bounds of log_r0.",
    )
    return Study.of(
        model,
        "prior_check",
        "What the priors imply",
        {
            "prior_check": single,
            "prior_check_series": series,
            "prior_check_flat": flat_priors(model),
        },
        shown=["prior_check"],
        lines=[
            f"{count} of {draws} stocks drawn from the priors can take the removals.",
            f"Medians with {level:.0%} intervals; missing is the share in which none exists.",
        ],
        facts={"seed": seed, "level": level, "draws": draws, "possible": count},
        problems=[few] if count < FEW else [],
        cautions=cautions,
    )


def given_removals(
    density: Density, x: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points whose log F takes a draw of the removals, and whether that was possible for each."""
    spec, evaluator, x = density.model.spec, density.evaluator(), x.copy()
    streams = [name for name in spec.layout.streams if not is_zero(spec.settings, name)]
    if not streams:
        raise spec.fault("landings", "every stream is switched off, so there are no removals")
    labels, coordinates = [variable_name(name) for name in streams], density.coordinates
    columns = np.r_[tuple(coordinates.slices[f"{label}.log_f"] for label in labels)]
    low, high = coordinates.lower[columns] - 2, coordinates.upper[columns] + 2

    def output(points: np.ndarray, key: str) -> np.ndarray:
        return np.hstack([*evaluator.outputs(points, [f"{n}.{key}" for n in labels]).values()])

    x[:, columns] = low + 2  # from below, F rises to the least that will do
    sd, epsilon = output(x, "sd"), output(x, "epsilon")
    seen = np.concatenate([spec.inputs[f"{name}.observed"] for name in streams])
    target = np.log(seen + epsilon) + sd * rng.standard_normal(sd.shape)
    short, moving = np.zeros(sd.shape), np.arange(len(x))
    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            logs = np.log(output(x[moving], "predicted") + epsilon[moving])
            short[moving], cells = target[moving] - logs, np.ix_(moving, columns)
            before = x[cells]
            x[cells] = np.clip(before + np.nan_to_num(short[moving]).clip(-2, 2), low, high)
            moving = moving[np.abs(x[cells] - before).max(axis=1) > 1e-5]
            if not moving.size:
                break
    # Removals too small for the lowest F, as in a closed year, do not rule a stock out.
    return x, (short < MAX_MISS * sd).all(axis=1)
