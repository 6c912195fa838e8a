"""The graph against an independent calculation in plain loops, and against finite differences."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import small_models
import stocks
from numpy.testing import assert_allclose
from plain_model import PlainModel
from scipy import optimize

import bam_pymc as bam
from bam_pymc.engine import load_program
from bam_pymc.estimation.objective import Objective
from bam_pymc.graph.programs import objective_graph
from bam_pymc.spec.variables import unknowns

SMALL = ["ricker", "two_sexes"]


def random_values(model, seed):
    rng, values = np.random.default_rng(seed), {}
    for unknown in unknowns(model.spec):
        bounded = np.isfinite(unknown.limits).all()
        value = rng.uniform(*(unknown.limits if bounded else (-0.6, 0.6)), unknown.size)
        value -= value.mean() * unknown.zero_sum
        values[unknown.name] = value if unknown.dim else value[0]
    return values


def assert_same_run(result, plain, atol):
    estimate = result["estimate"]
    assert result["optimum"]["components"].to_series().to_dict() == pytest.approx(
        plain.terms, rel=1e-8, abs=atol
    )
    assert result.attrs["objective"] == pytest.approx(plain.objective, rel=1e-8, abs=atol)
    numbers = np.array(list(plain.n.values()))
    for name, expected in {
        "m": plain.m,
        "numbers": numbers[:-1],
        "next_numbers": numbers[-1],
        "z": list(plain.z.values()),
        "f": plain.full_f,
        "ssb": list(plain.ssb.values()),
        "recruits": numbers[:-1, :, 0].sum(axis=1),
        "biomass": (numbers[:-1] * plain.weight("population")).sum(axis=(1, 2)),
        "spr": [plain.phi(z) / plain.phi0 for z in plain.z.values()],
    }.items():
        assert_allclose(estimate[name], expected, rtol=1e-8, err_msg=name)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SMALL)
def test_dynamics_and_objective(small, name, seed):
    values = random_values(small[name], seed)
    result, plain = bam.evaluate(small[name], values), PlainModel(*small_models.raw(name), values)
    assert all(term != 0 for term in plain.terms.values()), "a feature is not exercised"
    assert_same_run(result, plain, atol=1e-8)
    for source, expected in plain.predicted.items():
        if source not in plain.streams:
            predicted = result["fitted"][f"{source}.predicted"]
            assert_allclose(predicted, expected, rtol=1e-7, atol=1e-11, err_msg=source)


@pytest.mark.parametrize("name", SMALL)
def test_benchmarks(small, name):
    values = random_values(small[name], 0)
    estimate = bam.evaluate(small[name], values)["estimate"]
    plain = PlainModel(*small_models.raw(name), values)
    grid = np.linspace(0, 3, 61)
    best = np.argmax([plain.at_f(f)[2] for f in grid])
    fmsy = optimize.minimize_scalar(
        lambda f: -plain.at_f(f)[2], grid[best - 1 : best + 2].tolist()
    ).x
    _, ssbmsy, msy = plain.at_f(fmsy)
    expected = {
        "fmsy": fmsy,
        "ssbmsy": ssbmsy,
        "msy": 2.20462 * msy,
        "yield_75": 2.20462 * plain.at_f(0.75 * fmsy)[2],
        "ssb_unfished": plain.at_f(0)[1],
        "f40": optimize.brentq(lambda f: plain.at_f(f)[0] - 0.4, 0, 10),
        "f_status": np.prod(plain.full_f[-3:]) ** (1 / 3) / fmsy,
        "ssb_status": plain.ssb[2012] / (0.75 * ssbmsy),
    }
    assert {key: float(estimate[key]) for key in expected} == pytest.approx(expected, rel=1e-6)


def test_a_closure_has_no_f_and_no_parameter(small):
    estimate = bam.evaluate(small["ricker"], {})["estimate"]
    assert estimate["stream_f"].sel(stream="landings.trawl", year=2006) == 0
    assert 2006 not in estimate["landings.trawl.year"]


def assert_gradient(objective, x):
    function = objective.bind().value_and_gradient

    def slopes(step):
        return np.array(
            [function(x + d)[0] - function(x - d)[0] for d in step * np.eye(x.size)]
        ) / (2 * step)

    # Extrapolated from wide steps, as narrow ones are lost in the rounding of a large objective.
    differences = (4 * slopes(1e-3) - slopes(2e-3)) / 3
    assert_allclose(function(x)[1], differences, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("name", SMALL)
def test_every_gradient_of_the_small_models(small, name):
    objective = Objective(small[name])
    x = objective.coordinates.encode(random_values(small[name], 3))
    assert_gradient(objective, x)


@pytest.mark.parametrize("name", stocks.STOCKS)
def test_every_gradient_of_the_reference_stocks(shared, name):
    x = stocks.fit(name, shared)["optimum"]["x"].values
    x = x + np.random.default_rng(0).normal(0, 0.05, x.size)
    assert_gradient(Objective(stocks.load(name, shared)), x)


def revised(frames):
    """Other M, landings and indices."""
    frames = {name: frame.copy() for name, frame in frames.items()}
    rng = np.random.default_rng(5)
    frames["life_history"]["natural_mortality"] *= 1.15
    for table in (frames["removals"], frames["indices"]):
        table["value"] *= rng.uniform(0.8, 1.3, len(table))
        table["cv"] *= rng.uniform(0.9, 1.2, len(table))
    return frames


@pytest.mark.parametrize("name", [stocks.COBIA, stocks.MACKEREL])
def test_the_same_model_file_on_revised_tables(shared, name, tmp_path):
    base = stocks.fit(name, shared)
    files = (shared / "reference" / name / "tables").glob("*.csv")
    frames = revised({file.stem: pd.read_csv(file) for file in files})
    for table, frame in frames.items():
        frame.to_csv(tmp_path / f"{table}.csv", index=False)
    model = bam.load(name, tmp_path)
    result = bam.fit(model)
    assert result.converged
    assert abs(result.attrs["objective"] - base.attrs["objective"]) > 1

    document = tomllib.loads(model.spec.text)
    values = {
        unknown.name: result["estimate"][unknown.name].values for unknown in unknowns(model.spec)
    }
    plain = PlainModel(document, frames, values)
    assert_same_run(result, plain, atol=1e-4)  # the plain model has the exact normal CDF
    for step in (-1e-3, 1e-3):
        moved = values | {"recruitment.log_r0": values["recruitment.log_r0"] + step}
        assert PlainModel(document, frames, moved).objective > plain.objective


def test_a_cached_program_with_new_numbers_equals_a_fresh_build(small):
    original = Objective(small["two_sexes"])
    changes = {
        "growth.population.linf": 620,
        "recruitment.sigma": 0.45,
        "recruitment.autocorrelation": 0.2,
        "recruitment.early_stanza.weight": 2,
        "discards.all.sources.dive": 0.9,
        "indices.trap.weight": 2,
        "indices.trap.random_walk.variance": 0.2,
        "compositions.ages_pot.multiplier": 0.3,
    }
    model = original.model.with_tables(revised(original.model.tables.frames)).set(changes)
    cached = Objective(model)
    assert cached.program is original.program
    fresh = load_program(None, lambda: objective_graph(model.spec)).bind(model.spec.inputs)
    x = cached.coordinates.encode(random_values(model, 0))
    outputs = cached.bind().outputs(x, None)
    assert outputs["objective"] != original.bind().value_and_gradient(x)[0]
    for name, value in fresh.outputs(x, None).items():
        assert_allclose(outputs[name], value, rtol=1e-12, err_msg=name)
