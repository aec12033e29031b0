"""Checking a model's adjoint against finite differences."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import constraints
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import prepare
from jaxda.core.runtime.arrays import Array, to_host
from jaxda.core.runtime.compiled import compiled
from jaxda.core.runtime.random import Purpose, standard_normal
from jaxda.variational.method import Variational, problem_of

if TYPE_CHECKING:
    import pandas as pd

_STEPS = 10.0 ** -np.arange(3, 10)


def check_gradient(
    model: Model, observations: Observations | Array, method: Variational | None = None
) -> "pd.DataFrame":
    """Check a model's adjoint against finite differences, at the model's own values.

    Args:
        model: The model to check.
        observations: A `jaxda.Observations`, or an array with time first.
        method: The `jaxda.Variational` whose misfit to the data is differentiated. The default,
            None, is `jaxda.Variational()`.

    Returns:
        A table with a row for each parameter, on its unconstrained scale, and one for a random
        direction in the states if those have unknowns. `direction` names the row, `adjoint` and
        `differences` are the misfit's slope by each method, and `ok` says whether they agree. A row
        that is not `ok` points to a kink, a `stop_gradient` or a NaN.
    """
    import pandas as pd

    model, data = prepare(model, observations)
    has_parameters = any(not rule.fixed for rule in constraints(model).values())
    space = Space.of(model, (), (), {}, {}) if has_parameters else Space.empty()
    value, adjoint, differences = to_host(
        compiled(_slopes)(method or Variational(), model, data, space)
    )
    # The best step depends on the model. It is the one at which the differences have settled.
    change = np.nan_to_num(np.abs(np.diff(differences, axis=1)), nan=np.inf)
    rounding = 10 * np.finfo(value.dtype).eps * np.abs(value) / _STEPS[1:]
    rows, best = np.arange(len(adjoint)), (change + rounding).argmin(axis=1)
    settled, doubt = differences[rows, best + 1], (change + rounding)[rows, best]
    return pd.DataFrame(
        {
            "direction": [*space.labels, "the states"][: len(adjoint)],
            "adjoint": adjoint,
            "differences": settled,
            "ok": np.isfinite(doubt)
            & (np.abs(adjoint - settled) <= 1e-6 * np.abs(settled) + doubt),
        }
    )


def _slopes(
    method: Variational, model: Model, data: Observations, space: Space
) -> tuple[Array, ...]:
    problem = problem_of(method, model, data, space)
    point, count = problem.frame.start, problem.parameters
    directions = jnp.eye(count, len(point))
    if len(point) > count:
        noise = standard_normal(jnp.uint32(0), Purpose.STATE, 0, 1, len(point) - count)
        directions = jnp.vstack(
            [directions, jnp.pad(noise / jnp.linalg.norm(noise), ((0, 0), (count, 0)))]
        )
    steps = directions[:, None] * _STEPS[:, None]
    above, below = jnp.vectorize(problem.misfit, signature="(n)->()")(
        point + jnp.stack([steps, -steps])
    )
    value, gradient = jax.value_and_grad(problem.misfit)(point)
    return value, directions @ gradient, (above - below) / (2 * _STEPS)
