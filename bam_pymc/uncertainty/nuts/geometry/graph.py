"""The map from z to x, as a graph for the engine."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from bam_pymc.engine import Graph
from bam_pymc.engine.composite import map_graph
from bam_pymc.uncertainty.nuts.geometry.shapes import (
    AHEAD,
    KNOTS,
    LEADERS,
    STARTS,
    TURN,
    bands,
    leader_features,
)
from bam_pymc.uncertainty.nuts.geometry.target import Anchor, Target

MAX_SHEAR = 4.0
"""The largest log error of a removal that the shear follows."""


def build(target: Target, shapes: dict[str, tuple[int, ...]], sheared: bool) -> Graph:
    z, scalars = pt.tensor("z", shape=(target.size,)), np.array(target.scalars, int)
    given = {name: pt.tensor(name, shape=shape) for name, shape in shapes.items()}
    loose, factor = target.loose, given["factor"]
    # In bands of rows, to skip most of the zeros above the diagonal.
    ends = np.linspace(0, loose, 2 + min(loose // 60, 5)).astype(int).tolist()
    parts = [(factor[a:b, :b] * z[:b]).sum(axis=1) for a, b in pairwise(ends)]
    if loose < target.size:
        own = _banded(factor[loose:, loose:], z[loose:])
        parts.append((factor[loose:, :loose] * z[:loose]).sum(axis=1) + own)
    y = given["centre"] + pt.concatenate(parts)[np.argsort(target.order)] + given["unordered"] * z

    past = TURN * (y[scalars][:, None] - KNOTS)
    turned = (given["turns"] * pt.softplus(past)).sum(axis=1) / TURN
    warped = given["level"] + given["slope"] * y[scalars] + turned
    slopes = given["slope"] + (given["turns"] * pt.sigmoid(past)).sum(axis=1)

    features = _features(given, warped)
    x = y[scalars].set(warped) + (given["bend"] * features).sum(axis=1)
    if sheared and (tight := target.tight):
        inner = tight.graph()
        guess = given["held"] + (given["held_bend"] * features).sum(axis=1)
        held = pt.specify_shape(x[tight.pinned].set(guess), (target.size,))
        held = _funnelled(target, given, held)[0]
        gaps = graph_replace(inner.outputs["predicted"], {inner.x: held}) - given["predicted"]
        # Finite everywhere, or the map would hide some of the posterior.
        gaps = pt.switch(pt.isnan(gaps), 0.0, pt.clip(gaps, -MAX_SHEAR, MAX_SHEAR))
        x = x[target.order[loose:]].inc(_banded(given["shear"], gaps[tight.in_time], AHEAD))
        given |= inner.inputs
    values, volumes = _funnelled(target, given, x)
    anchor = Anchor(*(given[f"anchor_{name}"] for name in Anchor._fields)).at(x)
    graph = map_graph(z, given, values, sum(volumes, pt.log(slopes).sum() + anchor))
    return replace(graph, outputs={**graph.outputs, "unfunnelled": x}) if volumes else graph


def _banded(matrix: Any, vector: Any, ahead: int = 0) -> Any:
    within = bands(matrix.type.shape[0], ahead)
    return pt.concatenate([(matrix[rows, own] * vector[own]).sum(axis=1) for rows, own in within])


def _funnelled(target: Target, given: dict[str, Any], x: Any) -> tuple[Any, list[Any]]:
    """A point with each funnel's innovations narrowed to suit its SD, and the log Jacobians."""
    values, volumes = x, []
    for i, funnel in enumerate(target.funnels):
        axes, precisions = given[f"axes_{i}"], given[f"precisions_{i}"]
        logs = -pt.log1p(precisions * funnel.spread(x, pt) ** 2) / 2
        along = (axes * x[funnel.rows][:, None]).sum(axis=0) * pt.exp(logs)
        values = values[funnel.rows].set((axes * along).sum(axis=1))
        volumes.append(logs.sum())
    return values, volumes


def _features(given: dict[str, Any], warped: Any) -> Any:
    """Each leader is bent by those before it, and then has features of its own."""
    unbent, features, places = (given["leaders"] * warped).sum(axis=1), list[Any](), list[Any]()
    for i in range(LEADERS):
        x = unbent[i]
        if i:
            x = x + (given["leader_bend"][i, : STARTS[i]] * pt.concatenate(features)).sum()
        own, place = leader_features(x, given["scales"][:, i], places, pt)
        features.append(pt.stack(own))
        places.append(place)
    return pt.concatenate(features)
