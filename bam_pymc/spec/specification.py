"""A model file, validated and matched to its tables: the package's own view of a ``Model``."""

import copy
import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from bam_pymc.errors import InputError
from bam_pymc.notices import Notice, warning
from bam_pymc.spec import document
from bam_pymc.spec.checks.joint_inputs import JointInputs, joint_inputs
from bam_pymc.spec.checks.references import resolve
from bam_pymc.spec.checks.term_weights import term_weights
from bam_pymc.spec.extensions import Additions, Extension, check_replaced, without_replaced
from bam_pymc.spec.matching import match_tables
from bam_pymc.spec.matching.layout import Inputs, table_names
from bam_pymc.spec.sections.joint import with_inputs
from bam_pymc.spec.sections.parameters import with_marked_prior
from bam_pymc.spec.sections.settings import FORMAT, MODEL_SECTIONS, Settings
from bam_pymc.spec.warnings.judging import judged
from bam_pymc.tables import Tables, read_tables

Supply = Callable[[Path], Path | None]


def read_specification(
    path: Path, data: str | Path | None, changes: Mapping[str, Any], supply: Supply | None = None
) -> "Specification":
    """A model file with its tables. ``supply`` finds the folder, if nothing else names one."""
    text = document.read_text(path)
    content = document.changed(document.parse(text, path), changes)
    content.setdefault("name", path.stem)
    if data is None and isinstance(content.get("data"), str):
        data = (path.parent / content["data"]).resolve()
    if data is None and supply:
        data = supply(path)
    folder = None if data is None else Path(data).absolute()
    return Specification(content, str(path), text, folder, changes=tuple(changes))


