"""The growth curves that a run could have used, and their age-length keys."""

import re
from collections.abc import Iterator

import numpy as np

from bam_pymc.admb.inferring.estimates import Known
from bam_pymc.admb.inferring.likeness import close, identifier, rounded
from bam_pymc.admb.inferring.state import Size, State
from bam_pymc.admb.reading.names import GROWTH_CURVES
from bam_pymc.equations.lengths import admb_cdf, bin_edges, integrated_key, von_bertalanffy
from bam_pymc.units import PER_TONNE

UNITS = ("g", "kg", "mt")


def below(lengths: np.ndarray, cv: float, edges: np.ndarray) -> np.ndarray:
    """The share of fish shorter than each of some lengths, on a new last axis."""
    return admb_cdf((edges / lengths[..., None] - 1) / cv)


def key(state: State, lengths: np.ndarray, cv: float) -> np.ndarray:
    """The share of each age in each length bin, as the model's integrated key has it."""
    edges = bin_edges(state.bins, state.draft.tables["length_key"].get("width"))
    return integrated_key(below(lengths, cv, edges))


def infer(state: State) -> None:
    """List the candidate curves, and write the population's, which comes first."""
    evidence = state.evidence
    _length_bins(state)
    curves = list(_von_bertalanffy(state))
    length, weight = evidence.by_age("length", "length.at.age.females"), _population_weight(state)
    own = next((c for c in curves if length is not None and close(c.lengths, length)), None)
    relation = _weight_length(state, own.lengths if own else length, weight)
    tabulated = list(_tabulated(state))
    if relation:
        a, b = relation
        for curve in curves + [size for size in tabulated if size.weights is None]:
            curve.weights = a * np.asarray(curve.lengths) ** b
    if own is None or own.weights is None or not close(own.weights, weight):
        own = _tabulated_population(state, own, length, weight)
    own.name = "population"
    others = [curve for curve in curves if curve is not own]
    for curve in others:
        curve.name += "_curve" * (curve.name == "population")
    state.sizes = [own, *others]
    for curve in list(state.sizes) if relation and state.bins.size else ():
        if curve.spread and curve.lengths is not None:
            mean = key(state, curve.lengths, curve.spread.value) @ state.bins
            keys = {"like": curve.name, "weight_from_key": True}
            size = Size(f"{curve.name}_key_mean", curve.lengths, a * mean**b, keys, curve.spread)
            size.parent = curve
            state.sizes.append(size)
    state.sizes += tabulated
    state.use(own)
    if len(evidence.sexes) == 2:
        heavy = np.broadcast_to(np.asarray(evidence.by_age("wgt.mt.M")), evidence.shape)
        male = _tabulated_population(
            state, None, evidence.by_age("length.at.age.males"), heavy, "male_"
        )
        male.name, own.male = "male", male
        state.put("growth.population", male=state.use(male))
    state.draft.settled("growth.population", "length and weight at age")


def _length_bins(state: State) -> None:
    evidence = state.evidence
    for name in evidence.labels(r"lcomp\.(.+)\.ob", "comp.mats").values():
        matrix = evidence.run.matrix("comp.mats", [name])
        if matrix is not None and matrix.shape[1] > max(state.bins.size, 1):
            state.bins = matrix.columns.to_numpy()
    if state.bins.size:
        step = state.bins[1] - state.bins[0]
        width = next(iter(evidence.scalars("bins?_?width").values()), step)
        cdf = "admb" if evidence.inputs else None
        state.put("length_key", normal_cdf=cdf, width=width if width != step else None)


def _von_bertalanffy(state: State) -> Iterator[Size]:
    """A curve for each asymptotic length, with the K, t0 and CV that share its name's ending."""
    estimates, evidence = state.estimates, state.evidence
    scalars = {n.removeprefix("set_"): v for n, v in evidence.scalars().items()}
    found: dict[str, Known | float] = dict(scalars)
    found |= {known.name: known for known in estimates if np.isfinite(known.value)}
    names, seen = list(found), set()
    for place, name in enumerate(names[:-2]):
        if not (match := re.fullmatch(r"(.*)l_?inf(.*)", name, re.I)) or name.endswith("_se"):
            continue
        parts = [found[n] for n in names[place : place + 3]]
        linf, k, t0 = (part.value if isinstance(part, Known) else part for part in parts)
        if not (linf > 10 * k > 0 and t0 < evidence.ages[0] + 0.5):
            continue
        after = [found[n] for n in names[place + 3 : place + 4]]
        spread = next((p for p in after if isinstance(p, Known) and p.named("cv")), None)
        suffix = identifier(match[1] + match[2]) if (match[1] + match[2]).strip("._") else ""
        label = GROWTH_CURVES.get(suffix.upper(), suffix)
        label = f"curve_{label}" if label[0].isdigit() else label
        label += f"_{place}" * (label in seen)
        seen.add(label)
        length = evidence.by_age("length")
        for timing in (0.5, 0.0):
            lengths = von_bertalanffy(evidence.ages + timing, linf, k, t0)
            if timing == 0.5 or (length is not None and close(lengths, length)):
                keys = dict(zip(("linf", "k", "t0"), parts, strict=True))
                keys |= {} if timing else {"timing": 0}
                yield Size(label, np.broadcast_to(lengths, evidence.shape), None, keys, spread)


