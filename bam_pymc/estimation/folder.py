"""The base fit of an output folder."""

from contextlib import suppress
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import fit
from bam_pymc.estimation.objective import source_hash
from bam_pymc.results.files import write_fit
from bam_pymc.results.result import Result, load_result
from bam_pymc.spec.model import Model


def base_fit(model: Model, folder: Path, *, reuse: bool = True, progress: bool = True) -> Result:
    """A folder's fit if its inputs and equations are unchanged; else a new one, which is saved."""
    if reuse:
        with suppress(InputError):
            saved = load_result(folder / "fit.nc")
            made_from = saved.attrs["fingerprint"], saved.attrs.get("equations")
            if made_from == (model._fingerprint, source_hash()):
                return saved
    result = fit(model, progress=progress)
    write_fit(result, folder)
    return result
