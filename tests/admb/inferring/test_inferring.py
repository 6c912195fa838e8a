"""A model's structure, recovered from its results alone."""

import numpy as np
import pandas as pd
import pytest
import stocks
from small_templates import STANDARD_DAT, STANDARD_TPL

import bam_pymc as bam
from bam_pymc.admb.exporting.document import rdat_text
from bam_pymc.admb.inferring import proof, stages
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.admb.reading.run import Run
from bam_pymc.cli import main
from bam_pymc.estimation.fitting import evaluate
from bam_pymc.spec import document
from bam_pymc.spec.variables import unknowns

YEARS, AGES = np.arange(2001, 2015), np.arange(1, 10)


def free(low, high, **rest):
    return {"start": (low + high) / 2, "bounds": [low, high], **rest}


def random_curve(rng):
    curve = {"form": "logistic", "a50": free(1.5, 3), "slope": free(0.8, 1.6)}
    if rng.random() < 0.5:
        curve["slope"]["prior"] = {"dist": "normal", "mean": 1.1, "sd": 0.3}
    dome = {"form": "double_logistic", "descent_offset": free(2, 4), "descent_slope": free(0.4, 1)}
    peaked = {"form": "logistic_exponential", "descent_sigma": free(3, 6), "peak_age": 4}
    return curve | rng.choice([{}, dome, dome | {"flat_after": 7}, peaked])


