"""Inputs with two readings draw a lasting warning, and limits hold however a value arises."""

import json
import re

import numpy as np
import pymc as pm
import pytest

import bam_pymc as bam
from bam_pymc import catch_curves, production
from bam_pymc.cli import main
from bam_pymc.diagnostics import profile, residuals, retrospective, sensitivity
from bam_pymc.graph.model import build
from bam_pymc.results.estimates import samples
from bam_pymc.spec.variables import variable_name
from bam_pymc.uncertainty.mcb.trials import resampled

M = "natural_mortality.constant"
HIGH_M = {"benchmarks.msst": "1-M", M: 0.9, "natural_mortality.table_constant": 0.9}


def run(*arguments):
    try:
        assert not main([*map(str, arguments)])
    except SystemExit as exit:
        assert not exit.code


def write_starter(folder):
    run("init", folder)
    return folder / "model.toml"


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    return bam.load(write_starter(tmp_path_factory.mktemp("starter") / "model"))


def keys(model):
    return [re.search(r'add "(.*)" to the list intended', doubt)[1] for doubt in model.spec.doubts]


def landings(model, years, value, fleets=("commercial",)):
    """The model with some landings replaced, or with their rows absent if the value is None."""
    table = model.tables["removals"].copy()
    rows = table["year"].isin(years) & table["fleet"].isin(fleets)
    table.loc[rows, "value"] = np.nan if value is None else value
    return model.with_tables({"removals": table[~rows] if value is None else table})


def scaled(model, name, factor):
    table = model.tables[name]
    return model.with_tables({name: table.assign(value=table["value"] * factor)})


def status(fit):
    assert fit.converged
    return float(fit["estimate"]["f_status"])


def test_the_starter_has_no_warning(starter):
    assert starter.spec.doubts == []


@pytest.mark.parametrize(
    ("years", "value", "key", "named"),
    [
        ([2024], 0.001, "landings.commercial.current", "2024"),
        ([2022, 2023], 0.001, "landings.commercial.current", "2022-2023"),
        ([2024], None, "landings.commercial.end", "2022-2023 counts in current F"),
        ([2024], np.nan, "landings.commercial.end", "2024"),
        (range(2015, 2025), None, "landings.commercial.end", "2015-2024"),
        (range(1995, 2000), np.nan, "landings.commercial.start", "1995-1999"),
        (range(1995, 2000), None, "landings.commercial.start", "1995-1999"),
        ([1996], 0.001, "landings.commercial.initial", "1996"),
        ([1995], 0.0, "initial.streams", "1995"),
    ],
)
def test_a_doubtful_year_is_named_until_it_is_intended(starter, years, value, key, named):
    model = landings(starter, years, value)
    assert keys(model) == [key]
    assert named in model.spec.doubts[0]
    assert model.set({"intended": [key]}).spec.doubts == []


def test_one_fleets_written_zero_needs_no_warning(starter):
    assert landings(starter, [2024], 0.0).spec.doubts == []


def test_the_arithmetic_mean_takes_a_stand_in_for_a_closure_as_a_closure(starter):
    both = ("commercial", "recreational")
    closed, nearly = (landings(starter, [2024], value, both) for value in (0.0, 0.001))
    assert keys(closed) == ["benchmarks.closure"]
    fits = [bam.fit(m.set({"benchmarks.current_mean": "arithmetic"})) for m in (closed, nearly)]
    assert status(fits[1]) == pytest.approx(status(fits[0]), rel=1e-3)
    estimate = fits[1]["estimate"]
    assert float(estimate["f_current"]) == pytest.approx(float(estimate["f"][-3:].mean()))
    np.testing.assert_allclose(estimate["recent_f"], estimate["stream_f"][:, -3:].mean("year"))
    assert [fit.warnings for fit in fits] == [[], []]


def test_a_unit_that_matters_draws_a_warning(starter):
    small = scaled(starter, "indices", 1e-6)
    assert keys(small) == ["indices.survey.epsilon"]
    assert small.spec.doubts[0] in bam.fit(small).warnings
    assert small.set({"likelihood.lognormal_epsilon": 0}).spec.doubts == []
    assert keys(scaled(starter, "indices", 1e12)) == ["indices.survey.log_q"]
    assert "landings.commercial.epsilon" in keys(scaled(starter, "removals", 1e-6))


