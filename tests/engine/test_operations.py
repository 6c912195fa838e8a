"""The engine against PyTensor's Python linker, finite differences and SciPy."""

from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.gradient import disconnected_grad
from pytensor.graph.replace import graph_replace
from pytensor.link.vm import VMLinker
from scipy import special

from bam_pymc.engine import Graph, load_program
from bam_pymc.engine.kernels import Emitter
from bam_pymc.engine.schedule import schedule
from bam_pymc.engine.translate import record

PYTHON = Mode(linker=VMLinker(use_cloop=False, c_thunks=False), optimizer=None)
SIZE = 60
ROWS = np.array([3, 0, 3, 1])


@pytest.fixture(autouse=True)
def interpreted():
    """Keep PyTensor from compiling the inner graphs of the reference."""
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        yield


def scan(step, **options):
    return pytensor.scan(step, return_updates=False, **options)


def arithmetic(x, m, u):
    a, b = x[:19], x[20:39]
    return [
        *(a + b + u[0], a - b, -a, a * b * a, a / b, 1 / a, pt.reciprocal(b), abs(a - b)),
        *(a**2, a**0.5, a**-1, a**1, a**3, a**b, 2**a, pt.sqr(a), a * 1 + 0, 0 - a, a / 1),
        *(x[1:] - x[:-1], x[1:] * x[:-1] / x[::-1][1:], m * m[0] + m[:, :1], m / x[0]),
    ]


def transcendental(x, m, u):
    a = x[:19]
    names = "sqrt exp expm1 log log1p sigmoid softplus sin cos tanh erf erfc erfcx gammaln"
    return [
        *(getattr(pt, name)(a) for name in names.split()),
        *(pt.log1mexp(-a), pt.erfcx(a * 15), pt.erfcx(-a), pt.softplus(-9 * a), pt.arcsin(a / 2)),
        *(pt.exp(m.T), pt.log(x[3]), pt.exp(u) * x[0], pt.gammaln(x[ROWS] * 20)),
        *(pt.special.xlogy(a, x[1:20]), pt.special.xlog1py(a, x[1:20])),
    ]


def choices(x, m, u):
    a, b = x[:19], x[20:39]
    tests = [a < b, a <= b, a > 1, a >= 1, pt.eq(a, a), pt.neq(a, b), pt.isnan(a), pt.isinf(a)]
    tests += [(a < b) & (a > 1), (a < b) | (a > 1), (a < b) ^ (a > 1), ~(a < b)]
    return [
        *(pt.switch(test, a, b * b) for test in tests),
        *(pt.maximum(a, b), pt.minimum(a, 1), pt.clip(a, b * 0.8, b * 1.1), pt.sign(a - 1) * a),
        *(pt.switch(np.arange(19) % 2, a, 3), pt.switch(1, x[0], b), pt.switch(0, a, 2.5)),
        *((a > 1).astype("float64") * b, (a * 3).astype("int64") * b, pt.floor(a * 3) * b),
    ]


def structure(x, m, u):
    return [
        *(m.T, m[1:4, ::-2], m[ROWS], m[:, ROWS], m[ROWS, ROWS], m[2, 3], m[:0], m.flatten()),
        *(m.reshape((3, -1, 2)).dimshuffle(2, "x", 0, 1), m[np.arange(5) % 2 == 0], pt.diag(m)),
        *(pt.concatenate([x[:3], u, np.zeros(4), x[:2]]), pt.stack([m[0], m[3] * 2], axis=1)),
        *(pt.stack([x[0], 1.0, x[0], u[1]]), *pt.split(x, [20, 40], n_splits=2)),
        *(pt.alloc(x[:4], 3, 4), pt.full_like(m, x[1]), pt.repeat(x[:3], 2), pt.tile(x[:3], 2)),
        *(pt.specify_shape(m, (5, 12)), m.copy(), m * m.shape[1], pt.ones_like(m), u),
    ]


