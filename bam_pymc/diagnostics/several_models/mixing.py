"""One result from the posteriors, or the MCB ensembles, of several models."""

import json
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.diagnostics import refits
from bam_pymc.diagnostics.definitions import other_meaning
from bam_pymc.diagnostics.several_models.loo import compare_models, require_results
from bam_pymc.errors import InputError, suggest
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results import estimates
from bam_pymc.results.datasets import labelled
from bam_pymc.results.result import Result, new_result
from bam_pymc.results.study import Study
from bam_pymc.results.tree import saved_notices
from bam_pymc.spec.caveats import joined
from bam_pymc.spec.specification import Specification
from bam_pymc.spec.variables import BENCHMARKS, MANAGEMENT, QUANTITIES, STATUS_SERIES

Weights = Mapping[str, float] | str | None
LEVEL = 0.9


def combine(
    results: Mapping[str, Result], weights: Weights = None, sources: Sequence[str] | None = None
) -> Result:
    """Mix the draws of several models into one result, for status and projections.

    Parameters
    ----------
    results
        Two or more posteriors, or two or more MCB ensembles, by name. They must share their years,
        and define SSB, F, yield and status alike. Projections use the first one's scenarios.
    weights
        A number for each name; they need not sum to one. By default all are equal. "stacking"
        takes the weights of :func:`compare_models`, which needs posteriors.
    sources
        With "stacking", the data to predict. By default, all but the removals.

    Returns
    -------
    Result
        Its kind is "combined". Each model gives draws in proportion to its weight, and none is
        used twice. The variable ``run`` says which model each draw is from, by its position.
    """
    results = require_results(results, ["posterior", "mcb"], "combine")
    require_alike({name: result.model for name, result in results.items()})
    cautions, first = list[Notice](), next(iter(results.values()))
    if isinstance(weights, str) and weights == "stacking":
        if first.kind == "mcb":
            raise InputError("weights", "stacking", "MCB has no likelihood for it; give numbers")
        ranking = compare_models(results, sources)
        weights, cautions = dict(ranking["loo"][["model", "weight"]].values), ranking.cautions
    elif sources:
        raise InputError("sources", "", "they apply only to stacking weights")
    shares = normalised(weights, results)
    used = {name: result for name, result in results.items() if shares[name]}
    sizes = {name: len(estimates.samples(result, "r0")) for name, result in used.items()}
    for name in (name for name, size in sizes.items() if not size):
        raise InputError("combine", name, "this ensemble kept no trials")
    total = min(sizes[name] / shares[name] for name in used)
    rows = {
        name: np.linspace(0, size, round(total * shares[name]), endpoint=False).astype(int)
        for name, size in sizes.items()
    }
    arrays = {}
    for key in (*BENCHMARKS, *QUANTITIES, *STATUS_SERIES, "recruitment.deviations"):
        if all(key in result[estimates.GROUPS[result.kind]] for result in (first, *used.values())):
            parts = [estimates.samples(result, key)[rows[name]] for name, result in used.items()]
            if {part.shape[1:] for part in parts} == {estimates.samples(first, key).shape[1:]}:
                arrays[key] = np.concatenate(parts)[None]
    runs = np.repeat([list(results).index(name) for name in used], [*map(len, rows.values())])
    model = first.model
    group = labelled(model, arrays, {"chain": [0], "draw": np.arange(runs.size)})
    unlike = _unlike_dynamics(first.model.spec, used)
    refusal = f"This result cannot be projected, as {unlike}."
    combined = new_result(
        "combined",
        model,
        {"combined": group.assign(run=(("chain", "draw"), runs[None]))},
        [text for name, r in used.items() for text in refits.problems_of(f"Run {name}", r)],
        [
            *cautions,
            *(
                text.reworded(f"Run {n}: {text}")
                for n, r in used.items()
                for text in refits.own_cautions(model, r)
            ),
            *([warning("combine.dynamics", refusal)] if unlike else []),
        ],
        of=first.kind,
        weights=json.dumps(shares),
        draws=runs.size,
        unlike=unlike,
    )
    combined.attrs["caveat"] = joined(result.attrs["caveat"] for result in used.values())
    combined.attrs["fingerprint"] = first.attrs["fingerprint"]
    return combined


