"""The draft's sections on growth, mortality, spawning, recruitment and the first year."""

import math
import re

import numpy as np

from bam_pymc.admb.importing.observations import biology_columns, fish_unit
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
    weighed = _tabulated_sizes(draft, inputs, parameters)
    if not weighed or "wgtpar_a" in inputs:
        draft.put("weight_length", a=inputs.scalar("wgtpar_a"), b=inputs.scalar("wgtpar_b"))
        question = 'does a * length ^ b give "g", "kg" or "mt"?'
        draft.ask("weight_length", "units", units, question, inputs.line(clue))
    others = [suffix for suffix in inputs.suffixes("set_Linf") if not suffix.endswith("_se")]
    for suffix in [""] * ("set_Linf" in inputs) + others:
        label = suffix.lstrip("_")
        keys = {key: parameters.get(f"set_{name}{suffix}") for name, key in GROWTH_KEYS.items()}
        draft.put(f"growth.{GROWTH_CURVES.get(label, label)}", **keys)
    if (
        "population" not in draft.names("growth")
        and "meanlen_f" in inputs
        and "meanlen_m" in inputs
    ):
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


def _tabulated_sizes(draft: Draft, inputs: Inputs, parameters: Parameters) -> bool:
    """Biology by year, and curves for sizes that are data. True if the stock's weights are."""
    at_age, by_year = biology_columns(inputs)
    columns = {name: column for column, name in (*at_age.items(), *by_year.items())}

    def behind(kind: str, pattern: str) -> str | None:
        variables = [name for name in inputs.assignments if re.fullmatch(pattern, name)]
        near = (columns.get(name, "") for name in inputs.inputs_behind(*variables))
        return next((column for column in near if column.startswith(kind)), None)

    weights = {"population": behind("weight", "B"), "landings": behind("weight", r"wholewgt_\w+")}
    for curve, column in weights.items():
        if column:
            draft.put(f"growth.{curve}", weights=column)
            draft.ask(f"growth.{curve}", "weight_units", "g", 'are they in "g", "kg" or "mt"?')
    for label in inputs.suffixes("set_len_cv_"):
        if f"set_Linf_{label}" not in inputs and (column := behind("length", f"len_sd_{label}")):
            draft.put(f"growth.{label}", lengths=column, cv=parameters.get(f"set_len_cv_{label}"))
    named = {value for table in draft.tables.values() for value in map(str, table.values())}
    used = [c for c in by_year if c in named or not c.startswith(("weight", "length"))]
    if used:
        draft.put("yearly", columns=used)
        question = "which vectors do benchmarks use? A column not listed takes its last year's"
        draft.ask("yearly", "reference_vectors", [c for c in used if c in at_age], question)
    return bool(weights["population"])


def natural_mortality(draft: Draft, inputs: Inputs, parameters: Parameters) -> None:
    """The constant M, which leaves a vector at age as it is, or scales a Lorenzen curve."""
    if not any("natural_mortality" in columns for columns in biology_columns(inputs)):
        _lorenzen(draft, inputs, parameters)
    elif "set_M_constant" in inputs:
        constant = inputs.scalar("set_M_constant")
        draft.put("natural_mortality", constant=constant, table_constant=constant)
        if (row := inputs.items["set_M_constant"].values).ndim and row[3] > 0:
            question = (
                f"its phase is positive; if it scales M at age, add bounds {row[1:3].tolist()}"
            )
            draft.ask("natural_mortality", "constant", constant, question)


def _lorenzen(draft: Draft, inputs: Inputs, parameters: Parameters) -> None:
    table, names = "natural_mortality", inputs.behind("M")
    if "set_M_constant" not in inputs:
        raise inputs.error("set_M", "the template declares no natural mortality that import knows")
    question = "the data file has no M at age; is it this curve?"
    draft.ask(table, "form", "lorenzen", question, _line_of(inputs, r"\bM="))
    if not any("wgt" in name for name in names):
        draft.put(table, lorenzen_size="length", lorenzen_b=-1)
    ages = draft.tables[""]["ages"]
    summed = re.search(r"sum\(\w+\((\w+),nages\)\)", " ".join(inputs.assignments.get("M", [])))
    starts = [summed[1], *inputs.assignments.get(summed[1], [])] if summed else []
    first = ages[0] + next(filter(None, map(inputs.value, starts)), 1) - 1
    question = "does M average the constant over these ages?"
    draft.ask(table, "rescale_ages", [first, ages[1]], question)
    draft.put(table, constant=parameters.get("set_M_constant"))


