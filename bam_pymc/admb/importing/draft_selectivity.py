"""The draft's selectivity curves, and a proposal for who uses which in each year."""

import re
from typing import Any

from bam_pymc.admb.importing.observations import is_parameter_row
from bam_pymc.admb.importing.parameters import Parameters
from bam_pymc.admb.importing.writer import Draft
from bam_pymc.admb.reading.flow import Years, statements
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.admb.reading.names import blocks_of, selectivity_parameter, standard
from bam_pymc.admb.reading.text import number
from bam_pymc.spec.warnings.judging import PLACEHOLDER

_KEYS = {
    "logistic": ("a50", "slope"),
    "double_logistic": ("a50", "slope", "descent_offset", "descent_slope"),
    "logistic_exponential": ("a50", "slope", "descent_sigma", "peak_age"),
}
_FUNCTIONS = {"logistic_double": "double_logistic"} | {form: form for form in _KEYS}
_PRESET = re.compile(r"\bsel_\w{1,100}\([0-9]{1,3}\)=[0-9.]{1,20};")
_PAST_PEAK = re.compile(r"\b(sel_\w{1,100})\(iage\)==max\(\1\)\)\s*\{\s*(sel_\w{1,100})\(iage\)=1")
_CALL = re.compile(r"(\w+)\(agebins,([\w,]+)\)")
_ASSIGNMENT = re.compile(r"(?P<target>\w+)(?P<index>\([^=]*\))?=(?P<source>.+)")


