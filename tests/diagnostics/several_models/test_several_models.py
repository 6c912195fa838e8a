"""LOO across sources, against refits, and mixtures, against their parts."""

import numpy as np
import pytest
from expected_notices import Fires
from proper_stock import *  # noqa: F403
from scipy import special, stats

import bam_pymc as bam
from bam_pymc.cli import main
from bam_pymc.diagnostics.several_models.comparable import comparable_sources
from bam_pymc.uncertainty.nuts.density import Density

M = "natural_mortality.constant"


@pytest.fixture(scope="module")
def wrong(model, here):
    return bam.sample(model.set({"selectivity.trawl.slope": 0.7}), workers=here)


@pytest.fixture(scope="module")
def ranking(posterior, wrong):
    return bam.compare_models({"wrong": wrong, "true": posterior})


def test_the_model_that_made_the_data_wins(ranking):
    table, points = ranking["loo"].set_index("model"), ranking["loo_points"]
    assert list(table.index) == ["true", "wrong"]
    assert table.loc["true", "weight"] > 0.8
    assert set(points["source"]) == {"indices.survey", "compositions.ages_trawl"}
    assert points.groupby("model")["elpd"].sum().to_dict() == pytest.approx(table["elpd"].to_dict())
    by_model = np.exp(points.pivot(index=["source", "year"], columns="model", values="elpd"))
    grid = np.linspace(0, 1, 201)
    stacked = [np.log(by_model["true"] * w + by_model["wrong"] * (1 - w)).sum() for w in grid]
    assert table.loc["true", "weight"] == pytest.approx(grid[np.argmax(stacked)], abs=0.01)


def test_a_points_score_is_that_of_a_refit_without_it(model, ranking, here):
    table = model.tables["indices"]
    left = table["year"] == 2006
    refit = bam.sample(model.with_tables({"indices": table[~left]}), draws=1000, workers=here)
    whole, values = Density(model, True), refit["posterior"].to_dataset()
    x = whole.points({n: values[n].values for n in whole.coordinates.slices}, (4, 1000))
    predicted = whole.expected(x.reshape(4000, -1))["indices.survey.predicted"][:, left.argmax()]
    logs = stats.lognorm(np.sqrt(np.log1p(0.2**2)), scale=predicted).logpdf(
        table["value"][left].item()
    )
    point = ranking["loo_points"].query(
        "model == 'true' and source == 'indices.survey' and year == 2006"
    )
    assert point["elpd"].item() == pytest.approx(special.logsumexp(logs) - np.log(4000), abs=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"indices.survey.multiplier": 2}, "multiplier"),
        ({"indices.survey": None}, "other does not fit it"),
        ({"compositions.ages_trawl.weight": 0.5}, "sample sizes or weight"),
        ({"likelihood.composition_epsilon": 1e-3}, "composition_epsilon"),
        ({"likelihood.compositions": "robust"}, "kind of likelihood"),
        ({"likelihood.compositions": "logistic_normal"}, "kind of likelihood"),
        ({"likelihood.compositions": "dirichlet_multinomial"}, ""),
        ({"indices.survey.weight": 0.5}, ""),
    ],
)
def test_only_likelihoods_on_one_scale_are_compared(model, changes, message):
    specs = {"base": model.spec, "other": model.set(changes).spec}
    if not message:
        assert len(comparable_sources(specs, None)) == 2
        return
    with pytest.raises(bam.InputError, match=message):
        comparable_sources(specs, None)
    spared = "compositions.ages_trawl" if "indices" in str(changes) else "indices.survey"
    assert comparable_sources(specs, [spared]) == [spared]


def test_other_data_removals_and_other_results_are_refused(model, posterior, ensemble, cut):
    doubled = model.tables["indices"].assign(value=lambda table: 2 * table["value"])
    specs = {"base": model.spec, "other": model.with_tables({"indices": doubled}).spec}
    with pytest.raises(bam.InputError, match="observations"):
        comparable_sources(specs, None)
    with pytest.raises(bam.InputError, match="not an index or composition"):
        comparable_sources(specs, ["landings.trawl"])
    for other in (ensemble, cut):
        with pytest.raises(bam.InputError, match="not a result of sample"):
            bam.compare_models({"a": posterior, "b": other})


