"""Changed fleets against Baranov's equation, and P* as a share of Fmsy."""

import numpy as np
import pytest
import stocks

import bam_pymc as bam

SOUND = {"spawning_z": "same_year", "fleet_f": "pattern", "interim": []}


def first_year(result, **rule):
    return bam.project(result, {"one": rule}, years=1, settings=SOUND)["projections"].iloc[0]


def test_changed_fleets_take_what_baranov_says():
    result = stocks.published_run()
    settings, estimate = result.model.settings, result["estimate"]
    streams, ages = list(settings.streams), estimate["age"].values
    first, second, third = (name for name in streams[:3])
    released = next(iter(settings.discards))
    flat = [0.0, *[1.0] * (len(ages) - 1)]
    found = first_year(
        result,
        f=0.2,
        scale={first: 0.5},
        selectivity={first: flat, second: {"a50": 4, "slope": 2}, third: first},
        release_mortality={released: 0.1},
    )

    f, curves = estimate["recent_f"].values.copy(), estimate["last_selectivity"].values[:, 0].copy()
    f *= 0.2 / (f @ curves).max()
    row = streams.index(f"discards.{released}")
    f[0] *= 0.5
    f[row] *= 0.1 / float(estimate["last_release_mortality"][row])
    curves[:3] = flat, 1 / (1 + np.exp(-2 * (ages - 4))), curves[0].copy()
    z = estimate["m"].values + f @ curves
    numbers = np.r_[found["recruits"], estimate["next_numbers"].values[0, 1:]]
    dead = (f[:, None] * curves) @ (numbers * (1 - np.exp(-z)) / z) / 1000
    landed = len(settings.landings)
    assert found["f"] == pytest.approx((f @ curves).max())
    assert found["landings_kfish"] == pytest.approx(dead[:landed].sum())
    assert found["discards_kfish"] == pytest.approx(dead[landed:].sum())


def test_a_scale_of_zero_is_a_closure():
    result = stocks.published_run()
    fleet = next(iter(result.model.settings.landings))
    scaled, closed = (
        first_year(result, f=0.2, scale={fleet: 0}),
        first_year(result, f=0.2, closed=[fleet]),
    )
    assert scaled.equals(closed)


def test_p_star_as_a_share_of_fmsy(fit, ensemble):
    rule = {"abc": {"p_star": 0.3, "p_star_sets": "f"}}
    study = bam.project(ensemble, rule, base=fit, replicates=1000, years=3)
    f = np.sort(ensemble.draws()["fmsy"].values)[29]
    table = study["projections_mcb"]
    np.testing.assert_allclose(table["f"], f)
    np.testing.assert_allclose(table["p_overfishing"], 0.3, atol=0.0101)
    assert study.facts["p_star_share"]["abc"] == pytest.approx(f / float(fit["estimate"]["fmsy"]))
    assert "of the base run's Fmsy" in repr(study)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scale": {"trawls": 2}}, "no fleet 'trawls'"),
        ({"selectivity": {"trawl": [1, 1, 1, 1]}}, "landings.trawl"),
        ({"selectivity": {"landings.trawl": [1, 1]}}, "give 4 values"),
        ({"release_mortality": {"trawl": 0.2}}, "no fleet 'trawl' has discards"),
        ({"p_star_sets": "f"}, "no effect without p_star"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(fit, change, message):
    with pytest.raises(bam.InputError, match=message):
        first_year(fit, f=0.2, **change)