class Selectivity:
    """Curves come from the data file. Their years come from a search of the template's text."""

    def __init__(self, draft: Draft, inputs: Inputs, parameters: Parameters) -> None:
        self.draft, self.inputs = draft, inputs
        self.years = range(int(inputs.scalar("styr")), int(inputs.scalar("endyr")) + 1)
        self.line = inputs.line(inputs.search("FUNCTION get_selectivity"))
        self.parameters, self.ages = parameters, inputs.array("agebins", None)
        code = "".join(_PRESET.findall(inputs.code.partition("FUNCTION get_selectivity")[0]))
        code += inputs.function("get_selectivity")
        self.steps = [
            (step, years)
            for text, years in statements(inputs, code, self.years)
            if years and (step := _ASSIGNMENT.fullmatch(text))
        ]
        self.owners: dict[str, str] = {}
        self.assigned: dict[str, dict[int, str]] = {}
        self.by_element: dict[str, str] = {}
        self.limited = {
            step["target"]
            for step, _ in self.steps
            if re.fullmatch(r"\([0-9]+,nages\)", step["index"] or "")
            and self._limit(step["source"])
        }
        self.called = self._called()
        self._declared()
        self._tabulated()
        flat = {copy: dome for dome, copy in _PAST_PEAK.findall(code)}
        for step, years in self.steps:
            self._trace(step["target"], step["index"] or "", step["source"], years)
            if step["target"] in flat and step["source"].startswith(flat[step["target"]]):
                self._flat_topped(step["target"])

    def _flat_topped(self, variable: str) -> None:
        """A copy of a dome that stays at its peak."""
        table = f"selectivity.{_curve_name(variable)}"
        if (
            len(domes := set(self.assigned[variable].values())) == 1
            and table not in self.draft.tables
        ):
            self.draft.put(table, form="mixture", of={domes.pop(): 1}, flat_after_peak=True)
            self.assigned[variable] = dict.fromkeys(self.years, _curve_name(variable))

    def _parameter(self, name: str, place: str) -> Any:
        """An input as a parameter, or the name of the parameter that already stands for it."""
        if self.owners.setdefault(name, place) != place:
            return self.owners[name]
        return self.parameters.get(name)

    def _input(self, variable: str) -> str | None:
        """The one number or parameter row that a variable is set from."""
        inputs = self.inputs
        found = inputs.inputs_behind(variable) or [standard(f"set_{variable}")]
        if len(found) > 1 or found[0] not in inputs:
            return None
        single = not inputs.items[found[0]].values.ndim or is_parameter_row(inputs, found[0])
        return found[0] if single else None

    def _curve(self, curve: str, form: str, names: list[str]) -> None:
        table = f"selectivity.{curve}"
        keys = zip(_KEYS[form], names, strict=True)
        values = {key: self._parameter(name, f"{table}.{key}") for key, name in keys}
        self.draft.put(table, form=form, **values)
        if "set_L50_diff" in self.inputs and self.draft.tables[""].get("sexes") == 2:
            self.draft.put(table, male_shift=-self.inputs.scalar("set_L50_diff"))

    def _called(self) -> dict[str, str]:
        """The curve for each call of a known form. Its arguments may have any names."""
        called, made = {}, dict[tuple[str, ...], str]()
        for step, _ in self.steps:
            if not (call := _CALL.fullmatch(step["source"])) or call[1] not in _FUNCTIONS:
                continue
            form, arguments = _FUNCTIONS[call[1]], call[2].split(",")
            names = [name for name in map(self._input, arguments) if name]
            if not len(names) == len(arguments) == len(_KEYS[form]):
                continue
            if (form, *names) not in made:
                own = selectivity_parameter(arguments[0])
                curve = own[0] if own else _curve_name(step["target"])
                while curve in made.values():
                    curve += "b"
                made[form, *names] = curve
                self._curve(curve, form, names)
            called[call[0]] = made[form, *names]
        return called

    def _declared(self) -> None:
        """The curves that only their parameters' names show."""
        curves = dict[str, dict[str, str]]()
        for name in self.inputs.items:
            if (found := selectivity_parameter(name)) and name not in self.owners:
                curves.setdefault(found[0], {})[found[1]] = name
        for curve, names in curves.items():
            if (table := f"selectivity.{curve}") in self.draft.tables:
                continue
            if form := next((f for f, keys in _KEYS.items() if set(keys) == set(names)), None):
                self._curve(curve, form, [names[key] for key in _KEYS[form]])
                continue
            dome = {"peak_age", "descent_sigma"}
            rest = [key for key in names if not key.startswith("logits.")]
            if rest and (set(rest) != dome or len(names) == len(dome)):
                continue
            values = {key: self._parameter(name, f"{table}.{key}") for key, name in names.items()}
            self.draft.put(table, form="half_gaussian" if rest else "at_age", **values)
            listed = [int(key.partition(".")[2]) for key in names if key not in rest]
            older = {
                age: self.parameters.get(f"set_selpar_Age{age}_{curve}") or 0
                for age in range(int(self.ages[0]), min(min(listed), int(self.ages[-1])))
            }
            self.draft.put(table, values=older or None)
            if not rest:
                older[max(listed) + 1] = 1
                question = "what do older ages take? Add size_limit for the share under a limit"
                self.draft.ask(table, "values", older, question, self.line)

    def _tabulated(self) -> None:
        ages = self.ages
        for name, item in self.inputs.items.items():
            suffix = re.sub(r"^(?:set_)?sel_", "", name)
            if suffix == name or item.values.shape != ages.shape:
                continue
            if is_parameter_row(self.inputs, name):
                continue
            values = self.inputs.array(name, len(ages))
            steps = {int(ages[i]): v for i, v in enumerate(values) if i == 0 or v != values[i - 1]}
            curve = suffix.removesuffix("_F")
            self.draft.put(f"selectivity.{curve}", form="at_age", values=steps)
            for variable in (name, f"sel_{suffix}"):
                self.assigned[variable] = dict.fromkeys(self.years, curve)
            if f"set_sel_{curve}_M" in self.inputs and self.draft.tables[""].get("sexes") == 2:
                self.draft.put(f"selectivity.{curve}", male=f"{curve}_M")

    def _trace(self, target: str, index: str, source: str, years: Years) -> None:
        """Note the curve by year that a ``sel_`` variable is plainly set to."""
        if not target.startswith("sel_"):
            return
        curves, by_year = self.draft.names("selectivity"), index.startswith("(iyear")
        given = {}
        if named := re.search(r"\b(?:set_)?sel(?:par)?_\w+", source):
            # A bare logit's name, as in selpar_Age0_rHB_D, also points to its curve.
            own = selectivity_parameter(named[0]) or selectivity_parameter(f"{named[0]}_logit")
            given = dict.fromkeys(self.years, own[0]) if own else self.assigned.get(named[0], {})
        if source in self.called:
            given = dict.fromkeys(self.years, self.called[source])
        given = {y: c for y, c in given.items() if c in curves and (y in years or not by_year)}
        known = self.assigned.setdefault(target, {})
        if element := re.fullmatch(r"\(([0-9]{1,3})(,nages)?\)", index):
            if target in {*self.by_element, *self.limited} or not (known or given):
                self._element(target, int(element[1]), source)
            if known:
                return
        known.update(given)
        tail = re.search(r"\(\(?(\w+)\+1\)?,nages\)$", index)
        held = re.fullmatch(rf"{target}\((?:iyear(?:,|\)\())?(\w+)\)", source)
        if last := tail or (held and re.search(r"iage|nages", index) and held):
            self._flatten(set(given.values()), self.inputs.value(last[1]))

    def _limit(self, source: str) -> str | None:
        """The size limit behind an expression, if there is one."""
        behind = self.inputs.inputs_behind(source.partition("(")[0])
        return next((name for name in behind if "lim" in name.lower()), None)

    def _element(self, target: str, position: int, source: str) -> None:
        """One age of a curve that is set age by age, or the ages under a size limit."""
        if not 1 <= position <= len(self.ages):
            return
        inputs, curve, age = self.inputs, _curve_name(target), int(self.ages[position - 1])
        curve += "_by_age" if curve in self.draft.names("selectivity") else ""
        curve = self.by_element.get(target, curve)
        table, variable = f"selectivity.{curve}", source.partition("(")[0]
        limit = self._limit(source)
        setting: dict[str, Any]
        if limit and target in self.by_element:
            setting = {"size_limit": inputs.scalar(limit)}
        elif (value := inputs.value(source)) is not None:
            setting = {f"values.{age}": value}
        elif variable == source and (name := self._input(source)):
            key = f"{'logits' if 'logit' in name else 'values'}.{age}"
            setting = {key: self._parameter(name, f"{table}.{key}")}
        else:
            return
        if target not in self.by_element:
            question = "it is set age by age, and an unlisted age repeats the one before; right?"
            self.draft.ask(table, "form", "at_age", question, self.line)
            if position > 1:
                self.draft.put(table, **{f"values.{int(self.ages[0])}": 0})
        self.by_element[target] = curve
        if "size_limit" not in setting:
            self.draft.tables[table].pop(f"values.{age}", None)
            self.draft.tables[table].pop(f"logits.{age}", None)
        self.draft.put(table, **setting)
        given = inputs.assignments.get(target, [])
        looped = inputs.search(rf"\b{target}\((?:iage|\w+,)")
        literal = not looped and all(number(text) is not None for text in given)
        if literal and len(given) == position < len(self.ages):
            self.draft.put(table, **{f"values.{age + 1}": 0})  # ADMB's vectors start at zero
        self.assigned[target].update(dict.fromkeys(self.years, curve))

    def _used_by(self, label: str) -> list[str]:
        """The labels of the selectivities in the template's F for a stream."""
        code = " ".join(self.inputs.assignments.get(f"F_{label}", []))
        return re.findall(r"\bsel_(\w+)", code)

    def _flatten(self, curves: set[str], position: float | None) -> None:
        ages = self.inputs.array("agebins", None)
        if position is not None and 1 <= position < len(ages):
            for curve in sorted(curves):
                question = "do older ages copy this one?"
                age = ages[int(position) - 1]
                self.draft.ask(f"selectivity.{curve}", "flat_after", age, question, self.line)

    def assign(self, table: str, *labels: str, mirror: str | None = None) -> None:
        """Propose the selectivity of a stream or index that the template calls by some label."""
        curves = self.draft.names("selectivity")
        index, used = table.startswith("indices."), self._used_by(labels[0])
        sampled = " ".join(
            source
            for form in ("N_{}", "N_{}_cpue", "N_cpue_{}")
            for source in self.inputs.assignments.get(form.format(labels[0]), [])
            if index
        )
        used = re.findall(r"\bsel_(\w+)", sampled) if index else used
        traced = next(filter(None, (self.assigned.get(f"sel_{n}") for n in [*used, *labels])), {})
        predicted = self.inputs.assignments.get(f"pred_{labels[0]}_cpue", []) if index else []
        counted = " ".join([sampled, *predicted])
        ages = set(re.findall(r"\bN\w*\(iyear(?:,|\)\()([0-9]{1,3})\)", counted))
        one_age = int(ages.pop()) if len(ages) == 1 and not used else 0
        named = [curve for label in labels for curve in blocks_of(label, curves)]
        value: Any
        if traced and not one_age:
            value = by_period(traced)
            question = "are these the curves and first years that the template assigns?"
            if len(traced) < len(self.years):
                question += " Some years could not be traced"
        elif 1 <= one_age < len(self.ages):
            age = int(self.ages[one_age - 1])
            value, question = f"age_{age}", "does it count this one age?"
            steps = {int(self.ages[0]): 0} | {age: 1, age + 1: 0}
            self.draft.put(f"selectivity.{value}", form="at_age", values=steps)
        elif re.fullmatch(r"N\w*\(iyear\)", sampled):
            value, question = "all_ages", "does it count every age alike?"
            self.draft.put(f"selectivity.{value}", form="at_age", values={int(self.ages[0]): 1})
        elif used and used[0].startswith("wgted_tot"):
            value, question = "current_fishery", "does it take the recent fishery's selectivity?"
            self.draft.put(f"selectivity.{value}", form=value)
        elif named:
            value, question = named[0], "proposed from its name alone; is it right in every year?"
            if named[1:]:
                question += f" Give first years for {', '.join(named[1:])}"
        elif mirror:
            value, question = mirror, "does it take this stream's selectivity?"
        else:
            every_age = {int(self.draft.tables[""]["ages"][0]): 1}
            self.draft.put(f"selectivity.{PLACEHOLDER}", form="at_age", values=every_age)
            value, question = PLACEHOLDER, "NO CURVE WAS FOUND for it; name or add the right one"
        self.draft.ask(table, "selectivity", value, question, self.line)


def _curve_name(variable: str) -> str:
    """``rHB2`` for ``sel_rHB_block2``."""
    return re.sub(r"^sel_|_block|_vec$", "", variable) or variable


def by_period(yearly: dict[int, str]) -> Any:
    """One name, or the name from the first year of each period."""
    years = sorted(yearly)
    starts = [y for i, y in enumerate(years) if i == 0 or yearly[y] != yearly[years[i - 1]]]
    return {year: yearly[year] for year in starts} if starts[1:] else yearly[starts[0]]
