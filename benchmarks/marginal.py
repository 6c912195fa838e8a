"""The bias of the marginal fit's SDs, on stocks simulated from the starter model.

python -m benchmarks.marginal [--stocks 200]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import bam_pymc as bam
from bam_pymc.estimation.fitting import MARGINAL, verdict
from bam_pymc.estimation.objective import Objective
from bam_pymc.estimation.simulation import draw_observations

SIGMA, SD = 0.5, 0.3
PROCESSES = "indices.survey.log_q", "selectivity.commercial.a50"


def study(process: str, count: int) -> None:
    true = {"recruitment.sigma": SIGMA, f"process.{process}.sd": SD}
    free = {"start": 0.4, "bounds": [0.01, 2]}
    with tempfile.TemporaryDirectory() as folder:
        model = bam.load(bam.init(Path(folder) / "starter")).set(
            MARGINAL
            | {"recruitment.sum_to_zero": False, "recruitment.sigma": free}
            | {f'process."{process}"': {"form": "independent", "sd": free}}
        )
    objective, estimate, rows = Objective(model), bam.fit(model)["estimate"], []
    values = {name: estimate[name].values for name in objective.coordinates.slices} | true
    began = time.perf_counter()
    for number in range(count):
        rng, truth = np.random.default_rng([1, number]), dict(values)
        for name, sd in (
            ("recruitment.deviations", SIGMA),
            (f"process.{process}.innovations", 1.0),
        ):
            truth[name] = rng.normal(0, sd, estimate[name].size)
        expected = objective.bind().outputs(objective.coordinates.encode(truth))
        with threadpool_limits(1):
            found = objective.solve(draw_observations(model, expected, rng))
        if not verdict(objective, found):
            rows.append({name: float(value) for name, value in found.outputs(true).items()})
    errors = pd.DataFrame(rows) / pd.Series(true) - 1
    print(
        f"{len(rows)} of {count} converged, in {(time.perf_counter() - began) / count:.2f} s each."
    )
    print(errors.agg(["mean", "sem"]).T.rename(columns={"mean": "bias", "sem": "its SE"}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stocks", type=int, default=200)
    for each in PROCESSES:
        study(each, parser.parse_args().stocks)
