"""BAM's naming styles."""

import re

_OLDER = {
    r"obs_(\w+)_(L|B|cpue|released)": r"obs_\2_\1",
    r"obs_(\w+)_D": r"obs_released_\1",
    r"(?!obs_|set_)(\w+)_(L|D|B|cpue)_cv": r"obs_cv_\2_\1",
    r"(nyr|yrs|nsamp|nfish|obs|minSS)_(\w+)_((?:agec|lenc)(?:_pool)?|cpue)": r"\1_\3_\2",
    r"(styr|endyr)_(\w+)_(L|D|B|cpue|agec|lenc)(?<!styr_L)": r"\1_\3_\2",
    r"set_w_ac_(\w+)": r"set_w_agec_\1",
    r"set_w_lc_(\w+)": r"set_w_lenc_\1",
    r"set_w_[IU]_(\w+)": r"set_w_cpue_\1",
    r"set_log_?q_(?:cpue_)?(\w+)": r"set_log_q_cpue_\1",
    r"set_log_dm_(\w+)_ac": r"set_log_dm_agec_\1",
    r"set_log_dm_(\w+)_lc": r"set_log_dm_lenc_\1",
    r"set_log_avg_F_(?![LD]_)(\w+)_D": r"set_log_avg_F_D_\1",
    r"set_log_avg_F_(?![LD]_)(\w+)": r"set_log_avg_F_L_\1",
    r"set_log_(rec|Nage)_dev": r"set_log_dev_\1",
    r"set_log_(rec|Nage)_dev_vals": r"set_log_dev_vals_\1",
    r"set_log_RWq_dev": "set_log_dev_RWq",
    r"set_(Linf|K|t0|len_cv)(\w*)_val(\w*)": r"set_\1\2\3",
    r"(nyr|yrs|nsamp|nfish)_(\w+)_((?:agec|lenc)_pool)([0-9])": r"\1_\3_\2\4",
    r"set_w_R": "set_w_rec",
    r"set_w_R_init": "set_w_rec_early",
    r"set_w_R_end": "set_w_rec_end",
    r"(maturity|prop)_([fm])_obs": r"obs_\1_\2",
    r"set_age_error_matrix": "age_error",
    r"(?:set_|batch)(fecpar_\w+)": r"\1",
    r"(?:set_)?n_?batch(?:es)?": "fecpar_batches",
}
_STANDARD = re.compile(
    r"(?:obs|nyr|yrs|styr|endyr|nsamp|nfish)_(?:cv|L|D|cpue|released|agec|lenc)_"
)
_ROLES = {
    "a50|l50|a501|l501|l51|a51|01": "a50",
    "slope|slope1|02": "slope",
    "a502|l502|l52|a52": "descent_offset",
    "slope2": "descent_slope",
    "sigma": "descent_sigma",
    "afull": "peak_age",
    "szero": "logits.0",
}
SEXES = {1: [("", "")], 2: [(".F", "female "), (".M", "male ")]}
"""By the number of sexes, ADMB's suffix and our word for each."""
GROWTH_KEYS = {"Linf": "linf", "K": "k", "t0": "t0", "len_cv": "cv"}
GROWTH_CURVES = {"": "population", "L": "landings", "F": "female", "f": "female"}
"""The usual suffixes of BAM's growth parameters."""


def standard(name: str) -> str:
    """An input's name in the standard style: ``obs_HL_L`` becomes ``obs_L_HL``."""
    if name.startswith("obs_D_"):
        return name.replace("obs_D_", "obs_released_", 1)
    if not _STANDARD.match(name):
        for pattern, replacement in _OLDER.items():
            if match := re.fullmatch(pattern, name):
                return match.expand(replacement)
    return name


def plain(name: str) -> str:
    """A name less its case and separators, which differ between ADMB's files."""
    return re.sub(r"[\W_]", "", name).lower()


def words_of(name: str) -> list[str]:
    """A name's words in order of the alphabet, less those that authors add or omit at will."""
    return sorted(set(re.split(r"[\W_]+", name.lower())) - {"", "val", "par", "set", "out", "cpue"})


def selectivity_parameter(name: str) -> tuple[str, str] | None:
    """The curve and our key for a name such as ``selpar_A50_rGN1``, if it is of that kind."""
    words = [word for word in re.split(r"[._]", name.removeprefix("set_")) if word != "keep"]
    if words[1:2] == ["sel"]:  # as in A50_sel_rGN1
        words = ["selpar", words[0], *words[2:]]
    if words[0] != "selpar" or len(words) < 3:
        return None
    rest = [word for word in words[1:] if word != "logit"]
    if len(rest) < 2:
        return None
    role, curve = rest[0].lower(), "_".join(rest[1:])
    if block := re.fullmatch(r"(\w+?)b(?:lock)?0*([0-9]+)", role):  # as in selpar_A50b01_rHB
        role, curve = block[1], curve + block[2]
    if age := re.fullmatch(r"age([0-9]{1,3})(logit)?", role):
        return (curve, f"logits.{age[1]}") if age[2] or "logit" in words else None
    return next(((curve, key) for roles, key in _ROLES.items() if role in roles.split("|")), None)


def fishery_weight(name: str) -> tuple[str, str] | None:
    """The fleet and the units of a weight at age, as ``wgt.rHB.lb`` or ``wholewgt.lb.rHB``."""
    stem, *words = name.split(".")
    units = next((word for word in words if word.lower() in ("lb", "klb", "mt", "kg")), None)
    if units is None or stem.lower() not in ("wgt", "gutwgt", "wholewgt"):
        return None
    return ".".join(word for word in words if word != units), units.lower()


def blocks_of(label: str, curves: list[str]) -> list[str]:
    """Those of ADMB's curves that are named for a source, as ``rHB2_D`` is for ``rHB_D``."""
    numbered = []
    for curve in curves:
        block = re.fullmatch(r"(.*?)([0-9]?)(d?)", plain(curve))
        if block and plain(label) in (plain(curve), block[1] + block[3]):
            numbered.append((block[2], curve))
    return [curve for _, curve in sorted(numbered)]
