"""The contract, the cache and the choice of backend."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytensor.raise_op import Assert

from bam_pymc.engine import Graph, cache, chosen_backend, load_program, loading
from bam_pymc.errors import InputError

POINT = np.array([0.3, -0.2, 0.9, 0.5])
INPUTS = {"rate": 0.7, "data": np.array([1.0, 2.0, 3.0, 4.0]), "unused": np.zeros((2, 2))}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BAM_PYMC_CACHE", str(tmp_path))
    monkeypatch.delenv("BAM_PYMC_BACKEND", raising=False)
    monkeypatch.setattr(loading, "_programs", type(loading._programs)())
    return tmp_path / "programs"


def small(function=pt.exp):
    x = pt.dvector("x", shape=(4,))
    return Graph(x, {}, {"f": function(x).sum()}, "f")


def with_scan():
    x = pt.dvector("x", shape=(4,))
    inputs = {n: pt.tensor(n, dtype="float64", shape=np.shape(v)) for n, v in INPUTS.items()}
    states = pytensor.scan(
        lambda shock, state: state * inputs["rate"] + pt.exp(shock),
        sequences=[Assert()(x, x[0] > 100)],
        outputs_info=[x[0]],
        return_updates=False,
    )
    misfit = ((states - inputs["data"]) ** 2).sum() * pytensor.shared(0.5)
    return Graph(x, inputs, {"f": misfit, "states": states, "twice": 2 * inputs["data"]}, "f")


def never():
    raise AssertionError("the graph was built again")


def check(program):
    assert_allclose(program.bind({}).value_and_gradient(POINT)[1], np.exp(POINT), rtol=1e-14)


@pytest.fixture(scope="module")
def program():
    return load_program(None, with_scan, "c")


@pytest.mark.parametrize("backend", ["jax", "numba"])
def test_the_backends_agree(program, backend):
    other = load_program(None, with_scan, backend)
    assert (other.backend, other.size) == (backend, program.size)
    assert other.output_shapes == program.output_shapes == {"f": (), "states": (4,), "twice": (4,)}
    ours, theirs, points = program.bind(INPUTS), other.bind(INPUTS), np.stack([POINT, -POINT])
    for point in points:
        found, wanted = (np.append(*bound.value_and_gradient(point)) for bound in (ours, theirs))
        assert_allclose(found, wanted, rtol=1e-13)
    for name, wanted in theirs.outputs(points).items():
        assert_allclose(ours.outputs(points)[name], wanted, rtol=1e-13)


def test_batches_equal_single_calls(program):
    bound, points = program.bind(INPUTS), np.asfortranarray([POINT, POINT / 2, -POINT])
    stacked = bound.outputs(points, ["states"])
    assert list(stacked) == ["states"]
    assert_array_equal(stacked["states"], [bound.outputs(point)["states"] for point in points])
    assert bound.outputs(POINT)["f"].shape == ()
    assert bound.outputs(points[:0])["states"].shape == (0, 4)
    assert bound.outputs(POINT, []) == {}


def test_evaluators_are_independent_across_threads(program):
    points = np.random.default_rng(0).normal(size=(5000, 4))

    def run(rate):
        bound = program.bind(INPUTS | {"rate": rate, "extra": "ignored"})
        return [bound.value_and_gradient(point)[1] for point in points]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, [0.1, 0.9])
    assert_array_equal(first, run(0.1))
    assert_array_equal(second, run(0.9))
    assert not np.allclose(first, second)


def test_wrong_shapes_and_names_are_refused(program):
    with pytest.raises(ValueError, match="'data' has shape"):
        program.bind(INPUTS | {"data": np.ones(1)})
    with pytest.raises(ValueError, match="'rate' is missing"):
        program.bind({})
    bound = program.bind(INPUTS)
    for method in (bound.value_and_gradient, bound.outputs):
        for x in (np.ones(1), np.ones((2, 3)), 1.0):
            with pytest.raises(ValueError, match="x has shape"):
                method(x)
    with pytest.raises(KeyError):
        bound.outputs(POINT, ["absent"])


def test_graphs_without_a_gradient():
    x = pt.dvector("x", shape=(4,))
    bound = load_program(None, lambda: Graph(x, {}, {"x": x}), "c").bind({})
    assert_array_equal(bound.outputs(POINT)["x"], POINT)
    with pytest.raises(ValueError, match="no scalar"):
        bound.value_and_gradient(POINT)
    flat = load_program(None, lambda: Graph(x, {}, {"f": pt.constant(2.0)}, "f"), "c").bind({})
    value, slope = flat.value_and_gradient(POINT)
    assert (value, slope.any()) == (2, False)
    with pytest.raises(ValueError, match="not among its inputs"):
        load_program(None, lambda: Graph(x, {}, {"f": x * pt.dscalar("stray")}), "c")


def test_a_key_is_cached_in_the_process_and_on_disk(folder):
    load_program(None, small)
    assert not folder.exists()
    first = load_program("key", small)
    assert first.backend == "llvm"
    assert load_program("key", never) is first
    script = (
        "import sys, numpy\n"
        "from bam_pymc.engine import load_program\n"
        f"x = numpy.array({POINT.tolist()})\n"
        "print(repr(load_program('key', sys.exit).bind({}).value_and_gradient(x)[0]))\n"
        "assert not {'pytensor', 'pymc', 'jax', 'numba'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == first.bind({}).value_and_gradient(POINT)[0]


def test_racing_loaders_compile_once():
    built = []

    def build():
        built.append(1)
        return small()

    with ThreadPoolExecutor(2) as pool:
        for found in pool.map(lambda _: cache.native_program("key", build), range(2)):
            check(found)
    assert built == [1]


def test_a_damaged_entry_is_repaired(folder):
    cache.native_program("key", small)
    (path,) = folder.glob("*.npz")
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2])
    check(cache.native_program("key", small))
    assert path.stat().st_size == len(content)
    check(cache.native_program("key", never))


def test_another_processor_never_gets_this_ones_code(folder, monkeypatch):
    cache.native_program("key", small)
    other = cache.host()._replace(features="")
    monkeypatch.setattr(cache, "host", lambda: other)
    cache.native_program("key", small)
    assert len(list(folder.glob("*.npz"))) == 2


def test_an_unwritable_cache_is_bypassed(folder):
    folder.write_text("a file in the folder's place")
    with pytest.warns(UserWarning, match="Cannot write to the cache"):
        check(load_program("key", small))


def test_both_caches_are_bounded(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_ENTRIES", 1)
    monkeypatch.setattr(loading, "MAX_PROGRAMS", 1)
    old = load_program("old", small)
    os.utime(next(folder.glob("*.npz")), (0, 0))
    load_program("new", small)
    assert len({path.name.split(".")[0] for path in folder.iterdir()}) == 1
    assert len(loading._programs) == 1
    check(cache.native_program("new", never))
    check(old)


def test_an_unsupported_operation_falls_back():
    with pytest.warns(UserWarning, match="slower jax backend.*(?i:arctan)") as caught:
        found = load_program("key", lambda: small(pt.arctan))
    assert (found.backend, len(caught)) == ("jax", 1)
    assert_allclose(found.bind({}).value_and_gradient(POINT)[1], 1 / (1 + POINT**2))
    with pytest.raises(InputError, match="unsupported"):
        load_program("key", lambda: small(pt.arctan), "c")


def test_no_compiler_is_needed(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("CC", "no-such-compiler")
    program = load_program(None, small, "c")
    assert program.backend == "llvm"
    check(program)


def test_numba_is_the_fallback_without_jax(monkeypatch):
    monkeypatch.setattr(loading, "find_spec", lambda name: None)
    with pytest.warns(UserWarning, match="numba backend"):
        assert load_program(None, lambda: small(pt.arctan)).backend == "numba"


def test_the_backend_is_read_from_the_environment(monkeypatch):
    assert chosen_backend() == "auto"
    monkeypatch.setenv("BAM_PYMC_BACKEND", "jax")
    assert (chosen_backend(), chosen_backend("c")) == ("jax", "llvm")
    monkeypatch.setattr(loading, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="not installed"):
        chosen_backend()
    monkeypatch.setenv("BAM_PYMC_BACKEND", "nunba")
    with pytest.raises(InputError, match=r"BAM_PYMC_BACKEND.*Did you mean 'numba'"):
        load_program(None, never)
