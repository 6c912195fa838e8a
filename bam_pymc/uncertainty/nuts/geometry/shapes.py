"""The curves that warps and bends are made of, for NumPy or PyTensor."""

from typing import Any

import numpy as np

KNOTS = np.arange(-2.5, 3)
"""The normal scores at which a warp's slope may change."""
TURN = 2.5
"""How quickly it changes there."""
LEADERS, PAIRED = 10, 4
"""The number of leaders, and of those first among them that interact with the later ones."""
STARTS = np.cumsum([0, *(4 + min(i, PAIRED) for i in range(LEADERS))])
"""Where each leader's features start."""


def leader_features(x: Any, scales: Any, earlier: list[Any], xp: Any = np) -> tuple[list[Any], Any]:
    """A leader's features, and its place between its bounds, which later leaders pair with.

    Most effects are nearly linear in the place. All the features level off in the far tails.
    """
    centre, rate, place_centre, place_rate, middle, stretch = (scales[k] for k in range(6))
    score = (x - centre) * rate
    score = score / xp.sqrt(1 + score * score)
    place = (xp.tanh((x - place_centre) * place_rate) - middle) * stretch
    place = place / xp.sqrt(1 + place * place / 64)
    pairs = [place * other for other in (place, *earlier[:PAIRED])]
    return [score, score * score, place, *pairs], place


ROWS, BEHIND, AHEAD = 32, 64, 8
"""A year's F bears little on those of distant years, so their matrices are kept in bands.

A band has so many rows, and reaches so many columns to each side of them.
"""


def bands(count: int, ahead: int = 0) -> list[tuple[slice, slice]]:
    """The rows and columns of each band of a square matrix."""
    return [
        (slice(a, min(a + ROWS, count)), slice(max(a - BEHIND, 0), min(a + ROWS + ahead, count)))
        for a in range(0, count, ROWS)
    ]
