"""A folder's search for other minima, whose warnings pass to the results saved beside it."""

import json
from contextlib import suppress
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.results.result import Result
from bam_pymc.results.stamps import of_this_code
from bam_pymc.results.study import SUFFIX, Study, load_study


def add_warnings(result: Result, search: Study) -> bool:
    """Put a search's warnings first among a result's cautions, and say whether any was new."""
    cautions = json.loads(result.attrs["cautions"])
    new = [text for text in search.facts.get("lasting", []) if text not in cautions]
    result.attrs["cautions"] = json.dumps([*new, *cautions])
    return bool(new)


def warn_of_minima(result: Result, folder: Path) -> None:
    """Add the warnings of the folder's search, if it has one of this model by this code."""
    with suppress(InputError):
        search = load_study(folder / f"minima{SUFFIX}")
        if search.fingerprint == result.attrs["fingerprint"] and of_this_code(
            search.facts.get("code", "")
        ):
            add_warnings(result, search)
