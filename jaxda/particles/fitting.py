"""From a model's parameters to the search on the particle likelihood, and back."""

from types import ModuleType

import jax
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Optimum
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.memory import within_memory
from jaxda.core.runtime.versions import Tuning
from jaxda.optimize.frame import Frame
from jaxda.optimize.units import with_measured_units
from jaxda.particles.filter import MEMORY_ADVICE, Plan, log_likelihood
from jaxda.particles.search import FAILURES, Found, minimise
from jaxda.particles.surface import Costs

MOST_PARAMETERS = 30
_REPEATS = 32
# A second difference of the log-likelihood that its noise does not reach.
_ABOVE_NOISE = 30.0
# Odd, and near 2³² over the golden ratio, so that fits with neighbouring seeds share no runs.
_STRIDE = np.uint32(0x9E3779B1)


def estimate(
    plan: Plan, model: Model, data: Observations, space: Space, seed: Array
) -> tuple[Optimum, Status]:
    """The search runs from Python, unless the caller is tracing."""
    xp, free = namespace(model, data, space, seed), np.flatnonzero(space.free)
    if len(free) > MOST_PARAMETERS:
        raise InputError(
            f"ParticleFilter fits at most {MOST_PARAMETERS} parameters, but {len(free)} are free. "
            "Fix some, or give the gradient of jaxda.log_likelihood to an optimiser."
        )
    placing = np.eye(len(space.labels))[:, free]
    run = within_memory(_cost, MEMORY_ADVICE, tuning=Tuning(ynnpack=False))

    def at_start(point: Array) -> Array:
        return run(plan, model, data, space, point, seed)

    frame, groups = Frame.of(space), np.arange(len(placing))
    frame = with_measured_units(xp, at_start, frame, frame.start, groups, 1.0, _ABOVE_NOISE)
    unit = (xp.ones(len(placing)) * frame.unit)[free]

    def whole(points: Array) -> Array:
        return xp.where(space.free, (points * unit) @ placing.T, space.first_point)

    def costs(points: Array, spent: Array) -> Array:
        seeds = seed + (spent + 1 + xp.arange(len(points))).astype(np.uint32) * _STRIDE
        given = whole(points), seeds
        if xp is not np:
            return jax.lax.map(lambda each: run(plan, model, data, space, *each), given)
        pairs = zip(*given, strict=True)
        return np.array([float(run(plan, model, data, space, x, np.asarray(k))) for x, k in pairs])

    if len(free):
        found = minimise(xp, costs, space.first_point[free] / unit, space.allowed.has_end[free])
    else:
        found = _with_nothing_free(xp, costs)
    optimum = Optimum(
        point=whole(found.point),
        root=(placing * unit) @ found.root @ placing.T,
        value=found.value,
        gradient=np.full(len(placing), np.nan),
        undetermined=placing @ found.undetermined > 0,
        unused=np.zeros(len(placing), bool),
        evaluations=found.evaluations,
    )
    names = "evaluations", "noise", "error", "misfit", "failed"
    details = {name: xp.asarray(getattr(found, name)) for name in names}
    details["which"] = xp.asarray(xp.append(free, 0)[found.which])
    return optimum, Status(xp.asarray(found.code), details, FAILURES, space.labels)


def _cost(
    plan: Plan, model: Model, data: Observations, space: Space, point: Array, seed: Array
) -> Array:
    values = space.natural(point)
    moved = with_values(model, space.fields, values)
    return space.penalty(values)[0] - log_likelihood(plan, moved, data, None, seed)


def _with_nothing_free(xp: ModuleType, costs: Costs) -> Found:
    """As in the profile of a model's only parameter."""
    none, zero = xp.zeros(0), xp.asarray(0.0)
    values = costs(xp.zeros((_REPEATS, 0)), xp.asarray(0))
    return Found(
        point=none,
        root=xp.eye(0),
        value=values.mean(),
        undetermined=none > 0,
        code=xp.where(xp.isfinite(values).all(), 0, 1),
        which=xp.asarray(0),
        evaluations=xp.asarray(_REPEATS),
        noise=values.std(ddof=1),
        error=zero,
        misfit=zero,
        failed=zero,
    )
