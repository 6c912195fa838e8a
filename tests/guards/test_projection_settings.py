"""Every key of [projections] changes the numbers, draws a notice that names it, or is refused.

Each key is tried in each kind of rule, in each place where a rule can stand, with one and two
sexes, with both kinds of reference point, and from a single run and from draws.
"""

import re
from functools import cache

import numpy as np
import pytest
import schema_keys
import small_models
from expected_notices import Fires

import bam_pymc as bam
from bam_pymc.notices import Notice
from bam_pymc.projections.replicates import draws_of
from bam_pymc.results.datasets import labelled
from bam_pymc.results.result import new_result
from bam_pymc.spec.sections.projections import Projections
from bam_pymc.spec.specification import Specification
from bam_pymc.tables import Tables

RULES = {
    "number": {"f": 0.2},
    "zero": {"f": 0},
    "named": {"f": "current"},
    "amount": {"landings": 30},
    "current landings": {"landings": "current"},
    "p_star": {"p_star": 0.3},
    "p_star's f": {"p_star": 0.3, "p_star_sets": "f"},
    "rebuild": {"f": "rebuild", "year": 2015},
    "moratorium": {"f": 0.2, "moratorium": True, "release_mortality": {"pot": 0.2, "dive": 0.3}},
}
CURVE = {"landings.pot": {"a50": 1, "slope": 3}}
# A case is a change, or a pair: what is given first, and then the change.
OF_A_RULE = {
    "f": [{"f": f} for f in (0.3, "current", "msy", "reference", "F25%")],
    "landings": [
        {"landings": 20},
        ({"landings": 20}, {"landings": "current"}),
        ({"landings": 20}, {"landings": [25]}),
    ],
    "landings.*": [
        (
            {"landings": {"pot": 20, "dive": 5}, "hold": ["all"]},
            {"landings": {"pot": 20, "dive": 9}},
        )
    ],
    "hold": [{"hold": ["dive"]}, ({"closed": ["dive"]}, {"hold": ["dive"]})],
    "shares.*": [
        ({"shares": {"pot": 0.5, "dive": 0.5}}, {"shares": {"pot": 0.8, "dive": 0.2}}),
    ],
    "p_star": [{"p_star": 0.7}],
    "p_star_sets": [
        ({"p_star_sets": "landings"}, {"p_star_sets": "f"}),
        ({"p_star_sets": "f"}, {"p_star_sets": "landings"}),
    ],
    "multiplier": [{"multiplier": 0.5}],
    "units": [
        *({"units": units} for units in ("lb", "mt", "kg", "kfish", "fish")),
        ({"units": "fish"}, {"units": "klb"}),
    ],
    "closed": [{"closed": ["dive"]}, ({"scale": {"dive": 0}}, {"closed": ["dive"]})],
    "scale.*": [
        {"scale": {"discards.all": 0.5}},
        {"scale": {"pot": 0.5, "dive": 0.5, "all": 0.5}},
        ({"closed": ["dive"]}, {"scale": {"dive": 0.5}}),
    ],
    "selectivity.*": [
        {"selectivity": {"landings.pot": [0, 1, 1, 1, 0.5, 0.2]}},
        {"selectivity": {"landings.pot": "discards.all"}},
        {"selectivity": {"landings.dive": "landings.pot"}},
        ({"closed": ["pot"]}, {"selectivity": CURVE}),
    ],
    "selectivity.*.a50": [
        ({"selectivity": CURVE}, {"selectivity": {"landings.pot": {"a50": 2, "slope": 3}}})
    ],
    "selectivity.*.slope": [
        ({"selectivity": CURVE}, {"selectivity": {"landings.pot": {"a50": 1, "slope": 1}}})
    ],
    "moratorium": [
        ({"moratorium": False}, {"moratorium": True, "release_mortality": {"pot": 0.4, "dive": 1}})
    ],
    "effort": [{"effort": [0.5, 0.7]}],
    "release_mortality.*": [
        {"release_mortality": {"all": 0.05}},
        {"release_mortality": {"pot": 0.6, "dive": 0.3}},
        ({"closed": ["dive"]}, {"release_mortality": {"pot": 0.2, "dive": 0.9}}),
        ({"closed": ["all"]}, {"release_mortality": {"all": 0.05}}),
    ],
}
OF_INTERIM = OF_A_RULE | {"years": [{"years": 2}]}
PAST = {"years": [2005, 2008]}
ASSUMED = {
    "recruitment.years": [
        {"recruitment": [2005, 2008]},
        ({"recruitment": [2005, 2008]}, {"recruitment": "curve"}),
    ],
    "recruitment.mean": [
        (
            {"recruitment": PAST | {"mean": "arithmetic"}},
            {"recruitment": PAST | {"mean": "geometric"}},
        )
    ],
    "recruitment.multiplier": [{"recruitment": {"multiplier": 0.5}}],
    "recruitment.until": [
        (
            {"recruitment": [PAST | {"until": 2013}, {}]},
            {"recruitment": [PAST | {"until": 2014}, {}]},
        )
    ],
    "extra_m": [{"extra_m": {2013: 0.2}}, {"extra_m": {2040: 0.2}}],
}
OF_A_SCENARIO = (
    OF_A_RULE
    | ASSUMED
    | {
        "benchmarks": [({"closed": ["all"], "benchmarks": "assessed"}, {"benchmarks": "changed"})],
        "probability": [{"probability": 0.8}],
        "year": [{"year": 2020}],
    }
)
SHARED = ASSUMED | {
    "source": [{"source": "illustrative only"}],
    "years": [{"years": 4}],
    "replicates": [{"replicates": 31}],
    "level": [{"level": 0.5}],
    "target": [({"target": "own"}, {"target": "base"})],
    "rates": [({"rates": "own"}, {"rates": "base"})],
    "sectors.*": [
        {"sectors": {"boats": ["pot"]}},
        (
            {"sectors": {"boats": ["pot"]}, "interim": [{"f": 0.2, "closed": ["boats"]}]},
            {"sectors": {"boats": ["dive"]}},
        ),
    ],
    "max_f": [{"max_f": 0.001}],
    "rebuilding_start": [
        {"rebuilding_start": 2010},
        ({"scenarios": {"one": {"f": "rebuild"}}}, {"rebuilding_start": 2008}),
    ],
    "spawning_z": [({"spawning_z": "same_year"}, {"spawning_z": "previous_year"})],
    "fleet_f": [({"fleet_f": "pattern"}, {"fleet_f": "shares"})],
}
# For each place: its cases, and the section in which a rule, or a rule and some options, stand.
PLACES = {
    "scenarios.*.": (OF_A_SCENARIO, lambda rule, own: {"scenarios": {"one": rule | own}}),
    "interim.": (
        OF_INTERIM,
        lambda rule, own: {"interim": [rule | own], "scenarios": {"one": {"f": 0.1}}},
    ),
    "scenarios.*.interim.": (
        OF_INTERIM,
        lambda rule, own: {"scenarios": {"one": {"f": 0.1, "interim": [rule | own]}}},
    ),
    "": (SHARED, lambda rule, own: {"scenarios": {"one": rule}} | own),
}
IDLE = ("projections.KEY.no_effect", "projections.unused")
# Sexes, reference point and source. Every pair of choices occurs.
STOCKS = [(1, "msy", "fit"), (1, "spr", "draws"), (2, "spr", "fit"), (2, "msy", "draws")]
# An interim rule is run by a scenario's code, so it is tried where every kind of rule can be run.
CONTEXTS = [
    *((place, stock) for place in ("scenarios.*.", "") for stock in STOCKS),
    ("interim.", STOCKS[1]),
    ("scenarios.*.interim.", STOCKS[3]),
]


