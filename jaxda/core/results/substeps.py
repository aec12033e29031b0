"""Whether the Euler steps of a continuous model were short enough for its drift."""

import dataclasses
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.continuous import ContinuousModel
from jaxda.core.modelling.distributions import Joint
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.system import Row, System, rows_of
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array, namespace, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import compiled

if TYPE_CHECKING:
    from jaxda.core.results.result import Result

# Of the drift's fastest time scale. Euler's rates and variances are off by half this share.
_LONGEST, _ADVISED = 0.25, 0.05
_TIMES, _ITERATIONS = 9, 40
_TOO_LONG = (
    "The substeps are too long for the drift: each is {substep_share:.2g} times its fastest time "
    "scale, which biases the estimates. Give the model substeps={substeps_needed:.0f}."
)


def judge_substeps(result: "Result", status: Status) -> Status:
    """A model with a `step` of its own has chosen a scheme, whose error is not known here."""
    model, data = result.model, result.observations
    is_euler = isinstance(model, ContinuousModel) and type(model).step is ContinuousModel.step
    if not (isinstance(model, ContinuousModel) and is_euler and len(data) > 1):
        return status
    rows = rows_of(model, data)
    layout = System(model, rows).layouts.state
    steps = np.linspace(1, len(data) - 1, _TIMES).astype(int)
    mean, sd = (
        layout.flatten_series([part[name][steps] for name in layout.names])
        for part in (result.mean, result.sd)
    )
    rate = to_host(compiled(_fastest_rate)(model, layout, rows.take(steps), mean, sd))
    share = rate * rows.dt[1:].max() / model.substeps
    needed = namespace(share).ceil(model.substeps * share / _ADVISED)
    return status.unless(share > _LONGEST, _TOO_LONG, substep_share=share, substeps_needed=needed)


def _fastest_rate(
    model: ContinuousModel,
    layout: Layout,
    rows: Row,
    means: Float[Array, "time state"],
    sds: Float[Array, "time state"],
) -> Array:
    """The spectral radius of the drift's Jacobian, by power iteration: its median over time."""

    def at_one_time(row: Row, mean: Array, sd: Array) -> Array:
        inputs, unit = row.inputs(), jnp.where(sd > 0, sd, 1.0)
        known = {**inputs.known, **Joint(**model.controls(inputs)).centre()}
        now = dataclasses.replace(inputs, dt=row.dt / model.substeps, known=known)

        def drift(state: Array) -> Array:
            tree = layout.unflatten(state)
            rates = jax.tree.map(lambda x, rate: 0 * x + rate, tree, model.drift(tree, now))
            return layout.flatten(rates)

        def multiply(vector: jax.Array, _: None) -> tuple[jax.Array, Array]:
            image = jax.jvp(drift, (mean,), (vector * unit,))[1] / unit
            growth = jnp.linalg.norm(image)
            return image / jnp.where(growth > 0, growth, 1.0), jnp.log(growth)

        first = jnp.asarray(np.random.default_rng(0).standard_normal(layout.size), mean.dtype)
        growths = jax.lax.scan(multiply, first, length=_ITERATIONS)[1]
        return jnp.exp(growths[_ITERATIONS // 2 :].mean())

    return jnp.median(jnp.nan_to_num(jax.vmap(at_one_time)(rows, means, sds)))
