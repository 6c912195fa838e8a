"""What an output folder holds: the results and studies that belong together."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import starmap
from pathlib import Path

import numpy as np

from bam_pymc.diagnostics.residual_tables import residuals
from bam_pymc.errors import InputError
from bam_pymc.notices import INHERITED, Notice, warning, with_keys
from bam_pymc.results import estimates
from bam_pymc.results.description import KINDS
from bam_pymc.results.identity import fingerprints
from bam_pymc.results.result import Result, load_result
from bam_pymc.results.study import SUFFIX, Study, load_study
from bam_pymc.results.tree import saved_notices
from bam_pymc.spec.caveats import joined
from bam_pymc.uncertainty.comparison import unlike_inputs

FILES = {"fit": "fit.nc", "posterior": "posterior.nc", "mcb": "mcb.nc"}
_MOST_CAUTIONS = 4
_GRAVEST = (
    *("report.left_out", "minima.rival", "nuts.other_minimum", "nuts.modes", "nuts.base_outside"),
    *("advice.above_ofl", "advice.above_base", "comparison.moved", "PARAMETER.piled"),
)
"""In order, the kinds of warning that say that another status or limit is as likely."""
_SLIGHT = ("minima.slight", "nuts.tail_ess", "mcb.cold_start", "mcb.held", "mcb.at_bound")
"""Those that the estimates carry, but that hardly move them."""


@dataclass
class Contents:
    """Results by kind and studies by file name, all of one model and its data.

    ``notices`` name the files that were left out, and other warnings about the folder as a whole.
    ``aliases`` are all the hashes that stand for the model.
    """

    folder: Path
    title: str
    caveat: str
    fingerprint: str
    results: dict[str, Result] = field(default_factory=dict)
    studies: dict[str, Study] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    aliases: set[str] = field(default_factory=set)

    @property
    def converged(self) -> bool:
        return all(part.converged for _, part in self.parts())

    def parts(self) -> list[tuple[str, Result | Study]]:
        """Every result and study, with its title."""
        found: list[tuple[str, Result | Study]] = [(KINDS[k], r) for k, r in self.results.items()]
        return found + [(study.title, study) for study in self.studies.values()]

    def of_kind(self, kind: str) -> list[Study]:
        return [study for study in self.studies.values() if study.kind == kind]

    @cached_property
    def residuals(self) -> Study:
        """The fit's residuals: the saved study, or else one made now, which takes no refit."""
        return next(iter(self.of_kind("residuals")), None) or residuals(self.results["fit"])

    def _cautions(self) -> dict[Notice, list[str]]:
        """Each warning that is no failure to converge, with the titles of its parts."""
        about: dict[Notice, list[str]] = {notice: [] for notice in self.notices}
        for title, part in self.parts():
            for notice in with_keys(_own_cautions(part), {}):
                about.setdefault(notice, []).append(title)
        return about

    def alerts(self) -> tuple[list[str], list[str]]:
        """Why parts have not converged; then the other warnings. Each names its parts."""
        problems, inheriting = list[str](), []
        shown = not all(result.converged for result in self.results.values())
        for title, part in self.parts():
            for notice in part.warnings[: len(part.warnings) - len(_own_cautions(part))]:
                if shown and notice.kind == INHERITED:
                    inheriting.append(title)
                else:
                    problems.append(f"{title}: {notice}")
        if inheriting:
            titles = ", ".join(f"'{title}'" for title in dict.fromkeys(inheriting))
            problems.append(f"These studies rest on the above: {titles}.")
        return list(dict.fromkeys(problems)), [*starmap(_named, self._cautions().items())]

    def ranked(self) -> tuple[list[str], list[str]]:
        """The few warnings that bear most on status and advice, and then the others.

        A warning that only a diagnostic or a projection has comes after those of the estimates.
        """
        chief = {KINDS[kind] for kind in self.results} | {s.title for s in self.of_kind("advice")}

        def rank(notice: Notice, titles: list[str]) -> int:
            if notice.kind in _GRAVEST:
                return _GRAVEST.index(notice.kind) - len(_GRAVEST)
            return int(notice.kind in _SLIGHT or bool(titles and chief.isdisjoint(titles)))

        leading, others = dict[str, str](), dict[object, list[str]]()
        for notice, titles in sorted(self._cautions().items(), key=lambda each: rank(*each)):
            key = notice.key if titles and notice.key else notice.text
            if rank(notice, titles) < 1 and len(leading) < _MOST_CAUTIONS and key not in leading:
                leading[key] = _named(notice, titles if len(titles) == 1 else [])
            else:
                alike = (notice.kind, *titles) if "SCENARIO" in notice.kind else notice.text
                others.setdefault(alike, []).append(_named(notice, titles))
        more = " Its section says the like of {} more scenario(s)."
        merged = [first + more.format(len(rest)) * bool(rest) for first, *rest in others.values()]
        return [*leading.values()], merged