def _population_weight(state: State) -> np.ndarray:
    """Tonnes by year and age."""
    evidence = state.evidence
    weight, biomass = evidence.by_age("wgt.mt"), evidence.grid("", "B.age")
    if weight is None and biomass is not None:
        per_fish = biomass / evidence.numbers.sum(axis=0) * evidence.fish
        return per_fish / (PER_TONNE["g"] if evidence.fish > 1 else 1)
    return np.broadcast_to(np.nan if weight is None else weight, evidence.shape)


def _weight_length(
    state: State, lengths: np.ndarray | None, weight: np.ndarray
) -> tuple[float, float] | None:
    """The a, for tonnes, and the b of weight at length."""
    evidence = state.evidence
    a, b = evidence.run.scalar("wgt.a"), evidence.run.scalar("wgt.b")
    if lengths is not None and np.isfinite(weight).all() and (a is None or b is None):
        slope, level = np.polyfit(np.log(np.atleast_2d(lengths)[-1]), np.log(weight[-1]), 1)
        a, b = np.exp(level), slope
    if a is None or b is None:
        return None
    a, b = evidence.exact_number(a, 1e-6), evidence.exact_number(b, 1e-6)
    lengths = np.array([300.0]) if lengths is None else lengths
    ratio = np.nanmedian(a * lengths**b) / np.nanmedian(weight)
    units = min(UNITS, key=lambda unit: abs(np.log(ratio / PER_TONNE[unit])))
    state.put("weight_length", a=a, b=b, units=units)
    return a / PER_TONNE[units], b


def _tabulated(state: State) -> Iterator[Size]:
    """The data file's vectors and matrices by age that grow, as lengths and as weights."""
    evidence = state.evidence
    arrays = evidence.arrays(*evidence.shape) | evidence.arrays(len(evidence.ages))
    for name, values in arrays.items():
        grid, column = np.broadcast_to(values, evidence.shape), identifier(name).lower()
        if (grid <= 0).any() or grid[:, -1].mean() < 1.2 * grid[:, 0].mean():
            continue
        if re.search("len", name, re.I):
            yield Size(column, grid, None, {"lengths": column}, columns={column: values})
        elif re.search("wg?t|weight", name, re.I):
            typical = np.median(grid) / np.nanmedian(_population_weight(state))
            units = min(UNITS, key=lambda unit: abs(np.log(typical / PER_TONNE[unit])))
            keys = {"weights": column, "weight_units": units}
            yield Size(column, None, grid / PER_TONNE[units], keys, columns={column: values})


def _tabulated_population(
    state: State, curve: Size | None, length: np.ndarray | None, weight: np.ndarray, sex: str = ""
) -> Size:
    """The population's sizes from tables: the data file's, or else the run's own."""
    tables = list(_tabulated(state))
    heavy = next((s for s in tables if s.weights is not None and close(s.weights, weight)), None)
    heavy = heavy or as_column(f"{sex}weight", weight)
    size = Size("", None, heavy.weights, dict(heavy.keys), columns=dict(heavy.columns))
    if curve is None and length is not None:
        rows = ((s, row) for s in tables if s.lengths is not None for row in s.lengths)
        curve = next((s for s, row in rows if close(row, length)), None)
        grid = np.broadcast_to(length, weight.shape)
        column = f"{sex}length"
        curve = curve or Size("", grid, None, {"lengths": column}, columns={column: length})
    if curve:
        size.lengths, size.spread = curve.lengths, curve.spread
        size.keys, size.columns = size.keys | curve.keys, size.columns | curve.columns
    return size


def as_column(name: str, tonnes: np.ndarray) -> Size:
    """Weights by year and age that only the run gives, as a life-history column."""
    kilograms = np.vectorize(rounded)(tonnes * PER_TONNE["kg"], 1e-7)
    values = kilograms[-1] if close(kilograms, kilograms[-1]) else kilograms
    return Size(name, None, tonnes, {"weights": name, "weight_units": "kg"}, None, {name: values})
