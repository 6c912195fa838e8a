"""The years in which each process has deviations."""

from bam_pymc.notices import note, warning
from bam_pymc.spec.checks.curves import with_parts
from bam_pymc.spec.checks.process_error import curves_with, reference_sentences
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.process import MORTALITY


def match_processes(match: Match) -> None:
    settings = match.settings
    for name in match.refs.processes:
        process = settings.process[name]
        years = process.years or _years_in_use(match, name)
        first = min(years, default=match.last + 1) + (process.form == "random_walk")
        last = min(max(years, default=match.last), match.last)
        match.layout.innovation_years[name] = tuple(range(first, last + 1))
    if sentences := reference_sentences(settings, match.refs.processes):
        match.require_years("yearly.reference_years", settings.reference_years)
        match.notes += [note("process.reference_years", text) for text in sentences]
    if MORTALITY in match.refs.processes and settings.mortality_reach == "curve":
        text = (
            'With reach = "curve", the deviations of M in the reference years set the '
            "spawner-recruit curve of every year, and the fit can use them to move early "
            f"recruitment. Remove reach from [process.{MORTALITY}], and fit again."
        )
        match.doubts.append(warning("process.natural_mortality.reach", text))


def _years_in_use(match: Match, name: str) -> tuple[int, ...]:
    """The years in which something that varies acts on the stock, or on a prediction."""
    settings, layout, refs = match.settings, match.layout, match.refs
    if name == MORTALITY:
        return settings.years
    if name.startswith("indices."):
        return layout.indices[name.removesuffix(".log_q")].years
    own = set(curves_with(settings, name, refs.curves))
    varying = {c for c in refs.curves if own & set(with_parts([c], refs.parts, match.fault))}
    uses = [(user, series.years) for user, series in (layout.streams | layout.indices).items()]
    uses += [
        (composition.of, layout.compositions[f"compositions.{short}"].sampled)
        for short, composition in settings.compositions.items()
    ]
    return tuple(
        year
        for user, years in uses
        for year in years
        if user in refs.selectivity and refs.selectivity[user][year - match.first] in varying
    )
