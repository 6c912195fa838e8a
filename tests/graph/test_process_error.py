"""Process error and index errors against closed forms."""

import numpy as np
import pytest
import small_models
from scipy import integrate, stats

import bam_pymc as bam
from bam_pymc.admb.reading.rdat import parse_rdat
from bam_pymc.diagnostics.peeling import peel
from bam_pymc.estimation.objective import Objective
from bam_pymc.estimation.simulation import draw_observations
from bam_pymc.results.datasets import selectivity_by_year
from bam_pymc.uncertainty.mcb.trials import resampled

pytestmark = pytest.mark.filterwarnings("ignore::bam_pymc.results.result.ConvergenceWarning")

M, A50, Q = "natural_mortality", "selectivity.trawl.a50", "indices.survey.log_q"
AGES, HERE = np.arange(1, 5), bam.Workers(1, progress=False)
SETTINGS = {
    "process": {
        M: {"form": "random_walk", "sd": {"start": 0.1, "bounds": [0, 0.3]}},
        A50: {"form": "ar1", "sd": 0.3, "correlation": -0.6, "years": [2002, 2006]},
        Q: {"form": "independent", "sd": 0.2},
    },
    "natural_mortality": {"constant": 0.4, "table_constant": 0.4},
    "yearly.reference_years": [2006, 2008],
    "benchmarks": {"reference": "spr", "spr": 0.4, "msst": "1-M"},
}
ERRORS = {
    "indices.survey.extra_sd": {"start": 0.15, "bounds": [0, 1]},
    "indices.survey.student_df": 4,
    "likelihood.lognormal_epsilon": 0,
}


@pytest.fixture(scope="module")
def model(tiny):
    return tiny.set(SETTINGS)


@pytest.fixture(scope="module")
def fit(model):
    return bam.fit(model)


@pytest.fixture(scope="module")
def found(fit):
    return {name: array.values.squeeze() for name, array in fit["estimate"].data_vars.items()}


def test_the_three_forms_follow_their_recursions(fit, found):
    walk, ar1, independent = (found[f"process.{name}.innovations"] for name in (M, A50, Q))
    expected = [0, 0.3 * ar1[0]]
    for innovation in [*ar1[1:], 0, 0]:
        expected.append(-0.6 * expected[-1] + 0.3 * 0.8 * innovation)
    assert fit.converged
    np.testing.assert_allclose(
        found["process_deviation"], [np.cumsum([0, *(0.1 * walk)]), expected, 0.2 * independent]
    )
    term = fit["optimum"]["components"].sel(component=f"process.{M}")
    assert float(term) == pytest.approx((walk**2).sum() / 2)


def test_each_year_has_its_own_mortality_selectivity_and_catchability(model, fit, found):
    of_m, of_a50, of_q = found["process_deviation"]
    selectivity = 1 / (1 + np.exp(-3 * (AGES - found[A50] - of_a50[:, None])))
    f, numbers = found["stream_f"][:, None] * selectivity, found["numbers"]
    z = 0.4 * np.exp(of_m)[:, None] + f
    caught, fitted = numbers * f / z * (1 - np.exp(-z)), fit["fitted"]
    index = np.exp(found[Q] + of_q) * (numbers * np.exp(-z / 2) * selectivity).sum(axis=1)
    np.testing.assert_allclose(found["z"], z)
    np.testing.assert_allclose(found["yearly_m"], z - f)
    np.testing.assert_allclose(found["stream_selectivity"], selectivity)
    np.testing.assert_allclose(fitted["landings.trawl.predicted"], caught @ found["weight"])
    np.testing.assert_allclose(fitted["indices.survey.predicted"], index)
    shares = (caught / caught.sum(axis=1, keepdims=True))[1::2]
    np.testing.assert_allclose(fitted["compositions.ages_trawl.predicted"], shares)
    seen = selectivity_by_year(model, fit["estimate"], "indices.survey")
    np.testing.assert_allclose(seen[:, 0], selectivity)


def test_benchmarks_and_projections_use_the_reference_years_and_say_so(fit, found):
    m, selectivity = (found[key][-3:].mean(axis=0) for key in ("yearly_m", "stream_selectivity"))

    def spawners(z):
        alive = np.exp(-np.cumsum([0, *z[:-1]])) / [1, 1, 1, 1 - np.exp(-z[-1])]
        return alive * np.exp(-z / 2) @ found["spawning_output"]

    fished = m + found["f_ref"] * selectivity / selectivity.max()
    assert spawners(fished) / spawners(m) == pytest.approx(0.4)
    assert found["msst"] == pytest.approx((1 - m[0]) * found["ssb_ref"])
    study = bam.project(fit, {"target": {"f": "reference"}}, years=150, replicates=1)
    assert study["projections"]["ssb"].iloc[-1] == pytest.approx(found["ssb_ref"])
    for lines in (study.lines, fit.model.notes):
        assert f"the means of 2006-2008 for {M}, {A50}." in " ".join(lines)


