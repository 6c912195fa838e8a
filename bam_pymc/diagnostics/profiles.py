"""Likelihood profiles."""

import hashlib
import re
from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.counts import require_count
from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.refits import SAME_MINIMUM, Refit, Refitter
from bam_pymc.errors import InputError, suggest
from bam_pymc.estimation.base_run import base_problems
from bam_pymc.estimation.fitting import checked_base, warm_start
from bam_pymc.model import Model
from bam_pymc.notices import warning
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.spec.checks.ranges import allowed
from bam_pymc.spec.variables import variable_name
from bam_pymc.summary import number

CUTOFF = 1.9207
"""Half the 95% point of chi-squared with one degree of freedom."""
_SHORT_NAMES = {
    "steepness": ("recruitment.steepness", "Steepness", ""),
    "r0": ("recruitment.log_r0", "R0", "fish"),
    "m": ("natural_mortality.constant", "Constant M", "1/yr"),
}


@dataclass(frozen=True)
class _Point:
    """A value of the parameter, and where to start if not at the base fit."""

    name: str
    value: float
    x: np.ndarray | None = None


def profile(
    model: Model,
    parameter: str,
    values: Sequence[float] | np.ndarray | None = None,
    *,
    points: int = 20,
    prior: bool = True,
    base: Result | None = None,
    workers: Workers = Workers(),
) -> Study:
    """Refit with one parameter held at each of some values.

    Parameters
    ----------
    model
        The model, from :func:`load`.
    parameter
        ``"steepness"``, ``"r0"`` (in fish), ``"m"``, or the dotted name of any scalar parameter,
        estimated or fixed.
    values
        By default there are ``points`` of them, spanning four standard errors either side of an
        estimate, or half a fixed value either side of it.
    points
        The number of values, if none are given.
    prior
        Whether the parameter's own prior counts. Other priors always do.
    base
        The model's fit. It is made if it is not given.
    workers
        Where the fits run. By default they use all the local cores.

    Returns
    -------
    Study
        With ``stem = study.facts["stem"]``, such as ``profile_steepness``: the table ``stem`` has
        the total at each value, ``stem_components`` its parts, and ``stem_fits`` each fit.
    """
    name, label, units = _resolve(model, parameter)
    logged = parameter.lower() == "r0"
    require_count("points", points, 2)
    if isinstance(values, Sized):
        require_count("points", len(values), 0)
    has_prior, origin = model.settings.parameters[name].prior is not None, model
    if has_prior and not prior:
        model = model.set({name: refits.declaration(model, name, prior=None)})
        base = None
    grid = None if values is None else _checked(model, name, values, logged)
    base = checked_base(model, base, workers.progress)
    estimated = not model.settings.parameters[name].fixed
    at_base = float(base["estimate"][variable_name(name)] if estimated else model.spec.inputs[name])
    if grid is None:
        grid = _rounded(_default_grid(model, name, base, at_base, points), logged)

    held = np.log(grid) if logged else grid
    fits = _search(Refitter(model, warm_start(model, base)), name, held, workers)
    table = refits.refit_table(model, fits)
    table.insert(0, "value", grid)
    good, floor = table[table["converged"]], base.attrs["objective"]
    least = min([*good["objective"], *([floor] if estimated else [])], default=np.nan)
    table.insert(2, "change", table["objective"] - least)
    parts = pd.DataFrame([fit.components for fit in fits])
    components = pd.DataFrame(
        {
            "value": np.repeat(table["value"].to_numpy(), parts.shape[1]),
            "component": np.tile(parts.columns, len(parts)),
            "objective": parts.to_numpy().ravel(),
            "change": (parts - parts[table["converged"]].min()).to_numpy().ravel(),
            "converged": np.repeat(table["converged"].to_numpy(), parts.shape[1]),
        }
    )

    base_value = float(np.exp(at_base)) if logged else at_base
    curve = table.loc[table["converged"], ["value", "change"]]
    if estimated and base.converged:
        curve = pd.concat([curve, pd.DataFrame({"value": [base_value], "change": floor - least})])
    lines, limits = _findings(label, curve.sort_values("value"))
    run = "The base run" if model is origin else "Without its prior, the base run"
    lines.append(f"{run} {'estimates' if estimated else 'fixes'} it at {number(base_value)}.")
    if has_prior:
        lines.append(f"The profile {'includes' if prior else 'leaves out'} its prior.")
    problems = base_problems(base)
    if failed := [number(value) for value in table.loc[~table["converged"], "value"]]:
        problems.append(
            warning(
                "run.not_converged", f"The fit did not converge at {label} = {', '.join(failed)}."
            )
        )
    if estimated and table["objective"].min() < floor - SAME_MINIMUM:
        problems.append(
            warning(
                "minima.rival",
                f"The profile goes {floor - table['objective'].min():.3g} below the base fit, "
                "which is therefore not the minimum. Run jitter, or change the start values.",
            )
        )
    cautions = []
    if name.endswith(("weight", ".multiplier", ".variance")):
        lines, limits = lines[-1 - has_prior :], [None, None]
        cautions.append(
            warning(
                "profile.constants",
                "The objective omits constants that depend on this, so totals do not compare.",
            )
        )
    stem = _stem(parameter) + ("" if prior or not has_prior else "_no_prior")
    facts = {"stem": stem, "parameter": name, "label": label, "units": units, "prior": prior}
    facts |= {"base_value": base_value, "lower": limits[0], "upper": limits[1], "cutoff": CUTOFF}
    tables = {
        stem: table[["value", "objective", "change", "f_status", "ssb_status", "converged"]],
        f"{stem}_components": components,
        f"{stem}_fits": table,
    }
    return Study.of(
        origin,
        "profile",
        f"Likelihood profile over {label}",
        tables,
        shown=[stem],
        lines=lines,
        facts=facts,
        problems=problems,
        cautions=cautions,
    )


