"""Bootstrap CVs, drawn ogives and filters."""

import numpy as np
import pytest

import bam_pymc as bam
from bam_pymc.uncertainty.mcb.trials import resampled

TRAWL = "landings.trawl"


def test_bootstrap_cvs_by_year_leave_the_fitting_cvs_alone(model):
    years = np.array(model.spec.layout.streams[TRAWL].years)
    changed = model.set({"mcb": {"cv": {TRAWL: {years[0]: 0.5, years[3]: 0}}}})
    trials = [resampled(changed, 1, trial) for trial in range(2000)]
    ratios = (
        np.array([t[f"{TRAWL}.observed"] for t in trials]) / model.spec.inputs[f"{TRAWL}.observed"]
    )
    np.testing.assert_allclose(ratios[:, :3].std(axis=0), 0.5, rtol=0.1)
    np.testing.assert_allclose(ratios[:, 3:], 1)
    assert changed.spec.fingerprint == model.spec.fingerprint
    with pytest.raises(bam.InputError, match=TRAWL):
        model.set({"mcb": {"cv": {"landings.trawls": 0.1}}})


def test_drawn_ogives_give_each_trial_its_own_spawning_output(tmp_path, here):
    plain = bam.load(bam.init(tmp_path))
    a50, level = "ogives.female_maturity.a50", "ogives.proportion_female.level"
    ogives = {"female_maturity": {"a50": 3, "slope": 2}, "proportion_female": {"level": 0.5}}
    uncertain = {
        a50: {"dist": "uniform", "bounds": [2, 4]},
        level: {"dist": "uniform", "bounds": [0.4, 0.6]},
    }
    model = plain.set({"ogives": ogives, "uncertain": uncertain})
    base = bam.fit(model)
    assert not base.warnings
    np.testing.assert_allclose(base["estimate"]["ssb"], bam.fit(plain)["estimate"]["ssb"], 1e-3)
    draws = bam.mcb(model, base=base, trials=12, workers=here).draws()
    expected = draws[level] * draws["weight"] / (1 + np.exp(-2 * (draws["age"] - draws[a50])))
    np.testing.assert_allclose(draws["spawning_output"], expected)
    assert "differs from it by" in repr(model.set({a50: 3.5}))


def test_filters_on_percentiles_and_on_estimates_near_a_bound(model, base, here):
    def run(**options):
        return bam.mcb(model.set({"mcb": options}), base=base, trials=40, workers=here)

    every = run().draws()
    middle = run(keep_percentiles={"r0": [10, 90]}).draws()
    np.testing.assert_array_equal(np.sort(middle["r0"]), np.sort(every["r0"])[4:-4])

    table = base.parameters()
    width = table["upper_bound"] - table["lower_bound"]
    place = (every[list(table.index)].to_dataframe()[table.index] - table["lower_bound"]) / width
    nearest = np.minimum(place, 1 - place).min(axis=1)
    margin = float(nearest.median())
    stats = run(drop_near_bound=margin)["trial_stats"]
    np.testing.assert_array_equal(stats["kept"], nearest > margin)
    assert all("near a bound" in text for text in stats["reason"].values[nearest < margin])
    with pytest.raises(bam.InputError, match="percentiles on each side"):
        run(keep_percentiles={"r0": [0.005, 0.995]})
