"""What the figures show, and that their text is whole and clear of other text."""

import itertools
import re
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
import small_models
from IPython.core.formatters import DisplayFormatter
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from odd_stock import NAME

import bam_pymc as bam
from bam_pymc import figures
from bam_pymc.figures import derived
from bam_pymc.figures.style import COLOURS
from bam_pymc.reporting.blocks import CAPTIONS

OF_A_FIT = "data indices composition_totals growth selectivity removals spawner_recruit parameters"


@pytest.fixture(scope="module")
def two_sexes(tmp_path_factory):
    """A model with recruits at age 0, two sexes, pooled lengths and years with a filled F."""
    return bam.evaluate(small_models.load("two_sexes", tmp_path_factory.mktemp("sexes")), {})


def faults(figure, monkeypatch):
    """The texts that run off the figure or into each other, and the axes with no label."""
    texts, original = [], RendererAgg.draw_text

    def record(*arguments, mtext=None, **options):
        texts.append(mtext)
        return original(*arguments, mtext=mtext, **options)

    monkeypatch.setattr(RendererAgg, "draw_text", record)
    FigureCanvasAgg(figure).draw()
    boxes = [(t.get_text(), t.get_window_extent().padded(-1)) for t in set(texts) - {None}]
    assert boxes
    page = figure.bbox
    found = [text for text, box in boxes if page.count_contains(box.corners()) < 4]
    found += [
        (a, b) for (a, one), (b, two) in itertools.combinations(boxes, 2) if one.overlaps(two)
    ]
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    return found + [ax for ax in panels if not ax.get_xlabel()]


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


@pytest.mark.parametrize("name", OF_A_FIT.split())
def test_figures_of_a_fit_are_legible(two_sexes, name, monkeypatch):
    figure = getattr(figures, f"plot_{name}")(two_sexes)
    assert faults(figure, monkeypatch) == []
    assert figure.get_supxlabel().startswith("NOT CONVERGED")


@pytest.mark.parametrize("name", ["status", "densities", "phase", "priors"])
def test_each_method_keeps_its_colour_in_any_order(results, name, monkeypatch):
    figure = getattr(figures, f"plot_{name}")(*reversed(results))
    assert faults(figure, monkeypatch) == []
    for label, kind in {
        "MAP": "fit",
        "Posterior (not converged)": "posterior",
        "MCB": "mcb",
    }.items():
        assert line(figure.axes[-1], label).get_color() == COLOURS[kind]


def test_bands_are_the_quantiles_of_the_draws(results):
    ax = figures.plot_time_series(results[2], name="recruits").axes[0]
    low, middle, high = np.quantile(results[2].draws()["recruits"], [0.05, 0.5, 0.95], axis=0)
    np.testing.assert_allclose(line(ax, "MCB").get_ydata(), middle)
    outline = ax.collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose(np.unique(outline), np.unique([low, high]))
    scale = {"1000": 1e3, "million": 1e6}[re.search(r"\((\w+) fish", ax.get_ylabel())[1]]
    assert ax.yaxis.get_major_formatter()(2 * scale, 0) == "2"


def test_a_prior_is_drawn_at_its_density(results):
    ax = figures.plot_priors(results[2], names=f"selectivity.{NAME}.a50").axes[0]
    x, y = ax.collections[-1].get_paths()[0].vertices.T
    assert x[y.argmax()] == pytest.approx(2, abs=0.01)
    assert y.max() == pytest.approx(1 / (0.5 * np.sqrt(2 * np.pi)) / 0.9973, rel=1e-3)
    x, y = line(ax, "MCB").get_data()
    assert np.trapezoid(y, x) == pytest.approx(1, abs=0.02)


def test_recruits_are_paired_with_their_parents(results, two_sexes):
    for fit in (results[0], two_sexes):
        years, ssb, recruits = derived.spawners_and_recruits(fit)
        deviations = fit["estimate"]["recruitment_deviation"].sel(year=years).values
        residuals = np.log(recruits / derived.stock(fit).curve.median(ssb))
        np.testing.assert_allclose(residuals[years >= 2005], deviations[years >= 2005], atol=1e-10)


def test_the_reference_age_structure_has_the_reference_biomass(results):
    estimate = results[0]["estimate"]
    biomass = derived.reference_numbers(results[0]) @ estimate["weight"].values[0]
    assert biomass == pytest.approx(float(estimate["biomass_ref"]))


def test_selectivity_blocks_cover_the_years_in_use(two_sexes):
    assert derived.selectivity_blocks(two_sexes) == {
        "landings.pot": [(2001, 2012, "pot")],
        "landings.dive": [(2001, 2012, "pot")],
        "discards.all": [(2005, 2012, "short")],
        "indices.trap": [(2001, 2010, "pot")],
    }


def test_one_panel_goes_into_the_callers_axes_and_leaves_their_settings(results):
    before, figure = dict(mpl.rcParams), Figure()
    left, right = figure.subplots(1, 2)
    assert figures.plot_phase(*results, ax=left) is figure
    assert figures.plot_compositions(results[0], NAME, ax=right) is figure
    assert left.lines and right.collections and not figure.legends
    assert dict(mpl.rcParams) == before


def test_a_figure_shows_in_jupyter_with_no_magic(results):
    shown, _ = DisplayFormatter().format(figures.plot_average_selectivity(results[0]))
    assert shown["image/png"].startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit, _: figures.plot_status(), "one or more"),
        (lambda _, posterior: figures.plot_landings(posterior), "bam_pymc.fit"),
        (lambda fit, _: figures.plot_compositions(fit, "ages"), "no such composition"),
        (lambda fit, _: figures.plot_time_series(fit, name="sbb"), "Did you mean 'ssb'"),
        (lambda fit, _: figures.plot_time_series(fit, name="msy"), "not a time series"),
        (lambda _, posterior: figures.plot_densities(posterior, names=["ssb"]), "not a single"),
        (lambda _, posterior: figures.plot_priors(posterior, names=["r0"]), "no such parameter"),
    ],
)
def test_a_wrong_argument_is_explained(results, call, message):
    with pytest.raises(bam.InputError, match=message):
        call(*results[:2])


def test_every_figure_is_exported_captioned_and_documented():
    sources = Path(figures.__file__).parent.glob("*.py")
    defined = {
        n for p in sources for n in re.findall(r"^def plot_(\w+)", p.read_text("utf-8"), re.M)
    }
    manual = (Path(__file__).parents[2] / "docs" / "report.md").read_text("utf-8")
    assert {f"plot_{name}" for name in defined} == set(figures.__all__)
    assert set(re.findall(r"`plot_(\w+)", manual)) == defined
    assert defined - set(CAPTIONS) == {"time_series"}
