from functools import partial

import numpy as np
import pandas as pd
import pytest
import small_models
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.catch_curve_analysis import cohorts
from bam_pymc.catch_curve_analysis.estimators import (
    Curve,
    chapman_robson,
    regression,
    thorson_prager,
)
from bam_pymc.cli import main
from bam_pymc.figures.companions import plot_catch_curves
from bam_pymc.results.files import write_fit

AGES = np.arange(1, 13)
METHODS = [chapman_robson, regression, partial(thorson_prager, ages=AGES, m=np.full(12, 0.2))]


def catch_shares(m, f, a50, slope):
    """Baranov's catch of a steady stock, followed for 300 years and folded into a plus group."""
    selectivity = 1 / (1 + np.exp(-slope * (np.minimum(np.arange(1, 301), 12) - a50)))
    z = np.r_[m, np.full(288, m[-1])] + f * selectivity
    catch = np.exp(-np.r_[0, np.cumsum(z)[:-1]]) * selectivity / z * (1 - np.exp(-z))
    return np.r_[catch[:11], catch[11:].sum()] / catch.sum()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cohort", ["synthetic", "true"])
def test_a_known_z_is_recovered_with_an_honest_standard_error(method, cohort):
    rng, shares = np.random.default_rng(0), catch_shares(np.full(12, 0.2), 0.3, 2.0, 3.0)
    effort = np.ones(12) if cohort == "synthetic" else rng.uniform(0.5, 2, 12)
    seen = (AGES < 12) | (cohort == "synthetic")
    curves = [Curve(AGES, rng.poisson(2000 * shares * effort), effort, True) for _ in range(100)]
    found = pd.DataFrame([method(curve.part(seen), 4, 30) for curve in curves])
    assert (found["reason"] == "").all()
    assert found["z"].mean() == pytest.approx(0.5, rel=0.03)
    assert found["se"].mean() == pytest.approx(found["z"].std(), rel=0.35)


def test_chapman_robson_is_the_closed_form():
    counts = np.array([118.0, 73, 36, 30, 4, 1, 0])
    found = chapman_robson(Curve(np.arange(6, 13), counts, np.ones(7), True), 6, 30)
    lived = counts @ np.arange(7)
    assert np.exp(-found.z) == pytest.approx(lived / (counts.sum() + lived - 1))


def test_thorson_prager_separates_f_from_selectivity_and_m_at_age():
    m = 0.6 * AGES**-0.6
    curve = Curve(AGES, 1000 * catch_shares(m, 0.25, 3.5, 1.4), np.ones(12), True)
    found = thorson_prager(curve, 5, 30, AGES, m)
    assert (found.f, found.a50, found.slope) == pytest.approx((0.25, 3.5, 1.4), rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("counts", "reason"),
    [([1, 4, 3, 2, 1, 1], "too few fish"), ([0, 90, 60, 0, 0, 0], "too few ages")],
)
def test_a_thin_sample_gives_a_reason_and_no_number(method, counts, reason):
    found = method(Curve(AGES[:6], np.array(counts, float), np.ones(6)), 2, 30)
    assert found.reason.startswith(reason)
    assert np.isnan([found.z, found.se]).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_rising_curve_gives_no_number(method):
    found = method(Curve(AGES[:8], 20.0 * AGES[:8], np.ones(8)), 2, 30)
    assert found.reason
    assert np.isnan(found.z)


def test_true_cohorts_follow_the_catch_of_one_year_class(example, base):
    name, totals = "ages_for_hire", example.tables["removals"]
    totals = totals.query("fleet == 'for_hire' and kind == 'landings'").set_index("year")["value"]
    table = example.tables[name].set_index("year").iloc[:, 2:]
    curves = {(k, y): (c, at) for k, y, c, at in cohorts._curves(example, base, name, [])}
    curve, years = curves["true", 1980]
    assert (years - curve.ages == 1980).all()
    assert curve.ages.max() < 20
    catch = np.array([table.loc[y, a] * totals[y] for y, a in zip(years, curve.ages, strict=True)])
    followed = curve.counts / curve.effort
    assert followed / followed.sum() == pytest.approx(catch / catch.sum())


def test_the_command_gives_a_number_or_a_reason_beside_bams_z(base, tmp_path):
    write_fit(base, tmp_path)
    with pytest.raises(SystemExit) as stop:
        main(["catch-curves", "red_snapper_sedar24", "--min-fish", "60", "--out", str(tmp_path)])
    assert stop.value.code == 0
    study = bam.load_study(tmp_path / "catch_curves.study.json")
    table = study["catch_curves"]
    assert (table["z"].isna() == (table["reason"] != "")).all()
    assert table.query("composition == 'ages_private'")["reason"].str.contains("too few fish").all()
    row = table.query("cohort == 'synthetic'").dropna(subset="z").iloc[0]
    at = {"year": row["year"], "age": slice(row["first_age"], row["last_age"])}
    z, numbers = (base["estimate"][name].sel(at) for name in ("z", "numbers"))
    assert row["bam_z"] == pytest.approx(float(z.weighted(numbers).mean()))
    assert plot_catch_curves(study).axes[0].get_ylabel() == "Total mortality, Z (1/yr)"


def test_no_estimate_at_all_still_draws(example, base):
    study = bam.catch_curves(example, min_fish=1e6, base=base)
    assert "No curve" in plot_catch_curves(study).axes[0].get_title()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_age": {"ages_forhire": 3}}, "Did you mean"),
        ({"first_age": 40}, "from 1 to 19"),
        ({"min_fish": 0}, "at least 1"),
    ],
)
def test_bad_options_are_refused(example, base, options, message):
    with pytest.raises(bam.InputError, match=message):
        bam.catch_curves(example, base=base, **options)


def test_a_fit_of_another_model_is_refused(example, base):
    with pytest.raises(bam.InputError, match="not a fit of this model"):
        bam.catch_curves(example.set({"recruitment.steepness": 0.7}), base=base)


def test_catch_curves_say_what_they_assume_and_use(tmp_path):
    model = small_models.load("tiny", tmp_path).set({"compositions.ages_trawl.multiplier": 0})
    said = bam.catch_curves(model).warnings
    Fires("catch_curves.assumptions").among(said)
    assert "ages_trawl" in Fires("companion.switched_off").among(said)
