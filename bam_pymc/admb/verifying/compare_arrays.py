"""Comparisons of a ``.rdat``'s arrays with the model's, both at ADMB's estimates."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.reading.names import SEXES
from bam_pymc.admb.verifying.checks import Checks, runs
from bam_pymc.admb.verifying.matching import Match
from bam_pymc.model import Model
from bam_pymc.results.datasets import selectivity_by_year
from bam_pymc.results.result import Result
from bam_pymc.spec.checks.references import lengths_vary
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.variables import variable_name
from bam_pymc.units import PER_FISH, PER_TONNE


def _by_year_and_age(model: Model, theirs: pd.DataFrame | None) -> np.ndarray | None:
    """A matrix on the model's years and ages. A vector by age serves for every year."""
    if theirs is None:
        return None
    years, ages = span(model.settings.years), span(model.settings.ages)
    rows = theirs.reindex(np.zeros(len(years)) if list(theirs.index) == [0] else years)
    # Some templates number the columns from 1 even when the first age is 0.
    return (rows if rows.shape[1] == len(ages) else rows.reindex(columns=ages)).to_numpy()


def selectivity_of(match: Match, name: str, sex: int) -> np.ndarray | None:
    """ADMB's selectivity of a stream or index by year and age, if the file has it."""
    if match.labels.shares_a_stream_label(name):
        return None  # its predictions are compared instead
    suffix = SEXES[match.model.settings.sexes][sex][0]
    forms = [f"sel.{shape}.{{tagged}}{keep}{suffix}" for shape in "mv" for keep in ("", ".keep")]
    shared = [f"sel.m.D{suffix}"] if name.startswith("discards.") else []  # one for all fleets
    theirs = match.run.matrix("sel.age", [*match.labels.spell(name, *forms), *shared])
    return _by_year_and_age(match.model, theirs)


