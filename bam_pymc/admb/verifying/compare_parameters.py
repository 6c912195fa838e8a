"""Comparisons that need only ADMB's parameters, and so work from a ``.par`` too."""

import numpy as np

from bam_pymc.admb.reading.names import plain
from bam_pymc.admb.verifying.checks import Checks, runs
from bam_pymc.admb.verifying.matching import Match
from bam_pymc.estimation.objective import Objective
from bam_pymc.results.result import Result
from bam_pymc.spec.variables import variable_name

_MAPPING = "If ADMB has another name for it, map that with --name ADMB_NAME=OUR_NAME"


def structure(checks: Checks, match: Match) -> None:
    """Whether both have the same streams, years and curves."""
    model, run = match.model, match.run
    for name, value in zip(("styr", "endyr"), model.settings.years, strict=True):
        checks.compare("structure", f"years ({name})", run.scalar(name), value, (), 0.5, 1.0)
    for name, note in match.misfits.items():
        checks.fault("structure", name, note)
    for name in model.spec.layout.streams:
        if variable_name(f"{name}.log_f") not in match.values | match.misfits:
            checks.fault("structure", name, f"ADMB's file has no F for it. {_MAPPING}")
    used = {plain(name) for name in match.origin.values()}
    for name in run.scalars if run.is_par else ():
        if plain(name).startswith("logavgf") and plain(name) not in used:
            checks.fault("structure", name, "the model has no stream for this F of ADMB's")
    # A .rdat's selectivities are compared as arrays, but these say more about a .par.
    for curve, roles in match.curves.items() if run.is_par else ():
        lost = [n for n in roles.values() if plain(n) not in used and _moved(run.scalars[n])]
        ours = next((name for name, theirs in match.pairs.items() if theirs == curve), None)
        if lost:
            note = f"ADMB estimates {', '.join(lost)}, which nothing in the model stands for"
            checks.fault("selectivity", f"selectivity.{ours or curve}", f"{note}. {_MAPPING}")
    for ours, curve in match.pairs.items() if run.is_par else ():
        if extra := [name for name in match.unmatched if name.startswith(f"selectivity.{ours}.")]:
            note = f"ADMB's curve {curve} has nothing for {', '.join(extra)}; check its form"
            checks.fault("selectivity", f"selectivity.{ours}", note)


def _moved(value: float) -> bool:
    """A .par does not say what is fixed, but no one types a start value with nine digits."""
    return float(f"{value:.8g}") != value


def settings(checks: Checks, match: Match) -> None:
    """Fixed values, weights, bounds, and what is estimated."""
    run, model = match.run, match.model
    for name, parameter in model.spec.references.parameters.items():
        label = variable_name(name)
        if label not in match.values:
            if not parameter.fixed:
                stage = "selectivity" if name.startswith("selectivity.") else "settings"
                checks.skip(stage, name, "no value was found for it, so the best match stands in")
            continue
        theirs, phase = float(match.values[label]), run.phases.get(match.origin[label])
        low, high = parameter.limits
        stage = "selectivity" if name.startswith("selectivity.") else "settings"
        mortality = match.model.settings.natural_mortality
        if (
            name == "natural_mortality.constant"
            and parameter.start == mortality.table_constant
            and match.model.settings.benchmarks.msst != "1-M"
        ):
            continue  # it only labels M at age, which is compared
        if parameter.fixed:
            scale = max(abs(theirs), 0.01)
            checks.compare(stage, f"{name} (fixed)", theirs, parameter.start, (), 1e-4, scale)
        elif not low - 1e-6 * abs(low) <= theirs <= high + 1e-6 * abs(high):
            checks.fault(
                stage, name, f"ADMB's {theirs:g} is outside its bounds [{low:g}, {high:g}]"
            )
        elif phase is not None and phase <= 0:
            checks.fault(stage, name, f"ADMB fixes it at {theirs:g}, and this model estimates it")
    for name in model.spec.layout.sources:
        kind, short = name.split(".", 1)
        if kind != "compositions" or not model.settings.density(short).weights_itself:
            theirs = run.find("like", match.labels.spell(name, "w.{kind}.{label}"))
            if isinstance(theirs, float):
                ours = model.spec.inputs.get(f"{name}.weight", np.nan)
                checks.compare("settings", f"{name}.weight", theirs, ours)


def strain(objective: Objective, match: Match, values: dict[str, np.ndarray], own: Result) -> str:
    """Where the model is furthest from a minimum at ADMB's estimates, as a clue to the cause.

    Removals are fitted closely, so a stream's log F is pulled hard in just those years in which
    its selectivity, weights or data are not ADMB's.
    """
    model, coordinates = objective.model, objective.coordinates
    if "hessian" not in own["optimum"]:
        return ""
    gradient = objective.bind().value_and_gradient(coordinates.encode(values))[1]
    pull = np.abs(gradient) / np.sqrt(np.maximum(np.diag(np.asarray(own["optimum/hessian"])), 1e-9))
    if not np.isfinite(pull).all() or pull.max() < 0.01:
        return "Its gradient there is all but zero, so look for a constant, such as a fixed prior."
    name = str(coordinates.names[pull.argmax()])
    streams = {variable_name(f"{stream}.log_f"): stream for stream in model.spec.layout.streams}
    lead = "At ADMB's estimates the objective pulls hardest on"
    if name not in streams:
        owner = name.rpartition(".")[0]
        advice = {
            "indices": f"Check {owner}.selectivity; next, its units, timing and data.",
            "selectivity": "Check that curve, the years that use it and their compositions.",
        }
        return f"{lead} {name}. " + advice.get(name.partition(".")[0], "Check what it bears on.")
    stream, own_pull = streams[name], pull[coordinates.slices[name]]
    years = np.array(model.spec.layout.streams[stream].years)[own_pull > 0.3 * own_pull.max()]
    first = model.settings.years[0]
    curves = dict.fromkeys(
        model.spec.references.selectivity[stream][year - first] for year in years
    )
    return (
        f"{lead} the F of {stream} in {runs(years)}. "
        f"Check {stream}.selectivity, which is {' and '.join(curves)} then; next, that stream's "
        "weights and data."
    )
