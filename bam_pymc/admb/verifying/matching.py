"""ADMB's estimates under the names of a model's parameters."""

import math
import re
from collections.abc import Mapping

import numpy as np

from bam_pymc.admb.reading.names import (
    GROWTH_CURVES,
    GROWTH_KEYS,
    blocks_of,
    plain,
    selectivity_parameter,
    words_of,
)
from bam_pymc.admb.reading.run import Run
from bam_pymc.admb.verifying.labels import Labels
from bam_pymc.admb.verifying.scales import LOG_R0, Scales
from bam_pymc.errors import InputError, suggest
from bam_pymc.model import Model
from bam_pymc.spec.variables import coordinates, unknowns, variable_name

_SCALARS = {
    "recruitment.log_r0": ["log_R0"],
    "recruitment.steepness": ["steep", "BH.steep"],
    "recruitment.sigma": ["rec_sigma", "R.sigma.par"],
    "recruitment.autocorrelation": ["R_autocorr"],
    "natural_mortality.constant": ["M_constant", "M.msst"],
    "recruitment.early_level": ["earlyrec.mult"],
    "initial.f": ["F_init_mult", "F_init", "F_init_ratio", "F_hist"],
}
_ALSO_CALLED = {"descent_sigma": "descent_offset", "peak_age": "descent_slope"}
"""Templates reuse the double logistic's names for the logistic-exponential."""


