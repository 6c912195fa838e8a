"""The starter's tables, laid out as scientists do, give the starter's data."""

import shutil

import numpy as np
import pandas as pd
import pytest

import bam_pymc as bam
from bam_pymc.cli import main

UNITS = {"commercial": "klb", "recreational": "kfish"}
REMOVAL_CVS = {f"landings.{fleet}.cv": 0.05 for fleet in UNITS}
REMOVAL_UNITS = {f"landings.{fleet}.units": units for fleet, units in UNITS.items()}
BOTH, INDEX_CV = REMOVAL_CVS | REMOVAL_UNITS, {"indices.survey.cv": 0.2}


@pytest.fixture(scope="module")
def starter(tmp_path_factory):
    return bam.init(tmp_path_factory.mktemp("starter"))


@pytest.fixture
def edited(starter, tmp_path):
    """The starter with one table rearranged, and with keys added to its model file."""

    def edited(name, arrange, keys=None):
        shutil.copytree(starter.parent, tmp_path, dirs_exist_ok=True)
        path, text = tmp_path / "tables" / f"{name}.csv", starter.read_text()
        arrange(pd.read_csv(path, comment="#")).to_csv(path, index=False)
        for key, value in (keys or {}).items():
            section, _, last = key.rpartition(".")
            text = text.replace(f"[{section}]", f"[{section}]\n{last} = {value!r}")
        (tmp_path / "model.toml").write_text(text)
        return bam.load(tmp_path / "model.toml")

    return edited


def assert_same_data(model, other):
    assert model.spec.layout == other.spec.layout
    assert model.spec.inputs.keys() == other.spec.inputs.keys()
    for name, values in other.spec.inputs.items():
        np.testing.assert_array_equal(model.spec.inputs[name], values, name)


def wide(table):
    label = "fleet" if "fleet" in table else "index"
    return table.pivot(index="year", columns=label, values="value").reset_index()


def turned(table):
    return table.set_index(table.columns[0]).T.reset_index(names=table.columns[0])


def headed(**names):
    return lambda table: table.rename(columns=names)


def described(table):
    rows = pd.DataFrame([{"year": "units", **UNITS}, {"year": "CV", **dict.fromkeys(UNITS, 0.05)}])
    return pd.concat([rows, wide(table)])


def labelled(table):
    names = {fleet: f"{fleet} landings ({units})" for fleet, units in UNITS.items()}
    return wide(table).rename(columns=names).assign(commercial_cv=0.05, cv_recreational="5%")


def long_ages(table):
    return table.melt(["year", "n"], var_name="Age", value_name="Proportion")


def counted(table):
    rows = long_ages(table).query("Proportion > 0")
    return rows.assign(count=(rows.pop("Proportion") * 100).round())


