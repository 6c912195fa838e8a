"""nutpie's chains on a compiled density, which can be stopped, judged and run on."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np

from bam_pymc.engine.composite import Composite
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.runner.local import usable_cores
from bam_pymc.uncertainty.nuts.geometry.mapping import Map, mirror

Draws = dict[str, np.ndarray]
"""``z`` and ArviZ's sample statistics, by draw or by chain and draw."""
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Stage:
    """What the chains of one run share. ``fixed`` makes every trajectory ``depth`` doublings long.

    nutpie's least depth biases the draws unless it is also the greatest, so it is that or zero.
    ``mirrored`` suits a short tuning: nutpie then sees z through the map's mirror.
    """

    mapping: Map
    tune: int
    most_draws: int
    target_accept: float
    depth: int
    fixed: bool
    mirrored: bool = False


class _Chain:
    """One chain, on a thread of nutpie's that never calls Python for a gradient."""

    def __init__(self, stage: Stage, seed: int, start: np.ndarray) -> None:
        self.mirror = mirror(stage.mapping.target) * stage.mirrored
        self.stage, self.seed, self.start = stage, seed, self._reflected(start)
        self.density = stage.mapping.having(mirror={"mirror": self.mirror}).density()
        self.done, self.running = 0, False
        self.sampler: Any = None
        self._trace: Any = None
        self.n_dim, self.coords = self.density.size, dict[str, Any]()

    def _reflected(self, z: np.ndarray) -> np.ndarray:
        return z - np.einsum(
            "...k,kn->...n", np.einsum("...n,kn->...k", z, self.mirror), self.mirror
        )

    def _make_sampler(self, settings: Any, _: Any, cores: int, *rest: Any) -> Any:
        """What nutpie asks of a compiled model."""
        from nutpie import _lib

        density, size, start = cast(Composite, self.density), self.n_dim, self.start
        sizes: dict[str, int] = {}
        model = _lib.PyMcModel(
            _lib.LogpFunc(density.address, density.data, density),
            _lib.ExpandFunc(size, size, density.identity, density.data, density),
            _lib.PyVariable.new_variables(["z"], ["float64"], [(size,)], sizes, {}),
            size,
            sizes,
            {},
            lambda _: start.copy(),
            None,
        )
        return _lib.PySampler.from_pymc(settings, cores, model, *rest)

    def _count(self, progress: list[Any]) -> None:
        self.done = max(self.done, progress[0].finished_draws)

    def run(self, running: bool) -> None:
        if running and self.sampler is None:
            self.sampler = self._begun()
        elif self.sampler is not None and not self._has_ended() and running != self.running:
            (self.sampler.resume if running else self.sampler.pause)()
        self.running = running

    def _begun(self) -> Any:
        """On nutpie's private classes, which are quicker, or else on its public interface."""
        from nutpie.compiled_pyfunc import from_pyfunc

        cause = "the LLVM engine cannot run here"
        if isinstance(self.density, Composite):
            try:
                return self._sampler_of(self)
            except (ImportError, AttributeError, TypeError, ValueError) as error:
                cause = f"this nutpie is not as expected ({type(error).__name__}: {error})"
        text = f"Sampling through nutpie's slower public interface, because {cause}."
        warnings.warn(f"{text} The posterior is the same.", stacklevel=2)
        model = from_pyfunc(
            self.n_dim,
            lambda: self.density,
            lambda *_: lambda z: {"z": np.array(z)},
            [np.dtype(float)],
            [(self.n_dim,)],
            ["z"],
            make_initial_point_fn=lambda _: self.start.copy(),
        )
        return self._sampler_of(model)

    def _sampler_of(self, model: Any) -> Any:
        import nutpie

        stage = self.stage
        return nutpie.sample(
            model,
            draws=stage.most_draws,
            tune=stage.tune,
            chains=1,
            cores=1,
            seed=self.seed,
            blocking=False,
            return_raw_trace=True,
            progress_bar=False,
            progress_callback=self._count,
            progress_rate=20,
            target_accept=stage.target_accept,
            maxdepth=stage.depth,
            mindepth=stage.depth * stage.fixed,
        )

    def _has_ended(self) -> bool:
        if self._trace is None:
            with suppress(TimeoutError):
                self._trace = self.sampler.wait(timeout=1e-4).get_arrow_trace()
                self.done = self.stage.tune + self.stage.most_draws
        return self._trace is not None

    def draws(self, count: int) -> Draws:
        import pyarrow

        trace = self._trace if self._has_ended() else self.sampler.inspect().get_arrow_trace()
        (points,), (statistics,) = trace
        kept = slice(self.stage.tune, self.stage.tune + count)
        z = np.asarray(pyarrow.array(points.column("z")).flatten()).reshape(-1, self.n_dim)
        columns = {new: pyarrow.array(statistics.column(old)) for old, new in _STATISTICS.items()}
        return {
            name: np.asarray(values)[kept]
            for name, values in (columns | {"z": self._reflected(z)}).items()
        }


class Chains:
    """Chains whose draws depend on their seeds alone, however they are stopped or shared out."""

    def __init__(self, stage: Stage, tasks: list[tuple[int, np.ndarray]], workers: Workers) -> None:
        self.stage, self.tasks, self.workers = stage, tasks, workers
        self._chains = [] if workers.scheduler else [_Chain(stage, *task) for task in tasks]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for chain in self._chains:
            if sampler := chain.sampler:
                chain.sampler = None
                sampler.__del__()  # it cancels the chain, unless that has already failed

    def draws(self, count: int, advance: Callable[[int], object] = int) -> Draws:
        """Run on until each chain has so many draws, and give them all."""
        if self.workers.scheduler:  # a cluster keeps no chain between calls, so they start again
            job = (self.stage, count)
            found = run_tasks(_whole_chain, job, self.tasks, label="NUTS", workers=self.workers)
        else:
            self._run(self.stage.tune + count, advance)
            found = [chain.draws(count) for chain in self._chains]
        return {name: np.stack([chain[name] for chain in found]) for name in found[0]}

    def _run(self, steps: int, advance: Callable[[int], object]) -> None:
        cores, shown = self.workers.count or usable_cores(), 0
        while True:
            waiting = [chain for chain in self._chains if chain.done < steps]
            for chain in self._chains:
                chain.run(chain in waiting[:cores])
            done = sum(min(chain.done, steps) for chain in self._chains)
            advance(done - shown)
            shown = done
            if not waiting:
                return
            time.sleep(0.01)


def _whole_chain(job: tuple[Stage, int], task: tuple[int, np.ndarray]) -> Draws:
    with Chains(job[0], [task], Workers(1)) as chains:
        return {name: values[0] for name, values in chains.draws(job[1]).items()}
