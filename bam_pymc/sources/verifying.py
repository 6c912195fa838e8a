"""Verification against an ADMB file, or against NOAA's results for a stock."""

from collections.abc import Mapping
from pathlib import Path

from bam_pymc.admb.verifying.verification import compare_with_run
from bam_pymc.model import Model
from bam_pymc.results.result import Result
from bam_pymc.results.study import Study
from bam_pymc.sources.supply import results_file


def verify(
    model: Model,
    admb_file: str | Path | None = None,
    *,
    base: Result | None = None,
    names: Mapping[str, str] | None = None,
) -> Study:
    """Compare a model with an ADMB run, and point to the first quantity that differs.

    The model is first evaluated at ADMB's estimates, where a wrong setting changes only what it
    acts on. Then its own fit is compared with ADMB's.

    Parameters
    ----------
    model
        The model that should match.
    admb_file
        ADMB's ``.rdat``, which has every array, or its ``.par``, which has only the estimates and
        the objective. It may be an ``.RData`` file, or a shipped stock's name for NOAA's own
        results, which are the default for that stock.
    base
        The model's fit, if it has been made already.
    names
        Our name for each ADMB name that is not matched unaided: that of a fleet, an index, a
        composition, a curve or a parameter, as in ``{"rGN2": "late"}``.

    Returns
    -------
    Study
        ``facts["verified"]`` is the verdict; ``converged`` is true only with it.
        The table ``verify_not_compared`` lists what could not be compared, and why.
        ``facts["first_difference"]`` names the quantity to look at. The table ``verify`` lists
        every comparison in causal order, and ``verify_objective``, ``verify_time_series``,
        ``verify_benchmarks`` and ``verify_parameters`` show the numbers side by side.
    """
    admb_file, other_benchmarks = results_file(model.spec.source, admb_file)
    return compare_with_run(model, admb_file, base, names, other_benchmarks)