def test_what_is_supplied_and_not_used_is_named(tmp_path):
    path = write_starter(tmp_path / "model")
    tables = path.parent / "tables"
    life = tables / "life_history.csv"
    life.write_text(life.read_text().replace("proportion_female", "hens"))
    (tables / "ages_trap.csv").write_text((tables / "ages_survey.csv").read_text())
    model = bam.load(path)
    assert keys(model) == ["life_history.hens", "tables.ages_trap"]
    assert "taken as 0.5" in model.spec.doubts[0]


def test_a_drawn_m_stays_below_one_when_msst_needs_it(starter):
    model = starter.set(HIGH_M | {"uncertain": {M: {"dist": "uniform", "bounds": [0.7, 1.2]}}})
    drawn = [resampled(model, 1, trial)[M] for trial in range(50)]
    assert 0.7 <= min(drawn) < max(drawn) < 1
    assert f"uncertain.{M}" in keys(model)


def test_limits_across_keys_hold_for_estimates_shared_values_and_profiles(starter):
    t0 = "growth.population.t0"
    model = starter.set({t0: {"start": -0.5, "bounds": [-2, 3]}})
    assert model.spec.references.parameters[t0].limits == pytest.approx((-2, 1.5))
    assert keys(model) == [f"{t0}.bounds"]
    with pytest.raises(bam.InputError, match="no length"):
        starter.set({"extra.shift": 2.0, t0: "extra.shift"})
    with pytest.raises(bam.InputError, match="below 1"):
        starter.set(HIGH_M | {"extra.m": 1.1, M: "extra.m", "uncertain": None})
    with pytest.raises(bam.InputError, match="below 1"):
        profile(starter.set(HIGH_M), "m", [0.8, 1.1])


def test_a_source_switched_off_gives_the_fit_without_it(starter):
    base = starter.set({"likelihood.compositions": "dirichlet_multinomial"})
    base = base.set(
        {f"compositions.ages_{n}.likelihood": "multinomial" for n in base.settings.landings}
    )
    off = {"indices.survey.multiplier": 0, "compositions.ages_survey.multiplier": 0}
    walk = {"indices.survey.random_walk": {"variance": 0.01}}
    gone = base.set({"indices.survey": None, "compositions.ages_survey": None})
    assert status(bam.fit(base.set(off | walk))) == pytest.approx(status(bam.fit(gone)), rel=1e-4)


def test_a_stream_switched_off_draws_a_warning(starter):
    model = starter.set({"landings.commercial.multiplier": 0})
    assert keys(model) == ["landings.commercial.multiplier"]


def test_an_index_switched_off_gives_the_fit_of_its_compositions_alone(starter):
    off = bam.fit(starter.set({"indices.survey.multiplier": 0}))
    unfitted = bam.fit(starter.set({"indices.survey.fitted": False}))
    assert status(off) == pytest.approx(status(unfitted), rel=1e-5)
    assert off.warnings == []


def test_what_a_zero_multiplier_leaves_free_is_named(starter):
    off = starter.set({"compositions.ages_commercial.multiplier": 0})
    assert keys(off) == ["selectivity.commercial"]
    assert keys(off.set({"landings.commercial.selectivity": "recreational"})) == []
    name = "indices.survey.multiplier"
    drawn = {name: 0, "uncertain": {name: {"dist": "uniform", "bounds": [0, 1]}}}
    assert keys(starter.set(drawn)) == [f"{name}.far_tail", name]


def test_a_stand_in_is_named_in_a_long_window(starter):
    model = landings(starter.set({"benchmarks.current_years": 20}), [2020], 1.0)
    assert keys(model) == ["landings.commercial.current"]


def test_a_column_that_the_model_file_replaces_is_named(tmp_path):
    path = write_starter(tmp_path / "model")
    change = {"life_history.proportion_female": [0.4] * 12}
    assert keys(bam.load(path).set(change)) == []
    path.write_text(f"{path.read_text()}\n[life_history]\nproportion_female = {[0.4] * 12}\n")
    assert keys(bam.load(path)) == [*change]


