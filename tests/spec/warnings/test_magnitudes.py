"""Mistakes that leave a model valid are pointed out before, and with, its results."""

import pytest
import small_models
import stocks

import bam_pymc as bam
from bam_pymc.cli import main


def test_no_real_stock_raises_a_doubt(shared):
    models = [stocks.load(stocks.EXAMPLE), *(stocks.load(name, shared) for name in stocks.STOCKS)]
    assert [model.spec.doubts for model in models] == [[]] * 6


def test_a_gram_coefficient_read_as_kg_is_flagged_in_the_fit(tiny):
    fit = bam.fit(tiny.set({"weight_length.units": "kg"}))
    assert any("600 mm would weigh 2.59e+03 kg" in warning for warning in fit.warnings)


def test_a_cv_in_percent_is_flagged(tiny):
    model = tiny.with_tables({"indices": tiny.tables["indices"].assign(cv=20)})
    assert "indices.survey has a CV of 20" in repr(model)


def test_growth_in_cm_beside_lengths_in_mm_is_flagged():
    model = stocks.load(stocks.EXAMPLE).set({"growth.population.linf": 90.2})
    assert "but fish grow to 90.2" in repr(model)


def test_by_default_the_first_year_is_the_equilibrium_of_mean_recruitment(tiny):
    fit = bam.fit(tiny.set({"recruitment.deviations": None}))
    assert fit["estimate"]["deviation_year"].values[0] == 2002
    unfished = fit["estimate"]["biomass_unfished"]
    assert float(fit["estimate"]["biomass"][0]) == pytest.approx(float(unfished))


@pytest.mark.parametrize("command", ["check", "assess"])
def test_a_faulty_scenario_is_refused_before_any_fit(command, tmp_path, capsys):
    scenario = '--set=projections.scenarios.a={ f = "current", closed = ["trwl"] }'
    with pytest.raises(SystemExit) as exit:
        main([command, str(small_models.write("tiny", tmp_path)), scenario, f"--out={tmp_path}"])
    assert exit.value.code == 2
    assert "Did you mean 'trawl'" in capsys.readouterr().err
    assert not (tmp_path / "fit.nc").exists()


def test_a_tables_name_may_have_spaces(tmp_path):
    path = small_models.write("tiny", tmp_path)
    expected = bam.load(path).spec.fingerprint
    (tmp_path / "life_history.csv").rename(tmp_path / "Life History.csv")
    assert bam.load(path).spec.fingerprint == expected
