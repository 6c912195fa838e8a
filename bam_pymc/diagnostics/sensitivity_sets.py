"""Sensitivity sets: named changes to a base model, in one TOML file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from bam_pymc.diagnostics.refits import LATER_SECTIONS, declaration
from bam_pymc.errors import InputError, suggest
from bam_pymc.model import Model
from bam_pymc.notices import Notice, warning
from bam_pymc.results.identity import same_model
from bam_pymc.results.stamps import stamp
from bam_pymc.spec import document
from bam_pymc.spec.sections.base import NonNegative, Section, default
from bam_pymc.spec.sections.joint import with_inputs
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.spec.shipped import shipped_models
from bam_pymc.spec.specification import Specification

FORMAT = 1
BASE = "Base"
_ANALYSES = {
    "fit": ("a fit", ()),
    "posterior": ("NUTS", ("uncertain", "joint")),
    "mcb": ("MCB", ("uncertain", "joint", "mcb")),
}
"""The words for each kind of result, and those of the later sections that it uses."""


class Run(Section):
    """One run. The runs that it is ``like`` apply first, then ``remove``, ``set``, ``multiply``."""

    description: str = ""
    group: str = ""
    like: list[str] = default([])
    remove: list[str] = default([])
    set: dict[str, Any] = default({})
    multiply: dict[str, NonNegative] = default({})
    data: str | None = None


class RunSet(Section):
    format: Literal[1]
    runs: Annotated[dict[str, Run], Field(min_length=1)]


@dataclass
class Variant:
    """A run's model. ``held`` lists the base model's uncertain inputs that the run fixes.

    ``keys`` are those that it sets or removes, and ``spared`` the parameters that match a pattern
    of ``multiply`` but are estimated, or zero.
    """

    name: str
    description: str
    group: str
    model: Model
    held: list[str]
    keys: list[str] = field(default_factory=list)
    spared: list[str] = field(default_factory=list)

    def warnings(self, base: Model, kind: str, repeats: bool = False) -> list[Notice]:
        """What the run asks for in vain, in a result of some kind.

        ``repeats`` says that its results have been seen to be those of the base run.
        """
        (analysis, used), name, found = _ANALYSES[kind], self.name, []
        idle = {*LATER_SECTIONS} - {*used}
        if keys := [key for key in self.keys if key.partition(".")[0].strip('" ') in idle]:
            text = f"Run {name} changes {', '.join(keys)}, which {analysis} does not use."
            found.append(warning("runs.RUN.no_effect", text, name))
        if self.spared:
            text = f"Run {name}: multiply leaves {', '.join(self.spared)} unchanged, as it changes"
            text += " only fixed values other than zero."
            found.append(warning("runs.RUN.multiply", text, name))
        alike = same_model(self.model, base) and stamp(self.model, kind) == stamp(base, kind)
        if name != BASE and (alike or repeats):
            text = f"Run {name} changes nothing that {analysis} uses, so it repeats base."
            found.append(warning("runs.RUN.repeats", text, name))
        if self.held and kind != "fit":
            text = f"Run {name} sets {', '.join(self.held)}, so {analysis} does not vary it."
            found.append(warning("runs.RUN.held", text, name))
        return found


def variants(
    model: Model, runs: str | Path | Mapping[str, Any] | None, only: Sequence[str] | None
) -> list[Variant]:
    """The validated model of each chosen run. Nothing is compiled."""
    if isinstance(runs, Mapping):
        source, text, folder = "runs", "", Path()
        content = {"format": FORMAT, "runs": dict(runs)}
    else:
        path = _find(Path(model.spec.source).stem if runs is None else runs, runs is None)
        source, text, folder = str(path), document.read_text(path), path.parent
        content = document.parse(text, path)

    def fault(key: str, cause: str) -> InputError:
        return InputError(source, document.locate(text, key), cause)

    if isinstance(version := content.get("format"), int) and version > FORMAT:
        raise fault("format", f"format {version} needs a newer bam_pymc than this one")
    _refuse_split_keys(text, source)
    declared = document.validate(RunSet, content, source, text).runs
    chosen = [only] if isinstance(only, str) else list(dict.fromkeys(only or declared))

    def steps(name: str, trail: tuple[str, ...]) -> list[str]:
        if name in trail:
            raise fault(f"runs.{name}.like", "the runs go round in a circle")
        if name not in declared:
            key = f"runs.{trail[-1]}.like" if trail else ""
            raise fault(key, f"there is no run named '{name}'. {suggest(name, declared)}")
        earlier = [step for other in declared[name].like for step in steps(other, (*trail, name))]
        return list(dict.fromkeys([*earlier, name]))

    found = []
    for name in chosen:
        applied = [declared[step] for step in steps(name, ())]
        if name.lower() == BASE.lower():
            raise fault(f"runs.{name}", "this name is kept for the base run; choose another")
        try:
            changed, held, spared = _apply(model, applied, folder)
        except InputError as error:
            table = "" if error.source in ("--set", model.spec.source) else error.source
            cause = ": ".join(filter(None, [table, error.place, error.cause]))
            raise fault(f"runs.{name}", cause) from None
        keys = list(dict.fromkeys(key for run in applied for key in (*run.remove, *run.set)))
        labels = applied[-1].description, applied[-1].group
        found.append(Variant(name, *labels, changed, held, keys, spared))
    return found


def with_changes(model: Model, changes: Mapping[str, Any]) -> Model:
    """A model with some keys set. As in a run, an input that is set is no longer uncertain."""
    return _apply(model, [Run(set=dict(changes))], Path())[0]


def _refuse_split_keys(text: str, source: str) -> None:
    """``set."a.b".c = 1`` parses as a whole new table ``a.b``, which would lose its other keys."""
    table = ""
    for number, line in enumerate(text.splitlines(), 1):
        if header := re.match(r"\s*\[([^\]]+)\]", line):
            table = header[1].strip()
        elif setting := re.match(r"""((?:"[^"]*"|'[^']*'|[\w.\s-])+)=""", line):
            path = f"{table}.{setting[1].strip()}"
            if split := re.search(r"""\.\s*set\s*\.\s*("[^"]*"|'[^']*')\s*\.(.+)""", path):
                if table.endswith(split[1]):  # a header of its own, so a whole table is meant
                    continue
                key = re.sub(r"""["'\s]""", "", f"{split[1]}.{split[2]}")
                cause = f'write the whole dotted key in quotes, as in "{key}"'
                raise InputError(source, f"line {number}", cause)


