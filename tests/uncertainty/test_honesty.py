"""Posteriors and comparisons are what they say they are."""

import numpy as np
import pymc as pm
import pytest
from expected_notices import Fires
from scipy.linalg import null_space

import bam_pymc as bam
from bam_pymc.diagnostics.peeling import peel
from bam_pymc.uncertainty.nuts.density import Density
from bam_pymc.uncertainty.priors.influence import _piled

pytestmark = pytest.mark.filterwarnings("ignore::bam_pymc.results.result.ConvergenceWarning")
SHORT = {"draws": 200, "tune": 100, "chains": 2}


def uniform(low, high):
    return {"dist": "uniform", "bounds": [low, high]}


def deviations_integral(density, values):
    """The log integral of the deviations' prior, which is Gaussian, from its values alone."""
    evaluator, basis = density.evaluator(), null_space(np.ones((1, 8))).T
    name = "prior:recruitment.deviations"

    def logp(z):
        x = density.unconstrained(values | {"recruitment.deviations": z @ basis})
        return float(evaluator.outputs(x, [name])[name])

    steps, peak = np.eye(7), logp(np.zeros(7))
    slope = np.array([(logp(a) - logp(-a)) / 2 for a in steps])
    curve = -np.array([[logp(a + b) - logp(a) - logp(b) + peak for a in steps] for b in steps])
    volume = np.linalg.slogdet(curve / (2 * np.pi))[1]
    return peak + slope @ np.linalg.solve(curve, slope) / 2 - volume / 2


INPUTS = {
    "recruitment.weight": uniform(0.5, 1.5),
    "recruitment.autocorrelation": uniform(0, 0.9),
    "recruitment.late_penalty.weight": uniform(0.5, 3),
}
LATE = {"recruitment.late_penalty": {"years": [2006, 2008]}}


def test_the_deviations_have_no_pull_on_uncertain_inputs(model):
    uncertain = INPUTS | {"recruitment.sigma": uniform(0.3, 1)}
    density = Density(model.set(LATE | {"uncertain": uncertain}), uncertain=True)
    for values in ([0.6, 0.1, 0.7, 0.35], [1.4, 0.8, 2.5, 0.9]):
        found = deviations_integral(density, dict(zip(uncertain, values, strict=True)))
        assert found == pytest.approx(0, abs=1e-8)


def test_an_estimated_sigma_keeps_the_base_runs_pull_whatever_the_inputs(model):
    sigma = {"recruitment.sigma": {"start": 0.5, "bounds": [0.2, 1.2]}}
    changed = model.set(LATE | sigma | {"uncertain": INPUTS})
    for value in (0.3, 0.9):
        values = dict(zip(INPUTS, [1.4, 0.8, 2.5], strict=True)) | {"recruitment.sigma": value}
        base, varied = (deviations_integral(Density(changed, u), values) for u in (False, True))
        assert varied == pytest.approx(base, abs=1e-8)


@pytest.fixture(scope="module")
def tempered(model):
    return model.set({'uncertain."indices.survey.multiplier"': uniform(0.5, 1.5)})


def test_nuts_holds_a_multiplier_fixed_and_says_so(tempered, here):
    posterior = bam.sample(tempered, workers=here, **SHORT)
    assert "indices.survey.multiplier" not in posterior["posterior"]
    assert "indices.survey.multiplier" in Fires("nuts.held").among(posterior.warnings)
    comparison = bam.compare(posterior, bam.mcb(tempered, trials=20, workers=here))
    assert "differ in the uncertain inputs indices.survey.multiplier." in comparison.cautions[0]


def test_a_shared_multiplier_is_held_too(model):
    shared = {"extra.w": 1.0, "compositions.ages_trawl.weight": "extra.w"}
    changed = model.set(shared | {"uncertain": {"extra.w": uniform(0.5, 1.5)}})
    assert "extra.w" not in [variable.name for variable in changed.to_pymc(True).free_RVs]


