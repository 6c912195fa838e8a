"""The fleets as a rule changes them: closed, scaled, or with another selectivity."""

import numpy as np

from bam_pymc.equations.population import ogive
from bam_pymc.reference_points.benchmarks import Arrays
from bam_pymc.spec.plan import Plan
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.projections import Rising, Rule
from bam_pymc.spec.sections.settings import Settings


def changed_f(plan: Plan, rule: Rule, draws: Arrays) -> np.ndarray:
    """Each stream's recent F, by draw, once the rule has changed it."""
    streams, factors = list(plan.spec.settings.streams), np.ones(draws["recent_f"].shape)
    scales = [(s, factor) for n, factor in rule.scale.items() for s in plan.streams(n)]
    for stream, factor in [*scales, *((s, 0.0) for s in plan.streams(*rule.closed))]:
        factors[:, streams.index(stream)] *= factor
    for fleet, mortality in rule.changes.get("release_mortality", {}).items():
        row = streams.index(f"discards.{fleet}")  # its F counts the dead alone
        last = draws["last_release_mortality"][:, row]
        factors[:, row] *= mortality / np.where(last > 0, last, np.inf)
    return draws["recent_f"] * factors


def changed_selectivity(settings: Settings, rule: Rule, draws: Arrays) -> np.ndarray:
    """Selectivity by draw, stream, sex and age."""
    streams, last = list(settings.streams), draws["last_selectivity"]
    changed = last.copy() if rule.selectivity else last
    for stream, curve in rule.selectivity.items():
        if isinstance(curve, Rising):
            values = ogive(span(settings.ages), curve.a50, curve.slope)
        else:
            values = last[:, streams.index(curve)] if isinstance(curve, str) else np.array(curve)
        changed[:, streams.index(stream)] = values
    return changed


def changed_fishery(plan: Plan, rule: Rule, draws: Arrays) -> Arrays:
    """Draws whose recent fishery is the one that a rule makes."""
    curves = changed_selectivity(plan.spec.settings, rule, draws)
    return draws | {"recent_f": changed_f(plan, rule, draws), "last_selectivity": curves}
