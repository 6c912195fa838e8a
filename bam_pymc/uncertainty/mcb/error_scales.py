"""The parameters that set the size of an index's or a composition's errors, as MCB takes them."""

from threadpoolctl import threadpool_limits

from bam_pymc.estimation.fitting import warm_start
from bam_pymc.estimation.objective import Objective, Start
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.observations import sources
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import variable_name


def holders(model: Model) -> list[str]:
    """Every parameter that sets the size of some errors, and that trials must not estimate."""
    names = [name for source in sources(model.spec).values() for name in source.held_in_trials]
    if model.settings.likelihood.marginal or model.settings.mcb.scheme == "calibrated":
        used = model.spec.references.parameters
        names += [name for name in model.settings.spreads_of_deviations if name in used]
    return list(dict.fromkeys(names))


def start_near(model: Model, fit: Result) -> Start:
    """The minimum of a model that holds some of a fit's estimates, found from the others."""
    objective = Objective(model)
    start = {name: fit["estimate"][name].values for name in objective.coordinates.slices}
    with threadpool_limits(1):
        found = objective.solve(start=start, hessian=True)
        assert found.optimum.hessian is not None
        return Start.at(found.x, found.optimum.hessian)


def held_at_base(model: Model, base: Result) -> tuple[Model, Start, list[Notice]]:
    """The model that the trials refit, its minimum, and a caution if it is not the given one.

    A trial adds new errors to data that already have their own. An estimate of their size would
    count both, and the source would lose weight in every trial.
    """
    references, estimate = model.spec.references, base["estimate"]
    held = {
        name: float(estimate[variable_name(name)])
        for name in holders(model)
        if name in model.spec.replaced or not references.parameters[name].fixed
    }
    joint = {"likelihood.marginal": None} if model.settings.likelihood.marginal else {}
    if not held and not joint:
        return model, warm_start(model, base), []
    entries = model.settings.uncertain.items()
    idle = {
        f'uncertain."{name}"': None
        for name, entry in entries
        if name in held or getattr(entry, "follows", None) in held
    }
    fixed = model.set(held | idle | joint)
    drawn = model.settings.spreads_of_deviations if model.settings.mcb.scheme != "bam" else []
    listed = ", ".join(f"{n} = {value:.3g}" for n, value in held.items() if n not in drawn)
    text = f"Every trial holds the base fit's {listed}, so the intervals leave out that doubt."
    if idle_filters := held.keys() & {
        *model.settings.mcb.keep,
        *model.settings.mcb.keep_percentiles,
    }:
        text += f" The filters on {', '.join(sorted(idle_filters))} have no effect."
    cautions = [warning("mcb.held", text)] * bool(listed)
    if joint:
        text = "The trials are joint fits, with the SDs of deviations from the marginal fit."
        cautions.append(warning("mcb.marginal", text))
    if replaced := [name for name in held if name in model.spec.replaced]:
        text = (
            f"But an extension defines {', '.join(replaced)}, which the trials cannot hold. They "
            "overstate that error, and give its source too little weight. Use NUTS."
        )
        cautions.append(warning("mcb.not_held", text))
    return fixed, start_near(fixed, base), cautions
