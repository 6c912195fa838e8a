"""The search for other minima, on triggerfish with data to 2009, where ADMB stops at -3502.83."""

import json

import pytest
import stocks
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.diagnostics import peeling
from bam_pymc.diagnostics.rival_minima import minima_study, rivals_of
from bam_pymc.estimation.fitting import fit_result, warm_start
from bam_pymc.estimation.minima import other_minima
from bam_pymc.estimation.objective import Objective, Start
from bam_pymc.workflow.base_run import base_fit

LOWER = -3506.16


@pytest.fixture(scope="module")
def peel(shared):
    return peeling.peel(stocks.load(stocks.TRIGGERFISH, shared), 5)[0]


def test_a_retrospective_gives_the_status_at_each_minimum_of_a_peel(shared, here):
    model, base = stocks.load(stocks.TRIGGERFISH, shared), stocks.fit(stocks.TRIGGERFISH, shared)
    study = bam.retrospective(model, 5, base=base, **here)
    own, other = (row for _, row in study["retro_minima"].query("end_year == 2009")[:2].iterrows())
    assert own["objective"] == pytest.approx(LOWER, abs=0.01)
    assert other["objective"] == pytest.approx(-3502.83, abs=0.1)  # it has a close neighbour
    assert other["ssb_current"] > 2 * own["ssb_current"]
    (warning,) = (text for text in study.cautions if text.startswith("Peel to 2009: The fit is"))
    assert all(f"SSB status {row['ssb_status']:.3g}" in warning for row in (own, other))
    assert study.converged


def test_a_fit_at_the_higher_minimum_is_told_of_the_lower(peel, monkeypatch):
    objective = Objective(peel)
    start = warm_start(peel, bam.fit(peel))
    higher = other_minima(objective, start, 1)[0][0]
    fit = fit_result(objective, objective.solve(start=Start(higher.x, start.inverse), hessian=True))
    assert fit.converged and fit.attrs["objective"] > LOWER + 2
    study = minima_study(peel, fit, 1)
    assert not study.converged
    assert "NOT at the lowest minimum" in Fires("minima.rival").among(study.problems)
    assert study["minima"]["objective"].min() == pytest.approx(LOWER, abs=0.01)
    assert study["minima"].equals(minima_study(peel, fit, 1)["minima"])
    monkeypatch.setattr("bam_pymc.diagnostics.rival_minima.MATERIAL", 100)
    assert "NOT" not in Fires("minima.slight").among(rivals_of(peel, fit).cautions)


def test_a_model_with_one_minimum_has_no_warning(shared):
    rivals = rivals_of(stocks.load(stocks.COBIA, shared), stocks.fit(stocks.COBIA, shared))
    assert rivals.converged > 10
    assert (len(rivals.table), rivals.problems, rivals.cautions) == (1, [], [])


def test_the_warning_of_assess_lasts_in_every_result_and_the_report(peel, here, tmp_path):
    model = peel.set({"mcb.starts": "warm"})
    found = bam.assess(model, tmp_path, trials=3, draws=20, tune=20, chains=2, max_depth=3, **here)
    warning = Fires("minima.rival").among(found["minima"].warnings)
    for kind in ("fit", "posterior", "mcb"):
        assert warning in found[kind].warnings
        assert warning in bam.load_result(tmp_path / f"{kind}.nc").warnings
    assert warning in json.loads((tmp_path / "fit.json").read_text())["warnings"]
    assert "The fit is not the only minimum" in (tmp_path / "report.html").read_text("utf-8")
    assert warning in base_fit(model, tmp_path, reuse=False).warnings
    changed = model.set({"natural_mortality.constant": 0.4})
    assert warning not in base_fit(changed, tmp_path).warnings
