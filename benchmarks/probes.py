"""Measurements taken inside a Python process. Each prints its figures as a last line of JSON."""

import json
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bam_pymc as bam
from bam_pymc.engine.native import build_image
from bam_pymc.estimation.objective import Objective
from bam_pymc.runner import run_tasks
from bam_pymc.uncertainty.convergence import judge
from bam_pymc.uncertainty.density import Density

Figures = dict[str, float]


def _timed(function: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def _gradient_seconds(objective: Objective) -> float:
    function, x = objective.bind().value_and_gradient, objective.coordinates.encode({})
    return float(np.median([_timed(lambda: function(x))[0] for _ in range(2000)]))


def refit(stock: str, data: str) -> Figures:
    """A second ``fit`` in one process, from the model file's start values."""
    model = bam.load(stock, data)
    bam.fit(model)
    seconds, result = _timed(lambda: bam.fit(model))
    return {
        "seconds": seconds,
        "solving": result.attrs["seconds"],
        "gradient": _gradient_seconds(Objective(model)),
    }


def _default_chain(density: Density, task: tuple[int, np.ndarray]) -> dict[str, np.ndarray]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    (seed, start), function = task, density()
    compiled = from_pyfunc(
        start.size,
        lambda: function,
        lambda *_: lambda x: {"x": x.copy()},
        [np.dtype("float64")],
        [start.shape],
        ["x"],
        make_initial_point_fn=lambda _: start.copy(),
    )
    trace = nutpie.sample(compiled, chains=1, seed=seed, save_warmup=False, progress_bar=False)
    statistics = trace["sample_stats"]
    return {
        "x": trace["posterior"]["x"].values[0],
        "energy": statistics["energy"].values[0],
        "diverging": statistics["diverging"].values[0],
        "reached_max_treedepth": statistics["maxdepth_reached"].values[0],
    }


def default_nuts(stock: str, data: str) -> Figures:
    """Two chains of nutpie as it comes, given our compiled density and the base fit as a start."""
    model = bam.load(stock, data)
    density, estimates = Density(model, uncertain=True), bam.fit(model)["estimate"]
    density.evaluator()
    start = density.unconstrained({k: v.values for k, v in estimates.data_vars.items()}, 0.01)
    tasks, workers = [(1, start), (2, start)], bam.Workers(2, progress=False)
    seconds, chains = _timed(
        lambda: run_tasks(_default_chain, density, tasks, label="", workers=workers)
    )
    stacked = {name: np.stack([chain[name] for chain in chains]) for name in chains[0]}
    return judge({"x": stacked.pop("x")}, stacked).facts | {"seconds": seconds}


def _lengthened(model: bam.Model, times: int) -> bam.Model:
    """A model whose years of data are repeated end to end."""
    first, last = model.settings.years
    span = last - first + 1
    frames = {
        name: pd.concat(frame.assign(year=frame["year"] + span * i) for i in range(times))
        for name, frame in model.tables.frames.items()
        if "year" in frame
    }
    return model.with_tables(frames).set({"years": [first, first + span * times - 1]})


def scaling(times: str) -> Figures:
    """The starter model over some multiple of its 30 years, with imports already done."""
    from bam_pymc.graph.programs import objective_graph

    with tempfile.TemporaryDirectory() as folder:
        starter = bam.load(bam.init(folder))
    build_image(objective_graph(starter.spec))
    model = _lengthened(starter, int(times))
    seconds, _ = _timed(lambda: build_image(objective_graph(model.spec)))
    objective = Objective(model)
    tracemalloc.start()
    objective.bind().value_and_gradient(objective.coordinates.encode({}))
    workspace = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"compile": seconds, "gradient": _gradient_seconds(objective), "bytes": workspace}


if __name__ == "__main__":
    probes: dict[str, Callable[..., Figures]] = {
        probe.__name__: probe for probe in (refit, default_nuts, scaling)
    }
    print(json.dumps(probes[sys.argv[1]](*sys.argv[2:])))