class Match:
    """ADMB's value for each of a model's parameters that it has one for.

    Attributes
    ----------
    values
        By our names, for fixed parameters too.
    origin
        ADMB's name for each of those.
    curves
        ADMB's selectivity curves: its name for each of our keys.
    pairs
        ADMB's curve for each of ours.
    misfits
        Why a vector of ADMB's cannot stand for ours.
    """

    def __init__(self, model: Model, run: Run, names: Mapping[str, str]) -> None:
        self.model, self.run, self.names = model, run, names
        self._check_names()
        self.labels = Labels(model, run, names)
        self.scales = Scales(model, run)
        self.values: dict[str, np.ndarray] = {}
        self.origin: dict[str, str] = {}
        self.misfits: dict[str, str] = {}
        self.unknowns = {unknown.name: unknown for unknown in unknowns(model.spec)}
        self.curves: dict[str, dict[str, str]] = {}
        for name in run.scalars:
            # A .rdat may list a curve twice; its parameter rows are the fuller list.
            if (found := selectivity_parameter(name)) and (name in run.phases or not run.phases):
                self.curves.setdefault(found[0], {})[found[1]] = name
        self.pairs = self._pair_curves()
        for name in model.spec.references.parameters:
            self._scalar(name)
        self._other_names()
        self._vectors()

    def _check_names(self) -> None:
        settings = self.model.settings
        known = [source.split(".", 1)[1] for source in settings.fleets_and_surveys]
        known += [*settings.selectivity, *settings.growth, *settings.compositions]
        known += settings.parameters
        for theirs, ours in self.names.items():
            if ours not in known:
                cause = f"the model has nothing named '{ours}'. {suggest(ours, known)}"
                raise InputError("--name", f"{theirs}={ours}", cause)
            if ours in settings.parameters and not self.run.scalar_key([theirs]):
                cause = f"{self.run.source} has no such value. {suggest(theirs, self.run.scalars)}"
                raise InputError("--name", f"{theirs}={ours}", cause)

    def keys_of(self, curve: str) -> list[str]:
        """The keys of the parameters that one of our curves holds itself."""
        prefix, parameters = f"selectivity.{curve}.", self.model.spec.references.parameters
        keys = [name.removeprefix(prefix) for name in parameters if name.startswith(prefix)]
        return [key for key in keys if not key.startswith(("values.", "of.", "male_shift"))]

    def _pair_curves(self) -> dict[str, str]:
        """By name, and then by the order in which a fleet's blocks use the curves left over."""
        references, pairs = self.model.spec.references, {}
        ours = [curve for curve in references.curves if self.keys_of(curve)]
        theirs = {plain(curve): curve for curve in self.curves}
        for mapped in (True, False):
            for curve in ours:
                for label in self.labels.aliases.get(curve, []) if mapped else [curve]:
                    if curve not in pairs and plain(label) in theirs:
                        pairs[curve] = theirs.pop(plain(label))
        for source, yearly in references.selectivity.items():
            left = [
                curve for curve in dict.fromkeys(yearly) if curve in ours and curve not in pairs
            ]
            labels = self.labels.tagged(source)
            blocks = [b for label in labels for b in blocks_of(label, [*theirs.values()])]
            for curve, block in zip(left, dict.fromkeys(blocks), strict=False):
                pairs[curve] = theirs.pop(plain(block))
        return pairs

    def _scalar(self, name: str) -> None:
        key = self.run.scalar_key([*self.labels.aliases.get(name, []), *self._spellings(name)])
        value = self.run.scalars.get(key or "")
        if key is None and name.endswith((".log_q", ".log_r0")):
            natural = ["R0"] if name.endswith("r0") else self._spell(name, "q.{label}")
            if (key := self.run.scalar_key(natural)) and self.run.scalars[key] > 0:
                value = math.log(self.run.scalars[key])
        if key and value is not None:
            self._take(name, key, value)

    def _other_names(self) -> None:
        """Estimates that the file has under the same words, or with the same start and bounds."""
        run, claims = self.run, dict[str, list[str]]()
        free = [key for key in run.scalars if key not in self.origin.values()]
        for name, parameter in self.model.spec.references.parameters.items():
            if parameter.fixed or variable_name(name) in self.values:
                continue
            spelt = [words_of(spelling) for spelling in self._spellings(name)]
            row = [parameter.start, *parameter.limits]
            keys = [key for key in free if words_of(key) in spelt] or [
                key
                for key in free
                if run.phases.get(key, 0) > 0
                and np.allclose(run.rows[key], row, rtol=1e-6, atol=0)
                and name.startswith("selectivity.") == ("sel" in key.lower())
            ]
            for key in keys if len({run.scalars[key] for key in keys}) == 1 else ():
                claims.setdefault(key, []).append(name)
        for key, (name, *rivals) in claims.items():
            if not rivals:
                self._take(name, key, run.scalars[key])

    def _take(self, name: str, key: str, value: float) -> None:
        value += self._powers_of_fish(name) * math.log(self.scales.fish)
        self.values[variable_name(name)], self.origin[variable_name(name)] = np.array(value), key

    def _powers_of_fish(self, name: str) -> int:
        """How a parameter on the log scale moves with the unit in which fish are counted."""
        for short, index in self.model.settings.indices.items():
            if name.startswith(f"indices.{short}.log_q") and index.units == "fish":
                return -1
        return int(name == LOG_R0)

    def _spell(self, name: str, *patterns: str) -> list[str]:
        return self.labels.spell(name.rpartition(".")[0], *patterns)

    def _spellings(self, name: str) -> list[str]:
        section, _, rest = name.partition(".")
        owner, _, key = rest.rpartition(".")
        if section == "selectivity":
            for curve, theirs in self.pairs.items():
                if (role := rest.removeprefix(f"{curve}.")) in self.keys_of(curve):
                    roles = self.curves[theirs]
                    return [roles[r] for r in (role, _ALSO_CALLED.get(role)) if r in roles]
        if section == "growth" and owner in self.model.settings.growth:
            stems = [stem for stem, ours in GROWTH_KEYS.items() if ours == key]
            forms = ("{0}_val_{1}", "{0}_{1}_val", "{0}_{1}")
            return [f.format(s, g) for s in stems for g in self._growth(owner) for f in forms]
        if section == "indices" and owner.endswith(".log_q"):  # q by period: q, q2, q3...
            source = f"indices.{owner.removesuffix('.log_q')}"
            parameters = self.model.spec.references.parameters
            place = sorted(n for n in parameters if n.startswith(f"{source}.log_q.")).index(name)
            stem = f"log_q{place + 1}" if place else "log_q"
            return self.labels.spell(source, stem + "_cpue_{label}", stem + "_{label}")
        if section == "indices" and key == "log_q":
            return self._spell(name, "log_q_cpue_{label}", "log_q_{label}")
        if section == "compositions" and key == "log_dispersion":
            return self._spell(name, "log_dm_{kind}_{label}", "log_dm_{label}_{kind}")
        return _SCALARS.get(name, [])

    def _growth(self, curve: str) -> list[str]:
        """The suffixes that ADMB may give a growth curve's parameters."""
        usual = [suffix for suffix, name in GROWTH_CURVES.items() if name == curve]
        users = [
            label
            for source, yearly in self.model.spec.references.growth.items()
            if curve in yearly and not usual
            for label in self.labels.tagged(source)
        ]
        words = [] if usual else re.split(r"[\W_]+", curve)
        labels = filter(plain, [*self.labels.fleets(curve), *words, *users])
        return [*self.labels.aliases.get(curve, []), *usual, *labels]

    def _vectors(self) -> None:
        layout, fleets = self.model.spec.layout, self.model.settings.landings
        self._vector(
            "recruitment.deviations", "t.series", ["logR.dev", "log_dev_rec", "log_rec_dev"]
        )
        self._vector("initial.deviations", "parm.avec", ["log.Nage.dev", "log_dev_Nage"])
        for name in layout.indices:
            forms = ("q.{label}.RW.log.dev", "q_RW_log_dev_{label}", "q_RW_log_dev_cpue_{label}")
            self._vector(f"{name}.random_walk", "t.series", self.labels.spell(name, *forms))
        for name in (f"process.{name}.innovations" for name in layout.innovation_years):
            self._vector(name, "parm.tvec", [name])  # only an export has these
        for name in layout.streams:
            label = variable_name(f"{name}.log_f")
            if not self.run.is_par:
                self._vector(label, "t.series", self.labels.spell(name, "F.{tagged}"))
                if label in self.values:  # a year without F shows up when F is compared
                    self.values[label] = np.log(np.maximum(self.values[label], 1e-300))
                continue
            bare = name.startswith("landings.") or name.partition(".")[2] not in fleets
            for suffix in self.labels.spell(
                name, "{kind}_{label}", "{tagged}", *["{label}"] * bare
            ):
                if mean := self.run.scalar_key([f"log_avg_F_{suffix}"]):
                    self._vector(label, "", [f"log_dev_F_{suffix}", f"log_F_dev_{suffix}"])
                    self.origin[label] = mean
                    if label in self.values:
                        self.values[label] = self.values[label] + self.run.scalars[mean]
                    break

    def _vector(self, name: str, section: str, names: list[str]) -> None:
        if (name := variable_name(name)) not in self.unknowns:
            return
        labels = np.array(coordinates(self.model.spec)[self.unknowns[name].dim or ""])
        if not self.run.is_par:
            if (series := self.run.column(section, names)) is not None:
                self.values[name] = series.reindex(labels, fill_value=0.0).to_numpy()
                self.origin[name] = self.run.key(section, names) or ""
        elif key := next((n for n in names if plain(n) in self.run.vectors), None):
            values = self.run.vectors[plain(key)]
            if values.size == labels[-1] - labels[0] + 1:  # ADMB has an F for closed years too
                values = values[labels - labels[0]]
            if values.size == labels.size:
                self.values[name], self.origin[name] = values, key
            else:
                self.misfits[name] = f"ADMB's {key} has {values.size} values, ours {labels.size}"

    @property
    def estimates(self) -> dict[str, np.ndarray]:
        """ADMB's values of what the model estimates, brought within the model's bounds."""
        return {
            name: np.clip(self.values[name], *unknown.limits)
            for name, unknown in self.unknowns.items()
            if name in self.values
        }

    @property
    def unmatched(self) -> list[str]:
        """What the model estimates and ADMB's file has no value for."""
        return [name for name in self.unknowns if name not in self.values]
