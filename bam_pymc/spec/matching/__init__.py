"""Matches tables to settings, collecting the layout, the inputs and notes for the user."""

from bam_pymc.spec.checks.references import Fault, References
from bam_pymc.spec.matching.compositions import match_compositions
from bam_pymc.spec.matching.life_history import match_life_history
from bam_pymc.spec.matching.process import match_processes
from bam_pymc.spec.matching.recruitment import match_recruitment
from bam_pymc.spec.matching.series import match_indices, match_removals
from bam_pymc.spec.matching.state import Match
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.tables import Tables


def match_tables(settings: Settings, refs: References, tables: Tables, fault: Fault) -> Match:
    """Check every table against the settings, or raise the first fault."""
    match = Match(settings, refs, tables, fault)
    match_life_history(match)
    match_recruitment(match)
    match_removals(match)
    match_indices(match)
    match_compositions(match)
    match_processes(match)
    return match
