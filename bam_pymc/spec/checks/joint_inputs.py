"""The joint distribution of a model's uncertain inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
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
from bam_pymc.spec.sections.joint import Draws, Follower
from bam_pymc.spec.sections.settings import Settings
from bam_pymc.tables import Tables, column_name

_ROUNDING = 1e-6


@dataclass(frozen=True)
class JointInputs:
    """Every uncertain input's own distribution, and what ties some of them together.

    An input's link is to inputs that come earlier among the model's parameters. The repr stands
    for the whole distribution, in the keys of caches.
    """

    marginals: dict[str, Distribution]
    links: dict[str, Link]
    tables: list[Rows]
    caps: dict[str, str]
    """For each input of a descending group but the first, the one before it."""
    followers: dict[str, tuple[str, float]]
    """Inputs with no draw of their own: the one that each follows, and the multiple."""

    @cached_property
    def scores(self) -> dict[str, Scores]:
        """The normal score of each input that is tied to another."""
        tied = {name for own, link in self.links.items() for name in (own, *link.slopes)}
        tied |= {*self.caps, *self.caps.values()}
        return {
            name: Scores(self.marginals[name].quantile, self.marginals[name].support)
            for name in tied
        }

    def ties(self, name: str) -> tuple[Any, ...]:
        """All that ties one input to others, for comparing two models."""
        tables = [rows for rows in self.tables if name in rows.inputs]
        led = {own: times for own, (leader, times) in self.followers.items() if leader == name}
        return self.links.get(name), tables, self.caps.get(name), led

    def followed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Values of the inputs that are drawn, and of those that follow them."""
        return {**values, **{n: times * values[own] for n, (own, times) in self.followers.items()}}

    def share_below(self, name: str, cap: Any, xp: Any = np) -> Any:
        """The share of an input's own distribution that lies under a cap."""
        from scipy import special

        erfc = special.erfc if xp is np else xp.erfc
        highest = float(self.marginals[name].quantile(1 - 1e-7))
        return erfc(-self.scores[name](xp.minimum(cap, highest), xp) / np.sqrt(2)) / 2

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
        values = {
            name: listed[name] if name in listed else marginal.quantile(own[name])
            for name, marginal in self.marginals.items()
        }
        for name, above in self.caps.items():
            values[name] = self.capped(name, own[name], values[above])
        return self.followed(values)

    def capped(self, name: str, share: Any, cap: Any) -> np.ndarray:
        """Quantiles of an input's distribution, truncated at a cap."""
        cap = np.asarray(cap)
        return np.minimum(self.marginals[name].quantile(share * self.share_below(name, cap)), cap)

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
    groups = [joint.among(drawn) for joint in settings.joint.values() if not joint.descending]
    groups += [(list(rows.inputs), rows.correlation()) for rows in listed]
    tied = {name: link for group in groups for name, link in links(*group).items()}
    followers = {name: (f.follows, f.times) for name, f in references.followers.items()}
    for name, (leader, times) in followers.items():
        low, high = ranges.allowed(settings, name)
        ends = [times * end for end in marginals[leader].support]
        if ends[0] < low - _ROUNDING or ends[1] > high + _ROUNDING:
            cause = (
                f"it would reach from {ends[0]:g} to {ends[1]:g}, but must lie in "
                f"[{low:g}, {high:g}]. Narrow the bounds of {leader}"
            )
            raise fault(f"uncertain.{name}", cause)
    return JointInputs(marginals, tied, listed, _caps(settings, marginals, fault), followers)


def _caps(settings: Settings, marginals: dict[str, Distribution], fault: Fault) -> dict[str, str]:
    caps = {}
    for group, joint in settings.joint.items():
        for above, name in pairwise(n for n in joint.inputs if joint.descending and n in marginals):
            if marginals[above].support[0] < marginals[name].support[0]:
                cause = f"{above} can fall below every value of {name}. Raise its lower bound"
                raise fault(f"joint.{group}.inputs", cause)
            caps[name] = above
    return caps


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
            if isinstance(entry := settings.uncertain[name], Follower):
                raise fault(key, f"{name} follows {entry.follows}; list that one instead")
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
    """What its tie to others adds to each input's log prior, at some draws."""
    scores = {name: score(values[name]) for name, score in joint.scores.items()}
    capped = {n: -np.log(joint.share_below(n, values[above])) for n, above in joint.caps.items()}
    return capped | {
        n: link.log_ratio(scores[n], link.mean(scores)) for n, link in joint.links.items()
    }
