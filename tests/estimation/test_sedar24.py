"""The example: the SEDAR 24 report's run at its published estimates, and our own fit."""

import numpy as np
import pandas as pd
import pytest
import stocks

from bam_pymc.reference_points.stock import Stock

KLB = 2.20462
FLEETS = ["comm_lines", "comm_dive", "for_hire", "private"]
STREAMS = {fleet: f"landings.{fleet}" for fleet in FLEETS} | {
    f"{fleet}_discards": f"discards.{fleet}" for fleet in FLEETS if fleet != "comm_dive"
}


@pytest.fixture(scope="module")
def run():
    return stocks.published_run()["estimate"]


@pytest.fixture(scope="module")
def printed():
    """A published table as text, so that its printed digits are known."""
    return lambda name: pd.read_csv(
        stocks.PUBLISHED / f"expected_{name}.csv", dtype=str, index_col=0
    )


def assert_as_printed(table, columns, rtol):
    """Every column is within half a unit in its last printed digit, plus a relative tolerance."""
    assert set(columns) == set(table.columns)
    worst = 0.0
    for name, ours in columns.items():
        text, ours = table[name], np.asarray(ours, float).ravel()
        values = text.astype(float).to_numpy()
        half_unit = 0.5 * 10.0 ** -text.map(lambda cell: len(cell.partition(".")[2])).to_numpy()
        excess = np.abs(ours - values) - half_unit * (1 + 1e-9)
        assert (excess <= rtol * np.abs(values)).all(), f"{name}: {ours} against {values}"
        worst = max(worst, (excess[values != 0] / values[values != 0]).max())
    print(f"\nbeyond rounding: {worst:.1e}")


def test_life_history(run, printed):
    length, sd, weight = (
        run[name].sel(growth_curve="population").values[0]
        for name in ("length_at_age", "length_sd", "weight_at_age")
    )
    maturity = stocks.load(stocks.EXAMPLE).tables["life_history"]["female_maturity"].to_numpy()
    columns = {
        "length_mm": length,
        "length_in": length / 25.4,
        "cv_length": sd / length,
        "weight_kg": 1000 * weight,
        "weight_lb": 1000 * KLB * weight,
        "gonad_kg": 1000 * run["spawning_output"].values[0] / (0.5 * maturity),
        "female_maturity": maturity,
    }
    assert_as_printed(printed("life_history"), columns, 1e-4)


def test_selectivity(run, printed):
    draws = {name: variable.values[None] for name, variable in run.data_vars.items()}
    stock = Stock.from_draws(stocks.load(stocks.EXAMPLE).settings, draws)
    columns = {name: run["last_selectivity"].sel(stream=s) for name, s in STREAMS.items()}
    columns |= {
        "landings_avg": stock.landed,
        "discards_avg": stock.discarded,
        "total_avg": stock.landed + stock.discarded,
    }
    assert_as_printed(printed("selectivity"), columns, 1e-4)


def test_fishing_mortality(run, printed):
    columns = {name: run["stream_f"].sel(stream=s) for name, s in STREAMS.items()}
    assert_as_printed(printed("fishing_mortality"), columns | {"f_apical": run["f"]}, 1e-4)


def test_initial_abundance(run, printed):
    columns = {"n_1955_kfish": run["numbers"].sel(year=1955) / 1000}
    assert_as_printed(printed("initial_abundance"), columns, 1e-4)


def test_time_series(run, printed):
    table = printed("time_series")
    biomass = np.append(run["biomass"], (run["next_numbers"] * run["weight"]).sum())
    through_2010 = {"biomass_mt": biomass, "b_over_b0": biomass / float(run["biomass_unfished"])}
    assert_as_printed(table[list(through_2010)], through_2010, 5e-4)
    names = {
        "f_apical": "f",
        "f_over_fmsy": "f_over_ref",
        "ssb_mt": "ssb",
        "ssb_over_ssbmsy": "ssb_over_ref",
        "ssb_over_msst": "ssb_over_msst",
        "spr": "spr",
    }
    table = table.drop(index="2010", columns=list(through_2010))
    assert_as_printed(table, {theirs: run[ours] for theirs, ours in names.items()}, 5e-4)


def test_removals(run, printed):
    table = printed("removals")
    cells = run.to_dataset()
    cells = cells[["removals_fish", "removals_weight"]].to_dataframe(["stream", "year"])
    for kind in ("landings", "discards"):
        totals = (
            cells[cells.index.get_level_values("stream").str.startswith(kind)].groupby("year").sum()
        )
        cells = pd.concat([cells, pd.concat({f"{kind}.total": totals}, names=["stream"])])
    cells = cells.loc[
        list(
            zip(
                table["kind"].str.removeprefix("dead_") + "." + table["fleet"],
                table.index.astype(int),
                strict=True,
            )
        )
    ]
    columns = {"kfish": cells["removals_fish"] / 1000, "klb": cells["removals_weight"] * KLB}
    assert_as_printed(table[["kfish", "klb"]], columns, 5e-4)


def report_benchmarks(estimate):
    """A run's values under the names of the published table."""
    same = "fmsy f30 f40 f50 bmsy ssbmsy msst msy dmsy yield_85 yield_75 yield_65 r0 phi0"
    values = {
        name: estimate[name] for name in [*same.split(), "bias_correction", "generation_time"]
    }
    values |= {f"fmsy_{percent}": estimate["fmsy"] * percent / 100 for percent in (85, 75, 65)}
    values |= {
        "rmsy": estimate["rmsy"] / 1000,
        "fcurrent_over_fmsy": estimate["f_status"],
        "ssb2009_over_msst": estimate["ssb_status"],
        "sd_rec_dev": estimate["recruitment.deviations"].std(ddof=1),
    }
    return {name: float(value) for name, value in values.items()}


