"""The draft's sections on removals, indices, compositions, likelihoods and benchmarks."""

import math
import re
from typing import Any

import pandas as pd

from bam_pymc.admb.importing.draft_selectivity import Selectivity, by_period
from bam_pymc.admb.importing.observations import COMPOSITIONS, fish_unit, landings_units, pool_names
from bam_pymc.admb.importing.parameters import Parameters
from bam_pymc.admb.importing.writer import Draft
from bam_pymc.admb.reading.flow import statements
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.admb.reading.names import GROWTH_CURVES

MAX_FUNCTIONS = 10
_FAMILIES = {
    "dirichlet_multinomial": "dirichlet_multinomial",
    "robust_multinomial": "robust",
    "multinomial": "multinomial",
}


class Sources:
    """Writes a table of the draft for each series and composition."""

    def __init__(
        self, draft: Draft, inputs: Inputs, parameters: Parameters, selectivity: Selectivity
    ) -> None:
        self.draft, self.inputs = draft, inputs
        self.parameters, self.selectivity = parameters, selectivity
        sizing = [f for f in inputs.code.split("FUNCTION")[1:] if re.search(r"wgt\w*\(iyear\)=", f)]
        self.sizing = [
            step
            for code in sizing[:MAX_FUNCTIONS]
            for step in statements(inputs, code.partition("\n")[2], selectivity.years)
        ]

    def _weight(self, table: str, name: str) -> None:
        weight = self.inputs.scalar(name, 1)
        self.draft.put(table, **({"weight": weight} if weight else {"multiplier": 0}))

    def _stream(self, table: str, code: str, fleet: str, span: list[int]) -> None:
        inputs, label = self.inputs, fleet if code == "L" else f"{fleet}_D"
        self.draft.put(table)
        self.selectivity.assign(table, label, f"{code}_{fleet}", f"{fleet}_B")
        if len(curves := self.draft.names("growth")) > 1:
            curve = "landings" if code == "L" and "landings" in curves else "population"
            question = "which growth curve gives its weights and lengths, in which years?"
            line = inputs.line(inputs.search(rf"wgt_{label}_klb(?:\(iyear\))?="))
            self.draft.ask(table, "growth", self._growth(label) or curve, question, line)
        self._weight(table, f"set_w_{code}")
        if start := inputs.first_of(f"set_log_avg_F_{code}_{fleet}", f"set_log_avg_F_L_{fleet}"):
            self.draft.put(table, log_f_start=min(max(inputs.scalar(start), -19), 2))
        self._gutted(table, f"{code}_{fleet}_klb")
        self._fill(table, label, span)

    def _growth(self, label: str) -> Any:
        """The growth curve, or curves by first year, behind a stream's weights."""
        inputs, curves = self.inputs, dict[int, str]()
        for text, years in self.sizing:
            if found := re.fullmatch(rf"\w*wgt_{label}_klb(?:\(iyear\))?=(\w+)", text):
                names = [n for n in inputs.inputs_behind(found[1]) if n.startswith("set_Linf")]
                for suffix in (name.removeprefix("set_Linf").lstrip("_") for name in names[:1]):
                    curves |= dict.fromkeys(years, GROWTH_CURVES.get(suffix, suffix))
        return by_period(curves) if curves else None

    def _gutted(self, table: str, weighed: str) -> None:
        """The factor on whole weight, where removals are predicted in gutted weight."""
        inputs = self.inputs
        landed = " ".join(inputs.assignments.get(weighed, []))
        for variable in inputs.behind(*re.findall(r"\w*gut\w*", landed)):
            for source in inputs.assignments.get(variable, []) if "gut" in variable else ():
                for sign, name in re.findall(r"(/?)([\w.]+)", source):
                    if (factor := inputs.value(name)) and 0.5 < factor < 2:
                        inputs.taken.add(name)
                        factor = 1 / factor if sign else factor
                        self.draft.ask(table, "weight_factor", factor, "is it landed gutted?")
                        self.draft.put("benchmarks", weight="recorded")
                        return

    def _fill(self, table: str, label: str, span: list[int]) -> None:
        """F in years outside a stream's data, where the template takes a mean of other years."""
        inputs, fills = self.inputs, []
        either = f"{label}|L_{label}|{label}_L|D_{label.removesuffix('_D')}"
        either = either.rpartition("|")[0] if table.startswith("landings.") else either
        borrowed = rf"F_(?:{either})_out\(iyear\)=\w*exp\(log_avg_F\w+(?:\+(\w+))?\)"
        for text, years in statements(
            inputs, inputs.function("get_mortality"), self.selectivity.years
        ):
            if not (found := re.fullmatch(borrowed, text)):
                continue
            mean = " ".join(inputs.assignments.get(found[1], []))
            window = re.match(r"(?:sum|mean)\(\w+\(([^,]+),(.+?)\)\)(?:/|$)", mean)
            ends = [inputs.value(end) for end in window.groups()] if window else [None]
            for side in ([y for y in years if y < span[0]], [y for y in years if y > span[1]]):
                if side:
                    others = span if None in ends else ends
                    fills.append({"years": [min(side), max(side)], "from_years": others})
        if fills:
            question = "do these years take the geometric mean F of those?"
            self.draft.ask(table, "fill", fills, question, inputs.line(inputs.search(borrowed)))

    def removals(self, rows: pd.DataFrame) -> None:
        """A stream for each fleet's landings, and for each F that discards have."""
        inputs, grouped = self.inputs, rows.groupby(["kind", "fleet"], sort=False)["year"]
        spans = {key: [int(years.min()), int(years.max())] for key, years in grouped}
        for fleet in inputs.suffixes("obs_L_"):
            self._stream(f"landings.{fleet}", "L", fleet, spans["landings", fleet])
            units, line = landings_units(inputs, fleet)
            found = "" if line else " The template gave no clue"
            question = f"removals.csv gives its landings in {units}; is that right?{found}"
            self.draft.ask(f"landings.{fleet}", "units", None, question, line)
        fleets = inputs.suffixes("obs_released_")
        with_f = inputs.suffixes("set_log_avg_F_D_")
        spare = [name for name in with_f if name not in fleets]
        joined = [fleet for fleet in fleets if fleet not in with_f] if len(spare) == 1 else []
        if joined:
            self._stream(f"discards.{spare[0]}", "D", spare[0], spans["discards", joined[0]])
            sources = {fleet: self._release_mortality(fleet) for fleet in joined}
            question = "does it add these fleets' releases, at these mortalities in all years?"
            self.draft.ask(f"discards.{spare[0]}", "sources", sources, question)
        ignored = [f for f in fleets if f not in joined and f"obs_cv_D_{f}" not in inputs]
        if ignored:
            question = "these releases have no CV; which stream's sources do they belong in?"
            self.draft.ask("", "ignore_removals", [f"discards.{f}" for f in ignored], question)
        bycatch = inputs.suffixes("obs_B_")
        for fleet in [*(f for f in fleets if f not in joined + ignored), *bycatch]:
            table = f"discards.{fleet}"
            self._stream(table, "D", fleet, spans["discards", fleet])
            dead = fleet in bycatch or "released" not in inputs.items[f"obs_released_{fleet}"].name
            rate = 1 if dead else self._release_mortality(fleet)
            question = "is this the share that dies, and are the releases in thousands of fish?"
            line = inputs.line(inputs.search(rf"obs_(?:{fleet}_D|D_{fleet})(?:\(.{{1,80}}\))?="))
            self.draft.ask(table, "release_mortality", rate, question, line)

    def _release_mortality(self, fleet: str) -> Any:
        """A fleet's mortality, by period where the data file gives the years. 1 if it has none."""
        inputs, gear = self.inputs, fleet.removesuffix("_closed")
        rates = inputs.suffixes("set_Dmort_")
        names = sorted(name for name in rates if re.fullmatch(rf"{gear}(?:[0-9]|_\w+)?", name))
        names = names or [name for name in rates if gear.endswith(name)]
        released = inputs.items[f"obs_released_{fleet}"].name
        if not names and (factor := inputs.search(rf"\b(\w{{1,100}})\*{released}\b")):
            behind = [n.removeprefix("set_Dmort_") for n in inputs.inputs_behind(factor[1])]
            names = [name for name in behind if name in rates][:1]
        if not names:
            return inputs.scalar("set_Dmort", 1)
        periods = {int(inputs.scalar("styr")): inputs.scalar(f"set_Dmort_{names[0]}")}
        for count, name in enumerate(names[1:], 1):
            if (end := f"endyr_{gear}_Dmort{count}") in inputs:
                periods[int(inputs.scalar(end)) + 1] = inputs.scalar(f"set_Dmort_{name}")
        return periods if len(periods) > 1 else next(iter(periods.values()))

    def _stream_of(self, label: str) -> str | None:
        """The stream that a label such as ``rHB`` or ``rHB_D`` names."""
        kind = "discards" if label.endswith("_D") else "landings"
        table = f"{kind}.{label.removesuffix('_D')}"
        return table if table in self.draft.tables else None

    def _survey(self, name: str) -> str:
        table = f"indices.{name}"
        self.draft.put(table)
        self.selectivity.assign(table, name, mirror=self._stream_of(name))
        if name in self.draft.names("growth"):
            self.draft.put(table, growth=name)
        return table

    def indices(self) -> None:
        """Each index, with its catchability."""
        inputs, draft = self.inputs, self.draft
        for name in inputs.suffixes("obs_cpue_"):
            predicted = " ".join(
                source
                for variable in (f"pred_{name}_cpue", f"pred_cpue_{name}")
                for source in inputs.assignments.get(variable, [])
            )
            of_ssb = "SSB" in predicted
            table = f"indices.{name}" if of_ssb else self._survey(name)
            clue = inputs.search(rf"\bN_{name}\(iyear\)=[^;]{{1,200}}")
            by_weight = clue and "wgt" in clue[0]
            question = 'is it in "fish" or in weight, and of mid-year abundance (timing = 0.5)?'
            units = "ssb" if of_ssb else "klb" if by_weight else "fish"
            draft.ask(table, "units", units, question, inputs.line(clue))
            draft.put(table, timing=None if of_ssb else self._timing(name, predicted))
            shift = -math.log(fish_unit(inputs)) if units == "fish" else 0
            stream = draft.tables.get(self._stream_of(name) or "", {})
            draft.put(table, growth=stream.get("growth") if by_weight else None)
            draft.put(table, log_q=self.parameters.shifted(f"set_log_q_cpue_{name}", shift))
            self._weight(table, f"set_w_cpue_{name}")
            if f"set_w_cpue_{name}_mult" in inputs:
                draft.put(table, multiplier=inputs.scalar(f"set_w_cpue_{name}_mult"))
            scored = r"\bfval\+=[^;]{0,60}\bf_(?:NAME_cpue|cpue_NAME)\b"
            if inputs.search(scored.replace("NAME", r"\w{1,60}")) and not inputs.search(
                scored.replace("NAME", name)
            ):
                draft.ask(table, "fitted", False, "the objective seems to leave this index out")
            else:
                self._catchability(table, name)

    def _timing(self, name: str, predicted: str) -> float | None:
        """The fraction of the year at which an index counts fish, if not the middle."""
        for variable in (f"N_{name}", f"N_{name}_cpue", f"N_cpue_{name}"):
            for source in self.inputs.assignments.get(variable, []):
                if part := re.search(r"exp\(-.*Z.*\)\*([\w.]+)\)", source):
                    fraction = self.inputs.value(part[1])
                    return fraction if fraction is not None and 0 <= fraction <= 1 else None
        return 0 if re.search(r"\bN(?:_[FM])?\(iyear", predicted) else None

    def _catchability(self, table: str, name: str) -> None:
        inputs = self.inputs
        phase = inputs.scalar("set_q_RW_phase", -1)
        if "set_log_dev_RWq" in inputs:
            phase = inputs.array("set_log_dev_RWq", 3)[2]
        walk = inputs.search(rf"init_\w{{1,30}} q_RW_log_dev_(?:cpue_)?{name}\(")
        variance = inputs.first_of(f"set_q_RW_{name}_var", "set_RWq_var", "set_q_RW_rec_var")
        if phase > 0 and walk and variance:
            walks = {"variance": inputs.scalar(variance)}
            question = "does its catchability take a random walk?"
            self.draft.ask(table, "random_walk", walks, question, inputs.line(walk))
        for key, rate, stem in (
            ("trend", "set_q_rate", "set_q_rate"),
            ("density_dependence", "set_q_DD_beta", "set_q_DD"),
        ):
            value, phase = inputs.scalar(rate, 0), inputs.scalar(f"{stem}_phase", -1)
            if value or phase > 0:
                question = f"{rate} is {value:g}, in phase {phase:g}; add {key} if it acts here"
                self.draft.ask(table, key, None, question)

    def compositions(self, tables: dict[str, pd.DataFrame]) -> None:
        """Each table of ages or lengths."""
        for code, kind in COMPOSITIONS.items():
            for name in self.inputs.suffixes(f"obs_{code}_"):
                if f"{kind}_{name}" in tables:
                    self._composition(code, name, tables)

    def _composition(self, code: str, name: str, tables: dict[str, pd.DataFrame]) -> None:
        inputs, draft, short = self.inputs, self.draft, f"{COMPOSITIONS[code]}_{name}"
        table, rows = f"compositions.{short}", tables[short]
        source = self._stream_of(name) or f"indices.{name}"
        if source not in draft.tables:
            draft.put(self._survey(name), fitted=False)
            draft.ask(table, "of", source, "no series has this name; whose composition is it?")
        draft.put(table, of=source)
        clue = inputs.search(rf"=lk_(\w{{1,30}})\(nsamp_(?:{code}_{name}|{name}_{code})\b")
        dispersion = f"set_log_dm_{code}_{name}"
        family = _FAMILIES.get(clue[1] if clue else "")
        term = rf"\bfval\+=[^;]{{0,60}}\bf_(?:NAME_{code}|{code}_NAME)\b"
        others_scored = inputs.search(term.replace("NAME", r"\w{1,60}"))
        if others_scored and not inputs.search(term.replace("NAME", name)):
            draft.ask(table, "multiplier", 0, "the objective seems to leave it out; remove it?")
        sums = rows.drop(columns=["year", "n", "n_fish"], errors="ignore").sum(axis=1)
        if (abs(sums[sums > 0] - 1) > 0.02).any():
            question = "some rows do not sum to 1, and ADMB fits them as they are; is that meant?"
            draft.ask(table, "row_sums", "as_given", question)
        if family is None:
            family = "dirichlet_multinomial" if dispersion in inputs else "robust"
            question = "is it fitted, and with this likelihood? The template gave no clue"
            draft.ask(table, "likelihood", family, question)
        draft.put(table, likelihood=family)
        if family == "dirichlet_multinomial":
            inputs.taken.add(f"set_w_{code}_{name}")  # BAM ignores it too
            draft.put(table, log_dispersion=self.parameters.get(dispersion))
        else:
            self._weight(table, f"set_w_{code}_{name}")
        if least := inputs.first_of(f"minSS_{code}_{name}", f"minSS_{code}"):
            draft.put(table, min_n=inputs.scalar(least))
            if rows["n"].max() < inputs.scalar(least):
                draft.ask(table, "multiplier", 0, "no row reaches the minimum n; remove the table?")
                draft.put(table, min_n=0)
        if pools := pool_names(inputs, code, name):
            question = "are its rows pooled over the years and weights in pooling.csv?"
            if len(pools) != len(rows):
                question = (
                    "years to pool are listed, but not for which row; if used, add pooling.csv"
                )
            line = inputs.line(inputs.search(rf"<=nyr_{code}_pool_{pools[0]}"))
            draft.ask(table, "pooling", None, question, line)
        if code == "agec" and float(rows.columns[-1]) < draft.tables[""]["ages"][1]:
            question = 'does the template "fold" older ages into the last bin, or "drop" them?'
            line = inputs.line(
                inputs.search(rf"pred_(?:{name}_agec|agec_{name})\w{{0,9}}\(iyear\)=")
            )
            predicted = rf"pred_(?:{name}_agec|agec_{name})\(iyear"
            cut = inputs.search(predicted) and not inputs.search(rf"{predicted}[^;=]{{0,60}}\+=")
            draft.ask(table, "old_ages", "drop" if cut else "fold", question, line)
        if code == "agec" and "ageing_error" in tables:
            draft.ask(table, "ageing_error", "ageing_error", "does the error matrix apply to it?")

    def likelihood(self) -> None:
        """The likelihoods' small constants, and the penalty on high F."""
        inputs, draft = self.inputs, self.draft
        families = {
            draft.tables[f"compositions.{n}"]["likelihood"] for n in draft.names("compositions")
        }
        function = next((f for f, family in _FAMILIES.items() if family in families), None)
        for key, name in (("lognormal_epsilon", "lognormal"), ("composition_epsilon", function)):
            if name:
                question = "is this the small constant that the likelihood adds?"
                line = inputs.line(inputs.search(f"FUNCTION dvariable lk_{name}"))
                draft.ask("likelihood", key, self._epsilon(f"lk_{name}"), question, line)
        if not inputs.function("lk_lognormal"):
            question = "does a CV serve as the log-scale SD, with weights that multiply the terms?"
            draft.ask("likelihood", "cv_as_sd", True, question)
        if (weight := inputs.scalar("set_w_fullF", 0)) > 0:
            penalty = {"form": "exponential", "above": 3, "weight": weight}
            question = 'is the penalty "exponential" or "square", and above which F?'
            line = inputs.line(inputs.search(r"f_fullF_constraint\+="))
            draft.ask("likelihood", "f_penalty", penalty, question, line)

    def _epsilon(self, function: str) -> float:
        code = self.inputs.function(function)
        if "gammln" in code and not re.search(r"\+(?:small_number|dzero)", code):
            return 0.0
        given = re.search(r"small_number=([^;]{1,30});", code)
        given = given or self.inputs.search(r"\bdzero=([^;]{1,30});")
        return (given and self.inputs.value(given[1])) or 1e-5

    def benchmarks(self) -> None:
        """The grid and the averaging years; the choice of reference point is the user's."""
        inputs, draft = self.inputs, self.draft
        question = 'is status judged against "msy", or a proxy (reference = "spr" with spr = 0.3)?'
        draft.ask("benchmarks", "reference", "msy", question)
        draft.ask("benchmarks", "msst", 0.75, 'is MSST this share of the reference SSB, or "1-M"?')
        if "styr_rec_spr" in inputs:
            window = [inputs.scalar("styr_rec_spr"), inputs.scalar("endyr_rec_spr")]
            question = 'does a proxy take the mean recruits of these years, or "unfished" recruits?'
            draft.ask("benchmarks", "proxy_recruitment", window, question)
        for key, name in (("current_years", "selpar_n_yrs_wgted"), ("max_f", "max_F_spr_msy")):
            if name in inputs:
                draft.put("benchmarks", **{key: inputs.scalar(name)})
        if not inputs.search(r"\bFapex\b"):
            draft.ask(
                "benchmarks", "f", "apical", 'is a year\'s F "apical", or the fleets\' "sum"?'
            )
