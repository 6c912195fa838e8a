"""A hash of some equations, which is the same however often they are built."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import cloudpickle
import numpy as np
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.op import Op
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.type import RandomType


def digest(outputs: Sequence[Any], names: Mapping[Any, str]) -> str:
    """Covers every operation and number between some outputs and the named variables."""
    found = dict(names)

    def of(variable: Any) -> str:
        if variable not in found:
            value = None
            if isinstance(variable, Constant):
                value = variable.data
            elif isinstance(variable, SharedVariable) and not isinstance(variable.type, RandomType):
                value = variable.get_value()
            found[variable] = _hash(str(variable.type), _text(value))
        return found[variable]

    for node in toposort(outputs, blockers=list(names)):
        whole = _hash(_text(node.op), *map(of, node.inputs))
        for position, output in enumerate(node.outputs):
            found.setdefault(output, f"{whole}{position}")
    return _hash(*map(of, outputs))


def _hash(*parts: str) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        return _hash(str(value.dtype), str(value.shape), value.tobytes().hex())
    if isinstance(value, tuple | list):
        return _hash(*map(_text, value))
    kind = type(value)
    if isinstance(value, Op) and hasattr(value, "inner_outputs"):
        inputs = {variable: str(i) for i, variable in enumerate(value.inner_inputs)}
        inner = digest(value.inner_outputs, inputs)
        return _hash(kind.__name__, str(getattr(value, "info", "")), inner)
    standard = kind.__module__.startswith(("pytensor.", "pymc."))
    if isinstance(value, Op) and standard and kind.__name__ != "FromFunctionOp":
        settings = [getattr(value, key) for key in getattr(value, "__props__", ())]
        return _hash(kind.__name__, str(value), _text(settings))
    if isinstance(value, Op):  # the user's own, whose code and data are in no graph
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    return kind.__name__ if callable(value) else repr(value)
