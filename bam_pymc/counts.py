"""The most that may be asked for, of everything that is counted."""

from numbers import Integral
from typing import Any

from bam_pymc.errors import InputError

MOST = {
    "trials": 100_000,
    "draws": 100_000,
    "tune": 100_000,
    "chains": 64,
    "input draws": 10_000,
    "draws x chains": 200_000,
    "tune x chains": 200_000,
    "max_depth": 15,
    "workers": 256,
    "peels": 100,
    "starts": 10_000,
    "replicates": 10_000,
    "points": 10_000,
    "ess": 5_000,
    "max_iterations": 1_000,
    "replicates x years": 20_000_000,
}


def require_count(name: str, value: Any, least: int) -> None:
    """Refuse all but a whole number from ``least`` to the limit that ``MOST`` has for its name."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(name, "", f"it must be a whole number of at least {least}, not {value!r}")
    if name in MOST and int(value) > MOST[name]:
        raise InputError(name, "", f"the limit is {MOST[name]:,}, so {int(value):,} is too many")


def require_sampling(
    draws: int | None = None, tune: int = 100, chains: int = 4, max_depth: int = 10, **_: Any
) -> None:
    """Refuse counts that NUTS cannot take. Its other options are passed over."""
    draws = 3000 if draws is None else draws  # seldom passed by a run of no set length
    require_count("draws", draws, 4)
    require_count("tune", tune, 20)
    require_count("chains", chains, 1)
    require_count("max_depth", max_depth, 1)
    require_count("draws x chains", int(draws) * int(chains), 1)
    require_count("tune x chains", int(tune) * int(chains), 1)