class Specification:
    """All that is known of a model before its graph is built. It never changes once made.

    ``content`` is the file as parsed, and ``settings`` the same with its defaults. ``references``
    resolves the names in it, ``layout`` says which years and bins each data source has, and
    ``inputs`` holds every number that may differ between refits. ``doubts`` are lasting warnings.
    ``sampled`` marks the model of ``for_nuts``, which estimates the spread of any process error.
    """

    def __init__(
        self,
        content: document.Document,
        source: str,
        text: str = "",
        folder: Path | None = None,
        tables: Tables | None = None,
        extensions: Mapping[str, Extension] | None = None,
        changes: tuple[str, ...] = (),
        sampled: bool = False,
    ) -> None:
        self.content, self.source, self.text, self.folder = content, source, text, folder
        self.changes, self.extensions = changes, dict(extensions or {})
        self.sampled = sampled
        version = content.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise self.fault("format", f"format {version} needs a newer bam_pymc than this one")
        self.settings = document.validate(Settings, content, self.origin, text)
        self.references = resolve(self.settings, self.fault, sampled)
        self.tables = self._with_missing(tables)
        joint = joint_inputs(self.settings, self.references, self.tables, self.fault)
        self.references = replace(self.references, uncertain=joint.marginals)
        matched = match_tables(self.settings, self.references, self.tables, self.fault)
        self.layout, self._inputs, self._given = matched.layout, matched.inputs, Inputs()
        self.replaced = tuple(name for e in self.extensions.values() for name in e.replaces)
        check_replaced(self.replaced, self.settings, self.references, self.fault)
        self.references = without_replaced(self.references, self.replaced)
        self._additions = None if self.extensions else Additions()
        self.doubts, self.notes = judged(matched, folder, changes, len(self.extensions))

    @property
    def additions(self) -> Additions:
        """What the extensions add. The first use builds the graph to find out."""
        if self._additions is None:
            self._additions = next(iter(self.extensions.values())).survey(self)
        return self._additions

    @property
    def inputs(self) -> Inputs:
        added = {f"{name}.observed": seen.values for name, seen in self.additions.observed.items()}
        return self._inputs | added | self._given if added or self._given else self._inputs

    def described(self, additions: Additions) -> "Specification":
        """A copy that takes some additions on trust, for use where their code is not run."""
        other = copy.copy(self)
        vars(other)["_additions"] = additions
        other.references = without_replaced(self.references, additions.replaced)
        for cached in ("joint", "held_by_nuts", "for_nuts", "structure", "fingerprint"):
            vars(other).pop(cached, None)
        return other

    def given(self, inputs: Inputs) -> "Specification":
        """A copy with other observations or fixed values, for one refit among many.

        Its tables and settings are not changed to match, so no result may be saved from it.
        """
        other, sampled = copy.copy(self), self.for_nuts
        own = {name: value for name, value in inputs.items() if name in self.inputs}
        vars(other).update(_given=self._given | own, structure=self.structure, joint=self.joint)
        vars(other)["for_nuts"] = other if sampled is self else sampled.given(inputs)
        return other

    @property
    def origin(self) -> str:
        return self.source + (f" (with {', '.join(self.changes)} set)" if self.changes else "")

    def fault(self, key: str, cause: str) -> InputError:
        """The error for a key of this model's file."""
        return InputError(self.origin, document.locate(self.text, key), cause)

    def _with_missing(self, tables: Tables | None) -> Tables:
        required, optional = table_names(self.settings)
        missing = [name for name in required if tables is None or name not in tables]
        if tables is not None and not missing:
            return tables
        if self.folder is None:
            cause = f"no folder is named for the table {missing[0]}; give it with --data DIR"
            raise self.fault("data", cause)
        found = read_tables(self.folder, missing, optional if tables is None else ())
        return found if tables is None else tables.joined(found)

    def changed(
        self,
        changes: Mapping[str, Any] | None = None,
        tables: Tables | None = None,
        extensions: Mapping[str, Extension] | None = None,
    ) -> "Specification":
        return Specification(
            document.changed(self.content, changes or {}),
            self.source,
            self.text,
            self.folder,
            tables or self.tables,
            self.extensions | dict(extensions or {}),
            tuple(dict.fromkeys([*self.changes, *(changes or ())])),
            self.sampled,
        )

    @cached_property
    def joint(self) -> JointInputs:
        """The distribution of the uncertain inputs that no extension replaces."""
        return joint_inputs(self.settings, self.references, self.tables, self.fault)

    @cached_property
    def held_by_nuts(self) -> list[str]:
        """The uncertain inputs that a posterior holds at the base run's values."""
        return term_weights(self.settings, self.references.uncertain)

    @cached_property
    def for_nuts(self) -> "Specification":
        """The model that NUTS samples: its own priors, and the inputs that have a posterior."""
        if not (self.held_by_nuts or self.nuts_priors or self.references.nuts_only):
            return self
        content = _with_nuts_priors(self.content)
        if self.held_by_nuts:
            kept = content["uncertain"].items()
            content = with_inputs(content, {n: d for n, d in kept if n not in self.held_by_nuts})
        rest = self.source, self.text, self.folder, self.tables, self.extensions, self.changes
        return Specification(content, *rest, sampled=True)

    @property
    def nuts_priors(self) -> list[str]:
        """The estimates whose prior under NUTS is not that of the base run."""
        return [name for name, p in self.references.parameters.items() if p.nuts_prior]

    @property
    def held_spreads(self) -> list[Notice]:
        """A caution for a fit or MCB, if it holds what NUTS would estimate."""
        held = ", ".join(f"{name} = {self.inputs[name]:g}" for name in self.references.nuts_only)
        text = f"The fit and MCB hold {held}. NUTS and fit --marginal estimate such a spread."
        return [warning("process.held", text)] if held else []

    @cached_property
    def structure(self) -> str:
        """A hash of all that shapes the graph: everything but the values that are its inputs."""
        sections = {*MODEL_SECTIONS} - {"benchmarks"}
        shape = _without_values(self.settings.model_dump(include=sections))
        status = self.settings.benchmarks
        shape["current_mean"] = status.current_mean
        shape["adjusted"] = {n: (p.fixed, p.bounds) for n, p in self.references.adjusted.items()}
        added = [self.additions.digest, *self.replaced] if self.extensions else []
        return _digest(shape, status.current_years, status.f, status.weight, self.layout, added)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that a base run depends on."""
        settings = self.settings.model_dump(include={*MODEL_SECTIONS, "name", "caveat"})
        inputs = {name: value.tolist() for name, value in self.inputs.items()}
        inputs |= {name: free.start for name, free in self.additions.free.items()}
        return _digest(self.structure, settings, inputs)


def _with_nuts_priors(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    found = {key: _with_nuts_priors(child) for key, child in node.items()}
    found = with_marked_prior(found)
    if "start" in found and "nuts_prior" in found:
        found["prior"] = found.pop("nuts_prior")
    return found


def _without_values(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    if node.keys() == {"start", "bounds", "fixed", "prior", "nuts_prior", "same_as"}:
        node = node | {"nuts_prior": None}
        return node | {"start": None, "bounds": None if node["fixed"] else node["bounds"]}
    return {key: _without_values(child) for key, child in node.items() if key != "log_f_start"}


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()