class Arrays:
    """Adds a check for each array that the file has."""

    def __init__(self, checks: Checks, match: Match, at_admb: Result) -> None:
        self.checks, self.run, self.labels, self.model = (
            checks,
            match.run,
            match.labels,
            match.model,
        )
        self.ours, self.fitted = (at_admb.children[g].to_dataset() for g in ("estimate", "fitted"))
        self.years, self.ages = span(self.model.settings.years), span(self.model.settings.ages)
        self.match, self.sexes = match, SEXES[self.model.settings.sexes]

    def compare(self) -> None:
        self._life_history()
        for name in self.model.settings.fleets_and_surveys:
            self._selectivity(name)
        self._population()
        for name in (*self.model.spec.layout.streams, *self.model.spec.layout.indices):
            self._series(name)
        for name in self.model.spec.layout.compositions:
            self._composition(name)

    def _by_age(self, quantity: str, names: list[str], ours: Any) -> None:
        if (theirs := self.run.column("a.series", names)) is not None:
            axes = [("age", self.ages)]
            self.checks.compare("life history", quantity, theirs.reindex(self.ages), ours, axes)
        else:
            self.checks.skip("life history", quantity)

    def _by_year(self, stage: str, quantity: str, names: list[str], ours: Any, **how: Any) -> None:
        if (theirs := self.run.column("t.series", names)) is not None:
            years = how.pop("years", self.years)
            theirs = theirs.reindex(years, fill_value=how.pop("absent", np.nan))
            self.checks.compare(stage, quantity, theirs, ours, [("year", years)], **how)
        else:
            self.checks.skip(stage, quantity)

    def _matrix(self, section: str, names: list[str]) -> np.ndarray | None:
        return _by_year_and_age(self.model, self.run.matrix(section, names))

    def _grid(
        self, stage: str, quantity: str, theirs: np.ndarray | None, ours: np.ndarray, **how: Any
    ) -> None:
        """Compare by year and age, in the years that are ``used``."""
        used = how.pop("used", np.ones(len(self.years), bool))
        if theirs is None and used.any():
            self.checks.skip(stage, quantity)
        elif theirs is not None and used.any():
            axes = [("year", self.years[used]), ("age", self.ages)]
            self.checks.compare(stage, quantity, theirs[used], ours[used], axes, **how)

    def _life_history(self) -> None:
        ours, ages = self.ours, self.run.find("a.series", ["age"])
        if isinstance(ages, np.ndarray) and ages.size:
            ends = [ages[0], ages[-1]], self.model.settings.ages
            self.checks.compare("structure", "ages (first and last)", *ends, (), 0.5, 1.0)
        lengths = ours["length_at_age"].sel(growth_curve="population").values
        spellings = ["length"] if len(self.sexes) == 1 else ["females", "males"]
        # One vector by age cannot stand for lengths that change from year to year.
        constant = not lengths_vary(self.model.settings, "population")
        for row, (_, sex) in enumerate(self.sexes if constant else ()):
            names = [spellings[row], f"length.at.age.{spellings[row]}"]
            self._by_age(f"{sex}length at age (growth.population)", names, lengths[row])
        if not self._differs():  # each of these follows from those before it
            for row, (suffix, sex) in enumerate(self.sexes):
                self._by_age(f"{sex}weight at age", [f"wgt.mt{suffix}"], ours["weight"].values[row])
        if not self._differs():
            self._by_age(
                "spawning output at age",
                ["reprod", "reprod.endyr"],
                ours["spawning_output"].values[0] * self.match.scales.fish,
            )
        if "yearly_m" in ours and (by_year := self._matrix("", ["M.age"])) is not None:
            self._grid("life history", "natural mortality", by_year, ours["yearly_m"].values)
        else:
            self._by_age("natural mortality at age", ["M"], ours["m"].values)
        curves = ours["weight_at_age"].isel(sex=0)
        for name in self.model.spec.layout.streams if not self._differs() else ():
            weights = curves.sel(growth_curve=self.model.spec.references.growth[name]).values
            if "yearly_weight" in ours:
                by_curve = ours["yearly_weight"].isel(sex=0)
                named = enumerate(self.model.spec.references.growth[name])
                weights = np.array([by_curve.sel(growth_curve=c).values[i] for i, c in named])
            self._stream_weights(name, weights)
        if self._differs():
            self.checks.skip("life history", "what follows from it", "an earlier quantity differs")

    def _stream_weights(self, name: str, weights: np.ndarray) -> None:
        """A stream's weights at age: gutted if the file has those, and otherwise whole."""
        quantity, theirs = f"weight at age of {name} ({name}.growth)", None
        for stem, units in product(("gutwgt", "wholewgt", "wgt"), ("lb", "klb")):
            names = self.labels.spell(
                name, f"{stem}.{{tagged}}.{units}", f"{stem}.{units}.{{tagged}}"
            )
            if (theirs := self._matrix("size.age.fishery", names)) is not None:
                weights = weights * PER_TONNE[units]
                if stem == "gutwgt":
                    quantity = f"gutted weight at age of {name} ({name}.growth, weight_factor)"
                    weights = weights * self._weight_factor(name)
                break
        self._grid("life history", quantity, theirs, weights, used=self._used(name))

    def _weight_factor(self, name: str) -> float:
        """A stream's recorded weight over whole weight."""
        if (factor := self.model.settings.streams[name].weight_factor) is None:
            return 1.0
        return float(self.model.spec.inputs.get(f"{name}.weight_factor", factor.start or 1.0))

    def _differs(self) -> bool:
        return any(check.stage == "life history" and not check.agrees for check in self.checks)

    def _used(self, name: str) -> np.ndarray:
        """The years in which a stream or index bears on anything."""
        layout, compositions = self.model.spec.layout, self.model.settings.compositions
        if name in layout.streams:
            return self.ours["stream_f"].sel(stream=name).values > 0
        years = [*layout.indices[name].years] if name in layout.indices else []
        for short, composition in compositions.items():
            if composition.of == name:
                years += layout.compositions[f"compositions.{short}"].sampled
        return np.isin(self.years, years)

    def _selectivity(self, name: str) -> None:
        if self.labels.shares_a_stream_label(name):
            reason = "the file's curve of that name is a fleet's, so only predictions are compared"
            self.checks.skip("selectivity", f"{name}.selectivity", reason)
            return
        curves = selectivity_by_year(self.model, self.ours, name)
        for row, (_, sex) in enumerate(self.sexes):
            theirs = selectivity_of(self.match, name, row)
            quantity, ours = f"{name}.selectivity {sex}".strip(), curves[:, row]
            self._grid("selectivity", quantity, theirs, ours, used=self._used(name), scale=1.0)

    def _population(self) -> None:
        ours = self.ours
        for name in self.model.spec.layout.streams:
            f, names = (
                ours["stream_f"].sel(stream=name).values,
                self.labels.spell(name, "F.{tagged}"),
            )
            self._by_year("F", f"F of {name}", names, f, absent=0.0, scale=max(f.max(), 1e-9))
        deviations = ours["recruitment_deviation"].values
        self._by_year("F", "recruitment.deviations", ["logR.dev"], deviations, scale=1.0)
        for row, (suffix, sex) in enumerate(self.sexes):
            if not any(check.stage == "F" and not check.agrees for check in self.checks):
                theirs = self._matrix("", [f"Z{suffix}.age"])
                self._grid("F", f"{sex}total mortality", theirs, ours["z"].values[:, row])
        for row, (suffix, sex) in enumerate(self.sexes):
            theirs, numbers = self._matrix("", [f"N{suffix}.age"]), ours["numbers"].values[:, row]
            theirs = None if theirs is None else theirs * self.match.scales.fish
            first = self.years == self.years[0]
            self._grid(
                "numbers", f"first-year {sex}numbers ([initial])", theirs, numbers, used=first
            )
            if not self.checks or self.checks[-1].agrees:
                self._grid("numbers", f"{sex}numbers ([recruitment])", theirs, numbers, used=~first)

    def _series(self, name: str) -> None:
        years, label = np.array(self.model.spec.layout.sources[name].years), variable_name(name)
        observed, predicted = (
            self.fitted[f"{label}.{k}"].values for k in ("observed", "predicted")
        )
        dead = np.ones(len(years))
        if (
            name in self.model.spec.layout.streams
        ):  # ADMB reports after scaling and release mortality
            units = self.model.spec.layout.streams[name].units
            amount = self.ours["removals_weight" if units in PER_TONNE else "removals_fish"]
            taken = amount.sel(stream=name, year=years).values * (PER_TONNE | PER_FISH)[units]
            dead = taken / np.maximum(predicted, 1e-300)
            if units in PER_TONNE and self.model.settings.benchmarks.weight != "recorded":
                dead = dead * self._weight_factor(name)
        for stage, code, ours in (
            ("observations", "ob", observed),
            ("predictions", "pr", predicted),
        ):
            names = self.labels.spell(name, f"{{kind}}.{{label}}.{code}")
            self._by_year(stage, f"{stage} of {name}", names, ours * dead, years=years)
        theirs = self.run.column("t.series", self.labels.spell(name, "{kind}.{label}.ob"))
        self._left_out(name, theirs, years)

    def _left_out(self, name: str, theirs: pd.Series | None, years: Any) -> None:
        """Note the years in which ADMB has a positive value, and the model has no row."""
        if theirs is not None and (extra := np.setdiff1d(theirs.index[theirs > 0], years)).size:
            for stage in ("observations", "predictions"):
                reason = "ADMB has these rows, and the model does not"
                self.checks.skip(stage, f"{stage} of {name} in {runs(extra)}", reason)

    def _composition(self, name: str) -> None:
        rows = self.model.spec.layout.compositions[name]
        for stage, key in (("observations", "observed"), ("predictions", "predicted")):
            names = self.labels.spell(name, f"{{kind}}.{{label}}.{key[:2]}")
            if (theirs := self.run.matrix("comp.mats", names)) is not None:
                theirs = theirs.reindex(index=rows.years, columns=rows.bins)
                ours = self.fitted[f"{variable_name(name)}.{key}"].values
                axes = [("year", rows.years), (rows.kind[:-1], rows.bins)]
                self.checks.compare(stage, f"{stage} of {name}", theirs, ours, axes, 2e-4, 1.0)
            else:
                self.checks.skip(stage, f"{stage} of {name}")
        sizes = self.run.column("t.series", self.labels.spell(name, "{kind}.{label}.n"))
        listed = self.run.matrix("comp.mats", self.labels.spell(name, "{kind}.{label}.ob"))
        if sizes is None and listed is not None:
            sizes = pd.Series(1.0, listed.index)
        self._left_out(name, sizes, rows.years)
