"""Every key of the model file changes a result, draws a notice that names it, or is refused."""

import re

import guard_stock
import model_cases as cases
import numpy as np
import pytest
import schema_keys
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.spec.sections.closed_loop import ClosedLoop
from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.sections.projections import Projections
from bam_pymc.spec.sections.settings import Settings

LEAVES = Parameter, Distribution, Projections, ClosedLoop
# In test_projection_settings.py, test_closed_loop.py, and every test that loads a model.
ELSEWHERE = {"projections", "closed_loop", "data"}
REFERENCES = [
    {"benchmarks.reference": "msy"},
    {"benchmarks.reference": "spr", "benchmarks.spr": 0.4},
]


def pattern_of(key):
    """The schema's key that a case is for."""
    plain = re.sub(r'"[^"]*"', "x", key)
    patterns = sorted(schema_keys.keys(Settings, LEAVES), key=lambda p: p.count("*"))
    found = [p for p in patterns if re.fullmatch(p.replace("*", r"\w+"), plain)]
    assert found, f"{key} is not in the schema"
    return found[0]


def values_in(node):
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from values_in(child)
    else:
        yield node


def test_every_key_and_every_choice_has_a_case():
    tried = {}
    for key, given, change in cases.ALL:
        tried.setdefault(pattern_of(key), []).extend(values_in([given, change]))
    assert schema_keys.keys(Settings, LEAVES) - ELSEWHERE == set(tried)
    for key, choices in schema_keys.choices(Settings, LEAVES).items():
        untried = [choice for choice in choices if choice not in tried[key]]
        assert len(untried) <= 1, key  # one is the value that is changed from


def differ(first, second):
    def same(a, b):
        if np.asarray(a).dtype.kind in "US":
            return a == b
        return np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-9, 0, equal_nan=True)

    return first.keys() != second.keys() or not all(same(first[k], second[k]) for k in first)


def naming(key, notices):
    """The notices that name a key, or the section or curve that holds it."""
    parts = key.replace('"', "").split(".")
    names = [".".join(parts[:count]) for count in range(min(2, len(parts)), len(parts) + 1)]
    names += {"weight_length": ["weight_length"], "ignore_removals": ["landings.x"]}.get(
        parts[0], []
    )
    pattern = "|".join(rf"\b{re.escape(name)}\b(?!\.(?!no_effect)[a-z])" for name in names)
    return [n for n in notices if n.kind in SAYING and re.search(pattern, f"{n.key} {n}")]


SAYING = {
    *("SETTING.no_effect", "PARAMETER.fixed_prior", "selectivity.NAME.unused", "extra.unshared"),
    *("intended", "not_imported.NAME", "extended_by", "compositions.NAME.max_n"),
}


def faults(chosen, contexts, findings):
    """The cases that are ignored in silence, and those said to be ignored that are not."""
    found, effective = [], set()
    for key, given, change in chosen:
        for context in contexts:
            try:
                before, after = (guard_stock.model(context, given, c) for c in ({}, change))
                if before.settings == after.settings:
                    continue
                changed = differ(findings(before), findings(after))
            except bam.InputError:
                continue
            said = naming(key, [*after.warnings, *after.notes])
            idle = [n for n in said if n.key == f"{key}.no_effect"]
            if changed and idle:
                found.append(("has an effect", context, key, change))
            elif not changed and not said:
                found.append(("is ignored", context, key, change))
            effective |= {pattern_of(key)} if changed or said else set()
    return found, effective


REFUSED = {"format", "selectivity.*.discards", "production.table"}


@pytest.mark.parametrize("part", ["BIOLOGY", "POPULATION", "SELECTIVITY", "DATA", "STATUS", "TOP"])
def test_no_key_of_the_fit_is_ignored(part):
    chosen = getattr(cases, part)
    sexes = (1, 2) if part in ("BIOLOGY", "SELECTIVITY", "STATUS") else (1,)
    contexts = [{"sexes": count} | reference for count in sexes for reference in REFERENCES]
    found, effective = faults(chosen, contexts, guard_stock.findings)
    assert not found, "\n".join(map(str, found))
    assert {pattern_of(key) for key, *_ in chosen} - effective <= REFUSED  # so not all are refused


def test_no_key_of_mcb_is_ignored():
    def findings(model):
        result = bam.mcb(model, trials=12, seed=1, workers=bam.Workers(1, progress=False))
        stats = {name: array.values for name, array in result["trial_stats"].data_vars.items()}
        return {
            "status": result["trials"]["f_status"].values,
            "kept": stats["kept"],
            "words": [result.attrs["caveat"], model.settings.mcb.starts],
        }

    found, effective = faults(cases.OF_MCB, [{}], findings)
    assert found == []
    assert effective == {pattern_of(key) for key, *_ in cases.OF_MCB}


def test_no_key_of_the_production_model_is_ignored():
    def findings(model):
        study = bam.production(model, trials=0, workers=bam.Workers(1, progress=False))
        tables = {name: t.select_dtypes("number").to_numpy() for name, t in study.tables.items()}
        return tables | {
            "warnings": ["", *(n.key for n in study.warnings if n not in model.warnings)]
        }

    found, effective = faults(cases.OF_PRODUCTION, [{}], findings)
    assert found == []
    assert {pattern_of(key) for key, *_ in cases.OF_PRODUCTION} - effective <= REFUSED


def test_a_prior_on_a_fixed_parameter_points_to_uncertain():
    prior = {"start": 0.7, "fixed": True, "prior": {"dist": "normal", "mean": 0.8, "sd": 0.1}}
    model = guard_stock.model({"recruitment.steepness": prior, "initial.deviation_weight": 2})
    assert "[uncertain]" in Fires("PARAMETER.fixed_prior").among(model.warnings)
    assert Fires("SETTING.no_effect").among(model.warnings).key == (
        "initial.deviation_weight.no_effect"
    )