def test_a_mixture_has_its_parts_in_their_weights(posterior, wrong, tmp_path):
    bam.combine({"a": posterior, "b": wrong}, {"a": 3, "b": 1}).save(tmp_path / "both.nc")
    mixed = bam.load_result(tmp_path / "both.nc")
    draws, parts = (
        mixed.draws(),
        [result.draws()["f_status"].values for result in (posterior, wrong)],
    )
    assert float(draws["run"].mean()) == pytest.approx(0.25, abs=1e-3)
    assert np.array_equal(draws["f_status"][draws["run"] == 0], parts[0])
    level = float(mixed.interval("f_status")["estimate"])
    below = 0.75 * np.mean(parts[0] < level) + 0.25 * np.mean(parts[1] < level)
    assert below == pytest.approx(0.5, abs=0.01)
    assert "a 75%, b 25%" in repr(mixed)
    assert bam.figures.plot_status(mixed, posterior).legends


def test_a_mixture_of_one_projects_as_that_one_does(ensemble):
    mixed = bam.combine({"a": ensemble, "b": ensemble}, {"a": 1, "b": 0})
    ours, theirs = (
        bam.project(mixed)["projections_combined"],
        bam.project(ensemble)["projections_mcb"],
    )
    assert ours.equals(theirs)


def test_unlike_runs_and_bad_weights_are_refused(model, ensemble, posterior, here):
    def small(changes):
        return {"a": ensemble, "b": bam.mcb(model.set(changes), trials=5, workers=here)}

    with pytest.raises(bam.InputError, match=r"F30%.*F40%"):
        bam.combine(small({"benchmarks.spr": 0.3}))
    mixed = bam.combine(small({"spawning.time": 0.9}))
    assert Fires("combine.dynamics").among(mixed.warnings)
    with pytest.raises(bam.InputError, match="time of spawning"):
        bam.project(mixed)
    for weights, message in (
        ("stacking", "MCB has no likelihood"),
        ({"a": 1}, "no weight"),
        ({"a": 1, "b": -1}, "zero or more"),
        ({"a": 1, "c": 1}, "no such run"),
        ({"a": 0, "b": 0}, "above zero"),
    ):
        with pytest.raises(bam.InputError, match=message):
            bam.combine({"a": ensemble, "b": ensemble}, weights)
    with pytest.raises(bam.InputError, match="only posteriors"):
        bam.combine({"a": ensemble, "b": posterior})


def test_an_unconverged_run_marks_the_mixture(model, posterior, here):
    short = bam.sample(model, draws=10, workers=here)
    assert (
        "Run short has not converged" in bam.combine({"a": posterior, "short": short}).warnings[0]
    )


def test_the_command_combines_a_set_and_the_report_shows_it(model_file, tmp_path, capsys):
    runs, out = tmp_path / "runs.toml", tmp_path / "out"
    changes = [f'high.set."{M}" = 0.4', 'light.set."compositions.ages_trawl.weight" = 0.5']
    runs.write_text("\n".join(["format = 1", "[runs]", *changes]))
    command = ["combine", str(model_file), f"--out={out}", f"--runs={runs}", "--workers=1"]
    with pytest.raises(SystemExit, match="2"):
        main([*command, "--stacking"])
    assert "sample sizes or weight" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main([*command, "--only=light", "--draws=50"])
    assert Fires("combine.loo").among(bam.load_study(out / "combined.study.json").warnings)
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--stacking", "--only=high"])
    weights = bam.load_study(out / "loo.study.json")["loo"].set_index("model")["weight"]
    assert bam.load_study(out / "combined.study.json").facts["weights"] == pytest.approx(
        dict(weights)
    )
    page = bam.report(out).read_text(encoding="utf-8")
    assert "cross-validation" in page.split('id="models"')[1]
    assert "Projections from the combined runs" in page
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--weight=Base=1", "--weight=light=1", "--trials=100"])
    assert not (out / "loo.csv").exists()
    assert bam.load_result(out / "combined.nc").attrs["of"] == "mcb"


def test_an_observation_that_rules_a_run_is_named(posterior):
    ruled = posterior.copy(deep=True)
    logs = ruled["log_likelihood"]["indices.survey"].values
    logs[..., 0] = -np.random.default_rng(1).exponential(3, logs.shape[:2])
    study = bam.compare_models({"a": posterior, "b": ruled})
    assert Fires("runs.RUN.pareto_k").among(study.warnings)
