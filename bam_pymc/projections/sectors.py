"""Rules that treat the streams in parts: held F, landings by fleet, and shares of a total."""

from dataclasses import dataclass

import numpy as np

from bam_pymc.equations.population import mean_numbers
from bam_pymc.projections.catch import MAX_STEPS, TINY, f_for_catch, over_streams, weighted

CLOSE = 1e-8


@dataclass
class Sectors:
    """The fleets as a rule changes them. Arrays are by replicate and stream, and then sex and age.

    Each row of ``groups`` marks streams whose F moves together. The others keep their ``recent`` F.
    A group's *level* is its F as a multiple of that. ``summed`` says that F adds over streams.
    """

    recent: np.ndarray
    selectivity: np.ndarray
    weight: np.ndarray
    groups: np.ndarray
    landed: np.ndarray
    summed: bool

    def __post_init__(self) -> None:
        self.held = self.recent * ~self.groups.any(axis=0)
        self._held = over_streams(self.held, self.selectivity)
        self._kills = [over_streams(self.recent * own, self.selectivity) for own in self.groups]

    def stream_f(self, levels: np.ndarray) -> np.ndarray:
        return self.held + self.recent * (levels @ self.groups)

    def _lands(self, stream_f: np.ndarray, in_fish: bool) -> np.ndarray:
        each = self.selectivity if in_fish else self.selectivity * self.weight
        return over_streams(stream_f * self.landed, each)

    def _f_at_age(self, levels: np.ndarray) -> np.ndarray:
        parts = (
            level[:, None, None] * own for level, own in zip(levels.T, self._kills, strict=True)
        )
        return sum(parts, self._held)

    def scaled_to(self, levels: np.ndarray, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Levels in the same proportions that give a total F, and where the held F exceeds it."""
        if self.summed:
            held, free = (a.sum(axis=1)[:, None, None] for a in (self.held, self.stream_f(levels)))
        else:
            held, free = self._held, self._f_at_age(levels)
        with np.errstate(all="ignore"):
            room = np.where(free > held, (f[:, None, None] - held) / (free - held), np.inf)
        over = held.max(axis=(1, 2)) > f * (1 + CLOSE)
        factor = np.where(over, 0, np.nan_to_num(room.min(axis=(1, 2)), posinf=0))
        return levels * factor[:, None], over

    def for_f(
        self, f: np.ndarray, shares: np.ndarray, numbers: np.ndarray, m: np.ndarray, in_fish: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The levels at which the groups land their shares, and the total F is as given."""
        levels, over = self.scaled_to(np.ones((len(f), len(shares))), f)
        lands = [numbers * self._lands(self.recent * own, in_fish) for own in self.groups]
        for _ in range(MAX_STEPS if len(shares) > 1 else 0):
            exposed = mean_numbers(1.0, m + self._f_at_age(levels))
            each = np.column_stack([weighted(own, exposed) for own in lands])
            before, (levels, over) = levels, self.scaled_to(shares / np.maximum(each, TINY), f)
            if np.allclose(levels, before, CLOSE, 0):
                break
        return levels, over

    def for_landings(
        self,
        wanted: np.ndarray,
        shares: np.ndarray | None,
        numbers: np.ndarray,
        m: np.ndarray,
        in_fish: bool,
        cap: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The levels that land some amounts, and where they fall short at an F of ``cap``.

        With ``shares`` there is one total, from which any held fleets' landings are taken first.
        """
        levels, short = np.zeros((len(numbers), len(self.groups))), np.zeros(len(numbers), bool)
        lands = [numbers * self._lands(self.recent * own, in_fish) for own in self.groups]
        taken = numbers * self._lands(self.held, in_fish)
        for _ in range(MAX_STEPS):
            before, targets, short = levels.copy(), wanted, np.zeros(len(numbers), bool)
            if shares is not None:
                left = wanted - weighted(taken, mean_numbers(1.0, m + self._f_at_age(levels)))
                targets, short = np.maximum(left, 0)[:, None] * shares, (left < 0) & (wanted > 0)
            for g, kills in enumerate(self._kills):
                peak = np.maximum(kills.max(axis=(1, 2)), TINY)
                rest = m + self._f_at_age(levels) - levels[:, g, None, None] * kills
                per_f = lands[g] / peak[:, None, None], rest, kills / peak[:, None, None]
                f, lacks = f_for_catch(*per_f, targets[:, g], levels[:, g] * peak, cap)
                levels[:, g], short = f / peak, short | lacks
            if np.allclose(levels, before, CLOSE, 0):
                break
        return levels, short
