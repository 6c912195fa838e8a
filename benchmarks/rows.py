"""The benchmark's parts. Each yields its figures for one repeat on one stock."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import bam_pymc as bam
from bam_pymc.user_cache import cache_root
from benchmarks.processes import Usage, measure

Rows = Iterator[tuple[str, float]]
TRIALS, MANY_TRIALS = 3000, 30000


@cache
def folder_of_stock(name: str) -> Path:
    """A stock's downloaded files, which are fetched once and are never part of a timing."""
    bam.load(name)
    return cache_root() / "stocks" / name


@dataclass
class Stock:
    """A shipped model, its reference folder, a scratch folder and perhaps an ADMB executable."""

    name: str
    reference: Path
    scratch: Path
    admb: Path | None = None
    seed: int = 0

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def python(self, *arguments: str | Path, cache: Path | None = None) -> Usage:
        cache = cache or self.scratch / "cache"
        shutil.copytree(
            folder_of_stock(self.name), cache / "stocks" / self.name, dirs_exist_ok=True
        )
        env = {"BAM_PYMC_CACHE": str(cache), "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        return measure([sys.executable, *arguments], Path(__file__).parents[1], os.environ | env)

    def command(
        self, verb: str, *options: str, cache: Path | None = None, quiet: bool = False
    ) -> tuple[Usage, dict]:
        """Run a command into a new folder, and read its JSON summary."""
        out = self.new_folder()
        usage = self.python(
            "-m", "bam_pymc", verb, self.name, f"--out={out}", *options, cache=cache
        )
        summary = json.loads((out / f"{verb.replace('assess', 'sample')}.json").read_text())
        shutil.rmtree(out)
        if not (summary["converged"] or quiet):
            print(f"NOT CONVERGED: {verb} of {self.name}. {summary['warnings'][0]}")
        return usage, summary

    def probe(self, name: str, *arguments: str) -> dict[str, float]:
        arguments = arguments or (self.name,)
        output = self.python("-m", "benchmarks.probes", name, *arguments).output
        return json.loads(output.splitlines()[-1])


def admb(stock: Stock) -> Rows:
    if not stock.admb:
        return
    for label, options in (("ADMB", []), ("ADMB without its Hessian", ["-nohess"])):
        folder = stock.new_folder()
        shutil.copy(stock.reference / "bam.dat", folder)
        shutil.copy(stock.admb, folder / "bam")
        usage = measure(["./bam", *options], folder)
        yield f"{label}, s", usage.seconds
        yield f"{label}'s runs per s", 1 / usage.seconds
        yield f"{label}, peak MB", usage.peak_mb


def fit(stock: Stock) -> Rows:
    cache = stock.new_folder()
    for label in ("First fit", "Fit again"):
        usage, _ = stock.command("fit", cache=cache)
        yield f"{label}, s", usage.seconds
        yield f"{label}, peak MB", usage.peak_mb
    found = stock.probe("refit")
    yield "Fit once compiled, s", found["seconds"]
    yield "Of which optimum and Hessian, s", found["solving"]
    yield "Gradient, microseconds", found["gradient"] * 1e6


def mcb(stock: Stock) -> Rows:
    _, one = stock.command("mcb", f"--trials={TRIALS}", "--workers=1")
    usage, two = stock.command("mcb", f"--trials={TRIALS}", "--workers=2")
    yield "MCB trial, s", one["seconds"] / TRIALS
    yield "MCB on 2 workers, s", two["seconds"]
    yield "MCB on 2 workers against 1", one["seconds"] / two["seconds"]
    yield "MCB trials kept, %", 100 * two["kept"] / TRIALS
    yield "MCB worker, peak MB", usage.child_mb
    yield "MCB parent, peak MB", usage.peak_mb


def memory(stock: Stock) -> Rows:
    usage, _ = stock.command("mcb", f"--trials={MANY_TRIALS}", "--workers=2")
    yield f"MCB worker at {MANY_TRIALS} trials, peak MB", usage.child_mb
    yield f"MCB parent at {MANY_TRIALS} trials, peak MB", usage.peak_mb


def nuts(stock: Stock) -> Rows:
    """Each repeat takes the next seed. The time has all preparation, but no compilation."""
    if not stock.seed:
        stock.command("sample", "--draws=4", "--tune=20", "--max-depth=1", quiet=True)
    stock.seed += 1
    _, found = stock.command("sample", "--workers=2", f"--seed={stock.seed}")
    yield "NUTS converged", found["converged"]
    yield "NUTS, s", found["seconds"]
    yield "NUTS, smallest ESS", found["min_ess"]
    yield "NUTS, ESS per s", found["min_ess"] / found["seconds"]


def assess(stock: Stock) -> Rows:
    yield "assess, s", stock.command("assess", "--workers=2")[0].seconds


def startup(stock: Stock) -> Rows:
    for arguments in (["--help"], ["check", stock.name]):
        yield f"{arguments[0]}, s", stock.python("-m", "bam_pymc", *arguments).seconds


def scaling(stock: Stock) -> Rows:
    for times in (1, 10):
        found, label = stock.probe("scaling", str(times)), f"Starter model, {30 * times} years"
        yield f"{label}: build and compile, s", found["compile"]
        yield f"{label}: gradient, microseconds", found["gradient"] * 1e6
        yield f"{label}: gradient, MB", found["bytes"] / 2**20


PARTS: dict[str, Callable[[Stock], Rows]] = {
    part.__name__: part for part in (admb, fit, mcb, nuts, assess, memory, startup, scaling)
}
FIRST_STOCK_ONLY = (memory, scaling)
RATIOS = {
    "First fit, times faster than ADMB": ("ADMB compiled and run, s", "First fit, s"),
    "Fit again, times faster than ADMB": ("ADMB, s", "Fit again, s"),
    "Fit once compiled, times faster than ADMB": ("ADMB, s", "Fit once compiled, s"),
    "MCB trial, times faster than ADMB": ("ADMB without its Hessian, s", "MCB trial, s"),
    "assess, in ADMB's runs": ("assess, s", "ADMB, s"),
    "NUTS, ESS in the time of ADMB's run": ("NUTS, ESS per s", "ADMB's runs per s"),
}
