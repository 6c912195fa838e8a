"""Matplotlib figures of results and studies. docs/report.md lists them.

Each function returns a ``Figure``, which shows itself in Jupyter and has ``savefig``. Those of one
panel take ``ax``. Those that draw uncertainty take any of a fit, a posterior and an MCB ensemble.
"""

from importlib import import_module
from typing import Any

_MODULES = {
    "data": ("data", "landings", "discards", "indices"),
    "compositions": ("compositions", "composition_totals", "composition_residuals"),
    "biology": ("growth", "yearly_biology", "selectivity", "average_selectivity"),
    "process": ("process",),
    "population": (
        "abundance_at_age",
        "biomass_at_age",
        "age_structure",
        "fishing_mortality",
        "removals",
        "time_series",
        "population",
        "recruitment",
        "spawner_recruit",
    ),
    "benchmarks": ("per_recruit", "equilibrium", "status", "densities", "phase"),
    "parameters": ("parameters", "priors"),
    "uncertainty": ("comparison", "prior_sensitivity", "running_errors", "chains", "predictive"),
    "coverage": ("coverage",),
    "gap": ("gap",),
    "several_models": ("loo", "combined"),
    "companions": ("production", "catch_curves"),
    "diagnostics": ("reweight", "profile", "retro", "sensitivity", "jitter", "aspm", "self_test"),
    "diagnostics_residuals": ("residuals", "osa", "spay"),
    "projections": ("projections",),
}
_HOMES = {f"plot_{name}": module for module, names in _MODULES.items() for name in names}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bam_pymc.figures' has no attribute '{name}'")
    return getattr(import_module(f"bam_pymc.figures.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
