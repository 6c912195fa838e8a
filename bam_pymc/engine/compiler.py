"""Finds the C compiler and builds a shared library with it."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

from bam_pymc.engine.contract import UnsupportedError
from bam_pymc.storage import write_scratch

# No flag here may assume finite values or change the process's floating-point mode.
FLAGS = ("-O2", "-fPIC", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math")
GCC_X86 = ("-march=native", "-mprefer-vector-width=512", "-fno-tree-sink", "-DLIBMVEC")
# Further flags and libraries, best first. The first pair that builds the probe is used.
CHOICES = (
    (GCC_X86, ("-lmvec", "-lm")),
    (("-march=native",), ("-lm",)),
    ((), ("-lm",)),
)
PROBE = """
void probe(double *x) {
#pragma omp simd
    for (int i = 0; i < 64; i++) x[i] = erf(exp(x[i]));
}
"""

Command = tuple[str, ...]
Options = tuple[Command, Command]


def find_compiler() -> Command:
    """The command that `CC` gives, or else the first usual compiler on the path."""
    named = shlex.split(os.environ.get("CC", ""), posix=os.name == "posix")
    for program, *arguments in [named] if named else [["gcc"], ["cc"], ["clang"]]:
        if path := shutil.which(program):
            return (path, *arguments)
    raise UnsupportedError(f"no C compiler was found{f' (CC is {named[0]})' if named else ''}")


@cache
def fingerprint(command: Command) -> str:
    """Everything about this machine that shapes a library, found without running the compiler."""
    status = Path(command[0]).stat()
    cpu = platform.node()
    if sys.platform == "linux" and Path("/proc/cpuinfo").exists():
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
        fields = ("model name", "flags", "Features", "CPU part")
        cpu = "".join(line for line in first if line.startswith(fields)) or cpu
    system = (sys.platform, platform.machine(), platform.libc_ver())
    return repr((command, status.st_size, status.st_mtime_ns, system, cpu))


def _run(*command: str | Path) -> None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise UnsupportedError(f"the C compiler did not start: {error}") from error
    if done.returncode:
        raise UnsupportedError(f"the C compiler failed: {done.stderr.strip()[:500]}")


def _build(command: Command, options: Options, sources: list[str]) -> bytes:
    flags, libraries = options
    with tempfile.TemporaryDirectory(prefix="bam-pymc-") as name:
        folder = Path(name)

        def unit(number: int) -> Path:
            path = folder / f"unit{number}.c"
            write_scratch(path, sources[number].encode())
            _run(*command, *FLAGS, *flags, "-c", path, "-o", path.with_suffix(".o"))
            return path.with_suffix(".o")

        with ThreadPoolExecutor(len(sources)) as pool:
            objects = list(pool.map(unit, range(len(sources))))
        _run(*command, "-shared", *objects, "-o", folder / "library.so", *libraries)
        return (folder / "library.so").read_bytes()


@cache
def working_options(command: Command) -> Options:
    probe = [Path(__file__).with_name("runtime.h").read_text() + PROBE]
    for options in CHOICES[:-1]:
        try:
            _build(command, options, probe)
        except UnsupportedError:
            continue
        return options
    _build(command, CHOICES[-1], probe)
    return CHOICES[-1]


def compile_library(sources: list[str]) -> bytes:
    """Compile the translation units side by side and link them."""
    command = find_compiler()
    return _build(command, working_options(command), sources)
