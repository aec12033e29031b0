"""Whether the Euler steps of a continuous model are short enough for its drift."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.continuous import ContinuousModel
from jaxda.core.modelling.distributions import Joint
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.system import Row, System, rows_of
from jaxda.core.runtime.arrays import Array, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import compiled

# A substep as a share of the drift's fastest time scale. Euler's rates and variances are off by
# half that share.
_LONGEST = 0.25
# Euler's error over an interval, as a share of the state's largest change over one.
_MOST_ERROR = 0.1
# The advised substeps are so many times shorter than those that would just pass.
_MARGIN = 5
_TIMES, _ITERATIONS = 17, 40
TOO_LONG = (
    "The substeps are too long for the drift, which would bias every number. Give the model "
    "substeps={substeps_needed:.0f}."
)


def is_euler(model: Model, data: Observations) -> bool:
    """A model with a `step` of its own has chosen a scheme, whose error is not known here."""
    if not isinstance(model, ContinuousModel):
        return False
    return len(data) > 1 and type(model).step is ContinuousModel.step


def substeps_needed(
    model: Model, data: Observations, means: Array | None = None, sds: Array | None = None
) -> Array:
    """How many the model needs around this path, (T, n), or 0 if it has enough.

    With no path, it is judged at the centre of its first state.
    """
    rows, steps = rows_of(model, data), np.linspace(1, len(data) - 1, _TIMES).astype(int)
    path = jax.tree.map(lambda series: series[steps - 1], (means, sds))
    return to_host(compiled(_needed)(model, rows.take(steps), rows.dt[1:].max(), *path))


def _needed(
    model: ContinuousModel, rows: Row, longest: Array, means: Array | None, sds: Array | None
) -> Array:
    system = System(model, rows)
    if means is None:
        means = jnp.tile(system.layouts.state.flatten(model.initial().centre()), (_TIMES, 1))
    sds = jnp.zeros_like(means) if sds is None else sds
    rates = jax.vmap(lambda *at: _fastest_rate(model, system.layouts.state, *at))(rows, means, sds)
    # Not the largest, since a root or a logarithm in the drift may be steep at one point.
    excess = jnp.sort(jnp.nan_to_num(rates))[-2] * longest / model.substeps / _LONGEST
    change, error, noise = jax.vmap(lambda *at: _one_interval(model, system, *at))(rows, means)
    share = jnp.where(error > jnp.hypot(noise, sds), error / change.max(axis=0), 0.0)
    excess = jnp.maximum(excess, jnp.sort(jnp.nan_to_num(share).max(axis=1))[-2] / _MOST_ERROR)
    return jax.lax.stop_gradient(jnp.where(excess > 1, model.substeps * excess * _MARGIN, 0.0))


def _one_interval(
    model: ContinuousModel, system: System, row: Row, state: Float[Array, " state"]
) -> tuple[Array, Array, Array]:
    """How far each entry moves, Euler's error by Richardson's rule, and the noise's sd."""
    layout = system.layouts.state

    def advance(state: Array, row: Row) -> Array:
        history = jnp.tile(state, (model.lookback, 1))
        return layout.flatten(system.transition(history, row).centre())

    half = row._replace(dt=row.dt / 2)
    coarse = advance(state, row)
    fine = advance(advance(state, half._replace(time=row.time - half.dt)), half)
    tree = layout.unflatten(state)
    sds = jax.tree.map(
        jnp.add, layout.unflatten(0 * state), model.diffusion(tree, _now(model, row))
    )
    noise = jnp.abs(layout.flatten(sds)) * jnp.sqrt(row.dt)
    return jnp.abs(coarse - state), 2 * jnp.abs(coarse - fine), noise + 1e-12 * jnp.abs(state)


def _fastest_rate(
    model: ContinuousModel, layout: Layout, row: Row, mean: Array, sd: Array
) -> Array:
    """The spectral radius of the drift's Jacobian, by power iteration."""
    now, unit = _now(model, row), jnp.where(sd > 0, sd, jnp.where(mean != 0, jnp.abs(mean), 1.0))

    def drift(state: Array) -> Array:
        tree = layout.unflatten(state)
        return layout.flatten(jax.tree.map(lambda x, y: 0 * x + y, tree, model.drift(tree, now)))

    def multiply(vector: jax.Array, _: None) -> tuple[jax.Array, Array]:
        image = jax.jvp(drift, (mean,), (vector * unit,))[1] / unit
        growth = jnp.linalg.norm(image)
        return image / jnp.where(growth > 0, growth, 1.0), jnp.log(growth)

    first = jnp.asarray(np.random.default_rng(0).standard_normal(layout.size), mean.dtype)
    growths = jax.lax.scan(multiply, first, length=_ITERATIONS)[1]
    return jnp.exp(growths[_ITERATIONS // 2 :].mean())


def _now(model: ContinuousModel, row: Row) -> Inputs:
    """The inputs of a substep, with uncertain ones at their centres."""
    inputs = row.inputs()
    known = {**inputs.known, **Joint(**model.controls(inputs)).centre()}
    return dataclasses.replace(inputs, dt=row.dt / model.substeps, known=known)
