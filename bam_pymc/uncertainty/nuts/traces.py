"""A trace from PyMC's own samplers, as a posterior with benchmarks."""

import json

import numpy as np
import xarray as xr

from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.reference_points.benchmarks import missing_reference
from bam_pymc.results.datasets import labelled
from bam_pymc.results.result import Result, new_result
from bam_pymc.spec.variables import BENCHMARKS, variable_name
from bam_pymc.uncertainty.nuts.convergence import judge
from bam_pymc.uncertainty.nuts.density import Density

_ADVICE = "Sample model.to_pymc() as it is, and make any change with Model.set or Model.extend"


def from_trace(trace: xr.DataTree, model: Model) -> Result:
    """The posterior in a trace of ``model.to_pymc()``, judged as the package's own are."""
    if not isinstance(trace, xr.DataTree) or "posterior" not in trace.children:
        raise InputError("compare", "", "it takes results, and a trace from pm.sample")
    draws, spec = trace["posterior"].to_dataset(), model.spec.for_nuts
    uncertain = any(variable_name(name) in draws for name in spec.references.uncertain)
    density = Density(Model(spec), uncertain)
    shape = draws.sizes["chain"], draws.sizes["draw"]
    for unknown in density.coordinates.unknowns:
        if unknown.name not in draws or draws[unknown.name].size != np.prod(shape) * unknown.size:
            cause = f"the trace lacks this variable of the model, or has other years. {_ADVICE}"
            raise InputError("compare", unknown.name, cause)
    values = {
        str(name): array.transpose("chain", "draw", ...).values for name, array in draws.items()
    }
    arrays = density.derived(density.points(values, shape))
    given = {variable_name(name): value for name, value in spec.inputs.items()}
    for name in trace["observed_data"].variables if "observed_data" in trace.children else ():
        if name not in trace["observed_data"].coords and f"{name}.observed" not in given:
            raise InputError("compare", str(name), f"the model lacks these observations. {_ADVICE}")
    pairs = [(name, value, arrays.get(name)) for name, value in values.items()]
    for group, ending in (("constant_data", ""), ("observed_data", ".observed")):
        if group in trace.children:
            found = trace[group].to_dataset().items()
            pairs += [(str(n), array.values, given.get(f"{n}{ending}")) for n, array in found]
    for name, theirs, ours in pairs:
        if ours is not None and not (
            theirs.size == ours.size
            and np.allclose(theirs.ravel(), ours.ravel(), 1e-6, 1e-9, equal_nan=True)
        ):
            raise InputError("compare", name, f"the trace is of another model or data. {_ADVICE}")
    names = (*density.coordinates.slices, *BENCHMARKS)
    verdict = judge({name: arrays[name] for name in names}, _statistics(trace))
    leading = {"chain": draws["chain"].values, "draw": draws["draw"].values}
    return new_result(
        "posterior",
        model,
        {"posterior": labelled(model, arrays, leading)},
        verdict.problems,
        verdict.cautions + missing_reference(model, arrays),
        **verdict.facts,
        uncertain=int(uncertain),
        added_priors=json.dumps([*spec.additions.potentials]),
        chains=shape[0],
    )


def _statistics(trace: xr.DataTree) -> dict[str, np.ndarray]:
    stats = trace["sample_stats"].to_dataset() if "sample_stats" in trace.children else xr.Dataset()
    if "energy" not in stats or "diverging" not in stats:
        cause = "the trace lacks the statistics of NUTS, so its convergence cannot be judged"
        raise InputError("compare", "sample_stats", cause)
    found = {name: stats[name].values for name in ("energy", "diverging")}
    depths = [stats[n].values for n in ("reached_max_treedepth", "maxdepth_reached") if n in stats]
    return found | {"reached_max_treedepth": depths[0] if depths else np.zeros(1)}