def spawning(draft: Draft, inputs: Inputs) -> None:
    """What spawning stock measures, and when."""
    measure = [name for name in ("reprod", "reprod_tv") if name in inputs.assignments]
    used = inputs.inputs_behind(*measure)
    used = used if any("mat" in name for name in used) else list(inputs.items)
    column = any("fecundity" in columns for columns in biology_columns(inputs))
    gonad = [name for name in used if re.fullmatch(r"(?:gw|gon)\w*_[ab]", name)]
    output = "mature_weight" if "obs_maturity_m" in used else "female_weight"
    if len(gonad) == 2:
        output = "gonad_weight"
    elif {"fecpar_a", "fecpar_b"} <= set(used) or column:
        output = "eggs"
    question = "is this what the vector reprod measures?"
    draft.ask("spawning", "output", output, question, _line_of(inputs, r"\breprod="))
    if "spawn_time_frac" in inputs:
        draft.put("spawning", time=inputs.scalar("spawn_time_frac"))
    else:
        draft.ask("spawning", "time", 0.5, "at what fraction of the year do fish spawn?")
    if "female" in draft.names("growth") and {"set_Linf_F", "set_Linf_f"} & set(used):
        draft.ask("spawning", "growth", "female", "does spawning stock use the female curve?")
    if "set_prop_f_a0" in inputs:
        draft.put("spawning", proportion_female=inputs.scalar("set_prop_f_a0"))
    if output == "gonad_weight":
        a, b = map(inputs.scalar, sorted(gonad, key=lambda name: name[-1]))
        logged = inputs.search(rf"exp\({min(gonad, key=lambda name: name[-1])}\b") and a < 100
        question = "are gonad grams a * grams ^ b?"
        draft.ask("spawning", "gonad", {"a": math.exp(a) if logged else a, "b": b}, question)
    if output != "eggs":
        return
    if column:
        given = {"column": "fecundity", "scale": fish_unit(inputs)}
        draft.ask("spawning", "fecundity", given, "are these the eggs of a mature female?")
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
    clue = inputs.search(r"\b\w{0,20}fec\w{0,20}(?:\(\w{1,9}\))?=[^;]{1,200}fecpar_b\b[^;]{0,200}")
    pair = [n for n in used if re.fullmatch(r"len\w*2\w*_[ab]", n)]
    if len(pair) == 2:
        eggs["length"] = dict(
            zip(("intercept", "slope"), map(inputs.scalar, sorted(pair)), strict=True)
        )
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
    keys = {"steepness": "steep", "sigma": "rec_sigma"}
    keys |= {"autocorrelation": "R_autocorr"}
    draft.put(table, **{key: parameters.get(f"set_{name}") for key, name in keys.items()})
    draft.put(table, log_r0=parameters.shifted("set_log_R0", math.log(fish_unit(inputs))))
    first = inputs.scalar("styr_rec_dev", inputs.scalar("styr"))
    last = inputs.scalar("endyr_rec_dev", final)
    weight = inputs.scalar("set_w_rec", 1)
    estimated = _phase(inputs, "set_log_dev_rec", 1) > 0
    draft.put(table, deviations=[first, last] if estimated else False, weight=weight)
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
    name = inputs.first_of("set_F_init_mult", "set_F_init", "set_F_init_ratio", "set_F_hist")
    total = " ".join(inputs.assignments.get("F_initial", []))
    early = re.findall(r"exp\(log_avg_F_(\w+)", total)
    rule = "level" if name == "set_F_init_ratio" or early else "share"
    curves = [curve for curve in draft.names("selectivity") if re.search("hist|init", curve)]
    question = (
        'is the initial F a total to "share" between streams, a multiple of their early "level", '
        'or one "selectivity"? If only some streams count, list them under streams'
    )
    line = _line_of(inputs, r"\b[FZ]_initial=")
    draft.ask("initial", "rule", "selectivity" if curves else rule, question, line)
    f = parameters.get(name) if name or not early else 1
    draft.put("initial", selectivity=next(iter(curves), None), f=f)
    shares = [
        label
        for label in re.findall(r"F_init_(\w+)_prop", total)
        if [*map(inputs.value, inputs.assignments.get(f"F_init_{label}_prop", []))] != [0]
    ]
    if not early and not shares and (one := re.fullmatch(r"(sel_\w+)(?:\(styr\))?\*\w+", total)):
        # All of the initial F on one fleet's curve is that fleet's whole share.
        shares = [n[4:] for n in inputs.behind(one[1]) if _stream(inputs, n[4:])][:1]
    streams = [_stream(inputs, label) for label in early or shares]
    if streams and all(streams) and not curves:
        draft.put("initial", streams=list(dict.fromkeys(streams)))
    if _phase(inputs, "set_log_dev_Nage", -1) > 0:
        draft.put("initial", deviations=True, deviation_weight=inputs.scalar("set_w_Nage_init", 1))
    clue = inputs.search(r"N_(?:mdyr|spawn)\(styr\)[^;]{0,200}Z_initial")
    question = 'do first-year SSB and indices use the "initial" Z, or that year\'s "own"?'
    draft.ask("initial", "first_year_z", "initial" if clue else "own", question, inputs.line(clue))


def _stream(inputs: Inputs, label: str) -> str | None:
    """The stream that a label such as ``L_cHL``, ``cHL``, ``D_rGN`` or ``rGN_D`` names."""
    fleet = re.sub(r"^[LD]_|_[LD]$", "", label)
    if label.startswith("D_") or label.endswith("_D"):
        return f"discards.{fleet}" if f"set_log_avg_F_D_{fleet}" in inputs else None
    return f"landings.{fleet}" if f"obs_L_{fleet}" in inputs else None