def test_only_nuts_estimates_the_spread(model, fit):
    ensemble, name = bam.mcb(model, base=fit, trials=3, workers=HERE), f"process.{M}.sd"
    for result, group in ((fit, "estimate"), (ensemble, "trials")):
        assert name not in result[group]
        assert f"hold {name} = 0.1." in " ".join(result.warnings)
    assert ensemble["trials"]["process_deviation"].shape == (3, 3, 8)
    assert name in [variable.name for variable in model.to_pymc().free_RVs]
    with pytest.raises(bam.InputError, match="use --marginal, or sample"):
        bam.profile(model, name, base=fit)


def test_peels_and_the_production_run_keep_the_deviations(model, fit):
    years = peel(model, 3)[0].spec.layout.innovation_years
    assert [(own[0], own[-1]) for own in years.values()] == [(2002, 2005)] * 2 + [(2001, 2005)]
    late = peel(model.set({f"process.{A50}.years": [2007, 2008]}), 2)[0]
    assert late.spec.references.processes == [M, Q]
    assert bam.aspm(model, base=fit, progress=False)["aspm_fits"]["converged"].all()


def test_figures_and_the_export_show_each_year(fit, found, tmp_path):
    line = bam.figures.plot_process(fit).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), found["process_deviation"][0])
    lines = bam.figures.plot_selectivity(fit).axes[0].lines
    np.testing.assert_allclose([one.get_ydata() for one in lines[:8]], found["stream_selectivity"])
    bam.export(fit.model, tmp_path)
    written = parse_rdat((tmp_path / "bam.rdat").read_text(), "bam.rdat")["sel.age"]
    by_year = [matrix.values for name, matrix in written.items() if name.startswith("sel.m.")]
    np.testing.assert_allclose(by_year, [found["stream_selectivity"]] * 2, rtol=1e-5)


FORMS = {
    "dome": {"form": "logistic_exponential", "a50": 1, "slope": 2, "male_shift": 0.4}
    | {"peak_age": 3, "descent_sigma": 2, "flat_after": 4, "logits": {"0": -2}},
    "joined": {"form": "joined_logistic", "a50": "selectivity.dome.a50", "slope": 2, "peak_age": 2}
    | {"descent_a50": 4, "descent_slope": 1, "floor": 0.3, "male": "dome"},
    "mix": {"form": "mixture", "of": {"dome": 0.3, "joined": 0.7}, "rescale": True},
    "top": {"form": "largest", "of": ["mix", "short"], "flat_after_peak": True},
}
MOVED = {
    "dome.a50": lambda d: 1 + d,
    "dome.male_shift": lambda d: 0.4 + d,
    "dome.logits.0": lambda d: -2 + d,
    "dome.descent_sigma": lambda d: 2 * np.exp(d),
    "joined.floor": lambda d: 1 / (1 + 0.7 / 0.3 * np.exp(-d)),
    "mix.of.dome": lambda d: 0.3 * np.exp(d),
}


def test_a_years_curves_are_those_of_its_parameters_in_any_form(tmp_path):
    steady = small_models.load("two_sexes", tmp_path).set(
        {f"selectivity.{name}": curve for name, curve in FORMS.items()}
        | {"landings.dive.selectivity": "top"}
    )
    process = {f"selectivity.{name}": {"form": "independent", "sd": 0.5} for name in MOVED}
    steps = np.linspace(-1, 1, 9)
    values = {f"process.{name}.innovations": steps for name in process}
    estimate = bam.evaluate(steady.set({"process": process}), values)["estimate"]
    for year, step in ((2002, 0), (2004, -1), (2011, 0.75)):
        moved = steady.set({f"selectivity.{n}": move(0.5 * step) for n, move in MOVED.items()})
        expected = bam.evaluate(moved, {})["estimate"]
        curves = estimate["yearly_selectivity"].sel(year=year)
        np.testing.assert_allclose(curves, expected["selectivity_curves"])
        f = [one["f_at_age"].sel(year=year) for one in (estimate, expected)]
        np.testing.assert_allclose(*f)


