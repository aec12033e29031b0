"""Saying where a search for the mode went wrong."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.scale import variances
from jaxda.core.modelling.system import Row
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array, is_traced, to_host
from jaxda.core.runtime.compiled import compiled
from jaxda.laplace.dense import DenseDensity
from jaxda.laplace.problem import Problem
from jaxda.laplace.timeline import Timeline

NO_MODE = (
    "No most probable path was found. The data may leave a state undetermined, as when a flat "
    "first state has too few observations, or the starting values may be far off. If one standard "
    "deviation is under a millionth of the others, use jaxda.Kalman."
)
_ADVICE = "Look for a standard deviation of zero, a NaN input, or a value that cannot occur."


def explain(status: Status, failed: Array, model: Model, data: Observations, path: Array) -> Status:
    """`status`, or if the search `failed` at `path`, one that names the first term at fault."""
    if is_traced(failed) or not failed:
        return status
    timeline = Problem.direct(model, data, (), len(data)).recipe.timeline
    first, steps, seen, entries = to_host(compiled(_examine)(model, timeline, path[timeline.times]))
    broken = ~np.isfinite(np.column_stack([steps, seen])) & (timeline.real[:, None] > 0)
    broken[0, 0] = not np.isfinite(first)
    message, step = NO_MODE, 0
    if broken.any():
        step, observed = np.argwhere(broken)[0]
        what = "the state"
        if observed:
            labels = [_label(model, timeline, k) for k in np.flatnonzero(entries[step])[:3]]
            what = " and ".join(labels) or "the observations"
        where = f"At {model.time_name} {timeline.rows.time[step]:.10g}"
        message = f"{where}, the density of {what} is zero or NaN. {_ADVICE}"
    return Status(
        np.asarray(1), {"step": np.asarray(step)}, (message.replace("{", "{{").replace("}", "}}"),)
    )


def _examine(model: Model, timeline: Timeline, path: Array) -> tuple[Array, ...]:
    joint = DenseDensity(model, timeline)
    layout = joint.system.layouts.observed

    def at_fault(state: Array, row: Row) -> Array:
        described, present = joint.system.observe(state, row), ~jnp.isnan(row.observed)
        if isinstance(described, Normal):
            z = (row.observed - layout.flatten(described.mean)) ** 2 / variances(described.scale)
            return present & ~jnp.isfinite(z)
        values = layout.unflatten(jnp.nan_to_num(row.observed))
        alone = jax.vmap(lambda mask: described.log_density(values, layout.unflatten(mask)))
        return present & ~jnp.isfinite(alone(jnp.eye(layout.size, dtype=bool)))

    return *joint.terms(path), jax.vmap(at_fault)(path[timeline.times], timeline.rows)


def _label(model: Model, timeline: Timeline, position: int) -> str:
    layout = DenseDensity(model, timeline).system.layouts.observed
    axes = list(model.axes().get(layout.names[0], {}).items())
    if len(layout.names) == 1 and len(axes) == 1:
        return f'observed {axes[0][0]} "{axes[0][1][position]}"'
    return layout.label(position)