def updates(x, m, u):
    return [
        *(m[1].set(x[0]), m[1:3, 2:5].inc(x[:3]), m[2, 2].inc(x[7]), m[:, -1].set(0.0)),
        *(m[ROWS].inc(x[:12]), m[ROWS, ROWS].inc(x[:4]), m[ROWS[1:]].set(m[:3] ** 2)),
        *(pt.zeros(6)[ROWS].inc(x[:4]), pt.zeros(6)[1:].inc(x[:5]), m[:, ROWS].inc(x[9])),
    ]


def reductions(x, m, u):
    cube = x.reshape((3, 4, 5))
    return [
        *(m.sum(), m.sum(0), m.sum(1), (m * m).mean(-1), cube.sum((0, 2)), m[:0].sum(0)),
        *(m.max(), m.max(0), m.max(1), cube.min((0, 2)), m[:1].sum(0), m[ROWS].sum(0)),
        *(m.prod(0), cube[:2].prod((0, 2)), m.cumsum(0), m.cumsum(1), m.cumsum(), m.cumprod(0)),
        *(pt.all(m > 0.6, axis=0) * x[0], pt.any(m > 1.4, axis=0) * x[0]),
        *(pt.special.softmax(m, axis=1), pt.logsumexp(m, axis=0), pt.logaddexp(m[0], m[1])),
    ]


def products(x, m, u):
    cube, wide = x.reshape((3, 4, 5)), pt.tile(m, (4, 2))
    square = OpFromGraph([v := pt.dvector()], [v * v.sum()])
    return [
        *(m @ m.T, m.T @ u, u @ m, pt.dot(x, x), m[ROWS] @ np.arange(24.0).reshape(12, 2)),
        *(cube @ m, cube @ cube.transpose(0, 2, 1), pt.outer(u, x[:3]), wide @ wide.T / 50),
        *(pt.einsum("ijk,k->ji", cube, u), square(u) + square(x[:5])),
        *(m.T @ m, m[::-1, ::2].T @ m[:, 1:], (m[:, None] * m[None, :3]).sum(-1).T, m @ m.T[:, :1]),
        pytensor.shared(np.arange(5.0)) * x[:5],
    ]


def scans(x, m, u):
    def ageing(survival, shock, numbers, weight):
        alive = numbers * pt.exp(-survival)
        eggs = (alive * weight).sum()
        young = pt.ones((2, 1)) * shock * eggs / (1 + eggs)
        old = alive[:, -2:].sum(1, keepdims=True)
        return pt.concatenate([young, alive[:, :-2], old], axis=1), eggs, alive.cumsum(1).max(0)

    def coupled(a, b, c, same):
        return b, a * pt.sin(b) + c.sum(), c * 0.5, same

    first = scan(
        ageing,
        sequences=[m.reshape((5, 2, 6)), u],
        outputs_info=[x[:12].reshape((2, 6)), None, None],
        non_sequences=[x[20:26]],
    )
    second = scan(coupled, outputs_info=[x[0], x[1], u, x[2]], n_steps=4)
    third = scan(lambda k, s: s * k + x[3], sequences=[np.arange(3.0)], outputs_info=[u[0]])
    once = scan(lambda s: s * s, outputs_info=[x[:2]], n_steps=1)
    mapped = scan(lambda row: row[ROWS].inc(row[0]) @ m.T, sequences=[m], go_backwards=True)
    return [*first, *second, third, once, mapped]


FAMILIES = [arithmetic, transcendental, choices, structure, updates, reductions, products, scans]


def evaluator(x, outputs, scalar=None):
    return load_program(None, lambda: Graph(x, {}, outputs, scalar), "c").bind({})


