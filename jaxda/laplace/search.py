"""The search for the parameters that maximise the Laplace likelihood."""

from typing import Any

import jax
import numpy as np

from jaxda.core.arrays import Array, PyTree, to_host
from jaxda.core.compiled import specialised
from jaxda.core.fit import Optimum
from jaxda.core.model import Model
from jaxda.core.space import Space
from jaxda.laplace import marginal
from jaxda.laplace.joint import Timeline
from jaxda.optimize.differences import differentiate
from jaxda.optimize.frame import Frame
from jaxda.optimize.likelihood import Outcome, find_optimum, inherited_root, with_priors

# The share of its way to the mode that a step of the outer search may leave undone.
_SLACK = 0.02


def search(
    xp: Any,
    model: Model,
    timeline: Timeline,
    space: Space,
    start: Array,
    most: int,
    near: Optimum | None,
) -> tuple[Outcome, dict[str, Array]]:
    """The optimum and the states at it. `start` is a path, and `near` an earlier optimum."""
    evaluate = specialised(marginal.evaluate, model, space.fields, timeline)
    observed = jax.device_put(timeline.rows.observed)

    def likelihood(values: Array, carry: PyTree) -> tuple[Array, Array, PyTree]:
        found = evaluate(values, observed, carry, np.asarray(_SLACK))
        return xp.asarray(found["value"]), xp.asarray(found["gradient"]), marginal.warm(found)

    objective, frame = with_priors(likelihood, space), Frame.of(space)

    def curvature(point: Array, carry: PyTree) -> tuple[Array, Array]:
        def probe(point: Array) -> tuple[Array, Array]:
            _, gradient, (path, *_) = objective(point, carry)
            return gradient, xp.asarray(path)

        return differentiate(xp, probe, point, frame)

    first, root = jax.device_put(marginal.cold(start, model.lookback)), None
    if near is not None:
        _, gradient, first = objective(frame.start, first)
        root = inherited_root(near, moving=gradient != 0)
    outcome = find_optimum(xp, objective, curvature, frame, first, most, root=root)
    values = space.natural(outcome.optimum.point)
    return outcome, to_host(evaluate(values, observed, outcome.carry, np.asarray(0.0)))
