"""Simulated observations."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bam_pymc.equations import draws
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results.datasets import spread_keys
from bam_pymc.results.identity import require_fit
from bam_pymc.results.result import Result
from bam_pymc.spec.layout import Inputs
from bam_pymc.spec.variables import variable_name

FEW_FISH = 30


def draw_observations(model: Model, expected: Mapping, rng: np.random.Generator) -> Inputs:
    """New observations from each source's likelihood, keyed as the model's inputs are.

    ``expected`` holds the compiled model's outputs, or a fit's ``fitted`` group. Leading axes of
    draws are kept.
    """
    simulated = {}
    for name in model.spec.layout.sources:

        def get(key: str, label: str = variable_name(name)) -> np.ndarray:
            return np.asarray(expected[f"{label}.{key}"])

        if name in model.spec.layout.compositions:
            short = name.removeprefix("compositions.")
            family, composition = model.settings.density(short), model.settings.compositions[short]
            draw = partial(family.draw, rng, spread={key: get(key) for key in family.outputs})
            values = draws.about_rows(draw, get("predicted"))
            values = values * composition.totals(model.spec.inputs[f"{name}.observed"])
        else:
            values = draws.lognormal(rng, get("predicted"), *map(get, spread_keys(model, name)))
        simulated[f"{name}.observed"] = values
    for name, seen in model.spec.additions.observed.items():
        if seen.noise.draws:
            given = {key: np.asarray(expected[key]) for key in seen.noise.keys}
            stream = variable_name(next(iter(model.spec.layout.streams)))
            leading = np.shape(expected[f"{stream}.predicted"])[:-1]
            rows = [
                seen.noise.draw(rng, {key: value[at] for key, value in given.items()})
                for at in np.ndindex(leading)
            ]
            simulated[f"{name}.observed"] = np.reshape(rows, leading + seen.values.shape)
    return simulated


def simulate(model: Model, truth: Result, *, seed: int) -> Model:
    """A copy of a model whose observations are drawn from their likelihoods.

    ``truth`` is a fit of the model, or the model evaluated at chosen values. Years, CVs and sample
    sizes stay as they are, and so do rows that are not fitted.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    truth
        The fit, or the evaluation, about which the observations are drawn.
    seed
        Seed for the random numbers. The same seed gives the same result.
    """
    require_fit(truth, model, "truth")
    drawn = draw_observations(model, truth["fitted"], np.random.default_rng(seed))
    frames = {name: frame.copy() for name, frame in model.tables.frames.items()}
    for name, rows in model.spec.layout.compositions.items():
        table = frames[rows.table]
        table.loc[table["year"].isin(rows.years), table.columns[3:]] = drawn[f"{name}.observed"]
    for name, series in (model.spec.layout.streams | model.spec.layout.indices).items():
        kind, short = name.split(".", 1)
        table = frames["indices" if kind == "indices" else "removals"]
        if kind == "indices":
            own = table["index"] == short
        else:
            fleets = getattr(model.settings.streams[name], "sources", None) or [short]
            own = (table["kind"] == kind) & table["fleet"].isin(list(fleets))
        own &= table["year"].isin(series.years)
        ratio = drawn[f"{name}.observed"] / model.spec.inputs[f"{name}.observed"]
        table.loc[own, "value"] *= ratio[np.searchsorted(series.years, table.loc[own, "year"])]
    keys = {name: f"{name}.observed" for name in model.spec.additions.observed}
    added = {name: drawn[key] for name, key in keys.items() if key in drawn}
    extensions = {key: replace(e, observed=added) for key, e in model.spec.extensions.items()}
    return Model(model.with_tables(frames).spec.changed(extensions=extensions))


def simulation_cautions(model: Model, base: Result) -> list[Notice]:
    """Cautions where simulated compositions cannot follow the likelihood that fits them."""
    small, short, robust = [], [], []
    for name in model.spec.layout.compositions:
        size, predicted = (
            base["fitted"][f"{variable_name(name)}.{k}"] for k in ("size", "predicted")
        )
        small += [name] * bool(np.median(size) < 2)
        is_robust = model.settings.family(name.removeprefix("compositions.")) == "robust"
        robust += [name] * bool(is_robust and np.median(size) < FEW_FISH)
        short += [name] * bool(np.median(predicted.values.sum(axis=-1)) < 0.995)
    cautions = []
    if small:
        text = (
            f"Weighted sample sizes are mostly under 2 in {', '.join(small)}. Simulation rounds "
            "them to whole fish, so their noise only roughly matches the likelihood."
        )
        cautions.append(warning("simulation.small_samples", text))
    if short:
        text = (
            f"The predicted proportions of {', '.join(short)} leave out old fish, and sum to less "
            "than one. Such a likelihood favours a stock with few old fish, whatever the data, so "
            'expect a bias. old_ages = "fold" mends it.'
        )
        cautions.append(warning("simulation.old_ages", text))
    if robust:
        text = (
            f"The robust likelihood of {', '.join(robust)} is fitted to simulated samples of few "
            'fish, in which most bins are empty. That biases it. Try likelihood = "multinomial".'
        )
        cautions.append(warning("simulation.robust", text))
    return cautions