def test_compare_names_inputs_that_differ(model, base, posterior, ensemble, here):
    assert not any("like for like" in text for text in bam.compare(posterior, ensemble).warnings)
    other = model.set({'uncertain."recruitment.sigma"': uniform(0.3, 0.6)})
    comparison = bam.compare(posterior, bam.mcb(other, base=base, trials=20, workers=here))
    assert "recruitment.sigma." in Fires("comparison.inputs").among(comparison.cautions)


def acoustic_survey(pymc):
    pm.Normal("acoustic", pm.math.log(pymc["biomass"][-2:]), 0.1, observed=[7.0, 7.2])


def test_added_terms_are_not_credited_to_the_data(model, here):
    def belief(pymc):
        pm.Potential("belief", pm.logp(pm.Normal.dist(0.5, 0.02), pymc["recruitment.sigma"]))

    extended = model.extend(belief).extend(acoustic_survey)
    posterior = bam.sample(extended, workers=here, **SHORT)
    ensemble = bam.mcb(extended, trials=20, workers=here)
    said = " ".join(ensemble.warnings)
    assert "ignores the added prior 'belief' when it draws recruitment.sigma," in said
    assert "'acoustic'" not in said
    Fires("mcb.added_prior").among(ensemble.warnings)
    assert "The added priors (belief) and the data move" in repr(bam.compare(posterior, ensemble))
    said = bam.prior_sensitivity(posterior).cautions
    assert "(belief)" in Fires("prior_sensitivity.added").among(said)
    assert "sigma piles against its upper bound" in Fires("PARAMETER.piled").among(said)


def test_no_advice_is_to_widen_a_bound_that_cannot_move(model):
    process = {"form": "independent", "sd": {"start": 0.1, "bounds": [0, 0.3]}}
    spec = model.set({"process.natural_mortality": process}).spec.for_nuts
    said = [_piled(spec, "process.natural_mortality.sd", side) for side in ("lower", "upper")]
    assert "widen" not in Fires("PARAMETER.at_limit").among(said[:1])
    assert "widen its bounds" in said[1]


def test_a_replacement_is_watched_and_cannot_be_held(model, here):
    def spread(_):
        pm.Deterministic("initial.f", pm.Normal("own", -0.01, 0.0001))
        pm.Normal("compositions.ages_trawl.log_dispersion", 3, 0.1)

    extended = model.set(
        {"initial.f": 0.1, "compositions.ages_trawl.likelihood": "dirichlet_multinomial"}
    )
    extended = extended.extend(
        spread, replaces=["initial.f", "compositions.ages_trawl.log_dispersion"]
    )
    ensemble = bam.mcb(extended, trials=3, workers=here)
    assert Fires("PARAMETER.replaced").among(ensemble.warnings)
    assert Fires("mcb.not_held").among(ensemble.warnings)


def test_added_observations_keep_their_years_in_a_peel(model):
    extended = model.extend(acoustic_survey)
    once = bam.fit(peel(extended, 1)[0])
    residual = np.log(float(once["estimate"]["biomass"].sel(year=2007))) - 7.0
    expected = residual**2 / 0.02 + np.log(0.1 * np.sqrt(2 * np.pi))
    assert once.components()["acoustic"] == pytest.approx(expected)
    assert bam.fit(peel(extended, 2)[0]).components()["acoustic"] == 0


def test_the_headline_names_the_priors_that_went_untested(posterior):
    study = bam.prior_sensitivity(posterior)
    (untested,) = (line for line in study.lines if "NOT TESTED" in line)
    assert "recruitment.sigma" in untested
    assert "recruitment.steepness" not in untested
    table = study["prior_posterior"].set_index("parameter")
    assert table.loc["indices.survey.log_q", "piled_at"] == ""


def test_no_share_of_draws_is_shown_as_certain(model, base, here):
    changes = {"benchmarks.msst": 0.001, "projections.scenarios.none": {"f": 0}}
    ensemble = bam.mcb(model.set(changes), trials=30, workers=here)
    assert "P(overfished) <3.4% (0 of 30)" in repr(ensemble)
    assert "<3.4% (0 of 30)" in repr(bam.compare(ensemble))
    assert ">98% (all 50)" in repr(bam.project(ensemble, years=40, replicates=50))
