"""The labels that a ``.rdat`` gives to a model's fleets, indices, curves and compositions."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import count

from bam_pymc.admb.reading.names import plain
from bam_pymc.spec.specification import Specification

_TAKEN = {"", "full", "sum", "fmsy", "total", "init", "d"}
"""Names such as ``F.full`` and ``Lw.total`` have a meaning of their own."""


def word(name: str) -> str:
    """A name in letters, digits and underscores, as R's tools put it in patterns and file names."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "_", letters).strip("_")


def distinct(names: Iterable[str]) -> dict[str, str]:
    """A word for each name. Those that could be mistaken for another are numbered."""
    words = {name: word(name) for name in names}
    uses = Counter(map(plain, words.values()))
    for name, label in words.items():
        if uses[plain(label)] > 1 or plain(label) in _TAKEN:
            numbered = (f"{label or 'name'}_{n}" for n in count(1))
            words[name] = next(each for each in numbered if plain(each) not in uses)
            uses[plain(words[name])] = 1
    return words


def _not_discards(words: dict[str, str]) -> dict[str, str]:
    """bamExtras takes a D for discards if it is a name's third or last letter, but not a d."""
    return {name: re.sub(r"(?<=^[A-Za-z]{2})D|D$", "d", label) for name, label in words.items()}


class Names:
    """By our name, such as ``discards.rHB``.

    Attributes
    ----------
    series
        With the kind in front, as in ``D.rHB``, ``U.sCT`` and ``acomp.rHB.D``.
    tag
        With no kind in front, as in ``rHB.D``.
    """

    def __init__(self, spec: Specification) -> None:
        settings = spec.settings
        self.curves, self.growth = distinct(settings.selectivity), distinct(settings.growth)
        sources = [*settings.streams, *(f"indices.{name}" for name in settings.indices)]
        fleets = _not_discards(distinct(name.partition(".")[2] for name in sources))
        self.series: dict[str, str] = {}
        self.tag: dict[str, str] = {}
        for name in sources:
            kind, _, fleet = name.partition(".")
            label = fleets[fleet]
            if kind == "indices":  # an index of a fleet's discards is spelt as they are
                streams = (self.tag[stream] for stream in settings.streams)
                label = next((tag for tag in streams if plain(tag) == plain(label)), label)
            self.series[name] = f"{'U' if kind == 'indices' else kind[0].upper()}.{label}"
            self.tag[name] = f"{label}.D" if kind == "discards" else label
        for kind, code in (("lengths", "lcomp"), ("ages", "acomp")):
            found = {n: rows for n, rows in spec.layout.compositions.items() if rows.kind == kind}
            tags = {n: self.tag[settings.compositions[n.partition(".")[2]].of] for n in found}
            shared = [name for name, tag in tags.items() if [*tags.values()].count(tag) > 1]
            own = {name: name.partition(".")[2].removeprefix(f"{kind}_") for name in shared}
            others = [tag for name, tag in tags.items() if name not in shared]
            words = _not_discards(distinct([*others, *own.values()]))
            for name, tag in tags.items():
                self.tag[name] = words[own[name]] if name in own else tag
                self.series[name] = f"{code}.{self.tag[name]}"

    def coded(self, name: str, lengths: str, ages: str) -> str:
        """A source's label, with other words for the two kinds of composition."""
        kind, _, label = self.series[name].partition(".")
        return f"{ {'lcomp': lengths, 'acomp': ages}.get(kind, kind) }.{label}"
