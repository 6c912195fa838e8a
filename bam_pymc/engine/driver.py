"""Writes a program's entry points, which run its lists of kernel calls."""

import ctypes
from ctypes import c_double, c_int64, c_void_p

from bam_pymc.engine.ir import Function, Index

STAGES = ("prepare", "forward", "report", "backward")
"""Each is a list of calls, [kernel, number of arguments, arguments...], ended by -1."""
_POINTERS, _COUNTS = ("w", "g", "tables", *STAGES), ("size", "active", "scalar")
ENTRY_POINTS = {
    "prepare": ctypes.CFUNCTYPE(None, c_void_p),
    "differentiate": ctypes.CFUNCTYPE(c_double, c_void_p),
    "composite": ctypes.CFUNCTYPE(c_int64, c_int64, *[c_void_p] * 4),
    "leapfrog": ctypes.CFUNCTYPE(c_int64, c_int64, *[c_void_p] * 5, c_int64, c_double, c_double),
    "outputs": ctypes.CFUNCTYPE(None, c_void_p, c_int64, c_void_p, c_int64, c_void_p),
}


class Machine(ctypes.Structure):
    """``w`` starts with the ``size`` values of x. The backward pass uses ``active`` of ``g``."""

    _fields_ = (*((n, c_void_p) for n in _POINTERS), *((n, c_int64) for n in _COUNTS))


class Link(ctypes.Structure):
    """A map's machine, and the function of its result that `composite` calls.

    That is called with ``handle``, reads ``x`` and writes ``gradient``. The rest are places in the
    map's own tables and workspace.
    """

    _fields_ = (
        *((name, c_void_p) for name in ("machine", "function", "handle", "x", "gradient")),
        *((name, c_int64) for name in ("x_table", "pull", "log_jacobian")),
    )


def _field(f: Function, name: str) -> str:
    place = f.at("%m", (*_POINTERS, *_COUNTS).index(name), "i64")
    return f.load(place, "ptr" if name in _POINTERS else "i64")


def _run(f: Function, stage: str) -> None:
    f.do(f"call void @run(ptr %m, ptr {_field(f, stage)})")


def _positive(f: Function, count: Index) -> str:
    return f.pure(f"icmp sgt i64 {count}, 0")


def _runner(width: int) -> str:
    f = Function(width)
    w, g, tables = (_field(f, name) for name in _POINTERS[:3])
    position = f.variable("ptr", "%calls")
    f.do("br label %next\nnext:")
    call = f.load(position, "ptr")
    number = f.entry(call, 0)
    with f.when(f.pure(f"icmp sge i64 {number}, 0")):
        kernel, arguments = f.load(f.at("@kernels", number, "ptr"), "ptr"), f.at(call, 2, "i32")
        f.store(position, f.at(arguments, f.entry(call, 1), "i32"), "ptr")
        f.do(f"call void {kernel}(ptr {w}, ptr {g}, ptr {arguments}, ptr {tables})")
        f.do("br label %next\nunreached:")
    return f.text("internal void @run(ptr %m, ptr %calls)")


def _differentiate(width: int) -> str:
    f = Function(width)
    _run(f, "forward")
    _pull_back(f)
    value = f.load(f.at(_field(f, "w"), _field(f, "scalar")))
    return f.text("double @differentiate(ptr %m)", f"double {value}")


def _pull_back(f: Function) -> None:
    g = _field(f, "g")
    with f.loop(_field(f, "active"), 8) as i:  # it is a whole number of cache lines
        f.store(f.at(g, i), "zeroinitializer", "<8 x double>")
    f.store(f.at(g, _field(f, "scalar")), "1.0")
    _run(f, "backward")


def _copy(f: Function, target: str, source: str) -> None:
    with f.loop("%size") as i:
        f.store(f.at(target, i), f.load(f.at(source, i)))


def _composite(width: int) -> str:
    """A function of a map's result, with its gradient. It returns 3 if not finite."""
    f = Function(width)
    machine, function, handle, x, gradient, table, pull, log_jacobian = (
        f.load(f.at("%link", k, "i64"), "ptr" if kind is c_void_p else "i64")
        for k, (_, kind, *_) in enumerate(Link._fields_)
    )
    f.do(f"%m = getelementptr i8, ptr {machine}, i64 0")
    w, g, tables = (_field(f, name) for name in _POINTERS[:3])
    _copy(f, w, "%z")
    _run(f, "forward")
    with f.loop("%size") as i:
        f.store(f.at(x, i), f.load(f.at(w, f.entry(tables, f.index(table, i)))))
    value = f.new(f"call double {function}(ptr {handle})")
    f.store("%value", value := f.new(f"fadd double {value}, {f.load(f.at(w, log_jacobian))}"))
    _copy(f, f.at(w, pull), gradient)
    _pull_back(f)
    total = f.variable("double", value)
    with f.loop("%size") as i:
        f.store(f.at("%gradient", i), slope := f.load(f.at(g, i)))
        f.store(total, f.new(f"fadd double {f.load(total)}, {slope}"))
    zero = f.new(f"fmul double {f.load(total)}, 0.0")
    status = f.new(f"select i1 {f.new(f'fcmp oeq double {zero}, 0.0')}, i64 0, i64 3")
    head = "i64 @composite(i64 %size, ptr %z, ptr %gradient, ptr %value, ptr %link)"
    return f.text(head, f"i64 {status}")


