"""The parts of a ``.rdat`` that are by age."""

from typing import Any

import numpy as np
import pandas as pd

from bam_pymc.admb.exporting.r_text import Matrix
from bam_pymc.admb.exporting.view import View
from bam_pymc.units import PER_FISH, PER_TONNE

KLB, KNUM = PER_TONNE["klb"], PER_FISH["kfish"]


def january(view: View) -> tuple[np.ndarray, np.ndarray]:
    """Numbers and biomass by year, sex and age, through the year after the last."""
    numbers = np.concatenate([view["numbers"], view["next_numbers"][None]])
    return numbers, numbers * np.concatenate([view.size("weight"), view["weight"][None]])


def population(view: View) -> dict[str, Matrix]:
    """Numbers, biomass and mortality. Two sexes' joint Z is that of their joint survival."""
    (numbers, biomass), z = january(view), view["z"]
    within, m = z.copy(), view.by_year("yearly_m", view["m"])
    if view.settings.initial.first_year_z == "initial":
        within[0] = view["initial_z"]
    joint = -np.log(view.per_fish(np.exp(-z))) if view.sexes else z[:, 0]
    found = {"N.age": numbers.sum(axis=1)}
    for name, time in (("mdyr", 0.5), ("spawn", view.settings.spawning.time)):
        found[f"N.age.{name}"] = (view["numbers"] * np.exp(-time * within)).sum(axis=1)
    found |= {
        "B.age": biomass.sum(axis=1),
        "F.age": np.maximum(joint - m, 0.0) if view.sexes else view["f_at_age"][:, 0],
        "Z.age": joint,
    }
    for suffix, sex in view.sexes.items():
        for code, values in (("N", numbers), ("F", view["f_at_age"]), ("Z", z)):
            found[f"{code}{suffix}.age"] = values[:, sex]
    if view.has("yearly_m"):
        found |= {
            "M.age": m,
            "wgt.mt.age": view.per_fish(view.size("weight")),
            "reprod.age": view.per_fish(view["yearly_output"]),
        }
    return {name: view.matrix(values) for name, values in found.items()}


def _dead(view: View) -> tuple[np.ndarray, np.ndarray]:
    """Removals in fish and in 1000 lb, by stream, year and age."""
    fish, weights = view["removals_at_age"], []
    for name, stream in view.settings.streams.items():
        recorded = view.settings.benchmarks.weight == "recorded" and stream.weight_factor
        weights.append(view.size("weight", name) * (view.value(recorded) if recorded else 1.0))
    return fish.sum(axis=2), (fish * weights).sum(axis=2) * KLB


def removals(view: View) -> dict[str, Any]:
    """Landings and dead discards at age, in all and by fleet."""
    (fish, klb), streams = _dead(view), [*view.layout.streams]
    totals, by_fleet = {}, {}
    for code, rows in view.kinds.items():
        totals[f"{code}.age.pred.knum"] = view.matrix(fish[rows].sum(axis=0) * KNUM)
        totals[f"{code}.age.pred.klb"] = view.matrix(klb[rows].sum(axis=0))
        for measure, values in (("w", klb), ("n", fish)):
            for row in rows:
                label = view.names.series[streams[row]][2:]
                by_fleet[f"{code}{measure}.{label}"] = view.matrix(values[row])
            by_fleet[f"{code}{measure}.total"] = view.matrix(values[rows].sum(axis=0))
    return totals | {"CLD.est.mats": by_fleet}


def _users(view: View, array: Any) -> dict[str, str]:
    """A label for each stream and index. An index that matches a stream of its name needs none."""
    found: dict[str, str] = {}
    for name in view.settings.fleets_and_surveys:
        tag = view.names.tag[name]
        if tag not in found:
            found[tag] = name
        elif not np.array_equal(array(name), array(found[tag])):
            found[view.names.series[name]] = name
    return found


def sizes(view: View) -> dict[str, Matrix]:
    """The lengths and weights of the fish that each stream and index sees."""
    lengths, weights = {}, {}
    others: dict[str, np.ndarray] = {}
    for tag, name in _users(view, lambda name: view.size("weight", name)).items():
        user, pounds = (
            view.settings.fleets_and_surveys[name],
            view.size("weight", name) * PER_TONNE["lb"],
        )
        seen = view["numbers"] * view.selectivity(name) if view.sexes else None
        lengths[f"len.{tag}.mm"] = view.per_fish(view.size("length", name), seen)
        weights[f"{'mean' if view.sexes else 'whole'}wgt.{tag}.lb"] = view.per_fish(pounds, seen)
        others |= {f"wholewgt.{tag}{end}.lb": pounds[:, sex] for end, sex in view.sexes.items()}
        if user.weight_factor:
            factor = view.value(user.weight_factor)
            others[f"gutwgt.{tag}.lb"] = view.per_fish(pounds, seen) * factor
    return {name: view.matrix(values) for name, values in (lengths | weights | others).items()}


