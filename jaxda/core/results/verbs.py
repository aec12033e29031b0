"""The verbs that hand a model and its data to a method."""

from collections.abc import Iterable, Mapping
from typing import Any, overload

import jax.numpy as jnp

from jaxda.core.modelling.edits import notice_optimiser_edits
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.space import Prior, Space
from jaxda.core.modelling.spacing import skips_steps
from jaxda.core.modelling.substeps import is_euler, substeps_needed
from jaxda.core.modelling.system import prepare
from jaxda.core.results.collection import Choices, Collection, Models
from jaxda.core.results.finishing import finish
from jaxda.core.results.fit import Fit
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.results.second_look import second_look
from jaxda.core.runtime.arrays import Array, is_traced
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.random import checked_seed


@overload
def assimilate(
    model: Model, observations: Observations | Array, method: Method, **options: Any
) -> Result: ...
@overload
def assimilate(model: Models, observations: Collection, method: Method, **options: Any) -> Any: ...
def assimilate(  # type: ignore[misc]
    model: Models,
    observations: Observations | Array | Collection,
    method: Method,
    *,
    seed: int | Array = 0,
    throw: bool = True,
) -> Any:
    """Estimate the states of a model from data, with the parameters as given.

    Args:
        model: an instance of your `Model`, with its parameters.
        observations: an `Observations`, or values that one can be made from: an array or a pandas
            table with a row for each time and NaN for gaps. Or a `Panel` of several series, for
            which `model` may also be a dictionary with a model for each.
        method: the estimator with its settings, such as `jaxda.Kalman()` or `jaxda.EnKF(100)`.
        seed: a whole number that fixes every random draw. Default: 0.
        throw: if true, the default, a failure raises `EstimationError` and each doubt is shown as
            an `EstimationWarning`. Otherwise, and always under `jit` or `vmap`, they are only
            recorded in the result's `status` and `warnings`.

    Returns:
        A `Result`, whose `mean` and `sd` hold the states by name, or a `PanelResult`.

    Example:
        >>> import jaxda
        >>> walk, values = jaxda.models.RandomWalk(), [1.0, float("nan"), 3.0]
        >>> jaxda.assimilate(walk, values, jaxda.Kalman()).mean["state"].round(1)
        array([1.5, 2. , 2.5])
    """
    if isinstance(observations, Collection):
        return observations._assimilate(model, _checked(method), checked_seed(seed), throw)
    model, observations = prepare(model, observations)
    result = _checked(method).assimilate(model, observations, checked_seed(seed))
    return finish(result, throw)


@overload
def fit(
    model: Model, observations: Observations | Array, method: Method, **options: Any
) -> Fit: ...
@overload
def fit(model: Models, observations: Collection, method: Method, **options: Any) -> Any: ...
def fit(  # type: ignore[misc]
    model: Models,
    observations: Observations | Array | Collection,
    method: Method,
    *,
    fixed: Iterable[str] | Mapping[str, Any] = (),
    free: Iterable[str] = (),
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    priors: Mapping[str, Prior] | None = None,
    seed: int | Array = 0,
    throw: bool = True,
) -> Any:
    """Estimate a model's parameters, and the states with them.

    The parameters are the fields declared with `positive`, `bounded` or `unconstrained`. A name
    below is that of a parameter, or of one entry as `Fit.summary` lists it.

    Args:
        model: an instance of your `Model`. The search starts from its values.
        observations: an `Observations`, or values that one can be made from: an array or a pandas
            table with a row for each time and NaN for gaps. Or a `Panel` of several series, for
            which `model` may also be a dictionary with a model for each.
        method: `Laplace()`, `Kalman()`, `Variational()`, `GradientDescent(...)`,
            `ParticleFilter(...)`, or an ensemble method, which adds the parameters to the state.
            `NUTS(...)` samples their posterior.
        fixed: names to hold at the model's values, or a dictionary of values to hold them at.
            Default: none.
        free: parameters that the model declares fixed, but that are to be estimated. Default: none.
        bounds: by name, a lowest and a highest value in natural units, either of which may be None.
            Default: the declared range.
        priors: by name, a `Prior`. Default: none.
        seed: a whole number that fixes every random draw. Default: 0.
        throw: if true, the default, a failure raises `EstimationError` and each doubt is shown as
            an `EstimationWarning`. Otherwise, and always under `jit` or `vmap`, they are only
            recorded in the result's `status` and `warnings`.

    Returns:
        A `Fit` or a `PanelFit`. Its `summary()` lists the estimates with their standard errors.

    Example:
        >>> import jaxda
        >>> walk = jaxda.models.RandomWalk()
        >>> data = jaxda.simulate(walk, steps=100).observations
        >>> fit = jaxda.fit(walk, data, jaxda.Laplace(), fixed={"noise_sd": 1.0})
        >>> bool(abs(fit.parameters["process_sd"] - 1) < 3 * fit.parameter_sd["process_sd"])
        True
    """
    if isinstance(observations, Collection):
        choices = Choices(fixed, free, bounds or {}, priors or {})
        return observations._fit(model, _checked(method), choices, checked_seed(seed), throw)
    model, observations = prepare(model, observations)
    space = Space.of(model, fixed, free, bounds or {}, priors or {})
    found = _checked(method).fit(model, observations, space, checked_seed(seed))
    return finish(second_look(found), throw)


def log_likelihood(
    model: Models,
    observations: Observations | Array | Collection,
    method: Method,
    *,
    seed: int | Array = 0,
) -> Array:
    """The log-likelihood of the data under a model, with the states integrated out.

    Args:
        model: an instance of your `Model`, with its parameters.
        observations: an `Observations`, or values that one can be made from: an array or a pandas
            table with a row for each time and NaN for gaps. Or a `Panel` of several series, for
            which `model` may also be a dictionary with a model for each.
        method: `Kalman()`, `Laplace()`, `ParticleFilter(1000)`, or an ensemble filter such as
            `EnKF(100)`.
        seed: a whole number that fixes every random draw. Default: 0.

    Returns:
        One number, constants included, or NaN where the method fails. It works under `jax.jit`,
        `jax.grad` and `jax.vmap`.
    """
    if isinstance(observations, Collection):
        return observations._log_likelihood(model, _checked(method), checked_seed(seed))
    model, observations = prepare(model, observations)
    found = _checked(method).log_likelihood(model, observations, checked_seed(seed))
    fails = skips_steps(model, observations)
    if is_euler(model, observations):
        fails |= substeps_needed(model, observations) > 0
    return found * jnp.where(fails, jnp.nan, 1.0) if is_traced(fails) or fails else found


def _checked(method: Any) -> Method:
    if not isinstance(method, Method):
        raise InputError(
            f"method must be an object such as jaxda.EnKF(members=100), but is {method!r}."
        )
    notice_optimiser_edits(getattr(method, "optimiser", None))
    return method
