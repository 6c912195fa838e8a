"""A result in a few lines."""

import json
from dataclasses import replace

from bam_pymc.results import estimates
from bam_pymc.results.shares import beyond_draws
from bam_pymc.results.tree import Tree
from bam_pymc.spec.variables import MANAGEMENT
from bam_pymc.summary import Summary

KINDS = {
    "fit": "MAP fit",
    "posterior": "Posterior",
    "mcb": "MCB ensemble",
    "cut": "Cut posterior",
    "combined": "Combined runs",
}


def describe(result: Tree) -> Summary:
    attrs = result.attrs
    if result.kind == "fit":
        facts = f"objective {attrs['objective']:.6f}, largest gradient {attrs['max_gradient']:.1e}"
        facts += f", deviations integrated out, AIC {attrs['aic']:.2f}" if "aic" in attrs else ""
    elif result.kind == "posterior":
        facts = (
            f"{attrs['draws']} draws, largest R-hat {attrs['max_rhat']:.3f}, "
            f"smallest ESS {attrs['min_ess']:.0f}, {attrs['divergences']} divergences"
        )
    elif result.kind == "cut":
        facts = (
            f"{attrs['draws']} draws at {attrs['chains']} values of the inputs, "
            f"smallest ESS {attrs['min_ess']:.0f}, {attrs['divergences']} divergences"
        )
    elif result.kind == "combined":
        weights = json.loads(attrs["weights"]).items()
        listed = ", ".join(f"{run} {weight:.0%}" for run, weight in weights)
        facts = f"{attrs['draws']} draws ({listed})"
    else:
        facts = f"{attrs['kept']} of {attrs['trials']} trials kept"
        facts += ", by the calibrated scheme" * (attrs.get("scheme") == "calibrated")
    table = estimates.benchmarks(result, 0.9).loc[list(MANAGEMENT)]
    table = table.set_index("label")[["estimate", "se", "lower", "upper", "units"]]
    lines = [
        f"{'Converged' if result.converged else 'NOT CONVERGED'}: {facts}.",
        *filter(None, [attrs["caveat"], attrs.get("input_sources"), attrs.get("known_recruits")]),
    ]
    chances = estimates.status_probabilities(result)
    if result.kind != "fit":
        draws = estimates.draw_count(result)
        said = (f"P({key[2:]}) {_chance(share, draws)}" for key, share in chances.items())
        lines.append(f"{', '.join(said)}.")
    table = table.rename(columns={"lower": "5%", "upper": "95%"})
    return Summary(f"{KINDS[result.kind]}: {attrs['title']}", lines, result.warnings, [table])


def _chance(share: float, draws: int) -> str:
    decimals = max(3, len(str(draws - 1)))  # so that one draw never rounds away
    return beyond_draws(share, draws) or f"= {share:.{decimals}f}"


def verdict(result: Tree) -> str:
    """A result's summary without its table."""
    return replace(describe(result), tables=[]).text()
