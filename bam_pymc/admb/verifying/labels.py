"""The labels by which an ADMB run may know each of a model's data sources."""

import re
from collections.abc import Mapping

import numpy as np

from bam_pymc.admb.reading.names import plain
from bam_pymc.admb.reading.run import Run
from bam_pymc.model import Model


class Labels:
    """Fleets are matched by the user's mapping, by name, or by having the same observations."""

    def __init__(self, model: Model, run: Run, names: Mapping[str, str]) -> None:
        self.model, self.run = model, run
        self.aliases: dict[str, list[str]] = {}
        for theirs, ours in names.items():
            self.aliases.setdefault(ours, []).append(theirs)
        for source in (*model.spec.layout.streams, *model.spec.layout.indices):
            if not run.key("t.series", self.spell(source, "{kind}.{label}.ob")):
                self._recognise(source)

    def _recognise(self, source: str) -> None:
        kind, fleet = source.split(".", 1)
        years, ours = self.model.spec.layout.sources[source].years, self.model.spec.inputs
        pattern = {
            "landings": r"L\.(.+)\.ob",
            "discards": r"D\.(.+)\.ob",
            "indices": r"U\.(.+)\.ob",
        }
        found = []
        for key in self.run.section("t.series"):
            match, series = re.fullmatch(pattern[kind], key), None
            if match and (series := self.run.column("t.series", [key])) is not None:
                ratio = series.reindex(years).to_numpy() / ours[f"{source}.observed"]
                # ADMB reports dead discards, so those may be any share of our releases.
                if len(years) > 2 and np.allclose(
                    ratio, ratio[0] if kind == "discards" else 1, 1e-5
                ):
                    found.append(match[1].removesuffix(".B"))
        if len(found) == 1:
            self.aliases.setdefault(fleet, []).append(found[0])

    def fleets(self, fleet: str) -> list[str]:
        """ADMB's possible names for a fleet, index or curve."""
        return [*self.aliases.get(fleet, []), fleet]

    def tagged(self, source: str) -> list[str]:
        """A source's labels where its kind is not otherwise shown: ``rHB``, or ``rHB.D``."""
        kind, name = source.split(".", 1)
        if kind == "compositions":
            table = self.model.spec.layout.compositions[source].table.partition("_")[2]
            user = self.model.settings.compositions[name].of
            return [*self.aliases.get(name, []), *self.fleets(table), *self.tagged(user)]
        forms: tuple[str, ...] = (
            ("{}.D", "D.{}", "{}.B", "{}.discards") if kind == "discards" else ("{}",)
        )
        if kind == "landings":
            forms += ("L.{}",)
        elif kind == "discards" and name not in self.model.settings.landings:
            forms += ("{}",)
        return [form.format(fleet) for fleet in self.fleets(name) for form in forms]

    def spell(self, source: str, *patterns: str) -> list[str]:
        """Names from patterns with ``{tagged}``, or ``{kind}`` (L, D, U...) and ``{label}``."""
        kind, name = source.split(".", 1)
        codes = {"landings": ["L"], "discards": ["D", "B"], "indices": ["U", "I"]}.get(kind)
        labels = self.fleets(name)
        if codes is None:
            ages = self.model.spec.layout.compositions[source].kind == "ages"
            codes = ["agec", "acomp", "ac"] if ages else ["lenc", "lcomp", "lc"]
            labels = self.tagged(source)
        elif kind == "discards":
            labels += [f"{label}.B" for label in labels]
        return [
            pattern.format(kind=code, label=label, tagged=label)
            for pattern in patterns
            for label in (self.tagged(source) if "{tagged}" in pattern else labels)
            for code in codes
        ]

    def shares_a_stream_label(self, source: str) -> bool:
        """Whether ADMB's arrays under an index's label are those of a stream of the same name."""
        streams = {
            plain(label) for name in self.model.spec.layout.streams for label in self.tagged(name)
        }
        return source.startswith("indices.") and any(
            plain(n) in streams for n in self.tagged(source)
        )
