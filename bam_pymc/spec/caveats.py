"""The sentences shown with a result: its model's caveat, and which inputs are only illustrative."""

import re
from collections.abc import Iterable, Mapping

from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.spec.sections.projections import Projections
from bam_pymc.spec.sections.settings import Settings


def joined(caveats: Iterable[str]) -> str:
    """Several caveats as one, with each sentence said once."""
    sentences = (s for caveat in caveats for s in re.split(r"(?<=\.) +", caveat))
    return " ".join(dict.fromkeys(filter(None, sentences)))


def of_inputs(settings: Settings, uncertain: Mapping[str, Distribution]) -> str:
    """Which uncertain inputs have a ``source`` that starts with "illustrative"."""
    sources = [([name], entry.source) for name, entry in uncertain.items()]
    sources += [(joint.inputs, joint.source) for joint in settings.joint.values()]
    marked = {
        n for own, source in sources if source.lower().startswith("illustrative") for n in own
    }
    names = [name for name in uncertain if name in marked]
    if names and len(names) == len(uncertain):
        return "The distributions of the uncertain inputs are illustrative."
    return f"These uncertain inputs are illustrative: {', '.join(names)}." if names else ""


def sources_of(settings: Settings, uncertain: Iterable[str]) -> str:
    """Where the distributions of some uncertain inputs come from, each source once."""
    given = (settings.uncertain[name].source for name in uncertain)
    known = dict.fromkeys(
        s.rstrip(".") for s in given if s and not s.lower().startswith("illustrative")
    )
    return f"The uncertain inputs follow: {'; '.join(known)}." if known else ""


def of_scenarios(options: Projections) -> str:
    """Where the scenarios come from, if they are illustrative."""
    illustrative = options.source.lower().startswith("illustrative")
    return f"The projection scenarios are {options.source.rstrip('.')}." if illustrative else ""


def known_recruits(settings: Settings, deviation_years: tuple[int, ...]) -> str:
    """A sentence if the last years have no recruitment deviations."""
    first, last = max(deviation_years, default=settings.years[0] - 1) + 1, settings.years[1]
    years = f"{first}-{last}" if first < last else last
    text = f"The recruits of {years} have no deviations, so all intervals take them as known."
    return text * (first <= last)
