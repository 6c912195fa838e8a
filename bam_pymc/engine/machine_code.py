"""Turns LLVM IR into code for this processor, and loads it. llvmlite comes with Numba."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import llvmlite.binding as llvm


class LlvmError(Exception):
    """LLVM cannot make or load code here, as under a policy that forbids such code."""


@contextmanager
def _in_llvm() -> Iterator[None]:
    try:
        yield
    except (RuntimeError, OSError) as error:
        raise LlvmError(f"LLVM failed ({error})") from error


class Target(NamedTuple):
    """All that shapes machine code, so that a cache shared between computers is safe."""

    triple: str
    cpu: str
    features: str
    llvm_version: tuple[int, ...]

    @property
    def width(self) -> int:
        """The doubles in a vector. A processor with shorter ones splits them."""
        return 8 if "+avx512f" in self.features.split(",") else 4

    def machine(self) -> Any:
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(cpu=self.cpu, features=self.features, opt=2, jit=True)


@cache
@_in_llvm()
def host() -> Target:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return Target(
        llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvm.llvm_version_info
    )


@_in_llvm()
def compile_module(text: str) -> bytes:
    """An object file. The IR is written as it should run, so it needs little optimising."""
    machine, context = host().machine(), llvm.create_context()
    with llvm.parse_assembly(text, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
        return machine.emit_object(module)


class Library:
    """An object file in this process's memory, for as long as this lives."""

    @_in_llvm()
    def __init__(self, code: bytes) -> None:
        machine, empty = host().machine(), llvm.parse_assembly("")
        empty.triple = machine.triple
        self._engine = llvm.create_mcjit_compiler(empty, machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return self._engine.get_function_address(name)