def normalised(weights: Weights, names: Iterable[str]) -> dict[str, float]:
    """Weights that sum to one, in the order of the names."""
    names = list(names)
    given: Any = dict.fromkeys(names, 1.0) if weights is None else weights
    if not isinstance(given, Mapping):
        raise InputError("weights", str(given), 'give a number for each run, or "stacking"')
    for name, weight in given.items():
        if name not in names:
            raise InputError("weights", name, f"there is no such run. {suggest(name, names)}")
        if not isinstance(weight, Real) or not 0 <= float(weight) < np.inf:
            raise InputError("weights", name, f"give a number of zero or more, not {weight!r}")
    for name in (name for name in names if name not in given):
        raise InputError("weights", name, "this run has no weight; give 0 to leave it out")
    if not (total := sum(given.values())) > 0:
        raise InputError("weights", "", "at least one must be above zero")
    return {name: float(given[name] / total) for name in names}


def require_alike(models: Mapping[str, Model]) -> None:
    """Refuse models whose status or benchmarks do not mean the same."""
    (first, reference), *others = models.items()
    for name, model in others:
        if unlike := other_meaning(model, reference):
            raise InputError("combine", name, f"it has {unlike[0]}, where {first} has {unlike[1]}")


def _dynamics(spec: Specification) -> dict[str, Any]:
    """All that a projection reads from the model file, and not from the draws."""
    settings = spec.settings
    return {
        "ages or sexes": (settings.ages, settings.sexes),
        "fleets": list(settings.streams),
        "form of recruitment": (settings.recruitment.form, settings.recruit_lag),
        "years of recruitment deviations": spec.layout.deviation_years,
        "time of spawning": settings.spawning.time,
    }


def _unlike_dynamics(reference: Specification, results: Mapping[str, Result]) -> str:
    ours = _dynamics(reference)
    for name, result in results.items():
        theirs = _dynamics(result.model.spec)
        for what in (what for what in ours if ours[what] != theirs[what]):
            return f"run {name} differs from the first in its {what}"
    return ""


def combination_study(results: Mapping[str, Result], combined: Result) -> Study:
    """Each run's status and benchmarks, beside those of their mixture."""
    weights, rows, status = json.loads(combined.attrs["weights"]), [], []
    for name, result in (*results.items(), ("Combined", combined)):
        own = {"run": name, "weight": 1.0 if result is combined else weights[name]}
        table = estimates.benchmarks(result, LEVEL).loc[list(MANAGEMENT)].drop(columns="note")
        rows.append(pd.DataFrame(own, table.index).join(table).reset_index())
        status.append(own | table["estimate"][["f_status", "ssb_status"]].to_dict())
        status[-1] |= estimates.status_probabilities(result) | {"converged": result.converged}
    counts = [*map(estimates.draw_count, (*results.values(), combined))]
    kind = "posteriors" if combined.attrs["of"] == "posterior" else "MCB ensembles"
    return Study.of(
        combined.model,
        "combined",
        "Combined runs",
        {
            "combined": pd.DataFrame(status),
            "combined_estimates": pd.concat(rows, ignore_index=True),
        },
        shown=["combined"],
        lines=[f"Medians of {len(results)} {kind}, and of {counts[-1]:,} draws mixed from them."],
        facts={"level": LEVEL, "weights": weights, "draws": min(counts)},
        problems=saved_notices(combined, "problems"),
        cautions=refits.own_cautions(combined.model, combined),
        caveat=combined.attrs["caveat"],
        fingerprint=combined.attrs["fingerprint"],
    )
