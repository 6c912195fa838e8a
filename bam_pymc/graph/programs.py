"""The PyMC model as graphs for the engine: BAM's objective, and the posterior density."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import ZeroSumTransform
from pytensor.graph.replace import graph_replace

from bam_pymc.engine import Graph
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.graph.model import build
from bam_pymc.graph.soft_bounds import SoftBounds
from bam_pymc.spec.coordinates import Coordinates
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import variable_name


def _graph(
    context: Context, x: Tensor, outputs: dict[str, Tensor], free: dict, scalar: str | None
) -> Graph:
    inputs = {
        name: pt.tensor(name, dtype="float64", shape=data.type.shape)
        for name, data in context.inputs.items()
    }
    replace = free | {context.inputs[name]: root for name, root in inputs.items()}
    roots = [pt.as_tensor(output).astype("float64") for output in outputs.values()]
    return Graph(
        x,
        inputs,
        dict(zip(outputs, graph_replace(roots, replace, strict=False), strict=True)),
        scalar,
    )


def objective_graph(spec: Specification) -> Graph:
    """BAM's objective as a function of the optimiser's coordinates.

    Its outputs are ``objective``, ``term:NAME`` for each component, the free variables, and
    every derived quantity.
    """
    context, coordinates = build(spec, uncertain=False), Coordinates(spec)
    x = pt.vector("x", shape=(coordinates.size,), dtype="float64")
    natural = coordinates.to_natural(x, pt)
    free: dict[Any, Tensor] = {}
    for unknown in coordinates.unknowns:
        value = natural[coordinates.slices[unknown.name]]
        if unknown.zero_sum:
            value = ZeroSumTransform([-1]).backward(value)
        free[context.pymc[unknown.name]] = (
            pt.specify_shape(value, (unknown.size,)) if unknown.dim else value[0]
        )
    outputs = context.outputs | {variable.name: variable for variable in free}
    outputs |= {f"term:{name}": term for name, term in context.terms.items()}
    outputs["objective"] = pt.stack(list(context.terms.values())).sum()
    return _graph(context, x, outputs, free, "objective")


def density_graph(spec: Specification, uncertain: bool) -> Graph:
    """The PyMC model's log density as a function of its own unconstrained values, end to end.

    Its outputs are ``logp``, ``likelihood:NAME`` for each observation, ``prior:NAME`` for each
    free variable and potential, the free variables, and every derived quantity.
    """
    context, x, free, jacobians = _unconstrained(spec, uncertain)
    pymc = context.pymc
    outputs = context.outputs | {variable.name: variable for variable in pymc.free_RVs}
    outputs = dict(zip(outputs, pymc.replace_rvs_by_values(list(outputs.values())), strict=True))
    variables = [*pymc.free_RVs, *pymc.potentials, *pymc.observed_RVs]
    terms = pymc.logp(variables, jacobian=False, sum=False)
    added = pymc.replace_rvs_by_values(list(context.added.values()))  # less any lost years
    kept = dict(zip(context.added, added, strict=True))
    terms = [kept.get(variable.name, term) for variable, term in zip(variables, terms, strict=True)]
    for variable, term in zip(variables, terms, strict=True):
        group = "likelihood" if variable in pymc.observed_RVs else "prior"
        outputs[f"{group}:{variable.name}"] = term if group == "likelihood" else term.sum()
    outputs["logp"] = pt.stack([*(term.sum() for term in terms), *jacobians, np.float64(0)]).sum()
    return _graph(context, x, outputs, free, "logp")


def removals_graph(spec: Specification, uncertain: bool) -> Graph:
    """The logs of all predicted removals, as a function of the same values as the density."""
    context, x, free, _ = _unconstrained(spec, uncertain)
    parts = [
        context.outputs[f"{label}.predicted"] + context.outputs[f"{label}.epsilon"]
        for label in map(variable_name, spec.layout.streams)
    ]
    (logs,) = context.pymc.replace_rvs_by_values([pt.log(pt.concatenate(parts))])
    return _graph(context, x, {"predicted": logs}, free, None)


def _unconstrained(
    spec: Specification, uncertain: bool
) -> tuple[Context, Tensor, dict[Any, Tensor], list[Tensor]]:
    """The model, one vector, the part of it that each value variable is, and the log Jacobians."""
    context, coordinates = build(spec, uncertain), Coordinates(spec, uncertain)
    pymc = context.pymc
    x = pt.vector("x", shape=(coordinates.size,), dtype="float64")
    for unknown in coordinates.unknowns:
        if coordinates.scales[coordinates.slices[unknown.name]].any():
            pymc.rvs_to_transforms[pymc[unknown.name]] = SoftBounds(*unknown.limits)
    free: dict[Any, Tensor] = {}
    jacobians = []
    for unknown in coordinates.unknowns:
        variable, value = pymc[unknown.name], x[coordinates.slices[unknown.name]]
        value = value if unknown.dim else value[0]
        free[pymc.rvs_to_values[variable]] = value
        if transform := pymc.rvs_to_transforms[variable]:
            jacobians.append(transform.log_jac_det(value, *variable.owner.inputs).sum())
    return context, x, free, pymc.replace_rvs_by_values(jacobians)  # a bound may be another input
