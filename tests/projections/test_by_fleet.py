"""Rules by fleet, periods of recruitment and extra M, against a plain NumPy projection."""

import numpy as np
import pytest
import stocks
from scipy.optimize import brentq, fsolve

import bam_pymc as bam

KLB = 2.20462
SOUND = {"spawning_z": "same_year", "fleet_f": "pattern", "interim": []}


class Plain:
    """The example's first projected year, at any F by stream."""

    def __init__(self):
        self.result = stocks.published_run()
        e, settings = self.result["estimate"], self.result.model.settings
        self.streams, self.fleets = list(settings.streams), list(settings.landings)
        self.recent, self.m = e["recent_f"].values, e["m"].values
        self.curves, self.weights = (e[k].values[:, 0] for k in ("last_selectivity", "last_weight"))
        self.landed = np.array([name.startswith("landings") for name in self.streams])
        self.numbers = e["next_numbers"].values[0].copy()
        self.numbers[0] = self.run(f=0)["projections"]["recruits"][0]

    def run(self, years=1, settings=None, **rule):
        return bam.project(
            self.result, {"one": rule}, years=years, settings=SOUND | (settings or {})
        )

    def of(self, *fleets):
        return np.array([name.split(".")[1] in fleets for name in self.streams])

    def klb(self, f, extra_m=0.0):
        z = self.m + extra_m + f @ self.curves
        return f * ((self.curves * self.weights) @ (self.numbers * (1 - np.exp(-z)) / z)) * KLB


@pytest.fixture(scope="module")
def plain():
    return Plain()


def by_stream(study, column="f"):
    return study["projections_by_stream"][column].to_numpy()


def test_each_fleet_lands_its_own_amount_and_its_discards_follow(plain):
    amounts = dict(zip(plain.fleets, (40, 5, 90, 120), strict=True))
    study, groups = plain.run(landings=amounts), np.array([plain.of(f) for f in plain.fleets])

    def gaps(logs):
        landed = plain.klb(plain.recent * (np.exp(logs) @ groups))[plain.landed]
        return landed - [*amounts.values()]

    f = plain.recent * (np.exp(fsolve(gaps, np.zeros(4), xtol=1e-12)) @ groups)
    np.testing.assert_allclose(by_stream(study), f, rtol=1e-5)
    np.testing.assert_allclose(by_stream(study, "klb"), plain.klb(f), rtol=1e-5)


def test_held_discards_keep_their_f_under_a_quota_and_under_an_f(plain):
    def at(level):
        return plain.recent * np.where(plain.landed, level, 1)

    level = brentq(lambda k: plain.klb(at(k))[plain.landed].sum() - 100, 0, 5)
    np.testing.assert_allclose(
        by_stream(plain.run(landings=100, hold=["discards"])), at(level), 1e-5
    )
    level = brentq(lambda k: (at(k) @ plain.curves).max() - 0.5, 0, 5)
    np.testing.assert_allclose(by_stream(plain.run(f=0.5, hold=["discards"])), at(level), 1e-6)


@pytest.mark.parametrize("rule", [{"landings": 200}, {"f": 0.3}])
def test_sectors_land_their_shares(plain, rule):
    sectors = {"sectors": {"a": plain.fleets[:2], "b": plain.fleets[2:]}}
    f = by_stream(plain.run(settings=sectors, shares={"a": 0.4, "b": 0.6}, **rule))
    landed, levels = plain.klb(f)[plain.landed], f / plain.recent
    assert landed[:2].sum() / landed.sum() == pytest.approx(0.4, rel=1e-5)
    assert np.ptp(levels[plain.of(*plain.fleets[2:])]) < 1e-9
    found = {"landings": landed.sum(), "f": (f @ plain.curves).max()}
    assert {key: found[key] for key in rule} == pytest.approx(rule, rel=1e-5)


def test_a_list_gives_landings_by_year_and_its_last_repeats(plain):
    table = plain.run(4, landings=[100, 150, 120])["projections"]
    np.testing.assert_allclose(table["landings_klb"], [100, 150, 120, 120])