LAYOUTS = {
    "a column a fleet": ("removals", wide, BOTH),
    "units and CVs in headers": ("removals", labelled, {}),
    "rows of units and CVs": ("removals", described, {}),
    "a row a fleet": ("removals", lambda t: turned(wide(t)), BOTH),
    "a row a fleet, with units": ("removals", lambda t: turned(described(t)), {}),
    "year, fleet, catch": (
        "removals",
        lambda t: t[["year", "fleet", "value"]].set_axis(["Yr", "Gear", "Catch"], axis=1),
        BOTH,
    ),
    "removals' synonyms": ("removals", headed(year="Yr", kind="Type", units="Unit"), {}),
    "blank CVs": ("removals", lambda t: t.assign(cv=t.cv.where(t.year > 2000)), REMOVAL_CVS),
    "blank units": ("removals", lambda t: t.assign(units=""), REMOVAL_UNITS),
    "a column an index": ("indices", wide, INDEX_CV),
    "an index and its CV": ("indices", lambda t: wide(t).assign(CV=0.2), {}),
    "a row an index": ("indices", lambda t: turned(wide(t).assign(survey_cv=0.2)), {}),
    "indices' synonyms": ("indices", headed(year="Yr", index="Survey", value="CPUE"), {}),
    "ages across": ("life_history", turned, {}),
    "M": ("life_history", headed(age="Ages", natural_mortality="M", female_maturity="Mat_F"), {}),
    "years across": ("ages_survey", turned, {}),
    "a row a bin": ("ages_survey", long_ages, {}),
    "counts without zeros": ("ages_survey", counted, {}),
    "Nsamp": ("ages_survey", headed(year="Yr", n="Nsamp"), {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_starters_data_and_saves(layout, edited, starter, tmp_path):
    model = edited(*LAYOUTS[layout])
    assert_same_data(model, bam.load(starter))
    assert model.notes or layout == "blank units"
    assert not model.spec.doubts
    assert_same_data(bam.load(model.save(tmp_path / "saved")), model)


YEARLY = "year,1,2,3\n2019,0.5,0.4,0.3\n2020,0.6,0.45,0.35"
LENGTHS = "year,n,1000,1050\n2000,9,0.25,0.75"
INDICES = "year,index,value,cv\n2000,a,1,0.1\n2000,b,2,0.3"
AGEING = "age,1,2\n1,0.9,0.2\n2,0.1,0.8"
REMOVALS = "year,fleet,kind,value,units,cv\n2000,a,landings,5,mt,\n2000,a,discards,2,kfish,"


@pytest.mark.parametrize(
    ("name", "standard", "text"),
    [
        ("yearly_m", YEARLY, "age,2019,2020\n1,0.5,0.6\n2,0.4,0.45\n3+,0.3,0.35"),
        ("yearly_m", YEARLY, YEARLY.replace("year", '""')),
        ("yearly_m", YEARLY, YEARLY.replace("year", "Yr")),
        ("yearly_m", "year,1\n2019,0.5\n2020,0.6", "age,2020,2019,Remarks\n1,0.6,0.5,checked"),
        ("yearly_m", "year,1,2\n2019,0.5,0.4", "Year,Age,M\n2019,2,0.4\n2019,1,0.5"),
        ("ageing_error", AGEING, "true_age,1,2\n1,0.9,0.1\n2,0.2,0.8"),
        ("ageing_error", AGEING, AGEING.replace("age", "Observed age")),
        ("ageing_error", AGEING, "true age,read age,p\n1,1,0.9\n1,2,0.1\n2,1,0.2\n2,2,0.8"),
        ("lengths_a", LENGTHS, "year,n,len,p\n2000,9,1000,.25\n2000,9,1050,.75"),
        ("lengths_a", LENGTHS, LENGTHS.replace("year", "Yr")),
        ("life_history", "age,m\n1,0.5\n2,0.4", "Age (years),M\n1,0.5\n2,0.4"),
        ("life_history", "age,m\n1,0.5\n2,0.4", "name,units,1,2\nM,per year,0.5,0.4"),
        ("indices", INDICES, "year,a,cv,b,cv\n2000,1,0.1,2,0.3"),
        ("indices", INDICES, '"",year,a,b,cv.b,cv.a\n1,2000,1,2,0.3,0.1'),
        ("removals", REMOVALS, "year,a,a\n,Landings,Discards\n,(mt),(kfish)\n2000,5,2"),
        ("removals", REMOVALS, "fleet,kind,unit,2000,2001\na,landings,mt,5,\na,discards,kfish,2,"),
        ("production", "year,yield\n2000,5\n2001,6", "series,2000,2001\nyield,5,6"),
        ("removals", REMOVALS, "year,a (mt),a_discards (kfish)\n2000,5,2"),
        ("removals", REMOVALS, "year,fleet,landings (mt),discards (kfish)\n2000,a,5,2"),
    ],
)
def test_other_tables_in_other_layouts(read, name, standard, text):
    assert read(name, text).to_text() == read(name, standard).to_text()


@pytest.mark.parametrize(
    ("name", "arrange", "keys", "message"),
    [
        ("removals", wide, {}, r'Under \[landings.commercial\], write units = "klb"'),
        ("removals", wide, REMOVAL_UNITS, r"under \[landings.commercial\] in the model file"),
        ("indices", wide, {}, "line 2: the cv is missing for indices.survey in 1995"),
        ("removals", headed(), {"landings.commercial.units": "mt"}, "mt here and klb in"),
        ("indices", headed(), INDEX_CV, "gives every CV"),
        ("removals", lambda t: wide(t).assign(cv=0.05), REMOVAL_UNITS, "not clear which series"),
        ("removals", lambda t: wide(t).assign(Total=9), BOTH, r"has no \[landings.Total\]"),
        ("indices", lambda t: wide(t).assign(survey_se=0.2), {}, "standard error"),
        ("indices", lambda t: wide(t).assign(**{"CV (%)": 20}), {}, "write CVs as 0.05 or 5%"),
        ("removals", lambda t: wide(t).assign(a_dead_discards=2), BOTH, "all fish released"),
        ("indices", headed(year="Yaer"), {}, "Is it the one headed 'yaer'"),
        ("removals", headed(value="valeu"), {}, "Is it the one headed 'valeu'"),
        ("removals", headed(fleet="flete"), {}, "Is it the one headed 'flete'"),
        ("life_history", headed(female_maturity="Maturity"), {}, "Did you mean 'maturity'"),
        ("ages_survey", lambda t: t.assign(Neff=t.n, Nsamp=t.pop("n")), {}, "could each be"),
    ],
)
def test_what_is_missing_or_unclear_is_refused(edited, name, arrange, keys, message):
    with pytest.raises(bam.InputError, match=message):
        edited(name, arrange, keys)


def test_a_synonym_never_displaces_a_standard_column(edited, starter):
    for name, extra in [("life_history", "M"), ("ages_survey", "Nsamp"), ("indices", "Yr")]:
        assert_same_data(edited(name, lambda t, c=extra: t.assign(**{c: 7})), bam.load(starter))


def test_a_peel_may_drop_the_only_year_that_takes_the_model_files_cv(edited):
    keys = {"indices.survey.cv": 0.4}
    model = edited("indices", lambda t: t.assign(cv=t.cv.where(t.year < 2024)), keys)
    assert model.spec.inputs["indices.survey.cv"].tolist() == [0.2] * 29 + [0.4]
    assert (
        model.set({"years": [1995, 2023]}).spec.inputs["indices.survey.cv"].tolist() == [0.2] * 29
    )


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        (r'"C:\Users\me\tables"', "C:/Users/me/tables"),
        (r'"C:\new\tables"', "C:/new/tables"),  # valid TOML, with a line break and a tab
        (r"D:\stock\tables", "D:/stock/tables"),
    ],
)
def test_a_windows_path_is_told_what_to_write(starter, tmp_path, written, plain):
    (path := tmp_path / "model.toml").write_text(starter.read_text().replace('"tables"', written))
    with pytest.raises(bam.InputError, match=f'line 10: .* write data = "{plain}" or'):
        bam.load(path)


def test_the_starter_workbook_holds_the_starters_data(starter, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(["init", str(tmp_path), "--workbook"])
    assert {path.name for path in tmp_path.iterdir()} == {"model.toml", "tables.xlsx"}
    assert_same_data(bam.load(tmp_path / "model.toml"), bam.load(starter))
