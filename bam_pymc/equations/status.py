"""The chance of each kind of bad status."""

import numpy as np

STATUS = {"p_overfished": ("ssb_status", -1), "p_overfishing": ("f_status", 1)}
"""Each probability of status, with its ratio and the side of 1 that counts."""


def status_bounds(ratios: np.ndarray, side: int) -> tuple[float, float]:
    """The least and greatest share of all draws on one side of 1, whatever those with none are."""
    least = float(np.mean(side * (ratios - 1) > 0))
    return least, least + float(np.isnan(ratios).mean())
