"""Whether a result is of a given model, or of the same model as another result."""

from bam_pymc.errors import InputError
from bam_pymc.model import Model
from bam_pymc.results.result import EXTENDED, Result


def fingerprints(source: Model | Result) -> set[str]:
    """The hashes that stand for a base run.

    A hash covers every setting, so it changes when a release adds one. A result therefore has the
    hash that it was saved with, and that of its stored model as this version reads it.
    """
    if isinstance(source, Model):
        return {source.spec.fingerprint}
    saved = {source.attrs["fingerprint"]}
    if EXTENDED in source.warnings:  # its stored model lacks the extensions
        return saved
    return saved | {source.model.spec.fingerprint}


def same_model(result: Result, other: Model | Result) -> bool:
    """Whether the two share their base run: its settings, its data and any extensions."""
    if isinstance(other, Model) and result.attrs["fingerprint"] == other.spec.fingerprint:
        return True
    return bool(fingerprints(result) & fingerprints(other))


def require_fit(base: object, model: Model | Result, argument: str = "base") -> None:
    """Raise unless an argument is a fit of a model, or of the model that a result is of."""
    is_fit = isinstance(base, Result) and base.attrs.get("kind") == "fit"
    if not (is_fit and isinstance(base, Result) and same_model(base, model)):
        raise InputError(argument, "", "it is not a fit of this model; fit the model again")
