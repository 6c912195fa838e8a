"""The draft's sections on growth, mortality, spawning, recruitment and the first year."""

import re

import numpy as np

from bam_pymc.admb.importing.parameters import Parameters
from bam_pymc.admb.importing.writer import Draft
from bam_pymc.admb.reading.inputs import Inputs
from bam_pymc.admb.reading.names import GROWTH_CURVES, GROWTH_KEYS

_FORMS: dict[float, str] = {1: "beverton_holt", 2: "ricker", 3: "mean"}
_TABULATED = {"population": ("f", "female"), "male": ("m", "male"), "landings": ("", "landings")}


def _line_of(inputs: Inputs, pattern: str) -> int | None:
    return inputs.line(inputs.search(pattern))


def growth(draft: Draft, inputs: Inputs, parameters: Parameters) -> None:
    """Weight at length, the growth curves and the age-length key."""
    clue = inputs.search(r"\bwgt_(g|kg|mt)\w{0,9}=wgtpar_a")
    units = clue[1] if clue else "kg"
    draft.put("weight_length", a=inputs.scalar("wgtpar_a"), b=inputs.scalar("wgtpar_b"))
    question = 'does a * length ^ b give "g", "kg" or "mt"?'
    draft.ask("weight_length", "units", units, question, inputs.line(clue))
    others = [suffix for suffix in inputs.suffixes("set_Linf") if not suffix.endswith("_se")]
    for suffix in [""] * ("set_Linf" in inputs) + others:
        label = suffix.lstrip("_")
        keys = {key: parameters.get(f"set_{name}{suffix}") for name, key in GROWTH_KEYS.items()}
        draft.put(f"growth.{GROWTH_CURVES.get(label, label)}", **keys)
    if not draft.names("growth") and "meanlen_f" in inputs and "meanlen_m" in inputs:
        draft.ask("", "sexes", 2, "mean lengths are given by sex; are the sexes modelled apart?")
        for curve, (sex, column) in _TABULATED.items():
            if sex or "meanlen_fishery" in inputs:
                draft.put(f"growth.{curve}", lengths=f"length_{column}")
            if sex and f"wgtpar_a{sex}" in inputs:
                pair = {key: inputs.scalar(f"wgtpar_{key}{sex}") for key in "ab"}
                draft.put(f"growth.{curve}", weight_length=pair | {"units": units})
        draft.put("growth.population", male="male")
    if "population" not in draft.names("growth"):
        raise inputs.error("set_Linf", "the template declares no growth curve that import knows")
    if inputs.suffixes("obs_lenc_"):
        bins = inputs.array("lenbins", None)
        draft.put("length_key", normal_cdf="admb")
        step = float(np.diff(bins[:2]).sum())
        if (width := inputs.scalar("lenbins_width", step)) != step:
            question = f"the bins are {step:g} apart, so this width looks like a slip; keep it?"
            draft.ask("length_key", "width", width, question)


def natural_mortality(draft: Draft, inputs: Inputs) -> None:
    """The constant M, which leaves the vector at age as it is."""
    if "set_M_constant" in inputs:
        constant = inputs.scalar("set_M_constant")
        draft.put("natural_mortality", constant=constant, table_constant=constant)
        if (row := inputs.items["set_M_constant"].values).ndim and row[3] > 0:
            question = (
                f"its phase is positive; if it scales M at age, add bounds {row[1:3].tolist()}"
            )
            draft.ask("natural_mortality", "constant", constant, question)


def spawning(draft: Draft, inputs: Inputs) -> None:
    """What spawning stock measures, and when."""
    output = "mature_weight" if "obs_maturity_m" in inputs else "female_weight"
    output = "eggs" if "fecpar_a" in inputs and "fecpar_b" in inputs else output
    question = "is this what the vector reprod measures?"
    draft.ask("spawning", "output", output, question, _line_of(inputs, r"\breprod="))
    if "spawn_time_frac" in inputs:
        draft.put("spawning", time=inputs.scalar("spawn_time_frac"))
    else:
        draft.ask("spawning", "time", 0.5, "at what fraction of the year do fish spawn?")
    if "female" in draft.names("growth"):
        draft.ask("spawning", "growth", "female", "does spawning stock use the female curve?")
    if "set_prop_f_a0" in inputs:
        draft.put("spawning", proportion_female=inputs.scalar("set_prop_f_a0"))
    if output != "eggs":
        return
    eggs: dict[str, object] = {
        "intercept": inputs.scalar("fecpar_a"),
        "a": inputs.scalar("fecpar_b"),
    }
    optional = {"b": "c", "small_size": "thresh", "small_eggs": "min", "scale": "scale"}
    eggs |= {
        k: inputs.scalar(f"fecpar_{n}") for k, n in optional.items() if f"fecpar_{n}" in inputs
    }
    if "fecpar_batches" in inputs:
        by_age = inputs.items["fecpar_batches"].values.ndim
        eggs["batches"] = "batches" if by_age else inputs.scalar("fecpar_batches")
    clue = inputs.search(r"\bfecundity(?:\(\w{1,9}\))?=[^;]{0,200}fecpar_b[^;]{0,200}")
    if clue and "exp(" in clue[0]:
        eggs["exponential"] = True
    if clue and "wgt" in clue[0]:
        eggs["size"] = "weight"
    question = "are eggs per batch intercept + a * size ^ b, in this form and on this size?"
    draft.ask("spawning", "fecundity", eggs, question, inputs.line(clue))


