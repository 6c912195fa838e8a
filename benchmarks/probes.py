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

Figures = dict[str, float]


def _timed(function: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def _gradient_seconds(objective: Objective) -> float:
    function, x = objective.bind().value_and_gradient, objective.coordinates.encode({})
    return float(np.median([_timed(lambda: function(x))[0] for _ in range(2000)]))


def refit(stock: str) -> Figures:
    """A second ``fit`` in one process, from the model file's start values."""
    model = bam.load(stock)
    bam.fit(model)
    seconds, result = _timed(lambda: bam.fit(model))
    return {
        "seconds": seconds,
        "solving": result.attrs["seconds"],
        "gradient": _gradient_seconds(Objective(model)),
    }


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
        probe.__name__: probe for probe in (refit, scaling)
    }
    print(json.dumps(probes[sys.argv[1]](*sys.argv[2:])))
