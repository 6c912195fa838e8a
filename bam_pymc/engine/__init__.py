"""Turns a PyTensor graph into a fast function of one vector, with its gradient.

The default backend needs no compiler: `translate` records the graph as loops on a `tape`,
`schedule` fuses and orders them, `kernels` writes them and their adjoints as LLVM IR, and `native`
runs the result. `pytensor_backends` wraps PyTensor's own JAX and Numba backends. Importing this
package, or loading a cached program, imports none of PyTensor, PyMC, JAX and Numba.
"""

from bam_pymc.engine.contract import Evaluator, Graph, Program
from bam_pymc.engine.loading import chosen_backend, load_program

__all__ = ["Evaluator", "Graph", "Program", "chosen_backend", "load_program"]
