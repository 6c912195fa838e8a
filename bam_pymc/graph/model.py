"""Assembles the PyMC model from its processes."""

from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt

from bam_pymc.equations.population import mean_numbers, total
from bam_pymc.errors import InputError
from bam_pymc.graph.compositions import observe_compositions
from bam_pymc.graph.context import Context, Tensor, reference
from bam_pymc.graph.dynamics import Population, population
from bam_pymc.graph.extensions import extend
from bam_pymc.graph.fishing import Effort
from bam_pymc.graph.growth import Sizes
from bam_pymc.graph.indices import observe_indices
from bam_pymc.graph.life_history import LifeHistory, constant_mortality, life_history
from bam_pymc.graph.process import all_deviations
from bam_pymc.graph.removals import Fishery
from bam_pymc.graph.selectivity import Curves
from bam_pymc.spec.extensions import Additions
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import QUANTITIES, each_draw


def build(spec: Specification, uncertain: bool) -> Context:
    """The PyMC model, with the terms of BAM's objective and every reported quantity."""
    with pytensor.config.change_flags(traceback__limit=0):  # a tenth of the time, for each node
        context = _assembled(spec, uncertain)
    if context.additions.digest != spec.additions.digest:
        cause = "the function, or data that it reads, changed after it was added; extend again"
        raise InputError("Model.extend", "", cause)
    return context


def survey(spec: Specification) -> Additions:
    """What a model's extensions add to it."""
    return _assembled(spec, uncertain=False).additions


class _Starts(dict):
    """Initial values that PyMC's samplers use, and that its model transforms drop.

    ``pm.do`` and its fellows cannot carry initial values, and refuse a model that lists any.
    """

    def values(self) -> Any:
        return [None] * len(self)


def for_users(spec: Specification, uncertain: bool) -> pm.Model:
    """The PyMC model, fit for PyMC's own tools."""
    pymc = build(spec, uncertain).pymc
    pymc.rvs_to_initial_values = _Starts(pymc.rvs_to_initial_values)
    return pymc


def _assembled(spec: Specification, uncertain: bool) -> Context:
    spec = spec.described(Additions())
    context = Context(spec, uncertain)
    with context.pymc:
        sizes = Sizes(context)
        life = life_history(context, sizes)
        effort = Effort(context)
        curves = Curves(context, sizes, effort)
        fishery = Fishery(context, sizes, curves, effort)
        stock = population(context, life, curves, effort, fishery.f_at_age)
        averaged = mean_numbers(stock.numbers, stock.z, pt)
        fishery.observe(averaged)
        observe_indices(context, sizes, life, curves, stock)
        observe_compositions(context, sizes, curves, stock, averaged)
        quantities = _population_quantities(context, sizes, life, stock)
        quantities |= _fishery_quantities(context, curves, effort, fishery, averaged)
        if spec.references.processes:
            quantities["process_deviation"] = all_deviations(context)
        _penalise_high_f(context, quantities["f"])
        context.terms["priors"] = context.priors
        for name, value in quantities.items():
            if name in (*each_draw(spec), "numbers", "z"):
                # PyMC's transforms would rename a pm.Data that a deterministic merely copies.
                value = pm.Deterministic(name, 1.0 * value, dims=QUANTITIES[name].dims)
            context.outputs[name] = value
        if spec.extensions:
            context.additions = extend(context, spec.extensions.values())
    return context


def _population_quantities(
    context: Context, sizes: Sizes, life: LifeHistory, stock: Population
) -> dict[str, Tensor]:
    settings = context.settings
    today, yearly = life.taken(reference), life.taken(context.in_years)
    quantities = {
        "ssb": stock.ssb,
        "recruits": stock.numbers[..., 0].sum(axis=-1),
        "biomass": total(stock.numbers * yearly.weight),
        "spr": yearly.phi(stock.z) / yearly.phi0,
        "recruitment_deviation": stock.deviations,
        "numbers": stock.numbers,
        "z": stock.z,
        "initial_z": stock.initial_z,
        "next_numbers": stock.next_numbers,
        "last_z": stock.z[-1],
        "m": today.m[0],
        "m_constant": constant_mortality(context),
        "spawning_output": today.output,
        "weight": today.weight,
        "sex_shares": life.sex_shares[:, 0],
        "r0": stock.curve.r0,
        "steepness": stock.curve.steepness,
        "phi0": stock.curve.phi0,
        "sigma_r": context.value(settings.recruitment.sigma),
        "autocorrelation": context.value(settings.recruitment.autocorrelation),
        "bias_correction": stock.bias_correction,
        "length_at_age": pt.stack([reference(sizes.length(name)) for name in settings.growth]),
        "length_sd": pt.stack([reference(sizes.spread(name)) for name in settings.growth]),
        "weight_at_age": pt.stack([reference(sizes.weight(name)) for name in settings.growth]),
    }
    if not (settings.yearly.columns or life.m.ndim == 3):
        return quantities
    return quantities | {
        "yearly_m": context.each_year(life.m)[:, 0],
        "yearly_output": context.each_year(life.output),
        "yearly_length": pt.stack([context.each_year(sizes.length(n)) for n in settings.growth]),
        "yearly_weight": pt.stack([context.each_year(sizes.weight(n)) for n in settings.growth]),
    }


def _fishery_quantities(
    context: Context, curves: Curves, effort: Effort, fishery: Fishery, averaged: Tensor
) -> dict[str, Tensor]:
    count, landed = len(fishery.streams), len(context.settings.landings)
    fish, tonnes = (fishery.taken(averaged, [units] * count) for units in ("fish", "mt"))
    last_weight = fishery.last_weight
    if context.settings.benchmarks.weight == "recorded":
        factors = fishery.weight_factors
        tonnes, last_weight = tonnes * factors[:, None], last_weight * factors[:, None, None]
    summed = context.settings.benchmarks.f == "sum"
    return {
        "f": effort.f.sum(axis=0) if summed else fishery.f_at_age.max(axis=(1, 2)),
        "f_at_age": fishery.f_at_age,
        "stream_f": effort.f,
        "recent_f": effort.recent,
        "mean_log_f": pt.stack([logs.mean() for logs in effort.log_f.values()]),
        **curves.quantities(),
        "stream_selectivity": fishery.selectivity,
        "last_selectivity": curves.current(),
        "last_weight": last_weight,
        "last_release_mortality": fishery.last_release_mortality,
        "removals_at_age": effort.f[..., None, None] * fishery.selectivity * averaged,
        "removals_fish": fish,
        "removals_weight": tonnes,
        "landings_weight": tonnes[:landed].sum(axis=0),
    }


def _penalise_high_f(context: Context, f: Tensor) -> None:
    if penalty := context.settings.likelihood.f_penalty:
        excess = pt.maximum(f - penalty.above, 0.0)
        cost = excess**2 if penalty.form == "square" else pt.expm1(excess)
        context.terms["f_penalty"] = context.value(penalty.weight) * cost.sum()
        pm.Potential("f_penalty", -context.terms["f_penalty"])
