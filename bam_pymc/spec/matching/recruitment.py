"""The years of the recruitment deviations."""

from bam_pymc.spec.base import span
from bam_pymc.spec.matching.state import Match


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
        raise match.fault("recruitment.deviations", "deviations that sum to zero need two years")
    layout.early_years = tuple(span(early.years).tolist()) if early else ()
    if set(layout.early_years) & set(layout.deviation_years):
        raise match.fault("recruitment.early_stanza", "its years overlap recruitment.deviations")
    for key in ("early_penalty", "late_penalty"):
        penalty = getattr(recruitment, key)
        if penalty and not set(span(penalty.years)) <= set(layout.deviation_years):
            raise match.fault(f"recruitment.{key}", "its years must lie within the deviations'")
    if (mean := recruitment.after_deviations) and mean[1] > max(layout.deviation_years, default=0):
        raise match.fault("recruitment.after_deviations", "these years must end by the deviations'")
