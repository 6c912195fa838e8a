"""Calls a user's extensions, and works out what they add."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import ZeroSumTransform
from pymc.initial_point import make_initial_point_fn
from pymc.logprob import transforms
from pymc.logprob.utils import local_remove_check_parameter
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import ancestors, toposort

from bam_pymc.errors import InputError
from bam_pymc.graph.context import Context, Tensor
from bam_pymc.graph.digests import digest
from bam_pymc.graph.noise import AddedNoise, detached, log_density, spread_arguments
from bam_pymc.graph.view import View
from bam_pymc.spec.extensions import Additions, Extension, Free, Observed
from bam_pymc.spec.variables import BENCHMARKS, STATUS_SERIES, variable_name


def _fault(name: str, cause: str) -> InputError:
    return InputError("Model.extend", name, cause)


def extend(context: Context, extensions: Iterable[Extension]) -> Additions:
    """Call the extensions, and add what they declare to the objective."""
    pymc, views = context.pymc, dict[str, View]()
    taken = {*context.outputs, *context.terms, *BENCHMARKS, *STATUS_SERIES, "objective", "logp"}
    own = {value: name for name, value in (context.outputs | dict(pymc.named_vars)).items()}
    simulated: dict[str, np.ndarray] = {}
    for extension in extensions:
        view, known = View(context, extension.labels), set(pymc.named_vars)
        with view.unpeeled():
            extension.function(view)
        views |= {name: view for name in pymc.named_vars if name not in known}
        simulated |= extension.observed
    _substitute(context, views)
    free, observed, potentials, derived = (
        [variable for variable in group if variable.name in views]
        for group in (pymc.free_RVs, pymc.observed_RVs, pymc.potentials, pymc.deterministics)
    )
    for variable in free:
        if variable.name in taken or variable.name.endswith(".log_f"):
            raise _fault(variable.name, "the model uses this name; choose another")
    for variable in (*observed, *potentials):
        if variable.name in context.terms:
            raise _fault(variable.name, "the objective has a term of this name; choose another")
    derived = [variable for variable in derived if variable.name not in taken]

    found = _Findings(context, views)
    additions = Additions(
        free={variable.name: found.free(variable) for variable in free},
        observed={v.name: found.observed(v, simulated.get(v.name)) for v in observed},
        potentials={variable.name: found.potential(variable) for variable in potentials},
        derived={variable.name: found.derived(variable) for variable in derived},
        coords=found.coords,
        replaced=tuple(context.replaced),
    )
    own |= {variable: variable.name for variable in free}
    own |= {context.inputs[f"{v.name}.observed"]: f"{v.name}.observed" for v in observed}
    shapes = {name: seen.values.shape for name, seen in additions.observed.items()}
    unknown = {name: (f.dim, f.limits, f.zero_sum) for name, f in additions.free.items()}
    listed = pt.constant(np.frombuffer(repr((unknown, shapes, [*found.equations])).encode(), "u1"))
    sizes = pt.constant(np.array([np.size(each.start) for each in additions.free.values()]))
    return replace(additions, digest=digest([listed, sizes, *found.equations.values()], own))


def _substitute(context: Context, views: dict[str, View]) -> None:
    """Put each variable that is named after a replaced parameter in that parameter's place."""
    pymc = context.pymc
    for name, stand_in in context.replaced.items():
        label = variable_name(name)
        if label not in views:
            raise _fault(name, "it is to be replaced, so define a variable of this name")
        value = pymc[label]
        if value not in (*pymc.free_RVs, *pymc.deterministics) or value.ndim:
            raise _fault(name, "its replacement must be a scalar: a prior or a pm.Deterministic")
        if stand_in in ancestors([value]):
            raise _fault(name, "its replacement depends on the parameter itself")
        value = stand_in.type.filter_variable(value.astype("float64"))
        tables = context.outputs, context.terms
        roots = [*pymc.named_vars.values(), *(v for table in tables for v in table.values())]
        roots += [array for view in views.values() for array in view.lost]
        for node in list(toposort([root for root in roots if hasattr(root, "owner")])):
            node.inputs[:] = [value if given is stand_in else given for given in node.inputs]
        for table in tables:
            table.update({key: value for key, given in table.items() if given is stand_in})


