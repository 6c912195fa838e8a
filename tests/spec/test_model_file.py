"""Reading, changing and saving model files."""

import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest
import small_models
import stocks
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bam_pymc as bam
from bam_pymc.spec import document
from bam_pymc.spec.sections.base import Section
from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.spec.sections.settings import Settings

ESTIMATED = {"start": 0.5, "bounds": [-1, 1]}


def sections(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
        for name, field in annotation.model_fields.items():
            if name not in ("projections", "closed_loop", "production"):  # each has its own page
                yield from sections(field.annotation)
    for argument in get_args(annotation):
        yield from sections(argument)


def choices(annotation):
    for argument in get_args(annotation):
        yield from [argument] if isinstance(argument, str) else choices(argument)


def test_the_manual_names_every_key_and_choice():
    pages = (Path(__file__).parents[2] / "docs" / name for name in ("model-file.md", "priors.md"))
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    named = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`\n]+)`", text))))
    fields = [item for section in set(sections(Settings)) for item in section.model_fields.items()]
    wanted = {word for key, field in fields for word in (key, *choices(field.annotation))}
    assert len(wanted) > 150
    assert wanted - named == set()


@pytest.mark.parametrize("name", [*stocks.STOCKS, stocks.EXAMPLE])
def test_a_saved_model_is_the_same_model(shared, name, tmp_path):
    model = stocks.load(name) if name == stocks.EXAMPLE else stocks.load(name, shared)
    assert bam.load(model.save(tmp_path)).spec.fingerprint == model.spec.fingerprint


def test_a_saved_model_takes_its_production_table(tmp_path):
    changes = {"production.table": "production", "production.units": "lb"}
    stocks.load(stocks.EXAMPLE).set(changes).save(tmp_path)
    assert (tmp_path / "tables" / "production.csv").is_file()


def test_saving_keeps_the_first_discard_source_first(small, tmp_path):
    model = small["two_sexes"]
    saved = bam.load(model.save(tmp_path))
    assert list(saved.settings.discards["all"].sources) == ["pot", "dive"]
    assert saved.spec.fingerprint == model.spec.fingerprint
    assert list(tomllib.loads(model.to_toml())["discards"]["all"]["sources"]) == ["pot", "dive"]


scalars = st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=8)
keys = st.text(max_size=5)
nested = st.recursive(scalars, lambda v: st.lists(v) | st.dictionaries(keys, v), max_leaves=12)


