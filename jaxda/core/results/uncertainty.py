"""From a normal approximation to standard errors and draws of anything."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.edits import notice_edits
from jaxda.core.modelling.layout import Layout, by_name
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.parameters import named_values, values_of, with_values
from jaxda.core.modelling.stand_in import Structure
from jaxda.core.modelling.system import Row, System, rows_of
from jaxda.core.results.draws import ParameterDraws, off_flat_directions
from jaxda.core.results.posterior import Posterior
from jaxda.core.runtime.arrays import Array, namespace, to_host, whole_number
from jaxda.core.runtime.compiled import compiled, drop_stale_programs
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.random import Purpose, checked_seed, standard_normal

if TYPE_CHECKING:
    from jaxda.core.results.fit import Fit
    from jaxda.core.results.result import Result


def moments(
    model: Model | Structure,
    fields: tuple[str, ...],
    rows: Row,
    states: Array,
    covariances: Array,
    shift: Array,
    parameter_shift: Array,
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The mean and sd of the state and of all that is derived from it, by the delta method.

    `covariances` (T, n, n) hold for given parameters. Where nothing is derived, their diagonals
    (T, n) will do. Standard normal draws w move the states by `shift` w, (T, n, k), and the
    parameters in `fields` by `parameter_shift` w, (P, k).
    """
    layout, values = Layout.of(model.initial().centre()), values_of(model, fields)
    traced: list[Layout] = []

    def derived(state: Array, values: Array, row: Row) -> Array:
        found = with_values(model, fields, values).derived(layout.unflatten(state), row.inputs())
        traced.append(Layout.of(found))
        return traced[0].flatten(found)

    def at_one_time(state: Array, covariance: Array, shift: Array, row: Row) -> tuple[Array, Array]:
        mean, linear = jax.linearize(lambda x, v: derived(x, v, row), state, values)
        if not mean.size:
            return mean, mean
        n = len(state)
        directions = (
            jnp.hstack([jnp.eye(n), shift]),
            jnp.pad(parameter_shift, ((0, 0), (n, 0))),
        )
        moved = jax.vmap(linear, in_axes=1, out_axes=1)(*directions)
        own = jnp.sum((moved[:, :n] @ covariance) * moved[:, :n], axis=1)
        return mean, _sd(own, moved[:, n:])

    def named(of_state: Array, of_derived: Array) -> dict[str, Array]:
        return layout.named(of_state, axis=1) | traced[0].named(of_derived, axis=1)

    mean, sd = jax.vmap(at_one_time)(states, covariances, shift, rows)
    variances = covariances if covariances.ndim == 2 else jnp.diagonal(covariances, 0, 1, 2)
    return named(states, mean), named(_sd(variances, shift), sd)


def _sd(variances: Array, shift: Array) -> Array:
    return jnp.sqrt(jnp.maximum(variances, 0) + jnp.sum(shift**2, axis=-1))


def estimate(result: "Result", function: Callable[..., Array]) -> tuple[Array, Array]:
    value, gradient = slopes(result, function)
    xp = namespace(value)
    return value, xp.where(xp.isnan(value), xp.nan, xp.linalg.norm(gradient, axis=-1))


def slopes(result: "Result", function: Callable[..., Array]) -> tuple[Array, Array]:
    """The value, and its derivatives in the posterior's draws: the states' own, then the shared."""
    result = dataclasses.replace(result, posterior=require_posterior(result))
    drop_stale_programs(_at_the_estimates, function, result)
    return to_host(compiled(_slopes)(result, function))


def draw(result: "Result", count: int, seed: int) -> dict[str, Array]:
    result = dataclasses.replace(result, posterior=require_posterior(result))
    count = whole_number(count, "count", at_least=1)
    fit = _as_fit(result)
    parameters = None if fit is None else ParameterDraws.of(fit)
    return to_host(compiled(_draw)(result, parameters, count, checked_seed(seed)))


def posterior_for_draws(result: "Result") -> Posterior:
    """The states' distribution, with whatever the data leave undetermined held still."""
    posterior, fit = require_posterior(result), _as_fit(result)
    if fit is None or not fit.optimum.undetermined.any():
        return posterior
    by_parameter, rest = np.split(posterior.shift, [len(fit.space.labels)], axis=-1)
    held = by_parameter @ off_flat_directions(fit)
    return posterior._replace(shift=np.concatenate([held, rest], axis=-1))


def require_posterior(result: "Result") -> Posterior:
    if not hasattr(result, "posterior"):
        raise InputError(f"This needs a result, such as jaxda.fit gives, not {result!r}.")
    if result.posterior is None:
        raise InputError(
            f"{type(result.method).__name__} gives no joint normal approximation. "
            "For an ensemble, run with keep_members=True and use the members."
        )
    if not result.status.ok:
        raise InputError(f"A failed run has no standard errors. {result.status.message}")
    notice_edits(result.model, result.observations)
    return result.posterior if result.posterior.chain else result.method.whole_posterior(result)


def _as_fit(result: "Result") -> "Fit | None":
    return cast("Fit", result) if hasattr(result, "optimum") else None


def realise(
    result: Any, noise: Array, parameters: ParameterDraws | None = None
) -> tuple[Model, dict[str, Array]]:
    """The model and the variables that standard normal draws lead to."""
    posterior: Posterior = result.posterior
    state_noise, shared_noise = jnp.split(noise, [noise.size - posterior.shift.shape[-1]])
    if parameters is None:
        model = result.model_at(shared_noise)
    else:
        count = len(result.space.labels)
        values, own = parameters.draw(result, shared_noise[:count])
        model = with_values(result.model, result.space.fields, values)
        shared_noise = shared_noise.at[:count].set(own)
    rows = rows_of(result.model, result.observations)
    states = posterior.path(state_noise.reshape(len(posterior.mean), -1), shared_noise)
    if posterior.given is not None:
        states = states[posterior.given]
    variables = System(model, rows).named(states, rows)
    for name, undefined in model.undefined(result.observations).items():
        variables[name] = jnp.where(undefined, jnp.nan, variables[name].T).T
    return model, variables


def noise_size(result: Any) -> int:
    steps, _, draws = result.posterior.chain.root.shape
    return steps * draws + result.posterior.shift.shape[-1]


def _at_the_estimates(function: Callable[..., Array], result: "Result") -> Array:
    return function(*realise(result, jnp.zeros(noise_size(result))))


def _slopes(result: "Result", function: Callable[..., Array]) -> tuple[Array, Array]:
    def twice(noise: Array) -> tuple[Array, Array]:
        value = jnp.asarray(function(*realise(result, noise)), float)
        return value, value

    return jax.jacrev(twice, has_aux=True)(jnp.zeros(noise_size(result)))[::-1]


def _draw(
    result: "Result", parameters: ParameterDraws | None, count: int, seed: Array
) -> dict[str, Array]:
    fit = _as_fit(result)
    fields = () if fit is None else fit.space.fields

    def one(noise: Array) -> dict[str, Array]:
        model, variables = realise(result, noise, parameters)
        return by_name(eqx.filter(named_values(model, fields), eqx.is_array)) | variables

    noise = standard_normal(seed, Purpose.POSTERIOR, 0, noise_size(result), count)
    return jax.vmap(one, in_axes=1)(noise)
