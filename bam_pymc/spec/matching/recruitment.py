"""The years of the recruitment deviations, and what their bias correction assumes."""

import numpy as np

from bam_pymc.equations.recruitment import stationary_variance
from bam_pymc.notices import warning
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.base import span
from bam_pymc.tables.cells import listed


def match_recruitment(match: Match) -> None:
    recruitment, layout = match.settings.recruitment, match.layout
    early = recruitment.early_stanza
    default = ((early.years[1] if early else match.first) + 1, match.last)
    windows = {
        "recruitment.deviations": default
        if recruitment.deviations is None
        else recruitment.deviations,
        "recruitment.early_stanza.years": early and early.years,
        "recruitment.after_deviations": recruitment.after_deviations,
        "benchmarks.proxy_recruitment": match.settings.benchmarks.proxy_recruitment,
    }
    for key, window in windows.items():
        if isinstance(window, tuple):
            match.require_years(key, window)
    if isinstance(window := windows["recruitment.deviations"], tuple):
        layout.deviation_years = tuple(span(window).tolist())
    if len(layout.deviation_years) == 1:
        kind = " that sum to zero" * recruitment.sum_to_zero
        raise match.fault("recruitment.deviations", f"deviations{kind} need two years")
    layout.early_years = tuple(span(early.years).tolist()) if early else ()
    if set(layout.early_years) & set(layout.deviation_years):
        raise match.fault("recruitment.early_stanza", "its years overlap recruitment.deviations")
    for key in ("early_penalty", "late_penalty"):
        penalty = getattr(recruitment, key)
        if penalty and not set(span(penalty.years)) <= set(layout.deviation_years):
            raise match.fault(f"recruitment.{key}", "its years must lie within the deviations'")
    if (mean := recruitment.after_deviations) and mean[1] > max(layout.deviation_years, default=0):
        raise match.fault("recruitment.after_deviations", "these years must end by the deviations'")
    _check_last_years(match)
    if (
        recruitment.early_level
        and min([*layout.early_years, *layout.deviation_years], default=match.first) == match.first
    ):
        cause = (
            "it sets recruits before the first deviation, and there are no such years; remove it"
        )
        raise match.fault("recruitment.early_level", cause)
    _check_bias_correction(match)


def _check_last_years(match: Match) -> None:
    """The key holds the count, so that an entry under ``intended`` lapses when years are added."""
    years = match.layout.deviation_years
    if years and (count := match.last - years[-1]):
        text = (
            f"The last {count} year(s), {listed(range(years[-1] + 1, match.last + 1))}, have no "
            "recruitment deviations, so no data can move their recruits. If you have added years, "
            "extend recruitment.deviations too."
        )
        match.doubts.append(warning("recruitment.last_COUNT", text, count))


def _check_bias_correction(match: Match) -> None:
    """Warn if autocorrelated deviations get BAM's correction, and the file has not chosen it."""
    recruitment, refs = match.settings.recruitment, match.refs
    if recruitment.bias_correction or "bias_variance" in recruitment.model_fields_set:
        return
    name = recruitment.autocorrelation.same_as or "recruitment.autocorrelation"
    rho = refs.parameters[name]
    if rho.fixed and not rho.start and name not in refs.uncertain:
        return
    sigma, sizes = refs.parameters[recruitment.sigma.same_as or "recruitment.sigma"].start, ""
    if 0 < abs(rho.start) <= 0.99 and sigma < 3:
        step, whole = (np.exp(stationary_variance(sigma, r) / 2) for r in (0.0, rho.start))
        sizes = (
            f" At a sigma of {sigma:g} and an autocorrelation of {rho.start:g} it is {step:.3f}, "
            f"where the mean is {whole:.3f} times the median."
        )
    text = (
        "With autocorrelation, recruitment.sigma is the SD of a yearly step, but the bias "
        f"correction takes it as the deviations' whole SD, as BAM does.{sizes} Benchmarks and "
        'projections then have too few recruits. Set recruitment.bias_variance = "stationary".'
    )
    match.doubts.append(warning("recruitment.bias_variance", text))
