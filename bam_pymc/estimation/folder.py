"""The base fit of an output folder."""

from contextlib import suppress
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import fit
from bam_pymc.results.files import write_fit
from bam_pymc.results.result import Result, load_result
from bam_pymc.spec.model import Model


def base_fit(model: Model, folder: Path, *, reuse: bool = True, progress: bool = True) -> Result:
    """The fit saved in a folder if its inputs are unchanged; else a new one, which is saved."""
    if reuse:
        with suppress(InputError):
            saved = load_result(folder / "fit.nc")
            if saved.attrs["fingerprint"] == model._fingerprint:
                return saved
    result = fit(model, progress=progress)
    write_fit(result, folder)
    return result
