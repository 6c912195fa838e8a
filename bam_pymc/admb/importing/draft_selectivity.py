"""The draft's selectivity curves, and a proposal for who uses which in each year."""

import re
from typing import Any

from bam_pymc.admb.importing.parameters import Parameters
from bam_pymc.admb.importing.writer import Draft
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.admb.reading.names import blocks_of, selectivity_parameter, standard

MAX_ASSIGNMENTS = 1_000
_KEYS = {
    "logistic": ("a50", "slope"),
    "double_logistic": ("a50", "slope", "descent_offset", "descent_slope"),
    "logistic_exponential": ("a50", "slope", "descent_sigma", "peak_age"),
}
_PIECE = re.compile(
    r"for\(iyear=(?P<first>[^;]{1,60});iyear<(?P<through>=?)(?P<last>[^;]{1,60});"
    r"|\b(?P<target>sel_\w{1,100})(?P<index>\([^=;]{0,100}\))?=(?P<source>[^;]{1,300});"
)


class Selectivity:
    """Curves come from the data file. Their years come from a search of the template's text."""

    def __init__(self, draft: Draft, inputs: Inputs, parameters: Parameters) -> None:
        self.draft, self.inputs = draft, inputs
        self.years = range(int(inputs.scalar("styr")), int(inputs.scalar("endyr")) + 1)
        self.line = inputs.line(inputs.search("FUNCTION get_selectivity"))
        self.code = inputs.function("get_selectivity").replace("\n", "")
        self._parametric(parameters)
        self._tabulated()
        self.assigned = self._assignments()

    def _parametric(self, parameters: Parameters) -> None:
        inputs, curves = self.inputs, dict[str, dict[str, str]]()
        for name in inputs.items:
            if found := selectivity_parameter(name):
                curves.setdefault(found[0], {})[found[1]] = name
        for curve, names in curves.items():
            table = f"selectivity.{curve}"
            if all(key.startswith("logits.") for key in names):
                self.draft.put(table, form="at_age")
                self.draft.put(table, **{key: parameters.get(name) for key, name in names.items()})
                older = {max(int(key.partition(".")[2]) for key in names) + 1: 1}
                question = "what do older ages take? Add size_limit for the share under a limit"
                self.draft.ask(table, "values", older, question, self.line)
                continue
            # Some templates pass the parameters of one form under the names of another.
            call = rf"logistic_exponential\(agebins,selpar_\w{{1,9}}_{curve},([\w,]{{1,300}})\)"
            if (match := re.search(call, self.code)) and "a50" in names:
                rest = [standard(f"set_{name}") for name in match[1].split(",")]
                if len(rest) == 3 and all(name in inputs for name in rest):
                    keys = _KEYS["logistic_exponential"]
                    names = dict(zip(keys, [names["a50"], *rest], strict=True))
            form = next((form for form, keys in _KEYS.items() if set(keys) == set(names)), None)
            if form:
                values: dict[str, Any] = {key: parameters.get(names[key]) for key in _KEYS[form]}
                self.draft.put(table, form=form, **values)
                if "set_L50_diff" in inputs and self.draft.tables[""].get("sexes") == 2:
                    self.draft.put(table, male_shift=-inputs.scalar("set_L50_diff"))

    def _tabulated(self) -> None:
        ages = self.inputs.array("agebins", None)
        for suffix in self.inputs.suffixes("set_sel_"):
            if self.inputs.items[f"set_sel_{suffix}"].values.shape != ages.shape:
                continue
            values = self.inputs.array(f"set_sel_{suffix}", len(ages))
            steps = {int(ages[i]): v for i, v in enumerate(values) if i == 0 or v != values[i - 1]}
            curve = suffix.removesuffix("_F")
            self.draft.put(f"selectivity.{curve}", form="at_age", values=steps)
            if f"set_sel_{curve}_M" in self.inputs and self.draft.tables[""].get("sexes") == 2:
                self.draft.put(f"selectivity.{curve}", male=f"{curve}_M")

    def _assignments(self) -> dict[str, dict[int, str]]:
        """The curve by year that each ``sel_`` variable is plainly set to, where it is."""
        assigned: dict[str, dict[int, str]] = {}
        loop, curves = range(0), set(self.draft.names("selectivity"))
        for piece, _ in zip(_PIECE.finditer(self.code), range(MAX_ASSIGNMENTS), strict=False):
            if piece["first"]:
                first, last = self.inputs.value(piece["first"]), self.inputs.value(piece["last"])
                loop = range(0)
                if first is not None and last is not None:
                    loop = range(int(first), int(last) + bool(piece["through"]))
                    self.inputs.taken |= set(re.findall(r"\w+", piece[0]))
                continue
            index, source = piece["index"] or "", re.search(r"\bsel(?:par)?_\w+", piece["source"])
            if not source:
                continue
            # A bare logit's name, as in selpar_Age0_rHB_D, also points to its curve.
            own = selectivity_parameter(source[0]) or selectivity_parameter(f"{source[0]}_logit")
            given = dict.fromkeys(self.years, own[0]) if own else assigned.get(source[0], {})
            given = {
                year: curve
                for year, curve in given.items()
                if curve in curves and (year in loop or not index.startswith("(iyear)"))
            }
            assigned.setdefault(piece["target"], {}).update(given)
            if tail := re.search(r"\(\(?(\w+)\+1\)?,nages\)$", index):
                self._flatten(set(given.values()), self.inputs.value(tail[1]))
        return assigned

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
        traced = next(filter(None, (self.assigned.get(f"sel_{label}") for label in labels)), {})
        named = [curve for label in labels for curve in blocks_of(label, curves)]
        value: Any
        if traced:
            years = sorted(traced)
            starts = [y for i, y in enumerate(years) if i == 0 or traced[y] != traced[years[i - 1]]]
            value = {year: traced[year] for year in starts} if starts[1:] else traced[starts[0]]
            question = "are these the curves and first years that the template assigns?"
            if len(years) < len(self.years):
                question += " Some years could not be traced"
        elif named:
            value, question = named[0], "proposed from its name alone; is it right in every year?"
            if named[1:]:
                question += f" Give first years for {', '.join(named[1:])}"
        elif mirror:
            value, question = mirror, "does it take this stream's selectivity?"
        else:
            every_age = {int(self.draft.tables[""]["ages"][0]): 1}
            self.draft.put("selectivity.placeholder", form="at_age", values=every_age)
            value, question = "placeholder", "NO CURVE WAS FOUND for it; name or add the right one"
        self.draft.ask(table, "selectivity", value, question, self.line)
