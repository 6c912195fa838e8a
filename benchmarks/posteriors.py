"""Default ``sample`` on every real assessment, and on studies with wide priors and process error.

    python -m benchmarks.posteriors [--seeds 1 2] [--only NAME ...] [--workers 1]

Each line gives one run's verdict and processor time. Compiling is left out.
"""

import argparse
import json
import time
import warnings
from typing import Any

import bam_pymc as bam
from bam_pymc.spec.shipped import shipped_models
from bam_pymc.uncertainty.nuts.density import Density
from bam_pymc.uncertainty.nuts.geometry import funnels
from bam_pymc.uncertainty.nuts.geometry.mapping import Map

_SD = {"start": 0.1, "bounds": [0, 0.6]}
_M = 'uncertain."natural_mortality.constant"'


def _process(name: str, form: str, **keys: Any) -> dict[str, Any]:
    return {f'process."{name}"': {"form": form, "sd": _SD, **keys}}


STUDIES = {
    "tilefish, independent M": ("tilefish_sedar66", _process("natural_mortality", "independent")),
    "tilefish, flat steepness": (
        "tilefish_sedar66",
        {'uncertain."recruitment.steepness"': {"dist": "uniform", "bounds": [0.3, 0.99]}},
    ),
    "scamp, AR(1) M": ("scamp_sedar68_oa", _process("natural_mortality", "ar1", correlation=0.7)),
    "scamp, M of log-SD 0.6": (
        "scamp_sedar68_oa",
        {_M: {"dist": "lognormal", "median": 0.155, "sd": 0.6}},
    ),
    "scamp 68, drifting a50": ("scamp_sedar68", _process("selectivity.cGN3.a50", "random_walk")),
    "cobia, independent M": ("cobia_sedar58", _process("natural_mortality", "independent")),
    "cobia, extra index SD": ("cobia_sedar58", {"indices.rHB.extra_sd": _SD}),
    "blueline, independent M": (
        "blueline_tilefish_sedar50",
        _process("natural_mortality", "independent"),
    ),
    "blueline, M from 0.05 to 0.4": (
        "blueline_tilefish_sedar50",
        {_M: {"dist": "uniform", "bounds": [0.05, 0.4]}},
    ),
}


def main() -> None:
    cases: dict[str, Any] = {name: (name, {}) for name in shipped_models("sources")}
    cases |= STUDIES
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--only", nargs="+", choices=cases, default=list(cases))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", bam.ConvergenceWarning)
    workers = bam.Workers(options.workers, progress=False)
    for name in options.only:
        model = bam.load(cases[name][0]).set(cases[name][1])
        base, density = bam.fit(model), Density(bam.Model(model.spec.for_nuts), True)
        Map(funnels.measured(density.target(), density.near(base)), {}).density()
        for seed in options.seeds:
            began = time.process_time()
            found = bam.sample(model, base=base, seed=seed, workers=workers)
            attempts = json.loads(found.attrs["attempts"])
            print(
                f"{name}, seed {seed}: {'converged' if found.converged else 'NOT CONVERGED'}, "
                f"{time.process_time() - began:.0f} s, {found.attrs['draws']} draws, "
                f"ESS {found.attrs['min_ess']:.0f}, {len(attempts)} attempts, "
                f"{sum(each['gradients'] for each in attempts)} gradients",
                *(n.kind for n in found.warnings if n.kind.startswith("nuts.")),
                flush=True,
            )


if __name__ == "__main__":
    main()
