"""The engine's own backend: builds a program's image, and runs it through ctypes."""

import ctypes
import json

import numpy as np

from bam_pymc.engine.contract import Evaluator, Graph, Program
from bam_pymc.engine.driver import ENTRY_POINTS, STAGES, Machine
from bam_pymc.engine.kernels import Emitter
from bam_pymc.engine.machine_code import Library, compile_module, host
from bam_pymc.engine.product import SCRATCH
from bam_pymc.engine.schedule import schedule

# A whole program as plain arrays: its machine code, its run-time data and a JSON description.
Image = dict[str, np.ndarray]


def build_image(graph: Graph) -> Image:
    from bam_pymc.engine.translate import record

    plan = schedule(record(graph))
    emitter = Emitter(host().width)
    image = {name: emitter.forward(getattr(plan, name)) for name in STAGES[:3]}
    image["backward"] = emitter.backward(plan.backward)
    description = {
        "size": graph.x.type.shape[0],
        "scalar": graph.scalar,
        "scalar_at": 0 if graph.scalar is None else int(plan.outputs[graph.scalar]),
        "active": plan.active,
        "length": plan.length,
        "inputs": {n: (int(a.flat[0]) if a.size else 0, a.shape) for n, a in plan.inputs.items()},
        "outputs": {n: (emitter.tables.add(a), a.shape) for n, a in plan.outputs.items()},
    }
    return image | {
        "tables": emitter.tables.array(),
        "constants": plan.constants,
        "description": np.array(json.dumps(description)),
        "library": np.frombuffer(compile_module(emitter.source()), dtype=np.uint8),
    }


def _aligned_zeros(length: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    raw = np.zeros(length + 8)
    return raw[-raw.ctypes.data % 64 // 8 :][:length]


class NativeProgram(Program):
    """An image, with its code loaded."""

    backend = "llvm"

    def __init__(self, image: Image) -> None:
        about = json.loads(str(image["description"]))
        self.size, self.scalar = about["size"], about["scalar"]
        self.input_shapes = {name: tuple(shape) for name, (_, shape) in about["inputs"].items()}
        self.output_shapes = {name: tuple(shape) for name, (_, shape) in about["outputs"].items()}
        self.input_starts = [start for start, _ in about["inputs"].values()]
        self.output_tables = {name: table for name, (table, _) in about["outputs"].items()}
        self.active, self.length, self.scalar_at = (
            about[name] for name in ("active", "length", "scalar_at")
        )
        self.constants = image["constants"]
        self.code = [np.ascontiguousarray(image[n], dtype=np.int32) for n in ("tables", *STAGES)]
        self.library = Library(image["library"].tobytes())
        self.entries = {n: kind(self.library.address(n)) for n, kind in ENTRY_POINTS.items()}

    def _bind(self, values: list[np.ndarray]) -> Evaluator:
        return NativeEvaluator(self, values)


class NativeEvaluator(Evaluator):
    program: NativeProgram

    def __init__(self, program: NativeProgram, values: list[np.ndarray]) -> None:
        super().__init__(program)
        w, g = _aligned_zeros(program.length), _aligned_zeros(SCRATCH + program.length)[SCRATCH:]
        w[program.active : program.active + program.constants.size] = program.constants
        for start, value in zip(program.input_starts, values, strict=True):
            w[start : start + value.size] = value.ravel()
        # These views also keep the workspaces alive.
        self.x, self.gradient = w[: program.size], g[: program.size]
        pointers = (array.ctypes.data for array in (w, g, *program.code))
        self._machine = Machine(*pointers, program.size, program.active, program.scalar_at)
        self.handle = ctypes.c_void_p(ctypes.addressof(self._machine))
        self._differentiate = program.entries["differentiate"]
        program.entries["prepare"](self.handle)

    def value_and_gradient(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        self._need_scalar()
        self.x[:] = x if getattr(x, "shape", None) == self._shape else self._checked(x, 1)
        return self._differentiate(self.handle), self.gradient.copy()

    def _fill_outputs(self, points: np.ndarray, results: dict[str, np.ndarray]) -> None:
        tables, rows = self.program.output_tables, len(points)
        requests = np.array(
            [(tables[name], a.size // max(rows, 1), a.ctypes.data) for name, a in results.items()],
            dtype=np.uint64,
        )
        self.program.entries["outputs"](
            self.handle, rows, points.ctypes.data, len(requests), requests.ctypes.data
        )
