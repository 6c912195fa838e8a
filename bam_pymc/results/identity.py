"""Whether a result is of a given model, or of the same model as another result."""

from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.results.result import EXTENDED, Result
from bam_pymc.results.study import Study


def fingerprints(source: Model | Result | Study) -> set[str]:
    """The hashes that stand for a base run. A user's own study may have none.

    A hash covers every setting, so it changes when a release adds one. A result therefore has the
    hash that it was saved with, and that of its stored model as this version reads it.
    """
    if isinstance(source, Model):
        return {source.spec.fingerprint}
    if isinstance(source, Study):
        return {source.fingerprint}
    saved = {source.attrs["fingerprint"]}
    if (
        "additions" in source.attrs or EXTENDED in source.warnings
    ):  # its stored model lacks the extensions
        return saved
    return saved | {source.model.spec.fingerprint}


def same_model(first: Model | Result | set[str], other: Model | Result) -> bool:
    """Whether the two share their base run: its settings, its data and any extensions.

    ``first`` may be the hashes that some files were saved with.
    """
    if isinstance(first, Result) and isinstance(other, Model):  # spares reading the stored model
        return same_model({first.attrs["fingerprint"]}, other) or same_model(other, first)
    return bool((first if isinstance(first, set) else fingerprints(first)) & fingerprints(other))


def require_fit(base: object, model: Model | Result, argument: str = "base") -> None:
    """Raise unless an argument is a fit of a model, or of the model that a result is of."""
    is_fit = isinstance(base, Result) and base.attrs.get("kind") == "fit"
    if not (is_fit and isinstance(base, Result) and same_model(base, model)):
        raise InputError(argument, "", "it is not a fit of this model; fit the model again")