def test_extra_m_kills_in_its_year_alone(plain):
    study = plain.run(3, f=0.2, extra_m={2010: 0.3})
    f = plain.recent * 0.2 / (plain.recent @ plain.curves).max()
    np.testing.assert_allclose(by_stream(study, "klb")[: len(f)], plain.klb(f, 0.3), rtol=1e-5)
    z = plain.m + f @ plain.curves
    alive = plain.numbers * np.exp(-z - 0.3)
    second = np.r_[study["projections"]["recruits"][1], alive[:-2], alive[-2:].sum()]
    fish = f * (plain.curves @ (second * (1 - np.exp(-z)) / z)) / 1000
    np.testing.assert_allclose(by_stream(study, "kfish")[len(f) : 2 * len(f)], fish, rtol=1e-6)


def test_recruitment_by_period(plain):
    past = plain.result["estimate"]["recruits"].sel(year=slice(2000, 2009)).values
    periods = [
        {"years": [2000, 2009], "mean": "geometric", "until": 2011},
        {"years": [2000, 2009], "multiplier": 0.5},
    ]
    study = plain.run(3, f=0.1, recruitment=periods)
    table = study["projections"]
    expected = [np.exp(np.log(past).mean())] * 2 + [past.mean() / 2]
    np.testing.assert_allclose(table["recruits"], expected)
    assert (
        "geometric mean of 2000-2009 through 2011" in study["projection_summary"]["recruitment"][0]
    )


def test_changed_benchmarks_are_the_equilibrium_of_the_changed_fishery(plain):
    fleets = {"scale": {"discards": 0.2}, "benchmarks": "changed"}
    last = plain.run(300, f="reference", **fleets)["projections"].iloc[-1]
    assert last["ssb_over_target"] == pytest.approx(1, abs=1e-4)
    for multiplier in (0.9, 1.1):
        other = plain.run(300, f="reference", multiplier=multiplier, **fleets)["projections"]
        assert other["landings_klb"].iloc[-1] < last["landings_klb"]


def test_tmax_by_each_method(plain):
    times = plain.run(f=0)["rebuilding_times"].iloc[0]

    def rebuilt(**rule):
        table = plain.run(150, **rule)["projections"]
        return table["year"][table["ssb_over_target"] >= 1].iloc[0]

    least = rebuilt(f=0) - 2009
    assert times["tmin_years"] == least > 10
    assert times["tmax_twice_tmin"] == 2009 + 2 * least
    assert times["tmax_75_percent_f"] == rebuilt(f="reference", multiplier=0.75)
    generation = round(float(plain.result["estimate"]["generation_time"]))
    assert times["tmax_generation"] == 2009 + least + generation


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"f": 0.2, "shares": {"a": 0.5, "b": 0.4}}, "sum to 0.9"),
        ({"landings": {"nets": 5}}, "no fleet 'nets'"),
        ({"f": 0.001, "hold": ["discards"]}, "exceeds the rule's"),
    ],
)
def test_bad_rules_are_refused(plain, rule, message):
    with pytest.raises(bam.InputError, match=message):
        plain.run(**rule)


def test_replicates_carry_the_process_error_of_m_forward(tiny):
    process = {"form": "ar1", "sd": 0.3, "correlation": 0.6}
    model = tiny.set(
        {
            "process.natural_mortality": process,
            "recruitment.deviations": False,
            "recruitment.sigma": 1e-6,
        }
    )
    fit = bam.fit(model)
    draws = bam.mcb(model, base=fit, trials=1, workers=bam.Workers(1, progress=False))
    draw = draws.draws().isel(sample=0)
    table = bam.project(draws, {"one": {"f": 0.2}}, years=1, replicates=40_000)["projections_mcb"]
    numbers = np.r_[table["recruits"][0], draw["next_numbers"].values[0, 1:]]
    f = 0.2 * draw["last_selectivity"].values[0, 0] / float(draw["last_selectivity"].max())
    for column, score in (("_lower", 1.645), ("", 0), ("_upper", -1.645)):
        deviation = 0.6 * float(draw["process_deviation"][0, -1]) + score * 0.3 * 0.8
        z = 0.4 * np.exp(deviation) + f
        expected = (numbers * f * (1 - np.exp(-z)) / z).sum() / 1000
        assert table[f"landings_kfish{column}"][0] == pytest.approx(expected, rel=3e-3)