class _Findings:
    """Describes each added variable, and enters its term, its outputs and its inputs."""

    def __init__(self, context: Context, views: dict[str, View]) -> None:
        self.context, self.pymc, self.views = context, context.pymc, views
        self.coords: dict[str, list[Any]] = {}
        self.equations: dict[str, Tensor] = {}
        self.limits = {v: self._limits(v) for v in self.pymc.free_RVs if v.name in views}
        self.starts = make_initial_point_fn(model=self.pymc, return_transformed=False)(0)

    def _at_start(self, outputs: list[Tensor]) -> list[np.ndarray]:
        values = {v: v.type.filter_variable(self.starts[v.name]) for v in self.pymc.free_RVs}
        graph = FunctionGraph(outputs=graph_replace(outputs, values, strict=False), clone=True)
        in2out(local_remove_check_parameter).rewrite(graph)
        mode = pytensor.compile.mode.Mode("py", None)
        with np.errstate(all="ignore"):
            return pytensor.function([], graph.outputs, mode=mode, accept_inplace=True)()

    def _dims(self, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
        """A variable's dimensions. One that has no name, or has kept lost years, gets its own."""
        given: Any = self.pymc.named_vars_to_dims.get(name) or (None,) * len(shape)
        dims, longer = [], self.views[name].shortened
        for axis, (dim, size) in enumerate(zip(given, shape, strict=True)):
            known = longer.get(dim, self.pymc.coords.get(dim))
            labels = np.asarray(range(size) if known is None else known)
            if len(labels) != size:
                raise _fault(name, f"it has {size} values for the {len(labels)} labels of '{dim}'")
            dims.append(f"{name}.{dim}" if dim in longer else dim or f"{name}_dim_{axis}")
            plain = labels.dtype.kind in "iuf"
            self.coords[dims[-1]] = (labels if plain else labels.astype(str)).tolist()
        return tuple(dims)

    def _limits(self, variable: Tensor) -> tuple[float, float]:
        name, transform = variable.name, self.pymc.rvs_to_transforms[variable]
        if name.endswith("_unobserved"):
            raise _fault(name.removesuffix("_unobserved"), "leave out its missing values")
        if variable.dtype != "float64":
            raise _fault(name, "a free variable must be continuous")
        if variable.ndim > 1:
            raise _fault(name, "a free variable must be a scalar or a vector; reshape a vector")
        if transform is None or isinstance(transform, ZeroSumTransform):
            return -np.inf, np.inf
        if isinstance(transform, transforms.LogTransform):
            return 0.0, np.inf
        if isinstance(transform, transforms.LogOddsTransform):
            return 0.0, 1.0
        if not isinstance(transform, transforms.IntervalTransform):
            cause = f"the transform '{transform.name}' is not supported; build it from a vector"
            raise _fault(name, f"{cause} with pm.Deterministic")
        limits, moving = [], {*self.pymc.free_RVs, *self.context.inputs.values()}
        ends = transform.args_fn(*variable.owner.inputs)
        for end, default in zip(ends, (-np.inf, np.inf), strict=True):
            end = pt.as_tensor(default if end is None else end)
            values = [] if moving & set(ancestors([end])) else end.eval(mode="FAST_COMPILE")
            if np.unique(values).size != 1:
                cause = "its bounds must be two plain numbers; scale it with pm.Deterministic"
                raise _fault(name, cause)
            limits.append(float(np.ravel(values)[0]))
        return limits[0], limits[1]

    def free(self, variable: Tensor) -> Free:
        name, (low, high) = variable.name, self.limits[variable]
        start = self.starts[name]
        if not np.all((low < start) & (start < high)):
            raise _fault(name, f"its start is not within ({low:g}, {high:g}); give it an initval")
        if name in self.context.replaced:
            least, most = self.context.settings.parameters[name].domain
            if low < least or high > most:
                cause = f"it must lie in [{least:g}, {most:g}]; truncate its distribution"
                raise _fault(name, cause)
        self.equations[name] = log_density(variable, variable)
        self.context.terms["priors"] = self.context.terms["priors"] - self.equations[name].sum()
        zero_sum = isinstance(self.pymc.rvs_to_transforms[variable], ZeroSumTransform)
        family = type(variable.owner.op).__name__.removesuffix("RV")
        (dim,) = self._dims(name, start.shape) or (None,)
        return Free(dim, start.tolist(), (low, high), zero_sum, f"{family}, in Python")

    def observed(self, variable: Tensor, simulated: np.ndarray | None) -> Observed:
        name, context = variable.name, self.context
        if simulated is not None:
            self.pymc.rvs_to_values[variable] = pt.constant(simulated.astype(variable.dtype))
        arguments = list(detached(variable)[1].values())
        seen, *values = self._at_start([self.pymc.rvs_to_values[variable], *arguments])
        seen = np.array(seen, float)
        if not np.isfinite(seen).all():
            raise _fault(name, "its observations must all be finite numbers")
        noise = AddedNoise(name, variable, seen.shape)
        # Noise on top of the observations' own would inflate an estimate of their spread.
        own = {v for v in self.pymc.free_RVs if v in self.limits or v.name.startswith("extra.")}
        noise.centred &= not own & set(ancestors(spread_arguments(variable)))
        data = context.inputs[f"{name}.observed"] = pytensor.shared(seen, shape=seen.shape)
        kept = self._term(name, log_density(variable, data.astype(variable.dtype)))
        outputs = dict(zip(noise.keys, arguments, strict=True)) | {f"{name}.kept": kept}
        context.outputs |= outputs
        self.equations |= outputs
        try:
            drawn = noise.draw(np.random.default_rng(0), dict(zip(noise.keys, values, strict=True)))
            noise.draws = drawn.shape == seen.shape
        except NotImplementedError:
            noise.draws = False
        return Observed(self._dims(name, seen.shape), seen, noise)

    def potential(self, variable: Tensor) -> list[str]:
        self._term(variable.name, variable)
        read = set(ancestors([variable]))
        uncertain = self.context.references.uncertain
        return [name for name in uncertain if self.pymc[variable_name(name)] in read]

    def derived(self, variable: Tensor) -> tuple[str, ...]:
        self.equations[variable.name] = self.context.outputs[variable.name] = variable
        shape = self._at_start([variable])[0].shape if variable.ndim else ()
        return self._dims(variable.name, shape)

    def _term(self, name: str, logp: Tensor) -> Tensor:
        """Enter a log density less the elements that read a lost year, and mark those kept."""
        view, kept = self.views[name], pt.constant(1.0)
        if view.shortened:
            spoilt = {
                array: array.type.filter_variable(pt.switch(lost, np.nan, array))
                for array, lost in view.lost.items()
            }
            plain, probed = self._at_start([logp, graph_replace(logp, spoilt, strict=False)])
            dims = tuple(self.pymc.named_vars_to_dims.get(name, ()))[: logp.ndim]
            same = np.isclose(plain, probed, equal_nan=True)
            kept = pt.constant(1.0 * (same & ~view.gone(dims)))
            logp = pt.switch(kept, logp, 0.0)
        self.equations[name] = self.context.added[name] = logp
        self.context.terms[name] = -logp.sum()
        return kept
