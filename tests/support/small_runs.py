"""Lets the manual and the notebooks run as they are written, but quickly and with no download."""

import functools
import inspect
from pathlib import Path

import stocks

import bam_pymc as bam
from bam_pymc import cli
from bam_pymc.sources import loading, supply
from bam_pymc.uncertainty.nuts import sampler
from bam_pymc.workflow import intervals, projections

SIZES = {
    "mcb": {"trials": 20},
    "sample_cut": {"chains": 4},
    "production": {"trials": 2},
    "profile": {"points": 3},
    "jitter": {"starts": 2},
    "retrospective": {"peels": 1},
    "project": {"replicates": 200},
}
FLAGS = {
    "assess": ["--trials=20", "--draws=10", "--tune=20"],
    "sample": ["--draws=10", "--tune=20"],
    "combine": ["--draws=30"],
    "mcb": ["--trials=20"],
    "coverage": ["--replicates=2", "--trials=19", "--ess=10"],
    "production": ["--trials=2"],
    "profile": ["--points=3"],
    "retro": ["--peels=1"],
    "closed-loop": ["--replicates=2", "--years=3", "--workers=1"],
}


def resized(function, sizes):
    @functools.wraps(function)
    def call(*args, **kwargs):
        given = inspect.signature(function).bind(*args, **kwargs).arguments
        return function(**given | sizes)

    return call


def install(shared, setattr=setattr):
    def reference(source):
        return Path(shared) / "reference" / source.name

    setattr(loading, "tables_folder", lambda source: stocks.tables(source.name, Path(shared)))
    setattr(supply, "fetch", lambda source, file: [reference(source) / "bam.rdat"])
    setattr(sampler, "LENGTHS", (250,))
    setattr(sampler, "PILOT_DRAWS", 20)
    setattr(sampler, "RESTARTS", 0)
    setattr(projections, "TRIALS", 20)
    for name, sizes in SIZES.items():
        setattr(bam, name, resized(getattr(bam, name), sizes))
    setattr(intervals, "sample_cut", bam.sample_cut)


def command(words):
    """Run a command, and give its exit status."""
    flags = FLAGS.get(words[0], [])
    if words[0] == "combine" and "--trials" in words:
        flags = ["--trials=20"]
    try:
        cli.main([*words, *flags])
    except SystemExit as stop:
        return stop.code
    return 0