WALK = {"form": "random_walk", "sd": 0.1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"process": {"selectivity.trawl.a5": WALK}}, "cannot vary by year.*trawl.a50"),
        ({"process": {"recruitment.steepness": WALK}}, "cannot vary by year"),
        ({f"process.{A50}": WALK}, "in quotes"),
        ({"process": {M: WALK | {"correlation": 0.5}}}, "go together"),
        ({"process": {M: WALK | {"form": "ar1", "correlation": 1}}}, "at most 0.99"),
        ({"process": {M: WALK | {"sd": -1}}}, "at least 0"),
        ({"process": {M: WALK | {"years": [1990, 2005]}}}, "before the first year"),
        ({"process": {M: WALK | {"years": [2005, 2005]}}}, "needs two"),
        ({"process": {A50: WALK}, "extra.x": A50}, "extra.x shares this value"),
        ({"process": {Q: WALK}, "yearly.reference_years": [2006, 2008]}, "has no effect"),
        ({"process": {M: WALK}, "yearly.reference_years": [2006, 2009]}, "must lie within"),
        ({"indices.survey.student_df": 0.5}, "at least 1"),
    ],
)
def test_bad_input_is_explained(tiny, changes, message):
    with pytest.raises(bam.InputError, match=message):
        tiny.set(changes)


@pytest.mark.parametrize("name", [f"process.{M}.sd", "indices.survey.extra_sd"])
def test_an_extension_cannot_replace_what_is_held(model, name):
    with pytest.raises(bam.InputError, match="cannot be replaced; give it a prior"):
        model.set(ERRORS).extend(lambda _: None, replaces=[name])


def test_index_errors_are_scipys_student_t(tiny):
    model, gaps = tiny.set(ERRORS), []
    for extra, df in ((0.05, 4), (0.4, 4), (0.4, 30)):
        values = {"indices.survey.extra_sd": extra}
        point = bam.evaluate(model.set({"indices.survey.student_df": df}), values)
        fitted = point["fitted"]
        errors = np.log(fitted["indices.survey.observed"] / fitted["indices.survey.predicted"])
        law = stats.t(df, scale=np.sqrt(np.log1p(0.2**2)) + extra)
        term = point["optimum"]["components"].sel(component="indices.survey")
        gaps.append(float(term) + law.logpdf(errors).sum())
        table = bam.residuals(point)["residuals_series"].query("source == 'indices.survey'")
        np.testing.assert_allclose(table["residual"], stats.norm.ppf(law.cdf(errors)), rtol=1e-5)
    np.testing.assert_allclose(gaps, gaps[0])


def test_simulation_mcb_and_pymc_draw_the_same_index_errors(tiny):
    model, rng, name = tiny.set(ERRORS), np.random.default_rng(1), "indices.survey"
    fitted, key = bam.evaluate(model, {})["fitted"], f"{name}.observed"
    simulated = [draw_observations(model, fitted, rng)[key] for _ in range(1000)]
    trials = [resampled(model, 1, trial)[key] for trial in range(1000)]
    observed = model.to_pymc()[name]
    given = [np.array(1.0), np.ones(8), np.full(8, np.log1p(0.04) ** 0.5 + 0.15), 0, np.full(8, 4)]
    drawn = [observed.owner.op.rng_fn(rng, *given, None) for _ in range(1000)]
    law = stats.t(4, scale=np.sqrt(np.log1p(0.2**2)) + 0.15)
    for values, median in (
        (simulated, fitted[f"{name}.predicted"]),
        (trials, fitted[key]),
        (drawn, 1),
    ):
        assert stats.kstest(np.log(values / np.asarray(median)).ravel(), law.cdf).pvalue > 0.001


def test_mcb_holds_an_estimated_extra_sd_and_says_so(tiny):
    ensemble = bam.mcb(tiny.set(ERRORS), trials=3, workers=HERE)
    assert ensemble.attrs["kept"] == 3
    assert "indices.survey.extra_sd" not in ensemble["trials"]
    assert "the base fit's indices.survey.extra_sd" in " ".join(ensemble.warnings)


def test_the_normalised_recruitment_term_integrates_to_one(tiny):
    early = {"years": [2003, 2003], "weight": 2}
    changes = {"penalty": "normalised", "deviations": [2003, 2005], "early_penalty": early}
    objective = Objective(tiny.set({f"recruitment.{key}": v for key, v in changes.items()}))
    grid, terms = np.linspace(-6, 6, 61), ["term:recruitment", "term:recruitment.early_penalty"]
    points = np.tile(objective.coordinates.encode({}), (grid.size**2, 1))
    plane = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    points[:, objective.coordinates.slices["recruitment.deviations"]] = plane
    for sigma, rho in ((0.3, 0), (0.9, 0.5)):
        inputs = {"recruitment.sigma": sigma, "recruitment.autocorrelation": rho}
        density = np.exp(-sum(objective.bind(inputs).outputs(points, terms).values()))
        total = integrate.trapezoid(integrate.trapezoid(density.reshape(61, 61), grid), grid)
        assert total == pytest.approx(1, abs=1e-6)
