"""An invented stock whose tables can serve every setting, and a quick look at what it gives."""

import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytensor
from pytensor.compile.mode import Mode

import bam_pymc as bam
from bam_pymc.graph.programs import objective_graph
from bam_pymc.reference_points.benchmarks import with_benchmarks
from bam_pymc.spec import document
from bam_pymc.spec.coordinates import Coordinates
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import each_draw, units
from bam_pymc.tables import Tables

YEARS, AGES = range(2001, 2009), range(1, 6)
MODEL = """
format = 1
years = [2001, 2008]
ages = [1, 5]
ignore_removals = ["landings.spare", "discards.line", "discards.closed"]
weight_length = { a = 1.2e-5, b = 3, units = "g" }
growth.population = { linf = 600, k = 0.4, t0 = -0.5, cv = 0.15 }
recruitment = { log_r0 = { start = 13, bounds = [10, 16] }, steepness = 0.7, sigma = 0.4 }
initial.f = 0.2
selectivity.trawl = { form = "logistic", a50 = 2, slope = 2 }
selectivity.line = { form = "logistic", a50 = { start = 3, bounds = [1, 5] }, slope = 1.5 }
landings.trawl.selectivity = "trawl"
landings.line.selectivity = "line"
discards.trawl = { selectivity = "trawl", release_mortality = 0.3 }
indices.survey.selectivity = "line"
compositions.ages_trawl.of = "landings.trawl"
"""


@cache
def tables():
    rng = np.random.default_rng(1)

    def series(first=2001, **labels):
        years = range(first, 2009)
        values = rng.uniform(40, 80, len(years))
        return pd.DataFrame({"year": years, **labels, "value": values, "cv": 0.1})

    def rows(bins, total=1.0):
        shares = total * rng.dirichlet(np.full(len(bins), 5.0), 3)
        sizes = pd.DataFrame({"year": [2002, 2005, 2008], "n": [10, 20, 30], "n_fish": 90})
        return pd.concat([sizes, pd.DataFrame(shares, columns=list(bins))], axis=1)

    def by_year(values):
        table = pd.DataFrame(np.outer(np.linspace(1, 0.8, 8), values), columns=AGES)
        return table.set_axis(pd.Index(YEARS, name="year")).reset_index()

    life = {
        "natural_mortality": [0.6, 0.5, 0.4, 0.35, 0.3],
        "other_m": [0.3, 0.3, 0.2, 0.2, 0.2],
        "female_maturity": [0, 0.5, 0.9, 1, 1],
        "male_maturity": [0.3, 0.9, 1, 1, 1],
        "females": [0.9, 0.8, 0.6, 0.4, 0.3],
        "eggs": [0, 1, 3, 6, 8],
        "length": [250, 360, 440, 500, 530],
        "mass": [0.2, 0.6, 1, 1.5, 1.8],
    }
    errors = 0.8 * np.eye(5) + 0.1 * (np.eye(5, k=1) + np.eye(5, k=-1))
    gaps = {"cv": [np.nan, *[0.1] * 7]}
    frames = {
        "removals": pd.concat(
            [
                series(fleet="trawl", kind="landings", units="mt"),
                series(fleet="line", kind="landings", units="kfish"),
                series(2003, fleet="spare", kind="landings", units="").assign(cv=np.nan),
                series(fleet="trawl", kind="discards", units="kfish"),
                series(2003, fleet="line", kind="discards", units="").assign(cv=np.nan),
                series(2005, fleet="closed", kind="discards", units="kfish"),
            ]
        ),
        "indices": pd.concat([series(index="survey"), series(index="gappy").assign(**gaps)]),
        "life_history": pd.DataFrame({"age": AGES, **life}),
        "ages_trawl": rows(AGES),
        "ages_young": rows(range(1, 4)),
        "ages_short": rows(AGES, 0.95),
        "ages_empty": rows(AGES),
        "lengths_trawl": rows(range(200, 651, 50)),
        "ageing_error": pd.DataFrame(errors / errors.sum(axis=0), columns=AGES).assign(age=AGES),
        "yearly_female_maturity": by_year(life["female_maturity"]),
        "yearly_natural_mortality": by_year(life["natural_mortality"]),
        "draws": pd.DataFrame({"h": rng.uniform(0.6, 0.8, 40), "g": rng.uniform(0.6, 0.8, 40)}),
        "draws_other": pd.DataFrame({"h": rng.uniform(0.6, 0.8, 40)}),
    }
    frames["ages_empty"].iloc[1, 3:] = 0.0
    return Tables.from_text({name: frame.to_csv(index=False) for name, frame in frames.items()})


def model(*changes):
    """The stock with some changes, made as if in its file."""
    content = tomllib.loads(MODEL)
    for each in changes:
        content = document.changed(content, each)
    return bam.Model(Specification(content, "guard.toml", tables=tables()))


_FUNCTIONS = {}


def _function(spec):
    """The model's own graph, run in Python: compiling it would take ten times as long."""
    if spec.structure not in _FUNCTIONS:
        graph = objective_graph(spec)
        names = ["objective", "length_sd", *each_draw(spec)]
        function = pytensor.config.change_flags(traceback__limit=0)(pytensor.function)(
            [graph.x, *graph.inputs.values()],
            [graph.outputs[name] for name in names],
            mode=Mode("py", None),
            on_unused_input="ignore",
        )
        _FUNCTIONS[spec.structure] = function, list(graph.inputs), names
    return _FUNCTIONS[spec.structure]


def findings(model):
    """What a fit would rest on. Two points are taken, so that a constant in the objective drops."""
    spec, coordinates = model.spec, Coordinates(model.spec)
    function, inputs, names = _function(spec)
    start = coordinates.encode({})
    points = [start + 0.3 * np.sin(np.arange(start.size) * step) for step in (1.0, 2.0)]
    with np.errstate(all="ignore"):
        runs = [function(x, *(spec.inputs[name] for name in inputs)) for x in points]
    arrays = dict(zip(names, map(np.array, zip(*runs, strict=True)), strict=True))
    derived = with_benchmarks(model, arrays)
    kept = ["ssb", "f", "recruits", "next_numbers", "autocorrelation", "last_weight"]
    kept += derived.keys() - arrays.keys()
    found = {name: derived[name] for name in kept} | {"start": start}
    found["length_sd"] = arrays["length_sd"][:, 0]  # the report draws the population's
    found["objective"] = np.diff(arrays["objective"])
    return found | {
        "words": [model.settings.name, model.settings.caveat, units("{ssb}", spec.settings)],
        "solver": [
            "marginal" * spec.settings.likelihood.marginal
        ],  # test_marginal.py has its effect
    }