@pytest.mark.parametrize("factor", [1e-3, 1e6])
def test_the_size_of_the_removals_moves_only_r0(starter, factor):
    log_r0 = {"start": 14 + np.log(factor), "bounds": [0, 40]}
    model = scaled(starter, "removals", factor)
    assert "Estimated at a bound: recruitment.log_r0" in " ".join(bam.fit(model).warnings)
    fit = bam.fit(model.set({"recruitment.log_r0": log_r0}))
    assert status(fit) == pytest.approx(status(bam.fit(starter)), rel=1e-3)


def test_msst_is_positive_in_every_trial_and_in_the_prior_of_nuts(starter):
    model = starter.set(HIGH_M | {"uncertain": {M: {"dist": "uniform", "bounds": [0.7, 1.2]}}})
    model = model.set({"benchmarks.reference": "spr", "benchmarks.spr": 0.6})
    trials = bam.mcb(model, trials=4, workers=bam.Workers(1))
    msst, m, ssb = (samples(trials, name) for name in ("msst", "m_constant", "ssb_ref"))
    assert msst.size and (msst > 0).all()
    np.testing.assert_allclose(msst, (1 - m) * ssb)
    assert model.spec.doubts[0] in trials.warnings
    prior = pm.draw(build(model.spec, uncertain=True).pymc[variable_name(M)], 2000, random_seed=1)
    assert prior.max() < 1
    assert prior.mean() == pytest.approx(0.85, abs=0.01)


def test_a_projected_f_has_the_limit_of_a_given_one(starter):
    fit = bam.fit(starter)
    for rule in ({"f": 30}, {"f": 10, "multiplier": 3}, {"f": "F5%", "multiplier": 100}):
        with pytest.raises(bam.InputError, match="20"):
            bam.project(fit, {"high": rule})
    assert bam.project(fit, {"high": {"f": 10, "multiplier": 2}}).warnings == []


def test_a_warning_stays_with_the_files_and_the_projections(tmp_path):
    path, out = write_starter(tmp_path / "model"), tmp_path / "out"
    table = path.parent / "tables" / "removals.csv"
    table.write_text(
        re.sub(r"(?m)^(2024,commercial,landings,klb),[^,]*", r"\1,NA", table.read_text())
    )
    run("fit", path, "--out", out)
    (warning,) = json.loads((out / "fit.json").read_text())["warnings"]
    assert "2022-2023 counts in current F" in warning
    assert bam.project(bam.fit(bam.load(path)), {"same": {"f": "current"}}).warnings == [warning]


@pytest.mark.parametrize("value", [0.001, 999])
def test_a_stand_in_for_an_index_value_is_named(starter, value):
    table = starter.tables["indices"]
    table = table.assign(value=table["value"].mask(table["year"] == 2024, value))
    model = starter.with_tables({"indices": table})
    assert "indices.survey.stand_in" in keys(model)
    assert "in 2024" in model.spec.doubts[0]
    assert keys(model.set({"indices.survey.multiplier": 0})) == []


def test_each_study_repeats_a_warning_once(starter):
    model, serial = scaled(starter, "indices", 1e-6), bam.Workers(1)
    fit, (warning,) = bam.fit(model), model.spec.doubts
    runs = {"steep": {"set": {"recruitment.steepness": 0.8}}}
    for study in (
        residuals(fit),
        bam.compare(fit),
        catch_curves(model, base=fit),
        profile(model, "m", [0.2, 0.3], base=fit, workers=serial),
        sensitivity(model, runs, base=fit, workers=serial),
        retrospective(model, 1, base=fit, workers=serial),
    ):
        assert [text for text in study.warnings if "epsilon" in text] == [warning], study.kind


def test_a_companion_names_a_source_that_is_switched_off(starter):
    off = {"indices.survey.multiplier": 0, "compositions.ages_survey.multiplier": 0}
    model = starter.set(off)
    fit = bam.fit(model)
    for study, name in (
        (production(model, base=fit, trials=0), "indices.survey"),
        (catch_curves(model, base=fit), "compositions.ages_survey"),
    ):
        assert [text.split()[0] for text in study.warnings if "multiplier of 0" in text] == [name]


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("steepness", 0.2, "above 0.2"), ("m", 0, "above 0"), ("growth.population.t0", 2, "length")],
)
def test_a_profile_refuses_what_is_refused_when_fixed(starter, name, value, cause):
    with pytest.raises(bam.InputError, match=cause):
        profile(starter, name, [value, 0.5])
