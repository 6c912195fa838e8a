"""Natural mortality, spawning output, and when in the year spawners are counted."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from bam_pymc.admb.inferring.likeness import close, factor, rounded
from bam_pymc.admb.inferring.state import Size, State
from bam_pymc.errors import InputError
from bam_pymc.units import PER_TONNE

Columns = dict[str, np.ndarray]
_COLUMNS = {
    "female_maturity": ("mat.female", "mat.fem.endyr", "mat.female.endyr"),
    "male_maturity": ("mat.male", "mat.male.endyr"),
    "proportion_female": ("prop.female", "prop.female.endyr"),
}


def infer(state: State) -> None:
    _mortality(state)
    evidence = state.evidence
    target = evidence.by_age("reprod", "reprod.endyr")
    if target is None:
        raise InputError(evidence.run.source, "a.series", "import needs its column reprod")
    target = target / evidence.fish
    columns = {c: v for c, names in _COLUMNS.items() if (v := evidence.by_age(*names)) is not None}
    columns.setdefault("proportion_female", np.full(len(target), 0.5))
    if len(evidence.sexes) == 2:  # spawners are counted among the females
        columns["proportion_female"] = np.ones(len(target))
        recruits = evidence.numbers[:, -1, 0]
        state.female_recruits = evidence.exact_number(recruits[0] / recruits.sum())
    state.spawning_time = evidence.exact_number(_time(state, target), 1e-6)
    keys, size, used, each = next(_outputs(state, columns, target), None) or (
        {"output": "column", "column": "spawning_output"},
        state.population,
        {"spawning_output": target},
        lambda given: given["spawning_output"],
    )
    yearly = _by_year(state, used, each)
    for name, values in used.items():
        if name != "proportion_female" or len(evidence.sexes) == 1:
            state.column(name, yearly.get(name, values), values)
    state.reference_output = target
    state.output = np.broadcast_to(each(used | yearly), evidence.shape)
    growth = None if size is state.population else state.use(size)
    state.put("spawning", **keys, growth=growth, time=state.spawning_time)
    if len(evidence.sexes) == 2:
        state.put("spawning", proportion_female=state.female_recruits)
    state.draft.settled("spawning", "spawning output at age, and each year's spawning stock")
    if keys["output"] == "column":
        text = "no formula gave the run's output at age, so it is copied and will not follow growth"
        state.draft.ask("spawning", "column", None, text)
    _first_year(state)


def _mortality(state: State) -> None:
    evidence = state.evidence
    vector, yearly = evidence.by_age("M"), evidence.grid("", "M.age")
    if vector is None:
        raise InputError(evidence.run.source, "a.series", "import needs its column M")
    varies = yearly is not None and not close(vector, yearly)
    state.m = evidence.exact(yearly) if yearly is not None and varies else vector
    state.column("natural_mortality", state.m, vector)
    state.m, state.reference_m = np.broadcast_to(state.m, evidence.shape), vector
    constant = state.estimates.first("^(set)?mconst")
    level = constant.value if constant else evidence.run.scalar("M.constant", "M.msst")
    if level:
        # An estimate that has not moved from its start scales nothing.
        moved = constant and (not constant.estimated or not close(constant.row[0], level))
        state.put("natural_mortality", constant=constant if moved else level, table_constant=level)


def _ssb(state: State, output: np.ndarray, time: float) -> np.ndarray:
    return (state.evidence.at(time)[0] * output).sum(axis=-1)


def _time(state: State, output: np.ndarray) -> float:
    evidence = state.evidence
    if (given := evidence.run.scalar("spawn.time")) is not None:
        return given
    times = [0.5, 0.0, *(value for value in evidence.scalars().values() if 0 < value <= 1)]
    last = np.asarray(evidence.by_year("SSB"))[-1]
    return min(times, key=lambda time: abs(_ssb(state, output, time)[-1] - last))


def _first_year(state: State) -> None:
    """Whether the first year's spawners and surveys have met the initial Z or that year's own."""
    evidence = state.evidence
    initial, ssb = evidence.by_age("Z.initial"), evidence.by_year("SSB")
    if initial is None or ssb is None:
        return
    z = evidence.z.copy()
    z[:, 0] = initial
    spawners = evidence.numbers[0, 0] * state.output[0]
    own, borrowed = (
        abs(spawners @ np.exp(-state.spawning_time * each[0, 0]) - ssb[0])
        for each in (evidence.z, z)
    )
    middle = evidence.grid("", "N.age.mdyr")
    if not state.spawning_time and middle is not None:
        own, borrowed = (
            np.abs(
                evidence.numbers[0, 0] * np.exp(-each[0, 0] / 2) / evidence.fish - middle[0]
            ).sum()
            for each in (evidence.z, z)
        )
    if borrowed < own:
        evidence.z_within = z
        state.put("initial", first_year_z="initial")


def _outputs(state: State, columns: Columns, target: np.ndarray) -> Iterator[tuple]:
    """Each way to reproduce output at age: its keys, curve, columns, and output from columns."""
    if "female_maturity" not in columns:
        return
    female = {name: columns[name] for name in ("female_maturity", "proportion_female")}

    def mature(given: Columns) -> np.ndarray:
        return given["proportion_female"] * given["female_maturity"]

    def both(given: Columns) -> np.ndarray:
        return mature(given) + (1 - given["proportion_female"]) * given["male_maturity"]

    sizes = [size for size in state.sizes if size.weights is not None]
    for size in sizes:
        tonnes = np.asarray(size.weights)
        if close(mature(columns) * tonnes[-1], target):
            yield {"output": "female_weight"}, size, female, lambda c, w=tonnes: mature(c) * w
        if "male_maturity" in columns and close(both(columns) * tonnes[-1], target):
            yield {"output": "mature_weight"}, size, columns, lambda c, w=tonnes: both(c) * w
    each = np.where(mature(columns) > 0, target / mature(columns), np.nan)
    for size in sizes:
        for rule, extra in _fecundities(state, size, each):
            keys, used = {"output": "eggs", "fecundity": rule}, female | extra
            if "column" in rule:
                scale = rule["scale"]
                yield keys, size, used, lambda c, s=scale: mature(c) * c["fecundity"] / s
            yield keys, size, used, lambda c: mature(c) * np.nan_to_num(each)
    for size in sizes:
        known, grams = each > 0, np.asarray(size.weights)[-1] * PER_TONNE["g"]
        if known.sum() > 3:
            b, log_a = np.polyfit(np.log(grams[known]), np.log(each[known] * PER_TONNE["g"]), 1)
            b = state.evidence.exact_number(b)
            if (a := factor(grams**b / PER_TONNE["g"], each)) and np.exp(log_a) < 1:
                keys = {"output": "gonad_weight", "gonad": {"a": rounded(a, 1e-7), "b": b}}
                yield keys, size, female, lambda c: mature(c) * np.nan_to_num(each)


def _fecundities(state: State, size: Size, each: np.ndarray) -> Iterator[tuple[dict, Columns]]:
    """The data file's numbers in each form of eggs per mature female, where that gives ``each``."""
    evidence = state.evidence
    numbers = list(dict.fromkeys(evidence.scalars("fec|egg|batch").values()))[:7]
    vectors = [v for v in evidence.arrays(len(each)).values() if v.min() >= 0 and v.max() > 1]
    batches: list[Any] = [1.0, *(number for number in numbers if 1 < number < 400), *vectors]
    measures = {"weight": np.asarray(size.weights)[-1] * PER_TONNE["g"]}
    measures |= {} if size.lengths is None else {"length": size.lengths[-1]}

    def rules() -> Iterator[tuple[dict[str, Any], np.ndarray]]:
        for name, x in measures.items():
            for intercept, a, b in itertools.permutations([*numbers, 0.0, 1.0], 3):
                if not 0 < b < 6 or a <= 0:
                    continue
                rule = {"size": name, "intercept": intercept, "a": a, "b": b}
                eggs = intercept + a * x**b
                yield rule, np.maximum(eggs, 0)
                if eggs.max() < 50:
                    yield rule | {"exponential": True}, np.exp(eggs)
                rest = [number for number in numbers if number not in (intercept, a, b)]
                for small, least in itertools.permutations(rest, 2):
                    if x[0] < small < x[-1]:
                        floor = {"small_size": small, "small_eggs": least}
                        yield rule | floor, np.where(x < small, least, np.maximum(eggs, 0))

    def scale_of(eggs: np.ndarray) -> float | None:
        scale = 10.0 ** np.round(np.log10(eggs[-1] / each[-1]))
        near = abs(eggs[-1] / scale / each[-1] - 1) < 1e-4
        return scale if near and close(eggs / scale, each) else None

    for vector in vectors:
        if scale := scale_of(vector):
            yield {"column": "fecundity", "a": 1, "scale": scale}, {"fecundity": vector}
    for rule, eggs in rules() if numbers else ():
        for count in batches:
            if scale := scale_of(eggs * count):
                by_age = {"batches": count} if np.ndim(count) else {}
                yield rule | {"batches": "batches" if by_age else count, "scale": scale}, by_age


def _by_year(state: State, columns: Columns, each: Any) -> Columns:
    """The data file's matrices that must replace some columns to give every year's spawners."""
    evidence = state.evidence
    if (ssb := evidence.by_year("SSB")) is None:
        return {}
    matrices = list(evidence.arrays(*evidence.shape).values())[:30]
    for count in range(3):
        for names in itertools.combinations(columns, count):
            for chosen in itertools.permutations(matrices, count):
                yearly = dict(zip(names, chosen, strict=True))
                if close(_ssb(state, each(columns | yearly), state.spawning_time)[1:], ssb[1:]):
                    return yearly
    return {}