def differences(bound, point, step=1e-6):
    shifts = step * np.eye(point.size)
    function = bound.value_and_gradient
    return np.array([function(point + s)[0] - function(point - s)[0] for s in shifts]) / (2 * step)


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("family", FAMILIES)
def test_values_and_gradients_match_pytensor(family):
    rng = np.random.default_rng(1)
    x, u = pt.dvector("x", shape=(SIZE,)), pt.dvector("u", shape=(5,))
    point, given = rng.uniform(0.5, 1.5, SIZE), rng.uniform(0.5, 1.5, 5)
    results = family(x, x.reshape((5, 12)), u)
    expected = pytensor.function([x, u], results, mode=PYTHON, on_unused_input="ignore")(
        point, given
    )
    total = pt.add(
        *((r * rng.normal(size=e.shape)).sum() for r, e in zip(results, expected, strict=True))
    )
    outputs = {str(k): result for k, result in enumerate(results)} | {"total": total}
    bound = load_program(None, lambda: Graph(x, {"u": u}, outputs, "total"), "c").bind({"u": given})

    found = bound.outputs(point)
    for k, wanted in enumerate(expected):
        assert found[str(k)].shape == wanted.shape, k
        assert_allclose(found[str(k)], wanted, rtol=1e-12, atol=1e-14, err_msg=str(k))
    reference = [total, pytensor.grad(total, x)]
    value, slope = pytensor.function([x, u], reference, mode=PYTHON, on_unused_input="ignore")(
        point, given
    )
    bound.value_and_gradient(point + 0.1)  # Nothing may linger from an earlier call.
    assert_allclose(bound.value_and_gradient(point)[0], value, rtol=1e-11)
    assert_allclose(bound.value_and_gradient(point)[1], slope, rtol=1e-10, atol=1e-11)
    assert_allclose(differences(bound, point), slope, rtol=1e-5, atol=1e-5)


@pytest.mark.usefixtures("target")
@pytest.mark.parametrize("length", range(2, 20))
def test_every_length_of_a_last_short_vector_keeps_its_elements_apart(length):
    x, u = (pt.dvector(name, shape=(length,)) for name in "xu")
    forms = {
        "unless": lambda xp, x, u: xp.where(xp.not_equal(u, 0), x * u + 2, x),
        "if": lambda xp, x, u: xp.where(u > 0, x, xp.exp(x) + u),
        "reversed": lambda xp, x, u: xp.where(u > 0, x * x, x[::-1]),
    }
    pt_like = SimpleNamespace(where=pt.switch, not_equal=pt.neq, exp=pt.exp)
    outputs = {name: form(pt_like, x, u) for name, form in forms.items()}
    program = load_program(None, lambda: Graph(x, {"u": u}, outputs, None), "c")
    point = np.linspace(1, 2, length)
    for given in (np.zeros(length), np.ones(length), np.arange(length) % 2.0):
        found = program.bind({"u": given}).outputs(point)
        for name, form in forms.items():
            assert_allclose(found[name], form(np, point, given), rtol=1e-14, err_msg=name)


def test_a_pymc_log_density():
    with pm.Model() as model:
        a = pm.TruncatedNormal("a", 0.3, 0.5, lower=0, upper=2)
        b = pm.Truncated("b", pm.LogNormal.dist(0, 0.4), lower=0.1, upper=5)
        c = pm.Beta("c", 2, 3)
        d = pm.ZeroSumNormal("d", sigma=b, shape=4)
        e = pm.Uniform("e", -1, 3)
        pm.TruncatedNormal("y", a + d, c, lower=e - 5, upper=9, observed=[0.1, 0.5, 1.0, 2.0])
        pm.DirichletMultinomial("z", 10, pt.exp(d) * b, observed=[1, 2, 3, 4])
    x = pt.dvector("x", shape=(7,))
    logp = graph_replace(
        model.logp(), dict(zip(model.value_vars, [x[0], x[1], x[2], x[3:6], x[6]], strict=True))
    )
    point = np.random.default_rng(2).normal(size=7) / 2
    bound = evaluator(x, {"logp": logp}, "logp")
    value, slope = bound.value_and_gradient(point)
    with np.errstate(all="ignore"):
        assert_allclose(value, logp.eval({x: point}, mode=PYTHON), rtol=1e-12)
    assert_allclose(slope, differences(bound, point), rtol=1e-6, atol=1e-7)


