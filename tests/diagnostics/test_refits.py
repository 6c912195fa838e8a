"""Jitter, the age-structured production model and the self-test, against known truths."""

import numpy as np
import pymc as pm
import pytest
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.diagnostics.age_structured_production import production_model
from bam_pymc.diagnostics.self_testing import score


def test_jitter_returns_to_the_only_minimum(exact, exact_fit, here):
    study = bam.jitter(exact, 5, base=exact_fit, **here)
    assert study.converged and (study["jitter"]["outcome"] == "same").all()
    assert "No start beat the base fit." in study.lines


def test_jitter_says_when_a_start_beats_the_base_fit(exact, here):
    wells = np.polynomial.Polynomial([0, 1, -10, 0, 5])
    deep, _, shallow = wells.deriv().roots()

    def two_wells(pymc):
        x = pymc["extra.x"]
        pm.Potential("wells", -(x - 10 * x**2 + 5 * x**4))

    model = exact.set({"extra.x": {"start": 1, "bounds": [-2, 2]}}).extend(two_wells)
    study = bam.jitter(model, 12, fraction=0.7, **here)
    assert not study.converged and "NOT the lowest minimum" in study.problems[0]
    lower = study["jitter"].query("outcome == 'lower'")
    np.testing.assert_allclose(lower["change"], wells(deep) - wells(shallow), atol=1e-5)
    refit = bam.fit(model.set(study.facts["changes"]))
    assert float(refit["estimate"]["extra.x"]) == pytest.approx(deep, abs=1e-4)


def test_the_production_run_recovers_a_population_with_no_deviations(exact, exact_fit, truth):
    study = bam.aspm(exact, base=exact_fit, progress=False)
    assert study.converged
    run = study["aspm"].query("run == 'aspm'")
    for name in ("ssb", "recruits", "f"):
        np.testing.assert_allclose(run[name], truth["estimate"][name], rtol=2e-3)


def test_the_production_run_takes_only_selectivity_from_the_compositions(tiny):
    base = bam.fit(tiny)
    fit = bam.fit(production_model(tiny, base))
    assert set(fit.parameters().index) == {"recruitment.log_r0", "indices.survey.log_q"}
    assert not fit["estimate"]["recruitment_deviation"].any()
    assert not fit.components().index.str.startswith("compositions").any()
    curves = (result["estimate"]["selectivity_curves"] for result in (fit, base))
    np.testing.assert_allclose(*curves)


def test_precise_data_give_no_bias_and_nominal_coverage(exact, exact_fit, here):
    """With small errors and no penalties, the estimates are normal about the truth."""
    weights = {"indices.survey.weight": 20, "landings.trawl.weight": 20}
    model = production_model(exact, exact_fit).set(weights)
    study = bam.self_test(model, 100, level=0.8, **here)
    table = study["self_test"]
    assert study.converged and len(study["self_test_fits"]) == 100
    assert (table["relative_bias"].abs() < 3 * table["relative_bias_se"] + 1e-6).all()
    coverage = table.set_index("quantity")["coverage"].drop("f_ref")  # its inputs are all fixed
    np.testing.assert_allclose(coverage, 0.8, atol=3 * np.sqrt(0.8 * 0.2 / 100))


def test_bias_and_coverage_by_hand():
    values = np.array([[11, 9, 13], [14, 12, 16], [8, 6, 11], [np.nan] * 3])
    row = score(np.array([10.0]), values).iloc[0]
    expected = {"bias": 1, "relative_bias": 0.1, "coverage": 2 / 3, "replicates": 3}
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row["relative_bias_se"] == pytest.approx(0.3 / np.sqrt(3))


def test_jitter_says_when_starts_end_higher_or_none_converges(tiny, here, monkeypatch):
    base = bam.fit(tiny)
    monkeypatch.setattr("bam_pymc.estimation.optimiser.GRADIENT_LIMIT", 1e-15)
    study = bam.jitter(tiny, 2, base=base, **here)
    Fires("minima.no_search").among(study.problems)
    assert "2 did not converge" in Fires("jitter.higher").among(study.warnings)
    Fires("run.not_converged").among(bam.aspm(tiny, base=base, progress=False).problems)


def test_jitter_says_when_scalar_starts_cannot_reach_the_lower_minimum(exact, here):
    def two_wells(pymc):
        x = pymc["recruitment_deviation"][-1] * 2 + 0.3
        pm.Potential("wells", -20 * (0.8 * x - 2 * x**2 + x**4))

    study = bam.jitter(exact.extend(two_wells), 12, fraction=0.7, **here)
    Fires("jitter.restart").among(study.warnings)


def test_a_self_test_counts_the_refits_that_have_no_msy(tiny, here):
    capped = tiny.set({"benchmarks.max_f": float(bam.fit(tiny)["estimate"]["f_ref"]) * 1.001})
    Fires("replicates.missing").among(bam.self_test(capped, 10, **here).warnings)