@cache
def results(sexes, reference):
    """A run of a stock with two fleets and discards, and four draws about it."""
    content, tables = small_models.raw("two_sexes")
    content["benchmarks"] = {"reference": reference} | ({"spr": 0.4} if reference == "spr" else {})
    if sexes == 1:
        content["sexes"] = 1
        growth = {name: c for name, c in content["growth"].items() if "male" not in name}
        content["growth"] = {n: {k: c[k] for k in c.keys() - {"male"}} for n, c in growth.items()}
        del content["selectivity"]["pot"]["male_shift"]
    content["selectivity"]["dive"] = {"form": "logistic", "a50": 3.5, "slope": 2}
    content["landings"]["dive"]["selectivity"] = "dive"
    texts = {name: table.to_csv(index=False) for name, table in tables.items()}
    model = bam.Model(Specification(content, "guard.toml", tables=Tables.from_text(texts)))
    points = [
        {"selectivity.pot.a50": a50, "landings.pot.log_f": np.full(12, log_f)}
        | {
            "recruitment.log_r0": 12.8 + a50 / 10,
            "recruitment.deviations": np.sin(np.arange(8)) / 3,
        }
        for a50, log_f in ((2, -1.5), (1.6, -1.2), (1.8, -1.8), (2.2, -1.4), (2.4, -1.1))
    ]
    base, *runs = (bam.evaluate(model, point) for point in points)
    each = [draws_of(run) for run in runs]
    arrays = {name: np.concatenate([draw[name] for draw in each])[None] for name in each[0]}
    group = labelled(model, arrays, {"chain": [0], "draw": np.arange(len(runs))})
    return {"fit": base, "draws": new_result("combined", model, {"combined": group}, [])}