def test_benchmarks(run, printed):
    table, values = printed("benchmarks")[["estimate"]].T, report_benchmarks(run)
    generation_time = float(table.pop("generation_time").item())
    assert values.pop("generation_time") == pytest.approx(generation_time, abs=0.1)
    assert_as_printed(table, values, 5e-4)


@pytest.fixture(scope="module")
def gaps(printed):
    """Our fit less the report's, in the report's standard errors."""
    table = printed("benchmarks")[["estimate", "se"]].dropna().astype(float)
    table["ours"] = pd.Series(report_benchmarks(stocks.fit(stocks.EXAMPLE)["estimate"]))
    table["gap"] = (table["ours"] - table["estimate"]) / table["se"]
    print(f"\n{table.round(3)}")
    assert len(table) == 18
    return table["gap"]


def test_our_fit_is_within_the_reports_standard_errors(gaps):
    assert (gaps.drop("fcurrent_over_fmsy").abs() < 1).all()


@pytest.mark.xfail(strict=True, reason="it is 1.4 standard errors high; see docs/validation.md")
def test_our_f_status_is_within_the_reports_standard_error(gaps):
    assert abs(gaps["fcurrent_over_fmsy"]) < 1


@pytest.mark.parametrize("quantity", ["f_status", "ssb_status"])
def test_our_intervals_hold_the_status_that_the_compositions_came_from(run, quantity):
    ours = stocks.fit(stocks.EXAMPLE).benchmarks().loc[quantity]
    assert ours["lower"] < float(run[quantity]) < ours["upper"]


def test_the_simulated_dispersions_are_sedar_73s(shared):
    estimates = stocks.admb(stocks.SNAPPER, shared)["scalars"]
    for name, ours in stocks.example_script()["SEDAR_73"].items():
        kind, *fleet = name.split("_")
        theirs = estimates[f"log.dm.{'.'.join(fleet)}.{kind[0]}c"]
        assert ours == pytest.approx(theirs, abs=5e-4), name


@pytest.mark.parametrize("name", ["ages_for_hire", "lengths_for_hire", "lengths_comm_lines"])
def test_the_long_tables_have_the_dirichlet_multinomials_variance(name):
    script, fitted = stocks.example_script(), stocks.published_run()["fitted"]
    observed, p = (fitted[f"compositions.{name}.{key}"].values for key in ("observed", "predicted"))
    n = stocks.load(stocks.EXAMPLE).tables[name]["n"].to_numpy()[:, None]
    concentration = n * np.exp(script["SEDAR_73"][script["COUNTERPARTS"][name]])
    variance = p * (1 - p) / n * (n + concentration) / (1 + concentration)
    common = p > 0.05
    squares = (observed - p)[common] ** 2 / variance[common]
    assert squares.mean() == pytest.approx(1, abs=3 * np.sqrt(2 / squares.size))


def test_the_early_penalty_has_the_spread_of_the_reports_deviations(run):
    weight = stocks.load(stocks.EXAMPLE).settings.parameters["recruitment.early_stanza.weight"]
    variance = float((run["recruitment.early_deviations"] ** 2).mean())
    assert weight.start == pytest.approx(1 / (2 * variance), abs=0.005)


def test_the_example_converges_and_says_that_it_is_simulated():
    result = stocks.fit(stocks.EXAMPLE)
    assert result.converged
    assert result.warnings == []
    for shown in (result, stocks.load(stocks.EXAMPLE)):
        assert "simulated" in repr(shown)
        assert "simulated" in shown._repr_html_()


@pytest.mark.filterwarnings("ignore::bam_pymc.ConvergenceWarning")
def test_the_committed_compositions_are_what_the_script_gives(tmp_path):
    stocks.example_script()["main"](tmp_path)
    made = sorted(file.name for file in tmp_path.iterdir())
    patterns = ("ages_*.csv", "lengths_*.csv", "pooling.csv")
    assert made == sorted(file.name for p in patterns for file in stocks.EXAMPLE_DATA.glob(p))
    for name in made:
        assert (tmp_path / name).read_text() == (stocks.EXAMPLE_DATA / name).read_text(), name


def test_the_examples_sdnrs_are_near_one():
    fitted, layout = stocks.fit(stocks.EXAMPLE)["fitted"], stocks.load(stocks.EXAMPLE).spec.layout
    sdnr = {}
    for name, source in (layout.indices | layout.compositions).items():
        observed, predicted = (fitted[f"{name}.{key}"].values for key in ("observed", "predicted"))
        if name in layout.indices:
            residuals = np.log(observed / predicted) / fitted[f"{name}.sd"].values
        else:
            x = np.array(source.bins)
            variance = predicted @ x**2 - (predicted @ x) ** 2
            residuals = (
                (observed - predicted) @ x / np.sqrt(variance / fitted[f"{name}.size"].values)
            )
        if len(residuals) >= 5:
            sdnr[name] = residuals.std(ddof=1)
    print(f"\n{sdnr}")
    assert len(sdnr) == 9
    assert sdnr == pytest.approx(dict.fromkeys(sdnr, 1.0), abs=0.05)
