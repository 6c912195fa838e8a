"""The [closed_loop] section with a caller's changes, checked against the model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bam_pymc.errors import InputError, suggest
from bam_pymc.management.closed_loop.futures import continuing
from bam_pymc.management.closed_loop.procedures import Function
from bam_pymc.model import Model
from bam_pymc.spec import document
from bam_pymc.spec.plan import Plan, make_plan
from bam_pymc.spec.sections.closed_loop import ClosedLoop
from bam_pymc.spec.sections.projections import MAX_YEARS

_USUAL: dict[str, dict[str, Any]] = {
    "fixed catch": {},
    "index adjustment": {"between": "index"},
    "P* of 0.3": {"rule": {"p_star": 0.3}, "between": "projected"},
    "perfect knowledge": {"perfect": True},
}
_NOT_FOR_FUNCTIONS = {"between", "indices", "ramp", "perfect"}


def checked(
    model: Model, procedures: Any, settings: Mapping[str, Any] | None, years: int
) -> tuple[ClosedLoop, dict[str, Function], Plan]:
    """The options, the procedures that are functions, and a plan that has every rule."""
    content = document.changed(model.spec.content.get("closed_loop", {}), settings or {})
    indices = [name.partition(".")[2] for name in continuing(model) if name.startswith("indices.")]
    usual = {name: own for name, own in _USUAL.items() if indices or own.get("between") != "index"}
    given, functions = _chosen(content.get("procedures") or usual, procedures), {}
    for name, each in given.items():
        each = {"rule": each} if callable(each) else each
        if isinstance(each, Mapping) and callable(each.get("rule")):
            if idle := _NOT_FOR_FUNCTIONS & each.keys():
                raise InputError(
                    "closed_loop", f"{name}.{min(idle)}", "it has no effect on a function"
                )
            functions[name] = each["rule"]
            given[name] = {"interval": 1} | {key: v for key, v in each.items() if key != "rule"}
    options = document.validate(ClosedLoop, content | {"procedures": given}, "closed_loop", "")
    last, fleets = model.settings.years[1], options.implementation_cv

    def require(key: str, names: Any, known: Any, kind: str) -> None:
        for name in (name for name in names if name not in known):
            raise InputError(
                "closed_loop", key, f"there is no {kind} '{name}'. {suggest(name, known)}"
            )

    require("catchability_drift", options.catchability_drift, indices, "index with recent data")
    require(
        "implementation_cv",
        fleets if isinstance(fleets, dict) else (),
        model.settings.landings,
        "fleet",
    )
    if any(not last < year <= last + years for year in options.mortality):
        raise InputError(
            "closed_loop", "mortality", f"give years from {last + 1} to {last + years}"
        )
    if options.discards == "effort" and not model.settings.discards:
        raise InputError("closed_loop", "discards", "it has no effect, as the model has none")
    for name, each in options.procedures.items():
        require(f"procedures.{name}.indices", each.indices or (), indices, "index with recent data")
        if each.between == "index" and not indices:
            raise InputError("closed_loop", f"procedures.{name}", "no index has recent data")
        if each.lag > years:
            raise InputError("closed_loop", "years", f"{name} sets no limit before year {each.lag}")
    rules = {name: own.get("rule", {"f": "reference"}) for name, own in given.items()}
    rules |= {
        "the years before": {"f": "current", "recruitment": content.get("recruitment", "curve")}
    }
    sound = {"spawning_z": "same_year", "fleet_f": "pattern", "target": "own", "rates": "own"}
    plain = {"interim": [], "extra_m": {}, "recruitment": "curve", "years": MAX_YEARS}
    try:
        plan = make_plan(model.spec, rules, sound | plain)
    except InputError as error:
        raise InputError(
            "closed_loop", error.place.replace("scenarios.", "procedures."), error.cause
        ) from None
    return options, functions, replace(plan, given=frozenset({"scenarios"}))


def _chosen(declared: dict[str, Any], wanted: Any) -> dict[str, Any]:
    if wanted is None or isinstance(wanted, Mapping):
        return dict(wanted or declared)
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in (name for name in names if name not in declared):
        cause = f"there is no procedure '{name}'. {suggest(str(name), declared)}"
        raise InputError("closed_loop", "procedures", cause)
    return {name: declared[name] for name in names or declared}