def run(stock, section):
    made = results(*stock[:2])
    settings = {"years": 3, "replicates": 12} | section
    return bam.project(made[stock[2]], base=made["fit"], settings=settings)


def outcome(stock, section):
    try:
        return run(stock, section)
    except bam.InputError as error:
        return error


def differ(first, second):
    """Whether the numbers differ. The words for a rule may change though nothing else does."""
    a, b = (study[study.facts["table"]].select_dtypes("number") for study in (first, second))
    if a.shape != b.shape or not np.allclose(a, b, rtol=1e-4, atol=1e-9):
        return True
    frames = [study.facts["time_frame"] for study in (first, second)]
    return frames[0] != frames[1] or first.caveat != second.caveat


def notices(study):
    return [text for text in (*study.warnings, *study.lines) if isinstance(text, Notice)]


def pairs(cases):
    return [case if isinstance(case, tuple) else ({}, case) for case in cases]


def test_every_key_and_every_choice_has_a_case():
    cases = {place + key: own for place, (keys, _) in PLACES.items() for key, own in keys.items()}
    assert set(cases) == schema_keys.keys(Projections)
    for key, choices in schema_keys.choices(Projections).items():
        assert [choice for choice in choices if repr(choice) not in repr(cases[key])] == [], key


@pytest.mark.parametrize(("place", "stock"), CONTEXTS, ids=str)
def test_no_key_is_ignored(place, stock):
    (keys, section), silent, effective, seen = PLACES[place], [], set(), {}
    for kind, rule in RULES.items():
        for key, cases in keys.items():
            for given, change in pairs(cases):
                before, after = section(rule, given), section(rule, given | change)
                if repr(before) not in seen:
                    seen[repr(before)] = outcome(stock, before)
                first = seen[repr(before)]
                if isinstance(first, bam.InputError) or before == after:
                    continue
                if isinstance(second := outcome(stock, after), bam.InputError):
                    continue
                name = rf"\b{key.partition('.')[0]}\b"
                new = [text for text in notices(second) if text not in notices(first)]
                if differ(first, second):
                    effective.add(key)
                elif not any(re.search(name, text) for text in new or said(second)):
                    silent.append((kind, given, change))
    assert not silent, "\n".join(map(str, silent))
    if stock[2] == "draws":  # so the cases are not merely all refused, or all explained away
        assert effective == set(keys)


def said(study):
    """What is said of a key that was already idle before its value was changed."""
    return [text for text in notices(study) if text.kind in IDLE]


@pytest.mark.parametrize("kind", [kind for kind in RULES if kind != "zero"])
def test_a_change_that_has_an_effect_is_not_said_to_have_none(kind):
    changes = {"scale": {"dive": 0.5}, "selectivity": CURVE, "release_mortality": {"all": 0.05}}
    study = run(STOCKS[3], {"scenarios": {"one": changes | RULES[kind]}})
    assert not [text for text in said(study) if text.severity == "warning"]


def test_what_is_idle_is_named():
    rule = {"f": 0.2, "closed": ["dive"], "scale": {"dive": 0.5, "pot": 2}}
    study = run(STOCKS[0], {"scenarios": {"one": rule}, "max_f": 0.1})
    found = Fires("projections.KEY.no_effect").among(study.warnings)
    assert found.key == "projections.scenarios.one.scale.dive.no_effect"
    assert Fires("projections.unused").among([n for n in notices(study) if "max_f" in n])