def selectivities(view: View) -> dict[str, Any]:
    """The current fishery's, and each stream's and index's by year."""
    stock = view.stock
    parts = {"L": stock.landed[0], "D": stock.discarded[0]}
    parts = {code: parts[code] for code in view.kinds} | {"tot": parts["L"] + parts["D"]}
    found: dict[str, Any] = {
        f"sel.v.wgted.{code}": pd.Series(view.today(values), view.ages)
        for code, values in parts.items()
    }
    for tag, name in _users(view, view.selectivity).items():
        values = view.selectivity(name)
        found[f"sel.m.{tag}"] = view.matrix(view.per_fish(values))
        for suffix, sex in view.sexes.items():
            found[f"sel.m.{tag}{suffix}"] = view.matrix(values[:, sex])
    return found


def compositions(view: View) -> dict[str, Matrix]:
    """Observed and predicted proportions, in pairs."""
    return {
        f"{label}.{key[:2]}": Matrix(pd.DataFrame(view.fitted(name, key), rows.years, rows.bins))
        for name, label in view.names.series.items()
        if (rows := view.layout.compositions.get(name))
        for key in ("observed", "predicted")
    }


def ageing_error(view: View) -> dict[str, Matrix]:
    """``error.mat`` if every age composition has the same matrix; or else one for each."""
    aged = [name for name, rows in view.layout.compositions.items() if rows.kind == "ages"]
    exact = np.eye(len(view.ages))
    found = {
        f"error.mat.{view.names.tag[name]}": view.spec.inputs.get(f"{name}.ageing_error", exact)
        for name in aged
    }
    first = next(iter(found.values()), exact)
    if all(np.array_equal(matrix, first) for matrix in found.values()):
        found = {"error.mat": first}
    return {name: Matrix(pd.DataFrame(v, view.ages, view.ages)) for name, v in found.items()}


def _maturity(view: View) -> np.ndarray | None:
    """The model's, or the table's if the model is given its spawning output and needs none."""
    used, table = view.column("female_maturity"), view.spec.tables["life_history"]
    if used is not None or "female_maturity" not in table:
        return used
    return table.set_index("age")["female_maturity"].reindex(view.ages).to_numpy(float)


def life_history(view: View) -> pd.DataFrame:
    """``a.series``: the biology that benchmarks use, and the first year's equilibrium."""
    row = [*view.settings.growth].index("population")
    length, sd = view.today(view["length_at_age"][row]), view.today(view["length_sd"][row])
    tonnes, stock = view.today(view["weight"]), view.stock
    found = {
        "length": length,
        "length.cv": sd / length,
        "length.sd": sd,
        "weight": tonnes * PER_TONNE["lb"],
        "wgt.klb": tonnes * KLB,
        "wgt.mt": tonnes,
    }
    basis = "gut" if view.settings.benchmarks.weight == "recorded" else "whole"
    means = {"L": stock.landed_weight[0], "D": stock.discarded_weight[0]}
    found |= {f"{basis}wgt.wgted.{code}.klb": view.today(means[code]) * KLB for code in view.kinds}
    given = view.settings.spawning.proportion_female
    female = given if isinstance(given, float) else view.column(given or "proportion_female")
    if view.sexes:
        female = view.today(np.array([[1.0], [0.0]]))
    deviations = np.zeros(len(view.ages))
    if view.has("initial.deviations"):
        deviations[1:] = view["initial.deviations"]
    shifts = np.exp([view["recruitment_deviation"][0], *deviations[1:]])
    first_z = view.per_fish(view["initial_z"], view["numbers"][0])
    columns = found | {
        "prop.female": np.broadcast_to(0.5 if female is None else female, len(view.ages)),
        "mat.female": _maturity(view),
        "mat.male": view.column("male_maturity"),
        # BAM's two-sex "reprod" is per female. R's tools need it per fish; `$reprod` finds this.
        "reprod.mean" if view.sexes else "reprod": view.today(view["spawning_output"]),
        "M": view["m"],
        "F.initial": first_z - view.by_year("yearly_m", view["m"])[0],
        "Z.initial": first_z,
        "Nage.eq.init": view["numbers"][0].sum(axis=0) / shifts,
        "log.Nage.init.dev": deviations,
    }
    for suffix, sex in view.sexes.items():
        columns[("females", "males")[sex]] = view["length_at_age"][row, sex]
        columns[f"wgt.mt{suffix}"] = view["weight"][sex]
        columns[f"output{suffix}"] = view["spawning_output"][sex]
    known = {n: v for n, v in columns.items() if v is not None and np.isfinite(v).any()}
    return pd.DataFrame({"age": view.ages, **known}, view.ages)