def _resolve(model: Model, parameter: str) -> tuple[str, str, str]:
    """The dotted name of the parameter that varies, with its label and units."""
    name, label, units = _SHORT_NAMES.get(parameter.lower(), (parameter, parameter, ""))
    declared, used = model.settings.parameters, model.spec.references.parameters
    if name in declared and (target := declared[name].same_as):
        raise model.spec.fault(name, f"this parameter is shared; profile '{target}' instead")
    spreads = model.spec.references.nuts_only
    joint = not model.settings.likelihood.marginal
    if name in spreads or (joint and name in used and name.startswith("process.")):
        cause = "the objective always falls as process error grows; use --marginal, or sample"
        raise model.spec.fault(name, cause)
    adjusted = model.spec.references.adjusted
    held = [key for key, parameter in adjusted.items() if parameter.fixed and key not in spreads]
    if name in held or (held and name in used and _is_zero_multiplier(model, name)):
        cause = "a multiplier of 0 has switched its source off; give that a value above 0 first"
        raise model.spec.fault(name, cause)
    if name in used:
        return name, label, units
    if name in model.spec.replaced or name in model.spec.additions.free:
        cause = "an extension defines it; to profile a parameter, declare it in the model file"
    elif name == "natural_mortality.constant":
        cause = "a profile over M scales M at age by it; add constant and table_constant"
    elif name == "recruitment.steepness":
        cause = "mean recruitment has no steepness"
    elif name in declared:
        cause = "the model does not use this parameter"
    else:
        cause = f"there is no such parameter. {suggest(parameter, [*_SHORT_NAMES, *used])}"
        raise InputError("parameter", parameter, cause)
    raise model.spec.fault(name, cause)


def _is_zero_multiplier(model: Model, name: str) -> bool:
    declared = model.settings.parameters
    users = [key for key, parameter in declared.items() if name in (key, parameter.same_as)]
    return declared[name].start == 0 and any(key.endswith(".multiplier") for key in users)


def _stem(parameter: str) -> str:
    """A table name that is safe as a file name, and differs between parameters."""
    if parameter.lower() in _SHORT_NAMES:
        return f"profile_{parameter.lower()}"
    plain = re.sub(r"[^a-z0-9]+", "_", parameter.lower())[:80]
    if plain != parameter.replace(".", "_"):
        plain += "_" + hashlib.sha256(parameter.encode()).hexdigest()[:6]
    return f"profile_{plain}"


def _checked(
    model: Model, name: str, values: Sequence[float] | np.ndarray, logged: bool
) -> np.ndarray:
    try:
        grid = np.unique(np.asarray(values, float))
    except (TypeError, ValueError):
        grid = np.array([])
    if not grid.size or not np.isfinite(grid).all() or (logged and grid[0] <= 0):
        raise InputError("values", "", "give one or more finite numbers, positive for R0")
    held = np.log(grid) if logged else grid
    for end in (0, -1):
        try:
            model.set({name: refits.declaration(model, name, start=float(held[end]))})
        except InputError as error:
            cause = error.cause.replace("the start,", "the value,")
            raise InputError("values", f"{grid[end]:g}", f"{name}: {cause}") from None
    return grid


