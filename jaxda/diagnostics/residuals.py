"""Residuals that are independent and standard normal if the model is right."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.system import Row, System, rows_of
from jaxda.core.results.fit import Fit
from jaxda.core.results.labels import labelled_parts
from jaxda.core.results.posterior import Posterior
from jaxda.core.results.result import Result
from jaxda.core.results.rows import at_every_step
from jaxda.core.results.uncertainty import require_posterior
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.compiled import specialised
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.random import Purpose, host_generator
from jaxda.kalman.method import Kalman
from jaxda.laplace.method import Laplace


def one_step_residuals(
    result: Result, *, first_state: tuple[Any, Any] | None = None, where: Array | bool = True
) -> xr.Dataset:
    """Each observation standardised given all before it: earlier times, then earlier entries.

    If the model is right, these one-step-ahead residuals are independent and standard normal. They
    come from the Kalman filter if that made the result, and else from the Laplace approximation.
    They suit continuous observations.

    Args:
        result: One result or fit that did not fail.
        first_state: Under a `jaxda.Flat` first state the first residuals would not exist, so a
            vague prior stands in. This is its mean and sd, in the state's units. The default, None,
            is the estimated first state with a hundred times its standard error.
        where: A mask of the entries that get a residual, times by flattened entries. The others,
            such as counts, still inform later ones. The default is all.

    Returns:
        A dataset with an array for each part of the observations, and NaN at gaps.
    """
    if not isinstance(result, Result) or not result.status.ok:
        raise InputError(f"Residuals need a result that did not fail, not {result!r}.")
    whole, given = at_every_step(result)
    wanted = np.zeros((len(whole.times), whole.observations.layout.size), bool)
    wanted[given] = where
    method, residuals = result.method, None
    if not isinstance(method, Kalman):
        laplace = method if isinstance(method, Laplace) else Laplace()
        residuals = laplace.one_step_residuals(whole, first_state, wanted)
    # A variance of zero leaves Laplace with no density.
    if residuals is None or (np.isnan(residuals).all() and not isinstance(method, Laplace)):
        kalman = method if isinstance(method, Kalman) else Kalman()
        residuals = kalman.one_step_residuals(whole, first_state, wanted)
    return labelled_parts(result, result.observations.layout, residuals[given])


def process_residuals(result: Result, *, seed: int = 0) -> xr.Dataset:
    """The standardised process noise in each step of one joint draw of the states.

    If the model is right, they are independent and standard normal. The estimates themselves would
    not do, since they are smoother than the true states.

    Args:
        result: One result or fit of `jaxda.Laplace` or `jaxda.Kalman`, or another that has a
            `posterior`.
        seed: The whole number that fixes the draw. The default is 0.

    Returns:
        A dataset with an array for each part of the state. The first time has no step, and is NaN.
    """
    posterior, (whole, given) = require_posterior(result), at_every_step(result)
    rows = rows_of(result.model, whole.observations)
    steps, _, draws = posterior.chain.root.shape
    generator = host_generator(seed, Purpose.POSTERIOR)
    noise = generator.standard_normal((steps, draws))
    shared = generator.standard_normal(posterior.shift.shape[-1])
    if isinstance(result, Fit):  # the steps are judged at the fitted parameters, so those stay
        shared[: len(result.space.labels)] = 0
    found = np.array(specialised(_step_noise, result.model, rows, posterior)(noise, shared))
    found[0] = np.nan
    found[np.isinf(found)] = np.nan  # an entry with no noise has only rounding to show
    return labelled_parts(result, System(result.model, rows).layouts.state, found[given])


def _step_noise(
    model: Model, rows: Row, posterior: Posterior, noise: Array, shared: Array
) -> Array:
    system, states = System(model, rows), posterior.path(noise, shared)
    layout = system.layouts.state
    earlier = jnp.maximum(jnp.arange(len(states))[:, None] - jnp.arange(model.lookback) - 1, 0)

    def one(state: Array, history: Array, row: Row) -> Array:
        return layout.flatten(system.transition(history, row).standardise(layout.unflatten(state)))

    return jax.vmap(one)(states, states[earlier], rows)
