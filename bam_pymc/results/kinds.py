"""Each kind of result and study, declared once: its files, figures, dependencies and place.

Saving, the inventory of a folder, the stamps and the report all read these two tables.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Picture:
    """A study's figure: ``figures.plot_NAME``, if ``when`` holds for the study.

    A command saves it as ``file``, in which {stem} is the start of the study's own file name. With
    a * there it is drawn for each composition, from the fit, and the report has it elsewhere.
    """

    name: str
    file: str | None = "{stem}.png"
    when: Callable[[Any], bool] = lambda _: True


@dataclass(frozen=True)
class Kind:
    """One kind of result or study.

    Attributes
    ----------
    section
        The anchor of the report's section that shows it. Within one, the order is this file's.
    pictures
        Its figures.
    directed_by
        The sections of the model file, beyond the base run's, whose change puts it out of date.
    rests_on
        The results that it is made from. {source} is each of the study's sources.
    beside
        Its files, other than its own, its tables and its figures.
    notes
        A caption for each table that needs one.
    """

    section: str = "diagnostics"
    pictures: tuple[Picture, ...] = ()
    directed_by: tuple[str, ...] = ()
    rests_on: tuple[str, ...] = ()
    beside: tuple[str, ...] = ()
    notes: Mapping[str, str] = field(default_factory=dict)


def drawn(name: str, section: str = "diagnostics", **rest: Any) -> dict[str, Kind]:
    """A kind of study with one figure, of its own name."""
    return {name: Kind(section, (Picture(name),), **rest)}


_DRAWS = ("uncertain", "mcb")
RESULTS = {
    "fit": Kind(beside=("fit.json", "time_series.csv", "parameters.csv", "benchmarks.csv")),
    "posterior": Kind(directed_by=("uncertain",), beside=("sample.json",)),
    "mcb": Kind(directed_by=_DRAWS, beside=("mcb.json", "mcb_trials.csv", "mcb_running_se.csv")),
    "cut": Kind(directed_by=("uncertain",), beside=("cut.json",)),
    "combined": Kind(directed_by=_DRAWS, beside=("combined.json",)),
}
_PROJECTED: dict[str, Any] = {"directed_by": ("projections",), "rests_on": ("{source}.nc",)}
STUDIES = {
    **drawn(
        "advice",
        "advice",
        notes={
            "advice_summary": "Landings in thousands of pounds (klb), by the source of the draws.",
            "advice_details": "The ABC in thousands of fish (kfish) and in any other weight, the "
            "dead discards and the median F that go with it, and its risks.",
        },
        **_PROJECTED,
    ),
    "interim": Kind("advice", **_PROJECTED),
    **drawn("decision", "advice", **_PROJECTED),
    **drawn(
        "bridge",
        "bridge",
        notes={
            "bridge_estimates": "Ref marks the reference point, and recruits are in fish.",
            "bridge_steps": "Each value over that of the step before.",
        },
    ),
    **drawn("assessments", "bridge"),
    "comparison": Kind(
        "uncertainty",
        (
            Picture("comparison", None),
            Picture("gap", "comparison_gap.png", lambda study: "comparison_gap" in study.tables),
        ),
        rests_on=("posterior.nc", "mcb.nc", "cut.nc"),
        notes={"comparison_summary": "The width ratio is the posterior's interval over MCB's."},
    ),
    "prior_sensitivity": Kind(
        "uncertainty", (Picture("prior_sensitivity", None),), rests_on=("posterior.nc",)
    ),
    **drawn(
        "coverage",
        "coverage",
        directed_by=_DRAWS,
        notes={
            "coverage_summary": "Coverage, its SE, bias and width are shares. map is the delta "
            "method.",
            "coverage_status": "Stated is the mean probability given. A lower Brier score is "
            "better. Sure counts the replicates with a probability of at most 0.1 or at least 0.9.",
        },
    ),
    **drawn(
        "loo",
        "models",
        rests_on=("combined.nc",),
        notes={
            "loo": "ELPD is the expected log predictive density, and higher is better. Unreliable "
            "counts the observations whose score is doubtful. The weights are by stacking."
        },
    ),
    **drawn("combined", "models", directed_by=_DRAWS, rests_on=("combined.nc",)),
    "residuals": Kind(
        pictures=(
            Picture("residuals"),
            Picture("osa", "residuals_osa.png", lambda s: s["residuals_bins"]["osa"].notna().any()),
            Picture("spay", "residuals_spay.png"),
            Picture("composition_residuals", "residuals_pearson_*.png"),
        )
    ),
    **drawn("reweight"),
    **drawn("jitter"),
    **drawn("profile"),
    **drawn("retro"),
    "forecast_skill": Kind(directed_by=("uncertain",), rests_on=("posterior.nc",)),
    **drawn("sensitivity"),
    **drawn("aspm"),
    **drawn("self_test"),
    **drawn("catch_curves"),
    **drawn(
        "production",
        directed_by=("production",),
        beside=("{stem}.nc", "{stem}.json"),
        notes={
            "production_estimates": "f_status is last-year F / Fmsy, and b_status is final B / "
            "Bmsy."
        },
    ),
    "closed_loop": Kind(
        "closed_loop",
        (Picture("closed_loop"), Picture("trade_offs", "closed_loop_trade_offs.png")),
        directed_by=("closed_loop", "projections"),
        rests_on=("{source}.nc",),
        notes={
            "closed_loop_risks": "SE is the Monte Carlo error. A stock has collapsed if its SSB "
            "ever falls below 5% of its target. The years to rebuild are of the stocks that do.",
            "closed_loop_catches": "Variability is the mean yearly change over the mean landings. "
            "SSB error is the mean absolute log error of an assessment's last SSB.",
        },
    ),
    "projections": Kind(
        "projections",
        **_PROJECTED,
        notes=dict.fromkeys(
            (f"projection_summary{end}" for end in ("", "_posterior", "_mcb")),
            "First is the year in which management starts, and last is the last year projected.",
        ),
    ),
}


def kind_of(name: str) -> Kind:
    """A kind of study. One that is not listed has only tables, and counts as a diagnostic."""
    return STUDIES.get(name, Kind())