def _default_grid(model: Model, name: str, base: Result, value: float, points: int) -> np.ndarray:
    parameter = model.settings.parameters[name]
    if parameter.fixed:
        reach = abs(value) / 2
    else:
        reach = 4 * float(np.nan_to_num(base["standard_error"][variable_name(name)], nan=np.inf))
    if not reach > 0:
        raise InputError(
            "values", "", f"{name} is 0, so there is no default range; give the values"
        )
    lowest, highest = allowed(model.settings, name)
    if not lowest < highest:
        raise model.spec.fault(name, f"the other settings allow it no value but {lowest:g}")
    low, high = max(value - reach, lowest), min(value + reach, highest)
    margin = 0.01 * (high - low)
    return np.linspace(max(low, lowest + margin), min(high, highest - margin), points)


def _rounded(grid: np.ndarray, logged: bool) -> np.ndarray:
    """A grid with short numbers. None moves by over 0.5% of a step, so all stay within bounds."""
    values = np.exp(grid) if logged else grid
    steps = (grid[1] - grid[0]) * (values if logged else np.ones(len(grid)))
    digits = 2 - np.floor(np.log10(steps)).astype(int)
    return np.array([round(value, own) for value, own in zip(values, digits, strict=True)])


def _refit(context: Refitter, point: _Point) -> Refit:
    objective, start = context.objective, context.start
    assert start is not None
    option = "inputs" if context.model.settings.parameters[point.name].fixed else "hold"
    options: dict[str, Any] = {option: {point.name: point.value}}
    if point.x is None:
        return Refit.of(objective, refits.first_converged(objective, start, **options))
    return Refit.of(objective, objective.solve(start=replace(start, x=point.x), **options))


def _lower(*fits: Refit) -> Refit:
    return fits[refits.lowest([(bool(fit.problems), fit.objective) for fit in fits])]


def _search(context: Refitter, name: str, grid: np.ndarray, workers: Workers) -> list[Refit]:
    """Fit each point from the base fit, then from its neighbours until none improves."""
    points = [_Point(name, float(value)) for value in grid]
    fits = run_tasks(_refit, context, points, label="Profile", workers=workers)
    changed = set(range(len(fits)))
    for _ in fits:
        pairs = [
            (i, j)
            for j in sorted(changed)
            for i in (j - 1, j + 1)
            if 0 <= i < len(fits) and not fits[j].problems
        ]
        tasks = [replace(points[i], x=fits[j].x) for i, j in pairs]
        again = run_tasks(_refit, context, tasks, label="Profile, from neighbours", workers=workers)
        changed = set()
        for (i, _), fit in zip(pairs, again, strict=True):
            if _lower(fits[i], fit) is fit:
                fits[i] = fit
                changed.add(i)
    return fits


def _findings(label: str, curve: pd.DataFrame) -> tuple[list[str], list[float | None]]:
    """Where the profile is lowest, and the outermost values at which it crosses the cutoff."""
    values, change = curve["value"].to_numpy(), curve["change"].to_numpy()
    inside = np.flatnonzero(change <= CUTOFF)
    if len(values) < 2 or not inside.size:
        return [], [None, None]
    best = int(change.argmin())
    edge = ", an end of the range" if best in (0, len(values) - 1) else ""
    limits: list[float | None] = []
    for within, beyond in ((inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)):
        pair = [within, beyond]
        crosses = 0 <= beyond < len(values)
        # The root of the change is straight in a quadratic profile, so coarse grids still serve.
        roots = np.sqrt(np.maximum(change[pair], 0)) if crosses else None
        limits.append(None if roots is None else float(np.interp(CUTOFF**0.5, roots, values[pair])))
    low = number(limits[0]) if limits[0] is not None else f"{number(values[0])} or less"
    high = number(limits[1]) if limits[1] is not None else f"{number(values[-1])} or more"
    return [
        f"The objective is lowest at {label} = {number(values[best])}{edge}.",
        f"It is within {CUTOFF:.2f} of that (about a 95% interval) from {low} to {high}.",
    ], limits