def random_model(rng, folder):
    """Two fleets, one's discards and a survey, with each choice of structure drawn."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def blocks(first, second):
        return {"2001": first, str(rng.integers(2004, 2012)): second}

    late = pick(2001, 2004)
    fill = [{"years": [2001, 2003], "from_years": [2004, pick(2006, 2008)]}]
    rule = pick({"rule": "share"}, {"rule": "level"}, {"rule": "selectivity", "selectivity": "a"})
    content = {
        "format": 1,
        "years": [2001, 2014],
        "ages": [1, 9],
        "weight_length": {"a": 1.2e-8, "b": 3.02, "units": "kg"},
        "growth": {
            "population": {"linf": 640, "k": 0.3, "t0": -0.4, "cv": free(0.1, 0.2)},
            "landings": {"linf": 700, "k": 0.2, "t0": -1.5},
        },
        "spawning": {"output": pick("female_weight", "mature_weight"), "time": pick(0.25, 0.5)},
        "recruitment": {
            "log_r0": free(13, 14),
            "deviations": [pick(2001, 2003), pick(2012, 2014)],
            "penalty": pick("lognormal", "centred"),
            **pick({"form": "mean"}, {"steepness": 0.8}, {"form": "ricker", "steepness": 1.5}),
        },
        "initial": {"f": free(0.1, 0.3), "first_year_z": pick("own", "initial"), **rule},
        "selectivity": {name: random_curve(rng) for name in "abcd"},
        "landings": {
            "line": {
                "selectivity": blocks("a", "b"),
                "growth": pick("landings", blocks("population", "landings")),
            },
            "pot": {"selectivity": pick("b", "landings.line"), "growth": "population"},
        },
        "discards": {"line": {"selectivity": "c", "release_mortality": 1}},
        "indices": {
            "trap": {
                "selectivity": "d",
                "units": pick("fish", "klb"),
                "timing": pick(0.5, 0.25, 0),
                "weight": pick(1, 0.6),
                "log_q": free(-9, -7),
            }
        },
        "compositions": {
            "ages_line": {
                "of": "landings.line",
                "old_ages": pick("fold", "drop"),
                "log_dispersion": free(-1, 1),
            },
            "lengths_trap": {
                "of": "indices.trap",
                "likelihood": pick("robust", "multinomial"),
                "weight": pick(1, 0.3),
            },
        },
        "benchmarks": {"reference": "spr", "spr": pick(0.3, 0.4), "current_years": pick(2, 3)},
    }
    if late > 2001:
        content["landings"]["pot"]["fill"] = fill
    removals = [
        (year, fleet, kind, rng.uniform(20, 60), units, 0.1)
        for fleet, kind, units, first in (
            ("line", "landings", pick("klb", "mt"), 2001),
            ("pot", "landings", pick("klb", "kfish"), late),
            ("line", "discards", "kfish", 2001),
        )
        for year in range(first, 2015)
    ]
    maturity = {
        "female_maturity": np.minimum(AGES / 4, 1),
        "male_maturity": np.minimum(AGES / 2, 1),
    }
    tables = {
        "removals": pd.DataFrame(
            removals, columns=["year", "fleet", "kind", "value", "units", "cv"]
        ),
        "indices": pd.DataFrame(
            {"year": YEARS, "index": "trap", "value": rng.uniform(1, 2, len(YEARS)), "cv": 0.2}
        ),
        "life_history": pd.DataFrame(
            {
                "age": AGES,
                "natural_mortality": 0.2 + 0.3 / AGES,
                "proportion_female": 0.6,
                **maturity,
            }
        ),
    }
    for name, bins in {"ages_line": AGES[:7], "lengths_trap": range(200, 700, 50)}.items():
        shares = pd.DataFrame(rng.dirichlet(np.full(len(bins), 9.0), 5), columns=list(bins))
        tables[name] = pd.concat([pd.DataFrame({"year": YEARS[2::2][:5], "n": 40}), shares], axis=1)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "model.toml").write_text(document.dumps(content))
    return bam.load(folder / "model.toml", folder)


def random_values(rng, model):
    values = {}
    for unknown in unknowns(model.spec):
        if unknown.dim is None:
            values[unknown.name] = rng.uniform(*unknown.limits)
        elif unknown.name.endswith("log_f"):
            values[unknown.name] = rng.normal(-2.5, 0.4, unknown.size)
        else:
            deviations = rng.normal(0, 0.4, unknown.size)
            values[unknown.name] = deviations - deviations.mean()
    return values


def structure(model):
    """What a model is, whatever its curves are named and whichever defaults it spells out."""
    settings, references, found = model.settings, model.spec.references, {}
    numbered = {}
    for name in settings.fleets_and_surveys:
        curves = references.selectivity[name]
        found[name, "blocks"] = [numbered.setdefault(curve, len(numbered)) for curve in curves]
        found[name, "growth"] = list(references.growth[name])
    for name, number in numbered.items():
        curve = settings.selectivity[name]
        found["curve", number] = curve.form, curve.flat_after, curve.slope.prior is not None
    for name, stream in settings.streams.items():
        found[name] = model.spec.layout.streams[name].units, stream.fill
    for name, index in settings.indices.items():
        found[name] = index.units, index.timing, index.weight.start
    for name, table in settings.compositions.items():
        found[name] = table.of, table.old_ages, settings.density(name).title, table.weight.start
    for section, keys in {
        "spawning": ("output", "time"),
        "recruitment": ("form", "deviations", "penalty"),
        "initial": ("rule", "first_year_z"),
        "benchmarks": ("reference", "spr", "current_years"),
    }.items():
        found[section] = [getattr(getattr(settings, section), key) for key in keys]
    return found | {"estimates": sum(unknown.size for unknown in unknowns(model.spec))}


@pytest.mark.parametrize("seed", range(4))
def test_a_random_models_structure_is_recovered_from_its_export(seed, tmp_path):
    rng = np.random.default_rng(seed)
    model = random_model(rng, tmp_path)
    (tmp_path / "bam.rdat").write_text(rdat_text(model, evaluate(model, random_values(rng, model))))
    state = stages.infer(Run(tmp_path / "bam.rdat"), None, "settled")
    assert structure(proof.load(state.draft, state)) == structure(model)
    assert set(state.draft.questions) <= {("benchmarks", "reference")}


@pytest.mark.parametrize("stock", [stocks.TRIGGERFISH, "red_grouper_sedar53", "gag_sedar71"])
def test_admbs_own_results_give_the_shipped_models_streams_and_initial_rule(stock, shared):
    state = stages.infer(Run(shared / "reference" / stock / "bam.rdat"), None, stock)
    settled, shipped = proof.load(state.draft, state), stocks.load(stock, shared)

    def streams(model):
        found = {}
        for name, stream in model.settings.streams.items():
            years = np.array(model.spec.layout.streams[name].years) - model.settings.years[0]
            curves = [model.spec.references.selectivity[name][year] for year in years]
            forms = [model.settings.selectivity[curve].form for curve in curves]
            found[name] = [curves.index(curve) for curve in curves], forms, stream.fill
        return found

    assert streams(settled) == streams(shipped)
    for key in ("rule", "streams", "share_of", "first_year_z", "deviations"):
        assert getattr(settled.settings.initial, key) == getattr(shipped.settings.initial, key)


@pytest.fixture(scope="module")
def assessment(tmp_path_factory):
    """A data file, its template, and the results of a model that its draft is not."""
    folder = tmp_path_factory.mktemp("assessment")
    (folder / "bam.tpl").write_text(STANDARD_TPL)
    (folder / "bam.dat").write_text(STANDARD_DAT)
    draft = bam.import_admb(folder / "bam.dat", folder / "bam.tpl", folder / "draft")
    changes = {"spawning.time": 0.2, "benchmarks.reference": "spr", "benchmarks.spr": 0.4}
    assert bam.export(bam.load(draft.facts["model"]).set(changes), folder).converged
    return folder


def imported(folder, results, out):
    files = [f"{folder}/bam.dat", "--template", f"{folder}/bam.tpl", "--results", str(results)]
    with pytest.raises(SystemExit) as stop:
        main(["import", *files, "--out", str(out)])
    return stop.value.code


def test_a_settled_model_verifies_and_says_what_settled_it(assessment, tmp_path, capsys):
    assert imported(assessment, assessment / "bam.rdat", tmp_path) == 0, capsys.readouterr().out
    model = bam.load(tmp_path / "model.toml")
    assert (model.settings.spawning.time, model.settings.caveat) == (0.2, "")
    assert "# SETTLED from" in (tmp_path / "model.toml").read_text()
    assert bam.verify(model, assessment / "bam.rdat").facts["verified"]


def test_results_that_no_setting_gives_leave_a_draft_that_says_so(assessment, tmp_path, capsys):
    text, total = (assessment / "bam.rdat").read_text(), Run(assessment / "bam.rdat").objective
    (tmp_path / "bam.rdat").write_text(text.replace(f"{total:.15g}", f"{total + 7:.15g}"))
    assert imported(assessment, tmp_path / "bam.rdat", tmp_path / "out") == 3
    assert "First difference, in objective" in capsys.readouterr().err
    assert "does NOT reproduce" in bam.load(tmp_path / "out" / "model.toml").settings.caveat


def test_another_runs_results_are_refused(assessment, tmp_path, capsys):
    text = (assessment / "bam.rdat").read_text()
    (tmp_path / "bam.rdat").write_text(text.replace("endyr", "last").replace("styrR", "endyr"))
    assert imported(assessment, tmp_path / "bam.rdat", tmp_path / "out") == 2
    assert "same run" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_observations_that_are_not_the_data_files_are_pointed_out(assessment, tmp_path):
    (tmp_path / "bam.dat").write_text(STANDARD_DAT.replace("0.9 1 1.2", "0.9 1 1.7"))
    inputs = Inputs(tmp_path / "bam.dat", assessment / "bam.tpl")
    state = stages.infer(Run(assessment / "bam.rdat"), inputs, "edited")
    assert ("indices.sTV", "observations") in state.draft.questions
