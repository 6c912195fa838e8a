"""Runs the main commands as a user would, on any system, with no compiler on the path.

Given the folder of cobia's reference assessment, it also verifies that stock against ADMB.
With --brief, for an emulator, it runs only that stock: the fit, a few trials and a short sample.
"""

import json
import os
import platform
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, closing
from pathlib import Path

COMMAND = [sys.executable, "-m", "bam_pymc"]
TRIALS = 1500
MODEL = "my stock/model.toml"


def run(*arguments: str | Path, status: tuple[int, ...] = (0,)) -> str:
    began = time.perf_counter()
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, stdin=subprocess.DEVNULL)
    said = (done.stdout + done.stderr).decode(errors="replace")
    print(f"{time.perf_counter() - began:5.1f} s, status {done.returncode}: {arguments[0]}")
    if done.returncode not in status or any(w in said for w in ("Traceback", "g++", "slower")):
        sys.exit(ascii(said).replace("\\n", "\n"))
    return said


def recorded(checkpoint: Path) -> int:
    with closing(sqlite3.connect(checkpoint)) as database:
        return database.execute("SELECT count(*) FROM results").fetchone()[0]


def kill_and_resume(*mcb: str) -> None:
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    checkpoint = Path("killed/mcb.checkpoint")
    with subprocess.Popen([*COMMAND, *mcb, "--out", "killed"], **quiet) as process:  # type: ignore
        while not (checkpoint.exists() and checkpoint.stat().st_size > 100_000):
            assert process.poll() is None, "the run ended before it could be killed"
            time.sleep(0.05)
        process.kill()
    assert 0 < recorded(checkpoint) < TRIALS
    print(f"Killed after {recorded(checkpoint)} trials")
    run(*mcb, "--out", "killed")
    whole, resumed = (Path(out, "mcb_trials.csv").read_bytes() for out in ("out", "killed"))
    assert whole == resumed, "the resumed run gave other trials"


def briefly(cobia: Path) -> None:
    stock = (cobia.name, "--data", str(cobia / "tables"), "--out", "out")
    run("fit", *stock)
    fit, admb = (
        json.loads(p.read_bytes()) for p in (Path("out/fit.json"), cobia / "expected.json")
    )
    print(f"On {platform.machine()}, the objective is {fit['objective']:.6f}")
    assert fit["backend"] == "llvm" and abs(fit["objective"] - admb["objective"]) < 1e-5, fit
    run("verify", stock[0], cobia / "bam.rdat", *stock[1:])
    run("mcb", *stock, "--trials", "20", "--workers", "2")
    run("sample", *stock, "--draws", "20", "--tune", "20", "--chains", "2", status=(0, 3))
    for name in ("mcb", "sample"):
        status = json.loads(Path(f"out/{name}.json").read_bytes())["benchmarks"]["f_status"]
        assert 0.3 < status / fit["benchmarks"]["f_status"] < 3, (name, status)


def main(cobia: Path | None, brief: bool) -> None:
    os.environ["BAM_PYMC_CACHE"] = str(Path("cache").absolute())
    path = os.environ["PATH"].split(os.pathsep)
    compilers = [f"{name}{end}" for name in ("gcc", "g++", "cc", "clang") for end in ("", ".exe")]
    os.environ["PATH"] = os.pathsep.join(
        folder for folder in path if not any(Path(folder, name).exists() for name in compilers)
    )
    if brief and cobia:
        return briefly(cobia)
    run("init", "my stock", "--workbook")
    run("fit", MODEL, "--out", "out", "--set", 'name="Gr\u00f6\u00dfe \u2265 3"')
    run("fit", MODEL, "--out", "out")
    fit = json.loads(Path("out/fit.json").read_bytes())
    assert fit["backend"] == "llvm" and abs(fit["benchmarks"]["f_status"] - 0.5192) < 1e-3, fit
    mcb = ("mcb", MODEL, "--trials", str(TRIALS), "--workers", "2")
    run(*mcb, "--out", "out")
    kill_and_resume(*mcb)
    short = ("--draws", "100", "--tune", "100", "--chains", "2", "--workers", "2")
    run("sample", MODEL, *short, "--out", "out", status=(0, 3))  # too short to converge
    run("report", "out", status=(0, 3))
    assert (
        b"<svg" in Path("out/report.html").read_bytes()
        or b"<img" in Path("out/report.html").read_bytes()
    )
    if cobia:
        said = run("verify", cobia.name, cobia / "bam.rdat", "--data", cobia / "tables")
        print(ascii(said).replace("\\n", "\n").replace("\\r", ""))


if __name__ == "__main__":
    folders = [Path(word).absolute() for word in sys.argv[1:] if word != "--brief"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, chdir(scratch):
        main(folders[0] if folders else None, "--brief" in sys.argv)
    print("Passed")