def _leapfrog(width: int) -> str:
    """Steps along a Hamiltonian path of `composite`, in place.

    It returns how many it took. That number is negative if it stopped because the energy along the
    path had ranged over more than ``limit``, or was not finite.
    """
    f = Function(width)

    def move(target: str, by: str, rate: str) -> None:
        with f.loop("%size") as i:
            change = f.new(f"fmul double {rate}, {f.load(f.at(by, i))}")
            f.store(f.at(target, i), f.new(f"fadd double {f.load(f.at(target, i))}, {change}"))

    def energy() -> str:
        squares = f.variable("double", "0.0")
        with f.loop("%size") as i:
            p = f.load(f.at("%p", i))
            f.store(
                squares, f.new(f"fadd double {f.load(squares)}, {f.new(f'fmul double {p}, {p}')}")
            )
        kinetic = f.new(f"fmul double {f.load(squares)}, 0.5")
        return f.new(f"fsub double {kinetic}, {f.load('%value')}")

    half, first = f.new("fmul double %step, 0.5"), energy()
    low, high, taken = (
        f.variable("double", first),
        f.variable("double", first),
        f.variable("i64", 0),
    )
    with f.loop("%steps") as done, f.when(f.new(f"icmp sge i64 {f.load(taken, 'i64')}, 0")):
        move("%p", "%gradient", half)
        move("%z", "%p", "%step")
        f.new("call i64 @composite(i64 %size, ptr %z, ptr %gradient, ptr %value, ptr %link)")
        move("%p", "%gradient", half)
        now = energy()
        for end, beyond in ((low, "ult"), (high, "ugt")):  # so that NaN is beyond both
            passed = f.new(f"fcmp {beyond} double {now}, {(old := f.load(end))}")
            f.store(end, f.new(f"select i1 {passed}, double {now}, double {old}"))
        spread, count = f.new(f"fsub double {f.load(high)}, {f.load(low)}"), f.index(done, 1)
        within, failed = f.new(f"fcmp ole double {spread}, %limit"), f.new(f"sub i64 0, {count}")
        f.store(taken, f.new(f"select i1 {within}, i64 {count}, i64 {failed}"), "i64")
    arguments = "ptr %z, ptr %p, ptr %gradient, ptr %value, ptr %link, i64 %steps"
    head = f"i64 @leapfrog(i64 %size, {arguments}, double %step, double %limit)"
    return f.text(head, f"i64 {f.load(taken, 'i64')}")


def _outputs(width: int) -> str:
    """Each of the ``count`` requests is [table of addresses, its length, destination]."""
    f = Function(width)
    w, tables, size = (_field(f, name) for name in ("w", "tables", "size"))
    with f.when(_positive(f, "%rows")), f.when(_positive(f, "%count")), f.loop("%rows") as row:
        with f.when(_positive(f, size)), f.loop(size) as i:
            f.store(f.at(w, i), f.load(f.at("%points", f.index((row, size), i))))
        _run(f, "forward")
        _run(f, "report")
        with f.loop("%count") as request:
            table, length, target = (
                f.load(f.at("%requests", f.index((request, 3), k), "i64"), kind)
                for k, kind in enumerate(("i64", "i64", "ptr"))
            )
            with f.when(_positive(f, length)), f.loop(length) as i:
                value = f.load(f.at(w, f.entry(tables, f.index(table, i))))
                f.store(f.at(target, f.index((row, length), i)), value)
    return f.text("void @outputs(ptr %m, i64 %rows, ptr %points, i64 %count, ptr %requests)")


def driver(kernels: list[str], width: int) -> list[str]:
    """The entry points, and the table of the kernels with these names."""
    prepare = Function(width)
    _run(prepare, "prepare")
    listed = ", ".join([*(f"ptr @{name}" for name in kernels), "ptr null"])
    return [
        f"@kernels = internal constant [{len(kernels) + 1} x ptr] [{listed}]\n",
        _runner(width),
        prepare.text("void @prepare(ptr %m)"),
        _differentiate(width),
        _outputs(width),
        _composite(width),
        _leapfrog(width),
    ]
