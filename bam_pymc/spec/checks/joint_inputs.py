"""The joint distribution of a model's uncertain inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bam_pymc.errors import suggest
from bam_pymc.families.copula import Link, Scores, links
from bam_pymc.notices import Notice, warning
from bam_pymc.spec.checks import ranges
from bam_pymc.spec.checks.lookups import Fault, require
from bam_pymc.spec.checks.references import References
from bam_pymc.spec.checks.tables_of_draws import Rows, Smoothed
from bam_pymc.spec.sections.distributions import Distribution
from bam_pymc.spec.sections.joint import Draws
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.tables import Tables, column_name


@dataclass(frozen=True)
class JointInputs:
    """Every uncertain input's own distribution, and what ties some of them together.

    An input's link is to inputs that come earlier among the model's parameters. The repr stands
    for the whole distribution, in the keys of caches.
    """

    marginals: dict[str, Distribution]
    links: dict[str, Link]
    tables: list[Rows]

    @cached_property
    def scores(self) -> dict[str, Scores]:
        """The normal score of each input that is tied to another."""
        tied = {name for own, link in self.links.items() for name in (own, *link.slopes)}
        return {
            name: Scores(self.marginals[name].quantile, self.marginals[name].support)
            for name in tied
        }

    def ties(self, name: str) -> tuple[Any, ...]:
        """All that ties one input to others, for comparing two models."""
        return self.links.get(name), [rows for rows in self.tables if name in rows.inputs]

    def at(self, shares: np.ndarray) -> dict[str, np.ndarray]:
        """The inputs at independent uniform numbers, with one for each input on the last axis."""
        own = dict(zip(self.marginals, np.moveaxis(shares, -1, 0), strict=True))
        listed: dict[str, np.ndarray] = {}
        for rows in self.tables:
            chosen = rows.values[(own[rows.inputs[0]] * len(rows.values)).astype(int)]
            listed |= dict(zip(rows.inputs, np.moveaxis(chosen, -1, 0), strict=True))
        if self.links:
            from scipy import special

            scores = {name: special.ndtri(share) for name, share in own.items()}
            for name, link in self.links.items():
                scores[name] = link.mean(scores) + link.sd * scores[name]
                own[name] = special.ndtr(scores[name])
        return {
            name: listed[name] if name in listed else marginal.quantile(own[name])
            for name, marginal in self.marginals.items()
        }

    def approximations(self) -> list[Notice]:
        """What NUTS takes in place of each table of draws."""
        found = []
        for rows in self.tables:
            columns = zip(map(self.marginals.get, rows.inputs), rows.values.T, strict=True)
            gap = max(d.largest_gap(values) for d, values in columns if isinstance(d, Smoothed))
            text = (
                f"NUTS approximates the {len(rows.values)} rows of {rows.table} "
                f"({', '.join(rows.inputs)}). Each column is a mixture of normals within its "
                f"range, whose CDF is within {gap:.3f} of the column's. A Gaussian copula keeps "
                "their rank correlations, but no other dependence. MCB uses the rows themselves."
            )
            found.append(warning("draws.approximated", text))
        return found


def joint_inputs(
    settings: Settings, references: References, tables: Tables, fault: Fault
) -> JointInputs:
    """Read the tables of draws and check the correlated inputs, or raise the first fault."""
    marginals = dict(references.uncertain)
    columns: dict[str, dict[str, np.ndarray]] = {}
    for name, parameter in references.parameters.items():
        if isinstance(entry := settings.uncertain.get(name), Draws) and parameter.fixed:
            values = _column(settings, name, entry, tables, fault)
            columns.setdefault(entry.table, {})[name] = values
            marginals[name] = Smoothed.of(values, entry.table, entry.source)
    listed = [Rows.of(table, own) for table, own in columns.items()]
    _check_joint(settings, fault)
    drawn = [name for name in references.parameters if name in marginals]
    groups = [joint.among(drawn) for joint in settings.joint.values()]
    groups += [(list(rows.inputs), rows.correlation()) for rows in listed]
    tied = {name: link for group in groups for name, link in links(*group).items()}
    return JointInputs(marginals, tied, listed)


def _check_joint(settings: Settings, fault: Fault) -> None:
    seen: dict[str, str] = {}
    for group, joint in settings.joint.items():
        key = f"joint.{group}.inputs"
        for name in joint.inputs:
            if name in settings.parameters and name not in settings.uncertain:
                raise fault(key, f"{name} needs its own distribution under [uncertain]")
            require(name, settings.uncertain, key, "entry under [uncertain]", fault)
            if isinstance(settings.uncertain[name], Draws):
                raise fault(key, f"{name} comes from a table of draws, which sets its correlations")
            if name in seen:
                raise fault(key, f"{name} is already in joint.{seen[name]}; list each input once")
            seen[name] = group


def _column(
    settings: Settings, name: str, entry: Draws, tables: Tables, fault: Fault
) -> np.ndarray:
    frame, header = tables[entry.table], column_name(entry.column or name)
    if header not in frame:
        cause = f"the table {entry.table} has no column of numbers headed {entry.column or name}."
        raise fault(f"uncertain.{name}", f"{cause} {suggest(header, frame.columns)}")
    low, high = ranges.allowed(settings, name)
    for line, value in frame[header][~frame[header].between(low, high)].items():
        cause = (
            f"column {header} has no value. Fill it in, or remove the row."
            if np.isnan(value)
            else f"{name} cannot be {value:g}: it must lie in [{low:g}, {high:g}]."
        )
        raise tables.error(entry.table, line, cause)
    if frame[header].nunique() < 2:
        raise tables.error(entry.table, None, f"column {header} does not vary; fix {name} instead.")
    return frame[header].to_numpy()


def log_ratios(joint: JointInputs, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The copula's share of each tied input's log prior, at some draws."""
    scores = {name: score(values[name]) for name, score in joint.scores.items()}
    return {n: link.log_ratio(scores[n], link.mean(scores)) for n, link in joint.links.items()}
