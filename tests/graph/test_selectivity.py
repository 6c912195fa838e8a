"""Curves built from listed ages, from other curves and from releases, against closed forms."""

import math

import numpy as np
import pytest
import small_models
from numpy.testing import assert_allclose

import bam_pymc as bam
from bam_pymc.diagnostics.peeling import peel

AGES = range(1, 8)
LATE = {"form": "logistic", "a50": {"start": 1.5, "bounds": [0, 4]}, "slope": 0.4}
YOUNG = {"1": {"start": -1, "bounds": [-5, 5]}, "3": 0.5}
DOME = {"form": "half_gaussian", "peak_age": 4, "descent_sigma": 2.5, "logits": YOUNG}


def logistic(age, a50, slope):
    return 1 / (1 + math.exp(-slope * (age - a50)))


def trawl(age):
    return logistic(age, 3, 2)


def line(age):
    rising_and_falling = [logistic(a, 2, 2) * (1 - logistic(a, 5, 0.9)) for a in AGES]
    return rising_and_falling[age - 1] / max(rising_and_falling)


@pytest.fixture(scope="module")
def model(small):
    """The line fleet takes a new curve in the last year, and the survey follows its blocks."""
    return small["ricker"].set(
        {
            "selectivity.late": LATE,
            "selectivity.top": {"form": "largest", "of": ["indices.cpue"]},
            "selectivity.dome": DOME,
            "selectivity.between": {**DOME, "peak_age": 3.5},
            "selectivity.falling": {"form": "half_gaussian", "peak_age": 1, "descent_sigma": 3},
            "selectivity.patched": {
                "form": "mixture",
                "of": {"line": 2},
                "rescale": True,
                "values": {"2": 0.05},
                "logits": {"5": 1},
                "flat_after": 6,
            },
            "selectivity.all": {"form": "largest", "of": ["dome", "between", "falling", "patched"]},
            "landings.line.selectivity": {"2001": "line", "2007": "trawl", "2012": "late"},
            "landings.trawl.selectivity": {"2001": "all", "2003": "trawl"},
            "indices.survey.selectivity": "top",
        }
    )


def curves_of(model):
    curves = bam.evaluate(model, {})["estimate"]["selectivity_curves"]
    return {name: curves.sel(curve=name).values.ravel() for name in curves["curve"].values}


@pytest.fixture(scope="module")
def curves(model):
    return curves_of(model)


def test_listed_ages_overwrite_a_curve_after_it_is_rescaled(curves):
    expected = [line(1), 0.05, line(3), line(4), logistic(1, 0, 1), line(6), line(6)]
    assert_allclose(curves["patched"], expected, rtol=1e-12)


def test_half_gaussian(curves):
    young = [logistic(logit, 0, 1) for logit in (-1, -1, 0.5)]
    old = [math.exp(-((years / 2.5) ** 2)) for years in (0, 1, 2, 3)]
    assert_allclose(curves["dome"], young + old, rtol=1e-12)
    old = [math.exp(-((years / 2.5) ** 2)) for years in (0.5, 1.5, 2.5, 3.5)]
    assert_allclose(curves["between"], [value / old[0] for value in young + old], rtol=1e-12)
    assert_allclose(curves["falling"], [math.exp(-((a - 1) ** 2) / 9) for a in AGES], rtol=1e-12)


def test_largest_of_named_curves(curves):
    parts = [curves[name] for name in ("dome", "between", "falling", "patched")]
    assert_allclose(curves["all"], list(map(max, *parts)), rtol=1e-12)


def test_largest_follows_the_blocks_of_a_mirrored_fleet(curves):
    expected = [max(line(age), trawl(age), logistic(age, 1.5, 0.4)) for age in AGES]
    assert_allclose(curves["top"], expected, rtol=1e-12)
    assert expected[0] > max(line(1), trawl(1)), "the last block is not exercised"


def test_a_peeled_block_leaves_the_largest(model):
    peeled, notes = peel(model, 1)
    assert "selectivity.late starts later and is left out." in notes
    assert_allclose(curves_of(peeled)["top"], [max(line(a), trawl(a)) for a in AGES], rtol=1e-12)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("top.of", ["landings.lin"], "Did you mean 'landings.line'"),
        ("top.of", ["trawll"], "Did you mean 'trawl'"),
        ("top.of", [], "at least 1"),
        ("top.of", ["indices.survey"], "go round in a circle"),
        ("trawl.values", {"8": 0.5}, "age 8 is outside the model's ages, 1 to 7"),
        ("trawl.values", {"2": -0.5}, "must be at least 0"),
        ("patched.values", {"5": 0.5}, "age 5 is in both values and logits"),
        ("patched.flat_after", 4, "would replace the value given for age 5"),
        ("dome.peak_age", 3, "below the peak, 3; remove age 3"),
        ("dome.peak_age", 9, "9 is outside the model's ages"),
        ("dome.peak_age", "selectivity.dome.peek", "no parameter named"),
        ("dome.peak_age", {"start": 4, "bounds": [3, 5]}, "cannot be estimated"),
        ("falling.peak_age", 2, "give the first age, 1"),
    ],
)
def test_bad_curves_are_refused(model, key, value, cause):
    with pytest.raises(bam.InputError, match=cause) as error:
        model.set({f"selectivity.{key}": value})
    assert f"selectivity.{key.partition('.')[0]}" in error.value.place


@pytest.fixture(scope="module")
def seasons(small):
    """The dive fleet's releases stand for the pots' closed season."""
    gear = {"fleet": "pot", "closed_fleet": "dive", "selectivity": "pot"}
    curve = {"form": "closed_season", "discards": "all", "undersized": "short", "gears": [gear]}
    return small["two_sexes"].set(
        {
            "selectivity.closed": {**curve, "years": [2006, 2011]},
            "discards.all.selectivity": {"2001": "short", "2006": "closed", "2012": "short"},
        }
    )


@pytest.mark.parametrize("last", [2012, 2010])
def test_closed_season_takes_means_over_the_stated_years_that_remain(seasons, last):
    model = seasons if last == 2012 else peel(seasons, 2012 - last)[0]
    removals = small_models.raw("two_sexes")[1]["removals"]
    window = removals[removals["year"].between(2006, min(2011, last))]
    totals = window.groupby(["fleet", "kind"])["value"].sum()
    released, closed = totals["pot", "discards"], totals["dive", "discards"]
    keepers = closed * totals["pot", "landings"] / (released + totals["pot", "landings"])
    curves = curves_of(model)
    mixed = (released + closed - keepers) * curves["short"] + keepers * curves["pot"]
    expected = [sex / sex.max() for sex in np.split(mixed, 2)]
    assert_allclose(curves["closed"], np.concatenate(expected), rtol=1e-12)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("years", [1999, 2005], "must start within the model's years, 2001 to 2012"),
        ("years", [2013, 2015], "must start within the model's years, 2001 to 2012"),
        ("open_years", 2, "takes the place of open_years"),
    ],
)
def test_bad_closed_season_years_are_refused(seasons, key, value, cause):
    with pytest.raises(bam.InputError, match=cause):
        seasons.set({f"selectivity.closed.{key}": value})
