"""The Beaufort Assessment Model as one configurable PyMC model.

The public API is the names in ``__all__``; docs/python-api.md describes it. Each is imported on
first use, so that loading and checking a model never waits for PyMC.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "InputError": "errors",
    "Model": "spec.model",
    "load": "spec.model",
    "stocks": "sources.listing",
    "fit": "estimation.fitting",
    "evaluate": "estimation.fitting",
    "simulate": "estimation.simulation",
    "Result": "results.result",
    "ConvergenceWarning": "results.result",
    "load_result": "results.result",
    "Workers": "runner",
    "Study": "results.study",
    "load_study": "results.study",
    "sample": "uncertainty.sampling",
    "mcb": "uncertainty.mcb",
    "compare": "uncertainty.comparison",
    "prior_sensitivity": "uncertainty.priors",
    "assess": "assessment",
    "project": "projections",
    "production": "companions",
    "catch_curves": "companions",
    "import_admb": "admb",
    "verify": "admb",
    "init": "starter",
    "report": "reporting",
    "reweight": "diagnostics",
    "profile": "diagnostics",
    "retrospective": "diagnostics",
    "sensitivity": "diagnostics",
    "jitter": "diagnostics",
    "residuals": "diagnostics",
    "aspm": "diagnostics",
    "self_test": "diagnostics",
}
__all__ = [*_PUBLIC, "figures"]


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("bam_pymc.figures")
    if name not in _PUBLIC:
        raise AttributeError(f"module 'bam_pymc' has no attribute '{name}'")
    return getattr(import_module(f"bam_pymc.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return __all__
