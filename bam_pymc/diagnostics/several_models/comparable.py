"""Whether several models' likelihoods score the same observations on the same scale."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bam_pymc.errors import InputError, suggest
from bam_pymc.spec.specification import Specification

_CURE = "Name the sources that can be compared, or combine the models with weights of your own"


def _sources(spec: Specification) -> list[str]:
    """Removals are left out: each has an F of its own, so nothing else can predict it."""
    return [*spec.layout.indices, *spec.layout.compositions, *spec.additions.observed]


def _traits(spec: Specification, name: str) -> dict[str, Any]:
    """What must agree between models, under the words for it."""
    if name not in spec.layout.sources:
        return {}

    def value(key: str) -> Any:
        return spec.inputs.get(spec.settings.parameters[key].same_as or key)

    source, options = spec.layout.sources[name], spec.settings.likelihood
    traits = {"years": source.years, "observations": spec.inputs[f"{name}.observed"]}
    traits["multiplier"] = value(f"{name}.multiplier")
    if name in spec.layout.indices:
        return traits | {"lognormal_epsilon": options.lognormal_epsilon}
    family = spec.settings.density(name.removeprefix("compositions."))
    weight = 1.0 if family.weights_itself else value(f"{name}.weight")
    return traits | {
        "bins": spec.layout.compositions[name].bins,
        "kind of likelihood": "counts" if family.counts_fish else family.title,
        "composition_epsilon": family.epsilon,
        "sample sizes or weight": spec.inputs[f"{name}.n"] * weight,
    }


def comparable_sources(
    specs: Mapping[str, Specification], chosen: Sequence[str] | None
) -> list[str]:
    """The chosen sources, or else all. Any that the models cannot be compared on is refused."""
    known = list(dict.fromkeys(name for spec in specs.values() for name in _sources(spec)))
    names = [chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen or known))
    if not names:
        raise InputError("LOO", "", "the models have no index or composition to predict")
    (first, reference), *others = specs.items()
    for name in names:
        if name not in known:
            cause = f"this is not an index or composition of the models. {suggest(name, known)}"
            raise InputError("LOO", name, cause)
        for label in (label for label, spec in specs.items() if name not in _sources(spec)):
            raise InputError("LOO", name, f"{label} does not fit it. {_CURE}")
        ours = _traits(reference, name)
        for label, spec in others:
            theirs = _traits(spec, name)
            for what in (what for what in ours if not _same(ours[what], theirs[what])):
                cause = f"{label} and {first} differ in its {what}, so their scores are not alike"
                raise InputError("LOO", name, f"{cause}. {_CURE}")
    return names


def _same(first: Any, second: Any) -> bool:
    if first is None or second is None or isinstance(first, str):
        return isinstance(second, type(first)) and first == second
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=1e-9, atol=0)