def _own_cautions(part: Result | Study) -> list[Notice]:
    return part.cautions if isinstance(part, Study) else saved_notices(part, "cautions")


def _named(notice: Notice, titles: list[str]) -> str:
    return f"{'; '.join(dict.fromkeys(titles))}: {notice}" if titles else notice.text


def collect(folder: str | Path) -> Contents:
    """Read a folder. The fit decides which model it is of; with no fit, the newest file does."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(folder, "", "there is no such folder of results")
    found: dict[str, Result | Study] = {
        name: _result(folder / name, kind)
        for kind, name in FILES.items()
        if (folder / name).exists()
    }
    # A dot marks the shadow files that macOS leaves on shared drives.
    found |= {path.name: load_study(path) for path in sorted(folder.glob(f"[!.]*{SUFFIX}"))}
    if not found:
        raise InputError(folder, "", "it holds no results to report; run fit or assess first")
    leader = max(
        found,
        key=lambda name: (
            name == FILES["fit"],
            name in FILES.values(),
            bool(_origin(found[name])[2]),
            (folder / name).stat().st_mtime,
        ),
    )
    contents = Contents(folder, *_origin(found[leader]))
    contents.aliases = fingerprints(found[leader])
    for part in found.values():  # results of one model may have been saved by different versions
        if isinstance(part, Result) and fingerprints(part) & contents.aliases:
            contents.aliases |= fingerprints(part)
    for name, part in found.items():
        if _origin(part)[2] not in ("", *contents.aliases):
            contents.notices.append(
                warning(
                    "report.left_out",
                    f"{name} is left out: its model or data differ from those of {leader}. "
                    "Run that analysis again to include it.",
                )
            )
        elif isinstance(part, Result):
            contents.results[part.kind] = part
        elif part.kind == "comparison" and _outdated(part, contents.results):
            contents.notices.append(
                warning(
                    "report.left_out",
                    f"{name} is left out: it compares other draws than those here.",
                )
            )
        else:
            contents.studies[name] = part
    contents.caveat = joined([contents.caveat, *(_origin(p)[1] for _, p in contents.parts())])
    if {"posterior", "mcb"} <= contents.results.keys() and not contents.of_kind("comparison"):
        contents.notices += unlike_inputs(contents.results["posterior"], contents.results["mcb"])
    return contents


def _result(path: Path, kind: str) -> Result:
    result = load_result(path)
    if result.kind != kind or not estimates.complete(result):
        raise InputError(path, "", f"this is not a whole {KINDS[kind]}; rename or remove it")
    return result


def _origin(part: Result | Study) -> tuple[str, str, str]:
    if isinstance(part, Study):
        return part.model_name, part.caveat, part.fingerprint
    return part.attrs["title"], part.attrs["caveat"], part.attrs["fingerprint"]


def _outdated(comparison: Study, results: dict[str, Result]) -> bool:
    """Whether the posterior or MCB was run again after they were compared."""
    row = comparison["comparison"].set_index("quantity").loc["ssb_current"]
    now = {
        kind: float(estimates.interval(result, "ssb_current", 0.9)["estimate"])
        for kind, result in results.items()
    }
    return any(
        not np.isclose(row[kind], value, rtol=1e-9, atol=0, equal_nan=True)
        for kind, value in now.items()
        if kind in row
    )
