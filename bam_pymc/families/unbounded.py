"""The whole line as a scale for a variable with limits: itself, a log or a logit."""

import math
from typing import Any

import numpy as np


def stretched(x: Any, limits: tuple[float, float], xp: Any = np) -> Any:
    """Values on that scale, which rises with them."""
    low, high = limits
    if math.isinf(low) and math.isinf(high):
        return x
    above = xp.log(x - low) if math.isfinite(low) else 0.0
    return above - xp.log(high - x) if math.isfinite(high) else above


def restored(y: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """The inverse of ``stretched``."""
    low, high = limits
    if math.isinf(high):
        return y if math.isinf(low) else low + np.exp(y)
    return high - np.exp(-y) if math.isinf(low) else low + (high - low) / (1 + np.exp(-y))
