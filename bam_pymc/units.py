"""Units. The model itself works in fish and tonnes."""

KLB_PER_TONNE = 2.20462  # BAM's rounding of 2.2046226
PER_TONNE = {
    "kmt": 1e-3,
    "mt": 1.0,
    "kg": 1e3,
    "g": 1e6,
    "klb": KLB_PER_TONNE,
    "lb": 1e3 * KLB_PER_TONNE,
}
PER_FISH = {"fish": 1.0, "kfish": 1e-3}
