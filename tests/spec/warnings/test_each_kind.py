"""Each warning and note about a model's inputs, raised by one edit to the starter model."""

import re

import numpy as np
import pandas as pd
import pytest
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.diagnostics.peeling import peel
from bam_pymc.estimation.simulation import simulation_cautions


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    return bam.load(bam.init(tmp_path_factory.mktemp("starter")))


def cells(name, column, value, years=None, **labels):
    """An edit that sets some cells of a table, or passes them through a function."""

    def edit(model):
        table = model.tables[name].astype({column: object} if column in model.tables[name] else {})
        rows = table[table.columns[0]].isin(years) if years else pd.Series(True, table.index)
        for label, wanted in labels.items():
            rows &= table[label] == wanted
        table.loc[rows, column] = value(table.loc[rows, column]) if callable(value) else value
        return {name: table}

    return edit


def landed(value, years=None):
    return cells("removals", "value", value, years, fleet="commercial")


def more(name, **columns):
    """An edit that adds a copy of a table's last 30 rows, with some columns changed."""
    return lambda m: {name: pd.concat([m.tables[name], m.tables[name][-30:].assign(**columns)])}


def releases(model):
    table = model.tables["removals"]
    return {"removals": pd.concat([table, table[:-1].assign(kind="discards", units="kfish")])}


def by_year(model):
    values = np.tile(model.tables["life_history"]["female_maturity"], (30, 1))
    table = pd.DataFrame(values, pd.Index(range(1995, 2025), name="year"), range(1, 13))
    return {"yearly_female_maturity": table.reset_index()}


def coded_year(model):
    table = model.tables["life_history"].set_index("age")["natural_mortality"]
    table = pd.DataFrame([table] * 30, pd.Index(range(1995, 2025), name="year"))
    table.loc[2000, 3] = 9999
    return {"yearly_natural_mortality": table.reset_index()}


def counts(model):
    table = model.tables["ages_survey"].drop(columns="n_fish")
    table.iloc[:, 2:] = (table.iloc[:, 2:] * 500).round()
    table.iloc[3, 5] = 9999
    return {"ages_survey": table}


def lengths_in_cm(_):
    return {"lengths_survey": pd.DataFrame([[2000, 50, 0.5, 0.5]], columns=["year", "n", 20, 25])}


def pool(table, weight=1):
    rows = {"table": table, "row_year": 2020, "year": [2018, 2019, 2020], "weight": [1, 2, weight]}
    return lambda _: {"pooling": pd.DataFrame(rows)}


def no_fish(model):
    table = model.tables["ages_survey"].copy()
    table.iloc[0, 3:] = 0.0
    return {"ages_survey": table}