def _find(name: str | Path, implied: bool) -> Path:
    if not implied and Path(name).is_file():
        return Path(name)
    shipped = shipped_models("sensitivities")
    if str(name) in shipped:
        return shipped[str(name)]
    if implied:
        raise InputError(
            "runs", "", f"no sensitivity set ships for {name}; name a file with --runs"
        )
    raise InputError(
        name, "", f"there is no such file or shipped set. {suggest(str(name), shipped)}"
    )


def _apply(model: Model, runs: list[Run], folder: Path) -> tuple[Model, list[str], list[str]]:
    """The changed model, the inputs that it no longer draws, and what ``multiply`` passed over."""
    content, named, spared = model.spec.content, list[str](), list[str]()
    tables_from, tables = model.spec.folder, model.tables or None

    def build(uncertain: dict[str, Any]) -> Model:
        whole = with_inputs(content, uncertain)
        source, extensions = model.spec.source, model.spec.extensions
        return Model(Specification(whole, source, "", tables_from, tables, extensions))

    if not any(run.remove or run.set or run.multiply or run.data for run in runs):
        raise InputError("", "", "it changes nothing; give set, multiply, remove or data")
    for run in runs:
        if run.data:
            tables_from, tables = (folder / run.data).resolve(), None
        for key, value in run.set.items():
            if key == "data":
                raise InputError("", key, "give data beside set, not inside it")
            if isinstance(value, Mapping) and "." not in key:
                cause = (
                    f'write the whole dotted key in quotes, as in "{key}.{next(iter(value), "")}"'
                )
                raise InputError("", key, cause)
        content = document.changed(document.changed(content, dict.fromkeys(run.remove)), run.set)
        products, passed = _products(build({}), run.multiply) if run.multiply else ({}, [])
        spared += [name for name in passed if name not in spared]
        content = document.changed(content, products)
        named += [key.replace('"', "") for key in (*run.set, *products)]

    # A prior would override the value that the run sets, unless the run declares that prior too.
    before = model.settings.parameters
    after = document.validate(
        Settings, content | {"uncertain": {}}, model.spec.source, ""
    ).parameters
    declared, original = content.get("uncertain", {}), model.spec.content.get("uncertain", {})
    kept = {
        name: entry
        for name, entry in declared.items()
        if entry != original.get(name)
        or f"uncertain.{name}" in named
        or (after.get(name) == before[name] and name not in named)
    }
    return build(kept), [name for name in original if name not in kept and name in after], spared


def _products(model: Model, factors: Mapping[str, float]) -> tuple[dict[str, Any], list[str]]:
    """Changes that multiply the fixed parameters matching each pattern, and the other matches."""
    parameters = model.spec.references.parameters
    fixed = {name: p.start for name, p in parameters.items() if p.fixed}
    values: dict[str, float] = {}
    spared = []
    for pattern, factor in factors.items():
        matches = [name for name in parameters if name == pattern or fnmatchcase(name, pattern)]
        if not (names := [name for name in matches if name in fixed]):
            raise InputError("", pattern, f"no fixed parameter matches. {suggest(pattern, fixed)}")
        values |= {name: values.get(name, fixed[name]) * factor for name in names}
        spared += [name for name in matches if not fixed.get(name)]
    changes = {name: declaration(model, name, start=value) for name, value in values.items()}
    return changes, list(dict.fromkeys(spared))