@given(st.dictionaries(keys, nested, max_size=4))
def test_written_toml_reads_back_in_order(content):
    read = tomllib.loads(document.dumps(content))
    assert {k: repr(v) for k, v in read.items()} == {k: repr(v) for k, v in content.items()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_file_as_windows_saves_it(tiny, tmp_path, encoding):
    path = small_models.write("tiny", tmp_path)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert bam.load(path).spec.fingerprint == tiny.spec.fingerprint


def test_pasted_characters_are_named():
    with pytest.raises(bam.InputError, match=r"line 2.*no-break space"):
        document.parse("format = 1\nsexes =\u00a02\n", "model.toml")


def test_the_manuals_example_is_a_valid_model(tmp_path):
    text = (Path(__file__).parents[2] / "docs" / "model-file.md").read_text(encoding="utf-8")
    path = small_models.write("tiny", tmp_path)
    path.write_text(text.split("```toml")[1].split("```")[0])
    model = bam.load(path, tmp_path, {"years": [2001, 2008], "ages": [1, 4]})
    assert list(model.spec.layout.compositions) == ["compositions.ages_trawl"]


def test_set_gives_a_new_model(tiny, tmp_path):
    changes = {
        "recruitment.steepness.bounds": (0.3, 0.95),
        "recruitment.steepness.fixed": False,
        "recruitment.sigma": {"start": 0.5, "fixed": True, "prior": None},
        "selectivity.trawl.slope": tiny.settings.selectivity["trawl"].a50,
        "compositions.ages_trawl": None,
    }
    changed = tiny.set(changes)
    assert changed.settings.recruitment.steepness.limits == (0.3, 0.95)
    assert changed.settings.selectivity["trawl"].slope.start == 1.5
    assert not changed.settings.compositions
    assert tiny.settings.recruitment.steepness.fixed
    assert bam.load(changed.save(tmp_path)).spec.fingerprint == changed.spec.fingerprint


def test_only_numbers_leave_the_structure_unchanged(tiny):
    for changes in ({"recruitment.sigma": 0.5}, {"recruitment.log_r0.start": 14}):
        assert tiny.set(changes).spec.structure == tiny.spec.structure
        assert tiny.set(changes).spec.fingerprint != tiny.spec.fingerprint
    for changes in ({"spawning.time": 0.1}, {"recruitment.log_r0.bounds": [9, 16]}):
        assert tiny.set(changes).spec.structure != tiny.spec.structure


def test_an_unused_curve_does_not_take_a_longer_name_with_it(tiny):
    curve = {"form": "logistic", "a50": 1, "slope": 2}
    changes = {'selectivity."old.new"': curve, "selectivity.old": curve}
    model = tiny.set(changes | {"indices.survey.selectivity": "old.new"})
    assert "selectivity.old.new.a50" in model.spec.inputs
    assert "selectivity.old.a50" not in model.spec.inputs
    assert "selectivity.old is not used" in model.notes[0]


FILL = {"years": [2001, 2003], "from_years": [2004, 2005]}


@pytest.mark.parametrize(
    ("changes", "place", "cause"),
    [
        ({"format": 2}, "format", "newer"),
        ({"ages": [2, 5]}, "ages", "start at 0 or 1"),
        ({"years": [2012, 2001]}, "years", "greater than the second"),
        ({"years": [2001, 2013]}, "years", "the removals end in 2012"),
        ({"recruitment.log_r0": 8e5}, "log_r0", "write 13.6"),
        ({"data": "elsewhere"}, "data", "already read"),
        ({"recruitment.deviations": True}, "deviations", "a pair such as [first, last] or false"),
        ({"recruitment.deviations": [2003, 2012]}, "early_stanza", "overlap"),
        ({"recruitment.deviations": [2005, 10**12]}, "deviations", "9999"),
        ({"recruitment.steepness": 0.2}, "recruitment", "above 0.2"),
        ({"recruitment.sigma": [0.2, 1]}, "sigma", "expected a number, a table"),
        ({"recruitment.sigma": {"start": 0.5}}, "sigma", "needs bounds"),
        ({"recruitment.sigma": ESTIMATED}, "sigma", "narrow its bounds"),
        ({"extra.x": ESTIMATED, "recruitment.sigma": "extra.x"}, "sigma", "narrow its bounds"),
        ({"indices.trap.weight": "initial.f"}, "weight", "cannot be estimated"),
        ({"recruitment.steepness.prior.cv": 2}, "prior", "reduce the spread"),
        ({"recruitment.steepness.prior.cv": 1e200}, "prior", "too large"),
        ({"selectivity.pot.form": "logistc"}, "form", "Did you mean 'logistic'?"),
        ({"selectivity.pot.descent_slope": 1}, "descent_slope", "unknown key"),
        ({"landings.pot.selectivity": "landings.dive"}, "selectivity", "circle"),
        ({"landings.pot.selectivity": {"2001": "pot", "2oo5": "pot"}}, "selectivity", "not a year"),
        ({"landings.dive.fill": [FILL, FILL]}, "landings.dive", "twice"),
        ({"ignore_removals": ["landings.pot"]}, "ignore_removals", "also modelled"),
        ({"growth.legal.male": None}, "growth.legal", "like does not pass on"),
        ({"growth.male.sd": None}, "growth.legal", "cv or sd"),
        ({"life_history.eggs": [1, 1, 2, 3, 4, 5]}, "life_history.eggs", "at age 0 must be 0"),
        ({"life_history.eggs": [0] * 6}, "life_history.eggs", "nothing spawns"),
        ({"life_history.eggs": [0, 1]}, "life_history.eggs", "give 6 values"),
        ({"benchmarks.msst": "1-M"}, "msst", "natural_mortality.constant"),
        ({"benchmarks.spr": 0.4}, "benchmarks", "no effect"),
        (
            {'uncertain."initial.g"': {"dist": "uniform", "bounds": [0, 1]}},
            "initial.g",
            "initial.f",
        ),
    ],
)
def test_faults_name_their_key_and_cause(small, changes, place, cause):
    with pytest.raises(bam.InputError) as raised:
        small["two_sexes"].set(changes)
    assert place in raised.value.place
    assert cause in raised.value.cause


def key_paths(node, path=()):
    for key, child in node.items():
        yield (*path, key)
        if isinstance(child, dict):
            yield from key_paths(child, (*path, key))


@pytest.mark.parametrize("name", ["ricker", "two_sexes"])
def test_any_wrong_value_gives_a_model_or_a_message(small, name):
    wrong = [None, -1, 0, 1e300, "x", True, [], [5, 1], {}, {"x": 1}]
    refused = 0
    for i, path in enumerate(key_paths(small[name].spec.content)):
        for value in wrong[i % 3 :: 3]:
            try:
                small[name].set({".".join(path): value})
            except bam.InputError:
                refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"dist": "normal", "mean": -2, "cv": 0.25}, stats.norm(-2, 0.5)),
        ({"dist": "normal", "mean": 0, "sd": 1, "bounds": [7, 9]}, stats.truncnorm(7, 9)),
        ({"dist": "lognormal", "median": 3, "sd": 0.4}, stats.lognorm(0.4, scale=3)),
        ({"dist": "lognormal", "mean": 1, "cv": 1}, stats.lognorm(0.8325546, scale=0.5**0.5)),
        ({"dist": "beta", "mean": 0.4, "variance": 0.04}, stats.beta(2, 3)),
        ({"dist": "uniform", "bounds": [1, 4]}, stats.uniform(1, 3)),
    ],
)
def test_distributions_against_scipy(settings, expected):
    distribution = Distribution(**settings)
    for p in (0.05, 0.5, 0.99):
        assert distribution.quantile(p) == pytest.approx(expected.ppf(p))