LAST, SURVEY = [2022, 2023, 2024], "compositions.ages_survey"
CURVE = {"form": "logistic", "a50": 2, "slope": 1}
UNIFORM = {"dist": "uniform", "bounds": [0.1, 0.6]}
VARYING_M = {"form": "independent", "sd": 0.1}
M = 'uncertain."natural_mortality.constant"'
SOURCES = {"selectivity": "survey", "sources": {"commercial": 0.2, "recreational": 0.2}}
FILL = [{"years": [1995, 1996], "from_years": [1997, 1999]}]
FAR = {"start": 14, "bounds": [10, 18], "prior": {"dist": "normal", "mean": 30, "sd": 1}}
# The kind, the edits of tables, and the changes of settings.
CASES = [
    (Fires("STREAM.start"), [landed(np.nan, [1995])], {}),
    (Fires("STREAM.end"), [landed(np.nan, [2024])], {}),
    (Fires("STREAM.ended"), [landed(np.nan, [2024])], {}),
    (Fires("STREAM.current"), [landed(0.001, [2023])], {}),
    (Fires("STREAM.initial"), [landed(0.001, [1996])], {}),
    (
        Fires("STREAM.fill"),
        [landed(np.nan, [1995, 1996]), landed(0.001, [1998])],
        {"landings.commercial.fill": FILL},
    ),
    (Fires("STREAM.sources.NAME"), [releases], {"discards.all": SOURCES}),
    (Fires("STREAM.multiplier"), [], {"landings.commercial.multiplier": 0}),
    (Fires("STREAM.units"), [landed(lambda values: values * 1000)], {}),
    (Fires("SOURCE.stand_in"), [landed(9999, [2005])], {}),
    (Fires("SOURCE.stand_in"), [landed(99999, [2005, 2011])], {}),
    (Fires("SOURCE.stand_in"), [landed(lambda values: values * 1000, LAST)], {}),
    (Fires("SOURCE.stand_in"), [landed(lambda values: values / 1000, LAST)], {}),
    (Fires("SOURCE.stand_in"), [cells("indices", "value", 999, [2020])], {}),
    (Fires("SOURCE.stand_in"), [cells("ages_survey", "n", 999, [2020])], {}),
    (
        Fires("SOURCE.stand_in"),
        [cells("ages_survey", "n_fish", lambda _: [500] * 4 + [99999], range(2020, 2025))],
        {},
    ),
    (Fires("SOURCE.cv"), [cells("indices", "cv", 20)], {}),
    (
        Fires("SOURCE.default_cv"),
        [cells("indices", "cv", np.nan, [2020])],
        {"indices.survey.cv": 0.3},
    ),
    (Fires("SOURCE.epsilon"), [], {"likelihood.lognormal_epsilon": 1}),
    (
        Fires("SOURCE.multiplier"),
        [],
        {f"{SURVEY}.multiplier": 0, f'uncertain."{SURVEY}.multiplier"': UNIFORM},
    ),
    (
        Fires("SOURCE.placeholder"),
        [],
        {"selectivity.placeholder": CURVE, "indices.survey.selectivity": "placeholder"},
    ),
    (Fires("indices.NAME.log_q"), [cells("indices", "value", lambda values: values * 1e12)], {}),
    (Fires("indices.NAME"), [more("indices", index="other")], {}),
    (Fires("indices.not_fitted"), [more("indices", index="other")], {}),
    (Fires("benchmarks.closure"), [cells("removals", "value", 0, [2023])], {}),
    (Fires("initial.f"), [cells("removals", "value", 500)], {"initial": None}),
    (Fires("initial.streams"), [landed(0, [1995])], {}),
    (Fires("years"), [], {"years": [1995, 2020]}),
    (Fires("recruitment.last_COUNT"), [], {"recruitment.deviations": [1996, 2020]}),
    (Fires("recruitment.bias_variance"), [], {"recruitment.autocorrelation": 0.7}),
    (Fires("rows.TABLE"), [cells("ages_commercial", "n", np.nan, range(1996, 2025))], {}),
    (Fires("columns.TABLE.COLUMN"), [cells("removals", "discards", 4.0)], {}),
    (Fires("columns.TABLE.COLUMN"), [cells("indices", "se", 0.1)], {}),
    (Fires("columns.TABLE.COLUMN"), [cells("ages_survey", "total", 1.0)], {}),
    (Fires("columns.TABLE.COLUMN"), [cells("life_history", "eggs", ["?"] * 11 + [5])], {}),
    (Fires("values.TABLE"), [cells("life_history", "natural_mortality", 999, [3])], {}),
    (Fires("values.TABLE"), [cells("life_history", "natural_mortality", lambda m: 100 * m)], {}),
    (Fires("values.TABLE"), [coded_year], {"yearly.columns": ["natural_mortality"]}),
    (Fires("values.TABLE"), [counts], {}),
    (Fires("values.TABLE"), [pool("ages_survey", 9999)], {}),
    (
        Fires("ages.TABLE"),
        [
            lambda m: {
                "life_history": m.tables["life_history"]
                .set_index("age")
                .reindex(range(1, 15))
                .ffill()
                .reset_index()
            }
        ],
        {},
    ),
    (Fires("life_history.COLUMN"), [cells("life_history", "eggs", 1.0)], {}),
    (Fires("ogives.COLUMN"), [], {"ogives.female_maturity": {"a50": 8, "slope": 1}}),
    (Fires("yearly.reference"), [by_year], {"yearly.columns": ["female_maturity"]}),
    (
        Fires("spawning.proportion_female"),
        [
            cells("life_history", "male_maturity", 1.0),
            lambda m: {
                "life_history": m.tables["life_history"].drop(
                    columns="proportion_female", errors="ignore"
                )
            },
        ],
        {"spawning.output": "mature_weight"},
    ),
    (Fires("weight_length.units"), [], {"weight_length.units": "g"}),
    (
        Fires("compositions.NAME.units"),
        [lengths_in_cm],
        {"growth.population.cv": 0.1, "compositions.lengths_survey.of": "indices.survey"},
    ),
    (Fires("compositions.NAME.min_n"), [cells("ages_survey", "n", 0, [2020])], {}),
    (Fires("compositions.NAME.rows"), [no_fish], {}),
    (Fires("compositions.NAME.likelihood"), [], {f"{SURVEY}.likelihood": "logistic_normal"}),
    (Fires("pooling.unused"), [pool("ages_other")], {}),
    (Fires("selectivity.NAME"), [], {"compositions.ages_commercial.multiplier": 0}),
    (Fires("selectivity.NAME.unused"), [], {"selectivity.spare": CURVE}),
    (Fires("multiplier.held"), [], {"indices.survey.multiplier": 0}),
    (Fires("PARAMETER.far_tail"), [], {"natural_mortality.constant": 0.35}),
    (Fires("PARAMETER.far_tail"), [], {M: {"dist": "lognormal", "median": 0.15, "sd": 0.1}}),
    (Fires("PARAMETER.prior"), [], {"recruitment.log_r0": FAR}),
    (Fires("PARAMETER.bounds"), [], {"growth.population.t0": {"start": -0.5, "bounds": [-2, 5]}}),
    (Fires("uncertain.PARAMETER"), [], {M: {"dist": "normal", "mean": 0.25, "sd": 0.2}}),
    (Fires("uncertain.PARAMETER.unused"), [], {'uncertain."initial.f"': UNIFORM}),
    (Fires("process.reference_years"), [], {"process.natural_mortality": VARYING_M}),
    (
        Fires("process.natural_mortality.reach"),
        [],
        {"process.natural_mortality": VARYING_M | {"reach": "curve"}},
    ),
    (
        Fires("process.NAME.unused"),
        [],
        {"selectivity.spare": CURVE, 'process."selectivity.spare.a50"': VARYING_M},
    ),
    (Fires("extra.unshared"), [], {"extra.spare": 1}),
    (Fires("not_imported.NAME"), [], {"not_imported": ["obs_L_cHL"]}),
    (Fires("intended"), [], {"intended": ["years"]}),
    (Fires("intended.KEY"), [], {"intended": ["years"], "years": [1995, 2020]}),
]


