"""An index's extra SD and degrees of freedom, as MCB takes them."""

from collections.abc import Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from bam_pymc.estimation.fitting import warm_start
from bam_pymc.estimation.objective import Objective, Start
from bam_pymc.model import Model
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import variable_name


def _holders(model: Model, source: str) -> list[str | None]:
    """The parameters that hold a source's extra SD and degrees of freedom, if it has them."""
    declared, names = model.settings.parameters, (f"{source}.extra_sd", f"{source}.student_df")
    return [declared[name].same_as or name if name in declared else None for name in names]


def values(model: Model, source: str, inputs: Mapping[str, Any]) -> list[Any]:
    """A source's extra SD and degrees of freedom, each None if it is absent."""
    return [inputs[name] if name else None for name in _holders(model, source)]


def holders(model: Model) -> list[str]:
    """Every parameter that holds an index's extra SD or degrees of freedom."""
    found = (name for source in model.spec.layout.indices for name in _holders(model, source))
    return [name for name in dict.fromkeys(found) if name]


def start_near(model: Model, fit: Result) -> Start:
    """The minimum of a model that holds some of a fit's estimates, found from the others."""
    objective = Objective(model)
    start = {name: fit["estimate"][name].values for name in objective.coordinates.slices}
    with threadpool_limits(1):
        found = objective.solve(start=start, hessian=True)
        assert found.optimum.hessian is not None
        return Start.at(found.x, found.optimum.hessian)


def held_at_base(model: Model, base: Result) -> tuple[Model, Start, list[str]]:
    """The model that the trials refit, its minimum, and a caution if it is not the given one.

    A trial adds new errors to data that already have their own. An estimate of their size would
    count both, and the index would lose weight in every trial.
    """
    references, estimate = model.spec.references, base["estimate"]
    held = {
        name: float(estimate[variable_name(name)])
        for name in holders(model)
        if name in model.spec.replaced or not references.parameters[name].fixed
    }
    if not held:
        return model, warm_start(model, base), []
    idle = {f'uncertain."{name}"': None for name in held if name in model.settings.uncertain}
    fixed = model.set(held | idle)
    listed = ", ".join(f"{name} = {value:.3g}" for name, value in held.items())
    cautions = [f"Every trial resamples and refits with the base fit's {listed}."]
    if replaced := [name for name in held if name in model.spec.replaced]:
        cautions.append(
            f"But an extension defines {', '.join(replaced)}, which the trials cannot hold. They "
            "overstate that error, and give the index too little weight. Use NUTS."
        )
    return fixed, start_near(fixed, base), cautions