def recruitment(draft: Draft, inputs: Inputs, parameters: Parameters) -> None:
    """The spawner-recruit curve, the deviations and their penalties."""
    table, final = "recruitment", inputs.scalar("endyr")
    form = _FORMS.get(inputs.scalar("SR_switch", 0), "beverton_holt")
    question = "does the template use this curve? Some ignore SR_switch, or have none"
    draft.ask(table, "form", form, question, _line_of(inputs, "FUNCTION dvariable SR_func"))
    inputs.scalar("set_log_R0")
    keys = {"log_r0": "log_R0", "steepness": "steep", "sigma": "rec_sigma"}
    keys |= {"autocorrelation": "R_autocorr"}
    draft.put(table, **{key: parameters.get(f"set_{name}") for key, name in keys.items()})
    first = inputs.scalar("styr_rec_dev", inputs.scalar("styr"))
    last = inputs.scalar("endyr_rec_dev", final)
    weight = inputs.scalar("set_w_rec", 1)
    estimated = _phase(inputs, "set_log_dev_rec", 1) > 0
    draft.put(table, deviations=[first, last] if estimated else False, weight=weight or None)
    if not weight:
        draft.ask(table, "weight", None, "the data file gives 0, but it must be positive here")
    if (correction := inputs.scalar("set_BiasCor", -1)) > 0:
        draft.put(table, bias_correction=correction)
    penalty_form = "squares" if inputs.search(r"f_N_dev\+=pow") else "lognormal"
    question = 'is the deviations\' term a "lognormal" density, or a sum of "squares"?'
    draft.ask(table, "penalty", penalty_form, question, _line_of(inputs, r"f_(?:rec|N)_dev="))
    windows = {
        "early": ("early", first, inputs.scalar("endyr_rec_phase1", first + 2)),
        "late": ("end", inputs.scalar("endyr_rec_phase2", last - 3) + 1, last),
    }
    for (key, (name, start, end)), cut in zip(windows.items(), "12", strict=True):
        weight = inputs.scalar(f"set_w_rec_{name}", 0)
        if estimated and weight > 0 and first <= start <= end - (key == "early") and end <= last:
            penalty = {"years": [start, end], "weight": weight}
            draft.put(table, **{f"{key}_penalty": penalty})
            if f"endyr_rec_phase{cut}" not in inputs:
                draft.ask(table, f"{key}_penalty", penalty, "which years does this penalty cover?")


def _phase(inputs: Inputs, name: str, default: float) -> float:
    """The phase of a vector of deviations."""
    row = inputs.items[name].values if name in inputs else np.zeros(0)
    return float(inputs.array(name, 3)[2]) if row.shape == (3,) else default


def initial(draft: Draft, inputs: Inputs, parameters: Parameters) -> None:
    """The equilibrium before the first year."""
    name = inputs.first_of("set_F_init", "set_F_init_ratio", "set_F_hist")
    rule = "level" if name == "set_F_init_ratio" else "share"
    curves = [curve for curve in draft.names("selectivity") if re.search("hist|init", curve)]
    question = (
        'is the initial F a total to "share" between streams, a multiple of their early "level", '
        'or one "selectivity"? If only some streams count, list them under streams'
    )
    line = _line_of(inputs, r"\b[FZ]_initial=")
    draft.ask("initial", "rule", "selectivity" if curves else rule, question, line)
    draft.put("initial", selectivity=next(iter(curves), None), f=parameters.get(name))
    if _phase(inputs, "set_log_dev_Nage", -1) > 0:
        weight = inputs.scalar("set_w_Nage_init", 1)
        draft.put("initial", deviations=True, deviation_weight=weight or None)
        if not weight:
            question = "the data file gives 0, but it must be positive here"
            draft.ask("initial", "deviation_weight", None, question)
    clue = inputs.search(r"N_(?:mdyr|spawn)\(styr\)[^;]{0,200}Z_initial")
    question = 'do first-year SSB and indices use the "initial" Z, or that year\'s "own"?'
    draft.ask("initial", "first_year_z", "initial" if clue else "own", question, inputs.line(clue))
