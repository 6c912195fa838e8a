"""New centres for every prior, penalty and process, as a calibrated MCB trial draws them.

Moving the centre of a normal density of precision P by a draw from that density adds a linear term
to the objective, whose coefficients are normal with covariance P. A prior that is not normal gets
the term of the normal one that has its curvature at the base fit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bam_pymc.equations.draws import deviation_precision
from bam_pymc.estimation.objective import Objective
from bam_pymc.model import Model
from bam_pymc.results.result import Result
from bam_pymc.spec.coordinates import Coordinates
from bam_pymc.spec.matching.layout import Inputs
from bam_pymc.spec.sections.base import span
from bam_pymc.spec.sections.parameters import Parameter
from bam_pymc.spec.variables import variable_name


@dataclass(frozen=True)
class Centres:
    """``curvature`` is that of each scalar's prior, by coordinate.

    ``spreads`` holds the estimate, SE and bounds of each SD and correlation of deviations. A trial
    draws those and holds them, since it would take the new centres for more variation.
    """

    model: Model
    coordinates: Coordinates
    curvature: np.ndarray
    spreads: dict[str, tuple[float, ...]]

    @classmethod
    def of(cls, objective: Objective, base: Result) -> Self:
        """For the model that the trials refit, and the fit of the one that it was made from."""
        model, coordinates, evaluator = objective.model, objective.coordinates, objective.bind()
        values = {name: base["estimate"][name].values for name in coordinates.slices}
        curvature = np.zeros(coordinates.size)
        for name, parameter in model.spec.references.parameters.items():
            if parameter.prior and not parameter.fixed:
                label, (low, high) = variable_name(name), parameter.limits
                step = 1e-3 * min(high - low, max(abs(values[label]), 0.1))
                middle = np.clip(values[label], low + 2 * step, high - 2 * step)
                points = [
                    coordinates.encode(values | {label: middle + k * step}) for k in (-1, 0, 1)
                ]
                terms = evaluator.outputs(np.array(points), ["term:priors"])["term:priors"]
                curvature[coordinates.slices[label]] = max(np.diff(terms, 2)[0] / step**2, 0)
        own, spreads = base.model.spec.references.parameters, {}
        for name in model.settings.spreads_of_deviations:
            if name in own and not own[name].fixed and name not in base.spec.replaced:
                found = (
                    base[group][variable_name(name)] for group in ("estimate", "standard_error")
                )
                spreads[name] = (*np.nan_to_num([*map(float, found)]), *own[name].limits)
        return cls(model, coordinates, curvature, spreads)

    def drawn_spreads(self, rng: np.random.Generator) -> Inputs:
        found = {}
        for name, (estimate, se, low, high) in self.spreads.items():
            if low >= 0 and estimate > 0:
                value = estimate * np.exp(min(se / estimate, 1.0) * rng.standard_normal())
            else:
                value = rng.normal(estimate, se)
            found[name] = np.clip(value, low, high)
        return found

    def tilt(self, rng: np.random.Generator, inputs: Inputs) -> np.ndarray:
        """The linear term's coefficients, by coordinate on its own scale."""
        spec, settings = self.model.spec, self.model.settings
        names = {id(p): p.same_as or name for name, p in settings.parameters.items()}

        def value(parameter: Parameter) -> float:
            name = names[id(parameter)]
            return float(inputs.get(name, spec.inputs.get(name, parameter.start)))

        recruitment, precisions = settings.recruitment, dict[str, float]()
        if recruitment.early_stanza:
            precisions["recruitment.early_deviations"] = 2 * value(recruitment.early_stanza.weight)
        precisions["initial.deviations"] = 2 * value(settings.initial.deviation_weight)
        for short, index in settings.indices.items():
            if index.random_walk:
                precisions[f"indices.{short}.random_walk"] = 1 / value(index.random_walk.variance)
        precisions |= {f"process.{name}.innovations": 1.0 for name in spec.references.processes}
        curvature, slices = self.curvature.copy(), self.coordinates.slices
        for name, precision in precisions.items():
            curvature[slices.get(variable_name(name), slice(0))] = precision
        tilt = np.sqrt(curvature) * rng.standard_normal(curvature.size)
        if years := spec.layout.deviation_years:
            extra, weight = np.zeros(len(years)), value(recruitment.weight)
            for penalty in filter(None, (recruitment.early_penalty, recruitment.late_penalty)):
                extra += value(penalty.weight) * np.isin(years, span(penalty.years))
            squares, rho = recruitment.penalty == "squares", value(recruitment.autocorrelation)
            scale = 2 * weight if squares else weight / value(recruitment.sigma) ** 2
            root = np.linalg.cholesky(deviation_precision(scale + 1e-12, rho, extra))
            drawn = {"recruitment.deviations": root @ rng.standard_normal(len(years))}
            rows = slices["recruitment.deviations"]
            tilt[rows] = self.coordinates.flatten(drawn)[rows]
        return tilt
