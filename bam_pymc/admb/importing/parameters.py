"""BAM's parameter rows as the parameters of a model file."""

import re
from typing import Any

from bam_pymc.admb.reading.inputs import Inputs

PRIOR_FAMILIES: dict[float, tuple[str, str]] = {
    2: ("lognormal", "mode"),
    3: ("normal", "mean"),
    4: ("beta", "mean"),
}
_ARGUMENT = r"([^,;]{1,100})"


class Parameters:
    """Start, bounds, phase and prior: from a row of seven, or else from the template's text.

    Attributes
    ----------
    idle_priors
        Inputs whose row declares a prior that the template never adds to its objective.
    from_template
        Inputs that are bare start values, whose bounds and phase the template spells out.
    assumed_fixed
        Inputs that are bare values, for which the template shows no bounds.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.idle_priors: list[str] = []
        self.from_template: list[str] = []
        self.assumed_fixed: list[str] = []
        starts = dict(re.findall(r"\b(\w{1,100})=(set_\w++)(?:\(1\))?;", inputs.code))
        # A slip may start one parameter at another's value. Its own row still describes it.
        starts = {v: name for v, name in starts.items() if f"set_{v}" not in inputs.as_declared}
        bounded = rf"init_bounded_number (\w++)\({_ARGUMENT},{_ARGUMENT},([^,;)]{{1,100}})\)"
        self.bounds = {
            starts.get(variable, f"set_{variable}"): [inputs.value(text) for text in rest]
            for variable, *rest in re.findall(bounded, inputs.code)
        }
        added = rf"=neg_log_prior\({_ARGUMENT},{_ARGUMENT},{_ARGUMENT},{_ARGUMENT}\);"
        self.priors = {
            starts.get(variable)
            or (f"set_{variable}" if f"set_{variable}" in inputs.as_declared else "")
            or rest[0].removesuffix("(5)"): [inputs.value(text) for text in rest]
            for variable, *rest in re.findall(added, inputs.code.replace("\n", ""))
        }

    def shifted(self, name: str, by: float) -> Any:
        """A parameter on the log scale, in another unit."""
        parameter = self.get(name)
        if not by or parameter is None:
            return parameter
        if not isinstance(parameter, dict):
            return parameter + by
        parameter["start"] += by
        if "bounds" in parameter:
            parameter["bounds"] = [bound + by for bound in parameter["bounds"]]
        if (prior := parameter.get("prior", {})).get("dist") == "normal":
            if "cv" in prior:
                prior["variance"] = (prior.pop("cv") * prior["mean"]) ** 2
            prior["mean"] += by
        return parameter

    def get(self, name: str | None) -> Any:
        """An input as a number or a table, or None if the data file lacks it."""
        if name is None or name not in self.inputs:
            return None
        item, start = self.inputs.items[name], self.inputs.scalar(name)
        limits, prior = self.bounds.get(item.name), self.priors.get(item.name)
        if item.values.ndim:
            limits, declared = item.values[1:4].tolist(), item.values[4:].tolist()
            if prior is None and self.priors and declared[2] in PRIOR_FAMILIES:
                self.idle_priors.append(item.name)
            elif prior is None or None in prior:
                prior = declared
        else:
            known = limits is not None and None not in limits
            (self.from_template if known else self.assumed_fixed).append(item.name)
        parameter: dict[str, Any] = {"start": start}
        low, high, phase = (value or 0.0 for value in limits or [0, 0, 0])
        estimated = phase > 0 and None not in (limits or [])
        if estimated or low <= start <= high > low:
            parameter["bounds"] = [low, high]
        if not estimated:
            parameter["fixed"] = True
        if prior and None not in prior and prior[2] in PRIOR_FAMILIES:
            parameter["prior"] = as_prior(*(value or 0.0 for value in prior))
        return start if parameter.keys() == {"start", "fixed"} else parameter


def as_prior(centre: float, spread: float, kind: float) -> dict[str, Any]:
    """BAM's spread is a variance, or a CV if negative. Its lognormal peaks at the given centre."""
    family, location = PRIOR_FAMILIES[kind]
    measure = "cv" if spread < 0 and centre != 0 else "variance"
    return {"dist": family, location: centre, measure: abs(spread)}
