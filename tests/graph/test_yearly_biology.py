"""Biology by year against closed forms. Red porgy and menhaden hold it to ADMB too."""

import numpy as np
import pandas as pd
import pytest

import bam_pymc as bam
from bam_pymc.diagnostics.peeling import peel

pytestmark = pytest.mark.filterwarnings("ignore::bam_pymc.results.result.ConvergenceWarning")

YEARS = np.arange(2001, 2009)
M = np.outer(np.linspace(0.3, 0.58, 8), [1.3, 1.1, 1, 0.9])
MATURITY = np.array([[0, 0.3 + 0.05 * i, 1, 1] for i in range(8)])
KG = np.outer(np.linspace(1, 0.72, 8), [0.4, 1, 1.6, 2])
COLUMNS = {"natural_mortality": M, "female_maturity": MATURITY, "kg": KG}
SETTINGS = {
    "yearly": {"columns": list(COLUMNS), "reference_years": [2006, 2008]},
    "growth.population": {"weights": "kg", "weight_units": "kg"},
    "benchmarks": {"reference": "spr", "spr": 0.4},
}


def table(values, years=YEARS):
    return pd.DataFrame(values, pd.Index(years, name="year"), range(1, 5)).reset_index()


def changing(tiny, **columns):
    tables = {f"yearly_{name}": table(values) for name, values in (COLUMNS | columns).items()}
    return tiny.with_tables(tables).set(SETTINGS)


@pytest.fixture(scope="module")
def fit(tiny):
    return bam.fit(changing(tiny))


def spawners_per_recruit(z, output):
    alive = np.exp(-np.concatenate([[0], np.cumsum(z[:-1])]))
    alive[-1] /= 1 - np.exp(-z[-1])
    return (alive * np.exp(-z / 2) * output).sum()


def test_each_year_has_its_own_biology(fit):
    found = {name: fit["estimate"][name].values.squeeze() for name in fit["estimate"].data_vars}
    numbers, f = found["numbers"], found["f_at_age"]
    z, output = M + f, 0.5 * MATURITY * KG / 1000
    assert fit.converged
    np.testing.assert_allclose(numbers[1:, 1], (numbers * np.exp(-z))[:-1, 0])
    np.testing.assert_allclose(found["ssb"], (numbers * np.exp(-z / 2) * output).sum(axis=1))
    np.testing.assert_allclose(found["biomass"], (numbers * KG).sum(axis=1) / 1000)
    landed = (numbers * f / z * (1 - np.exp(-z)) * KG).sum(axis=1) / 1000
    np.testing.assert_allclose(fit["fitted"]["landings.trawl.predicted"], landed)
    spr = spawners_per_recruit(z[2], output[2]) / spawners_per_recruit(M[2], output[2])
    assert found["spr"][2] == pytest.approx(spr)


def test_benchmarks_take_the_mean_of_the_reference_years(fit):
    estimate = fit["estimate"]
    m, maturity, kg = (values[-3:].mean(axis=0) for values in COLUMNS.values())
    output, selectivity = 0.5 * maturity * kg / 1000, estimate["last_selectivity"].values.ravel()
    z = m + float(estimate["f_ref"]) * selectivity / selectivity.max()
    assert float(estimate["phi0"]) == pytest.approx(spawners_per_recruit(m, output))
    assert spawners_per_recruit(z, output) / float(estimate["phi0"]) == pytest.approx(0.4)
    assert "the means of 2006-2008" in " ".join(fit.model.notes)


def test_a_long_projection_ends_at_the_benchmarks(fit):
    study = bam.project(fit, {"target": {"f": "reference"}}, years=150, replicates=1)
    assert study["projections"]["ssb"].iloc[-1] == pytest.approx(float(fit["estimate"]["ssb_ref"]))


def test_tables_that_never_change_give_the_constant_model(tiny, tiny_fit):
    names = "m", "weight"
    m, tonnes = (np.tile(tiny_fit["estimate"][n].values.ravel(), (8, 1)) for n in names)
    maturity = np.tile([0, 0.5, 1, 1], (8, 1))
    same = bam.fit(changing(tiny, natural_mortality=m, female_maturity=maturity, kg=1000 * tonnes))
    assert same.attrs["objective"] == pytest.approx(tiny_fit.attrs["objective"], abs=1e-8)


def test_a_peel_moves_the_reference_years_with_the_last_year(tiny):
    assert peel(changing(tiny), 2)[0].settings.reference_years == (2004, 2006)
    early = changing(tiny).set({"yearly.reference_years": [2001, 2004]})
    assert peel(early, 2)[0].settings.reference_years == (2001, 2004)


def test_the_result_is_saved_whole_and_drawn(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    saved = bam.load_result(tmp_path / "fit.nc")
    np.testing.assert_allclose(saved["estimate"]["yearly_m"], M)
    lines = bam.figures.plot_yearly_biology(saved).axes[0].lines
    np.testing.assert_allclose([line.get_ydata() for line in lines], M.T)


@pytest.mark.parametrize(
    ("replacement", "message"),
    [
        (table(M[1:], YEARS[1:]), "no row for 2001"),
        (table(M).drop(columns=4), "line 2: in 2001, natural_mortality at age 4 is missing"),
        (table(M * (YEARS != 2004)[:, None]), "line 5: in 2004, .* must be above 0"),
    ],
)
def test_a_faulty_table_is_refused(tiny, replacement, message):
    with pytest.raises(bam.InputError, match=f"yearly_natural_mortality.*{message}"):
        changing(tiny).with_tables({"yearly_natural_mortality": replacement})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"yearly.reference_years": [2006, 2009]}, "must lie within 2001-2008"),
        ({"yearly.reference_vectors": ["kg"]}, "needs a column 'kg'"),
        ({"growth.population": {"linf": 600, "k": 0.4, "t0": 0}}, "does not use 'kg'"),
        ({"growth.population.cv": 0.1}, "needs lengths"),
    ],
)
def test_a_faulty_setting_is_refused(tiny, changes, message):
    with pytest.raises(bam.InputError, match=message):
        changing(tiny).set(changes)
