"""A data file's observations as our tables."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bam_pymc.admb.importing.writer import inline
from bam_pymc.admb.reading.inputs import Inputs, Named
from bam_pymc.admb.reading.names import plain

COMPOSITIONS = {"lenc": "lengths", "agec": "ages"}
_DISCARDS = ("discards", "kfish")
_AT_AGE = {
    "natural_mortality": "set_M",
    "female_maturity": "obs_maturity_f",
    "male_maturity": "obs_maturity_m",
    "proportion_female": "obs_prop_f",
    "batches": "fecpar_batches",
    "length_female": "meanlen_f",
    "length_male": "meanlen_m",
    "length_landings": "meanlen_fishery",
}
_FILLERS = ("set", "obs", "tv", "yr", "year", "yearly", "annual", "age", "matrix", "vec")
_WHOLE_NAMES = {
    "m": "natural_mortality",
    "prop_f": "proportion_female",
    "fec": "fecundity",
    "fecundity": "fecundity",
}


def tables(inputs: Inputs) -> dict[str, pd.DataFrame]:
    """Every table that the data file has numbers for, with the units that the template suggests."""
    units = {fleet: landings_units(inputs, fleet)[0] for fleet in inputs.suffixes("obs_L_")}
    at_age, by_year = biology_columns(inputs)
    yearly = {f"yearly_{column}": yearly_table(inputs, name) for column, name in by_year.items()}
    return named_tables(inputs, units, at_age) | yearly


def named_tables(
    inputs: Named, units: Mapping[str, str], at_age: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    """The tables, given each fleet's units of landings and each life-history column's input."""
    ages = inputs.array("agebins", None)
    found = {"removals": _removals(inputs, units)}
    columns = {column: inputs.array(name, len(ages)) for column, name in at_age.items()}
    found["life_history"] = pd.DataFrame({"age": ages, **columns})
    if indices := inputs.suffixes("obs_cpue_"):
        found["indices"] = pd.concat(_index(inputs, name) for name in indices)
    pools = []
    for code, kind in COMPOSITIONS.items():
        for name in inputs.suffixes(f"obs_{code}_"):
            if inputs.items[f"obs_{code}_{name}"].values.size:
                bins = ages if kind == "ages" else inputs.array("lenbins", None)
                found[f"{kind}_{name}"] = table = _composition(inputs, f"{code}_{name}", bins)
                pools += _pools(inputs, code, name, table["year"].tolist())
    if pools:
        found["pooling"] = pd.concat(pools)
    if "age_error" in inputs:
        errors = inputs.array("age_error", None, None)
        if not np.array_equal(errors, np.eye(len(errors))):
            errors = inputs.array("age_error", len(ages), len(ages))
            found["ageing_error"] = pd.DataFrame(errors, columns=_headers(ages))
            found["ageing_error"].insert(0, "age", ages)
    return found


def yearly_table(inputs: Named, name: str) -> pd.DataFrame:
    """A matrix that has a row for each of the model's years and a column for each age."""
    years = np.arange(inputs.scalar("styr"), inputs.scalar("endyr") + 1)
    ages = inputs.array("agebins", None)
    table = pd.DataFrame(inputs.array(name, len(years), len(ages)), columns=_headers(ages))
    table.insert(0, "year", years)
    return table


def as_csv(table: pd.DataFrame) -> str:
    """A table's text, with every digit that its numbers have."""
    return table.to_csv(index=False, lineterminator="\n", float_format=inline)


def series_label(name: str) -> str | None:
    """What the years and CVs of a series are named after: ``D_HL`` for ``obs_released_HL``."""
    match = re.fullmatch(r"obs_(L|released|B|cpue)_(\w+)", name)
    return f"{match[1].replace('released', 'D')}_{match[2]}" if match else None


def landings_units(inputs: Inputs, fleet: str) -> tuple[str, int | None]:
    """The units that the template's likelihood suggests for a fleet's landings, and its line."""
    predicted = f"pred_(?:{fleet}_L|L_{fleet})"
    match = inputs.search(rf"lk_lognormal\(({predicted}\w{{0,20}})") or inputs.search(
        rf"{predicted}\(iyear\)=([^;]{{1,200}})"
    )
    clue = match[1] if match else ""
    for pattern, units in (
        ("klb", "klb"),
        (r"_kmt\b", "kmt"),
        (r"_mt\b", "mt"),
        ("knum|/1000", "kfish"),
    ):
        if re.search(pattern, clue):
            weighed = " ".join(inputs.assignments.get(f"L_{fleet}_mt", []))
            if units == "mt" and re.search(r"\)(?:/1000|\*1000000|\*1e6)(?:\.0*)?$", weighed):
                units = "kmt"
            return units, inputs.line(match)
    return "klb", None


def pool_names(inputs: Named, code: str, name: str) -> list[str]:
    """The lists of years to pool that are named for a composition."""
    pools = inputs.suffixes(f"yrs_{code}_pool_")
    return [p for p in pools if plain(name) in (plain(p), plain(p).rstrip("0123456789"))]


def _series(inputs: Named, name: str) -> pd.DataFrame:
    """The years, values and CVs of a series. Negative values mean missing."""
    values, label = inputs.array(name, None), series_label(name)
    years = inputs.items[name].first + np.arange(values.size)
    if f"yrs_{label}" in inputs:
        years = inputs.array(f"yrs_{label}", values.size)
    elif years[0] == 1 and inputs.scalar("styr") != 1:
        raise inputs.error(name, f"it is not indexed by year, and there is no yrs_{label}")
    cv = inputs.array(f"obs_cv_{label}", values.size) if f"obs_cv_{label}" in inputs else np.nan
    inputs.taken |= {f"{limit}_{label}" for limit in ("styr", "endyr", "nyr")}
    frame = pd.DataFrame({"year": years, "value": values, "cv": cv})
    frame.loc[values < 0, ["value", "cv"]] = np.nan
    return frame


