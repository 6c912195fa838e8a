"""The base fit of an output folder."""

from contextlib import suppress
from pathlib import Path

from bam_pymc.errors import InputError
from bam_pymc.estimation.fitting import fit
from bam_pymc.model import Model
from bam_pymc.results.files import write_fit
from bam_pymc.results.identity import same_model
from bam_pymc.results.result import Result, load_result, read_as
from bam_pymc.results.stamps import stamp
from bam_pymc.workflow.minima import warn_of_minima
from bam_pymc.workflow.publishing import publishing


def base_fit(model: Model, folder: Path, *, reuse: bool = True, progress: bool = True) -> Result:
    """A folder's fit if its inputs and the code are unchanged; else a new one, which is saved."""
    with publishing(model, folder):
        if reuse:
            with suppress(InputError):
                saved = load_result(folder / "fit.nc")
                if (
                    saved.attrs.get("made_with") == stamp(model, "fit")
                    and same_model(saved, model)
                    and saved.attrs.get("read_as") == read_as(model)
                ):
                    return saved
        result = fit(model, progress=progress)
        warn_of_minima(result, folder)
        write_fit(result, folder, model)
        return result
