"""Chains that run side by side, on threads or on a cluster, and can be run on."""

import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from bam_pymc.engine.composite import Composite, PlainComposite
from bam_pymc.runner import Workers, run_tasks
from bam_pymc.runner.local import usable_cores
from bam_pymc.uncertainty.nuts.geometry.mapping import Map
from bam_pymc.uncertainty.nuts.paths import STATISTICS, Chain, Pace

Draws = dict[str, np.ndarray]
"""``z`` and ArviZ's sample statistics, by draw or by chain and draw."""
BATCH = 25
"""A thread makes this many draws between its reports of progress."""
NUTPIE_TUNE = 100


class Chains:
    """Chains whose draws depend on their seeds alone, however they are shared out."""

    def __init__(
        self, mapping: Map, z: np.ndarray, rng: np.random.Generator, workers: Workers
    ) -> None:
        self.mapping, self.workers = mapping, replace(workers, progress=False)
        self.chains = [Chain(own, each) for own, each in zip(z, rng.spawn(len(z)), strict=True)]
        self._densities = [] if workers.scheduler else [mapping.density() for _ in z]

    def draws(
        self, pace: Pace, count: int, tuning: bool = False, advance: Callable[[int], object] = int
    ) -> Draws:
        """So many more draws of each chain."""
        if self.workers.scheduler:
            job = (self.mapping, pace, count, tuning)
            done = run_tasks(_elsewhere, job, self.chains, label="NUTS", workers=self.workers)
            self.chains, parts = [chain for chain, _ in done], [part for _, part in done]
            advance(count * len(parts))
            return _stacked(parts)
        whole = tuning or not isinstance(self._densities[0], Composite)
        batches = [count] if whole else np.diff([*range(0, count, BATCH), count]).tolist()
        found: list[list[Draws]] = [[] for _ in self.chains]
        with ThreadPoolExecutor(self.workers.count or usable_cores()) as pool:

            def submit(k: int) -> Future[Draws]:
                size = batches[len(found[k])]
                return pool.submit(_run, self._densities[k], self.chains[k], pace, size, tuning)

            running = {submit(k): k for k in range(len(found))}
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    found[k := running.pop(future)].append(future.result())
                    advance(len(found[k][-1]["z"]))
                    if len(found[k]) < len(batches):
                        running[submit(k)] = k
        return _stacked([joined(parts, axis=0) for parts in found])


def joined(parts: list[Draws], axis: int = 1) -> Draws:
    """Some stretches of draws, end to end."""
    return {name: np.concatenate([part[name] for part in parts], axis) for name in parts[0]}


def _stacked(parts: list[Draws]) -> Draws:
    return {name: np.stack([part[name] for part in parts]) for name in parts[0]}


def _elsewhere(job: tuple[Map, Pace, int, bool], chain: Chain) -> tuple[Chain, Draws]:
    return chain, _run(job[0].density(), chain, *job[1:])


def _run(
    density: Composite | PlainComposite, chain: Chain, pace: Pace, count: int, tuning: bool
) -> Draws:
    if isinstance(density, Composite):
        return chain.run(density, pace, count, tuning)
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    text = "Sampling through nutpie's slower public interface, because the LLVM engine cannot run."
    warnings.warn(f"{text} The posterior is the same.", stacklevel=1)
    model = from_pyfunc(
        density.size,
        lambda: density,
        lambda *_: lambda z: {"z": np.array(z)},
        [np.dtype(float)],
        [(density.size,)],
        ["z"],
        make_initial_point_fn=lambda _: chain.z.copy(),
    )
    trace = nutpie.sample(
        model,
        draws=count,
        tune=NUTPIE_TUNE,
        chains=1,
        seed=int(chain.rng.integers(2**62)),
        progress_bar=False,
        target_accept=pace.accept,
        maxdepth=max(pace.most_steps.bit_length() - 1, 1),
    )
    theirs = {"lp": "logp", "acceptance_rate": "mean_tree_accept"}
    theirs["reached_max_treedepth"] = "maxdepth_reached"
    names = [name for name in STATISTICS if name != "retries"]
    found = {name: trace["sample_stats"][theirs.get(name, name)].values[0] for name in names}
    found |= {"z": trace["posterior"]["z"].values[0], "retries": np.zeros(count, int)}
    chain.z = found["z"][-1]
    return found
