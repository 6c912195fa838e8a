"""A folder's search for other minima, whose warnings pass to the results saved beside it."""

from contextlib import suppress
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.results.result import Result
from bam_pymc.results.stamps import of_this_code
from bam_pymc.results.study import SUFFIX, Study, load_study
from bam_pymc.results.tree import save_notices, saved_notices


def add_warnings(result: Result, search: Study) -> bool:
    """Put a search's warnings first among a result's cautions, and say whether any was new."""
    cautions = saved_notices(result, "cautions")
    given = {notice.kind for notice in cautions}
    new = [n for n in search.warnings if n.kind.startswith("minima.") and n.kind not in given]
    save_notices(result, cautions=[*new, *cautions])
    return bool(new)


def warn_of_minima(result: Result, folder: Path) -> None:
    """Add the warnings of the folder's search, if it has one of this model by this code."""
    with suppress(InputError):
        search = load_study(folder / f"minima{SUFFIX}")
        if search.fingerprint == result.attrs["fingerprint"] and of_this_code(
            search.facts.get("code", "")
        ):
            add_warnings(result, search)
