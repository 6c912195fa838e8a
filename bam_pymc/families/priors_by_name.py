"""Priors from published meta-analyses, which a model file may ask for by name."""

from collections.abc import Callable
from typing import Any

Entry = dict[str, Any]


def _hamel_cope(given: Entry) -> Entry:
    """M from the maximum age, or the same spread about another median."""
    if ("max_age" in given) == ("median" in given):
        raise ValueError("a hamel_cope prior takes either max_age or median")
    if "max_age" in given:
        age = given.pop("max_age")
        if type(age) not in (int, float) or not age > 0:
            raise ValueError("max_age should be a number greater than 0")
        given["median"] = 5.4 / age
    median = given.pop("median")
    return {"dist": "lognormal", "median": median, "sd": 0.31, "source": "Hamel and Cope 2022"}


def _demersal_steepness(given: Entry) -> Entry:
    source = "meta-analysis of demersal stocks, SEDAR24-AW06"
    return {"dist": "beta", "alpha": 5.5, "beta": 1.81, "source": source}


NAMED: dict[str, Callable[[Entry], Entry]] = {
    "hamel_cope": _hamel_cope,
    "demersal_steepness": _demersal_steepness,
}


def spelled_out(entry: Entry) -> Entry:
    """An entry that names a meta-analysis, as a distribution of one of the families."""
    rest = dict(entry)
    name = rest.pop("dist")
    found = NAMED[name](rest)
    if extra := sorted(rest.keys() - {"bounds", "source"}):
        raise ValueError(f"a {name} prior sets its own shape, so remove {extra[0]}")
    return found | rest