def _removals(inputs: Named, landed_in: Mapping[str, str]) -> pd.DataFrame:
    frames = []
    for name in inputs.items:
        if match := re.fullmatch(r"obs_(L|released|B)_(\w+)", name):
            fleet = match[2]
            kind, units = ("landings", landed_in[fleet]) if match[1] == "L" else _DISCARDS
            frames.append(_series(inputs, name).assign(fleet=fleet, kind=kind, units=units))
    if not inputs.suffixes("obs_L_"):
        raise inputs.error(
            "", "no landings are named as BAM names them, obs_L_FLEET or obs_FLEET_L"
        )
    return pd.concat(frames)[["year", "fleet", "kind", "value", "units", "cv"]]


def _index(inputs: Named, name: str) -> pd.DataFrame:
    series = _series(inputs, f"obs_cpue_{name}").dropna(subset="value")
    return series.assign(index=name)[["year", "index", "value", "cv"]]


def biology_columns(inputs: Inputs) -> tuple[dict[str, str], dict[str, str]]:
    """The input for each life-history column: those by age, and those by year and age."""
    ages, years = inputs.array("agebins", None).size, inputs.scalar("endyr") - inputs.scalar("styr")
    at_age, by_year = dict[str, str](), dict[str, str]()
    usual = {name: column for column, name in _AT_AGE.items()}
    for name, item in inputs.items.items():
        column = usual.get(name) or _column_of(name)
        if column == "proportion_female" and "set_prop_f_a0" in inputs:
            continue  # a model with two sexes works the ratio out from that of recruits
        if column and item.values.shape == (years + 1, ages):
            by_year.setdefault(column, name)
        elif name in usual and item.values.ndim:
            at_age[usual[name]] = name
        elif column and item.values.shape == (ages,) and not is_parameter_row(inputs, name):
            at_age.setdefault(column, name)
    if "female_maturity" not in at_age | by_year:
        raise inputs.error("obs_maturity_f", "the template declares no maturity that import knows")
    order = [*_AT_AGE, *at_age]
    return {c: at_age[c] for c in sorted(at_age, key=order.index)}, by_year


def is_parameter_row(inputs: Inputs, name: str) -> bool:
    """Whether an input is a start, bounds, phase and prior, and not a value for each of 7 ages."""
    item = inputs.items[name]
    return item.values.shape == (7,) and not inputs.search(rf"vector {item.name}\(\w+,nages\w*\)")


def _column_of(name: str) -> str | None:
    """The life-history column that the words of an input's name suggest."""
    words = [w for w in name.lower().split("_") if w and w not in _FILLERS]
    kind, rest = words[0] if words else "", words[1:]
    if kind in ("maturity", "mat") and rest in ([], ["f"], ["m"]):
        return "male_maturity" if rest == ["m"] else "female_maturity"
    if kind in ("wgt", "weight", "waa"):
        return "_".join(["weight", *rest])
    if kind in ("len", "meanlen", "length", "laa") and not {"cv", "sd"} & set(rest):
        return "_".join(["length", *rest])
    return _WHOLE_NAMES.get("_".join(words))


def fish_unit(inputs: Inputs) -> float:
    """How many fish the template counts as one, as the factor on its landings in 1000 mt shows."""
    clue = inputs.search(r"\bL_\w{1,60}_mt\(iyear\)=elem_prod\([^;]{1,200}\)\*([0-9.e+]{1,20});")
    return 1000 * (inputs.value(clue[1]) or 1e-3) if clue else 1.0


def _headers(bins: np.ndarray) -> list[str]:
    return [f"{value:.10g}" for value in bins]


def _composition(inputs: Named, label: str, bins: np.ndarray) -> pd.DataFrame:
    observed = inputs.array(f"obs_{label}", None, None)
    rows, width = observed.shape
    if width > len(bins):
        raise inputs.error(f"obs_{label}", f"it has {width} columns for {len(bins)} bins")
    first = inputs.items[f"obs_{label}"].first
    by_year = f"yrs_{label}" not in inputs and first != 1
    head = {
        "year": first + np.arange(rows) if by_year else inputs.array(f"yrs_{label}", rows),
        "n": inputs.array(f"nsamp_{label}", rows),
    }
    if f"nfish_{label}" in inputs:
        head["n_fish"] = inputs.array(f"nfish_{label}", rows)
    inputs.taken |= {f"{limit}_{label}" for limit in ("styr", "endyr", "nyr")}
    body = pd.DataFrame(observed, columns=_headers(bins[:width]))
    return pd.concat([pd.DataFrame(head), body], axis=1)


def _pools(inputs: Named, code: str, name: str, rows: list[float]) -> list[pd.DataFrame]:
    """A composition's pools, where there is one for each of its rows."""
    pools, frames = pool_names(inputs, code, name), []
    for pool, row in zip(pools, rows, strict=True) if len(pools) == len(rows) else ():
        label = f"{code}_pool_{pool}"
        years = inputs.array(f"yrs_{label}", None)
        weights = inputs.first_of(f"nfish_{label}") or f"nsamp_{label}"
        inputs.taken.add(f"nyr_{label}")
        columns = {"year": years, "weight": inputs.array(weights, len(years))}
        frames.append(
            pd.DataFrame({"table": f"{COMPOSITIONS[code]}_{name}", "row_year": row, **columns})
        )
    return frames