def test_special_functions_match_scipy():
    point = np.concatenate([np.geomspace(1e-12, 1e60, 300), np.linspace(0.01, 30, 703)])
    x = pt.dvector("x", shape=point.shape)
    outputs = {"gammaln": pt.gammaln(x), "erfcx": pt.erfcx(x), "sum": pt.gammaln(x).sum()}
    bound = evaluator(x, outputs, "sum")
    found = bound.outputs(point)
    assert_allclose(found["gammaln"], special.gammaln(point), rtol=1e-14, atol=1e-14)
    assert_allclose(found["erfcx"], special.erfcx(point), rtol=1e-13)
    assert_allclose(bound.value_and_gradient(point)[1], special.psi(point), rtol=1e-14, atol=1e-14)
    point[:4] = 0, np.inf, np.nan, -0.5
    assert_array_equal(bound.outputs(point)["gammaln"][:4], [np.inf, np.inf, np.nan, np.nan])


def test_an_untaken_branch_adds_exactly_nothing_to_the_gradient():
    x = pt.dvector("x", shape=(18,))
    total = pt.switch(x > 0, pt.sqrt(x) * pt.log(x) / x, 2 * x).sum()
    slope = evaluator(x, {"f": total}, "f").value_and_gradient(np.tile([-1.0, 0.0, 1.0], 6))[1]
    assert_array_equal(slope, np.tile([2, 2, 1], 6))


def test_unused_elements_of_a_matrix_product_add_nothing_to_the_gradient():
    x = pt.dvector("x", shape=(12,))
    point = np.array([1, 2, np.nan, 4, 5, 6, 7, np.inf, 9, 10, 11, np.nan])
    total = (x[:4].reshape((2, 2)) @ x[4:].reshape((2, 4)))[0, :3].sum()
    slope = evaluator(x, {"f": total}, "f").value_and_gradient(point)[1]
    assert_array_equal(slope, [18, 30, 0, 0, 1, 1, 1, 0, 2, 2, 2, 0])


def test_copies_of_a_scan_run_once():
    x = pt.dvector("x", shape=(5,))
    copies = [scan(lambda r, s: s * r, sequences=[x], outputs_info=[x[0]]) for _ in range(2)]
    outputs = record(Graph(x, {}, dict(zip("ab", copies, strict=True)))).outputs
    assert_array_equal(outputs["a"], outputs["b"])


def test_nan_and_infinity_propagate():
    x = pt.dvector("x", shape=(17,))
    outputs = {"max": x.max(), "min": x.min(), "sum": pt.log(x).sum(), "times": (x * 0)[5]}
    outputs |= {"left": pt.maximum(x, 0)[5], "right": pt.minimum(0, x)[5]}
    outputs |= {"clip": pt.clip(x, 0, 1)[5], "sign": pt.sign(x)[5], "soft": pt.softplus(x)[5]}
    bound, point = evaluator(x, outputs, "sum"), np.ones(17)
    point[5] = np.nan
    assert np.isnan(list(bound.outputs(point).values())).all()
    point[5] = 0
    value, slope = bound.value_and_gradient(point)
    assert (value, slope[5], slope[4]) == (-np.inf, np.inf, 1)
    assert_array_equal(bound.value_and_gradient(np.ones(17))[1], 1)


def test_gradients_at_ties_zero_factors_and_stops():
    x = pt.dvector("x", shape=(6,))
    total = x[:3].max() + pt.special.xlogy(x[3], x[4]) + disconnected_grad(x[5]) * x[5]
    slope = evaluator(x, {"f": total}, "f").value_and_gradient(np.array([1, 2, 2, 0, np.e, 3]))[1]
    assert_allclose(slope, [0, 1, 0, 1, 0, 3])


def test_the_source_does_not_grow_with_the_length_of_a_scan():
    def kernels(years):
        x = pt.dvector("x", shape=(years,))
        states = scan(lambda r, s: pt.tanh(s * r), sequences=[x], outputs_info=[pt.ones(3)])
        plan = schedule(record(Graph(x, {}, {"f": states.cumsum(0).sum()}, "f")))
        emitter = Emitter(4)
        emitter.forward(plan.forward)
        emitter.backward(plan.backward)
        return len(emitter.kernels), emitter.source().count("\n")

    assert kernels(50) == kernels(450)  # which leave the same part of a vector over