def test_the_starter_has_no_warning(starter):
    assert starter.warnings == []


@pytest.mark.parametrize(
    ("expected", "edits", "changes"), CASES, ids=[str(case[0]) for case in CASES]
)
def test_an_edit_draws_its_notice(expected, edits, changes, starter):
    spec = starter.spec
    for edit in edits:
        texts = {name: frame.to_csv(index=False) for name, frame in edit(spec).items()}
        spec = type("Edited", (), {"tables": spec.tables.joined(spec.tables.from_text(texts))})
    model = bam.Model(starter.spec.changed(changes, spec.tables))
    found = expected.among([*model.warnings, *model.notes])
    if "add" in found and "to the list intended" in found:
        quiet = model.set({"intended": [found.key]})
        assert found.key not in [notice.key for notice in quiet.warnings]


def edited(folder, table, old, new):
    path, file = bam.init(folder), folder / "tables" / f"{table}.csv"
    file.write_text(re.sub(old, new, file.read_text(), flags=re.M))
    return bam.load(path)


def test_rows_under_a_merged_cell_are_counted(starter):
    blank = cells("ages_commercial", "n", np.nan, range(1996, 2025))(starter)
    assert "29 of 30 rows" in starter.with_tables(blank).warnings[0]


def test_a_row_that_is_commented_out_is_named(tmp_path):
    model = edited(tmp_path, "ages_survey", "^2020", "#2020")
    assert Fires("rows.TABLE").among(model.warnings).key == "rows.ages_survey"


@pytest.mark.parametrize("header", ["CV (%)", "cv %", "CV[%]"])
def test_cvs_headed_as_percentages_are_read_so(header, starter):
    table = starter.tables["indices"].rename(columns={"cv": header})
    model = starter.with_tables({"indices": table.assign(**{header: 2.5})})
    assert set(model.tables["indices"]["cv"]) == {0.025}
    assert "percentages" in Fires("tables.reading").among(model.notes)
    assert Fires("values.TABLE").among(starter.with_tables({"indices": table}).warnings)


def test_an_intended_count_of_last_years_lapses_when_years_are_added(starter):
    stated = {"recruitment.deviations": [1996, 2018], "intended": ["recruitment.last_2", "years"]}
    assert starter.set(stated | {"years": [1995, 2020]}).warnings == []
    assert "The last 6 year(s), 2019-2024" in starter.set(stated).warnings[0]


def test_other_tables_in_the_folder_are_named(tmp_path):
    path, tables = bam.init(tmp_path), tmp_path / "tables"
    (tables / "ages_spare.csv").write_text((tables / "ages_survey.csv").read_text())
    (tables / "indices.xlsx").write_text("")
    model = bam.load(path)
    assert Fires("tables.NAME").among(model.warnings).key == "tables.ages_spare"
    assert "indices.xlsx" in Fires("tables.other_file").among(model.notes)


@pytest.mark.parametrize(
    ("expected", "changes"),
    [
        (Fires("simulation.small_samples"), {"weight": 0.001}),
        (Fires("simulation.robust"), {"weight": 0.05, "likelihood": "robust"}),
        (Fires("simulation.old_ages"), {"old_ages": "drop"}),
    ],
    ids=str,
)
def test_compositions_that_simulation_cannot_follow(expected, changes, starter):
    table = starter.tables["ages_survey"].iloc[:, :8].copy()
    table.iloc[:, 3:] = table.iloc[:, 3:].div(table.iloc[:, 3:].sum(axis=1), axis=0)
    model = starter.with_tables({"ages_survey": table})
    model = model.set({f"{SURVEY}.{key}": value for key, value in changes.items()})
    assert expected.among(simulation_cautions(model, bam.evaluate(model, {})))


def test_a_peel_names_what_it_loses_and_not_the_years_that_it_removes(starter):
    late = starter.with_tables({"ages_survey": starter.tables["ages_survey"][-1:]})
    peeled, said = peel(late, 1)
    assert SURVEY in Fires("peel.lost").among(said)
    assert peeled.warnings == []
