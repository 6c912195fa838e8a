"""Simulated observations."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.observations import redrawn, sources
from bam_pymc.results.identity import require_fit
from bam_pymc.results.result import Result
from bam_pymc.spec.matching.layout import Inputs
from bam_pymc.spec.variables import variable_name

FEW_FISH = 30


def draw_observations(model: Model, expected: Mapping, rng: np.random.Generator) -> Inputs:
    """New observations from each source's likelihood, keyed as the model's inputs are.

    ``expected`` holds the compiled model's outputs, or a fit's ``fitted`` group. Leading axes of
    draws are kept.
    """
    return {f"{s.name}.observed": s.draw(rng, expected) for s in redrawn(model.spec)}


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
    for name, source in sources(model.spec).items():
        source.write(frames, drawn[f"{name}.observed"])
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
