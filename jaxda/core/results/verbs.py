"""The verbs that hand a model and its data to a method."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.space import Prior, Space
from jaxda.core.modelling.system import prepare
from jaxda.core.results.finishing import finish
from jaxda.core.results.fit import Fit
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.results.second_look import second_look
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.random import checked_seed


def assimilate(
    model: Model,
    observations: Observations | Array,
    method: Method,
    *,
    seed: int | Array = 0,
    throw: bool = True,
) -> Result:
    """Estimate the states, with the parameters as given.

    A failure raises `EstimationError`. With `throw=False`, and under `jit` or `vmap`, it is
    left in `result.status`.
    """
    model, observations = prepare(model, observations)
    result = _checked(method).assimilate(model, observations, checked_seed(seed))
    return finish(result, throw)


def fit(
    model: Model,
    observations: Observations | Array,
    method: Method,
    *,
    fixed: Iterable[str] | Mapping[str, Any] = (),
    free: Iterable[str] = (),
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    priors: Mapping[str, Prior] | None = None,
    seed: int | Array = 0,
    throw: bool = True,
) -> Fit:
    """Estimate the parameters, starting from the model's values, and the states with them.

    A name is that of a parameter, or of one entry as `Fit.summary` lists it.

    Args:
        fixed: names to hold at the model's values, or a dictionary of values to hold them at.
        free: parameters that the model declares fixed, but that are to be estimated.
        bounds: a lowest and a highest value, either of which may be None.
        throw: whether a failure raises and a doubt warns. The result records both either way.
    """
    model, observations = prepare(model, observations)
    space = Space.of(model, fixed, free, bounds or {}, priors or {})
    found = _checked(method).fit(model, observations, space, checked_seed(seed))
    return finish(second_look(found), throw)


def log_likelihood(
    model: Model, observations: Observations | Array, method: Method, *, seed: int | Array = 0
) -> Array:
    """A scalar that works under `jit`, `grad` and `vmap`. It is NaN where the method fails."""
    model, observations = prepare(model, observations)
    return _checked(method).log_likelihood(model, observations, checked_seed(seed))


def _checked(method: Any) -> Method:
    if not isinstance(method, Method):
        raise InputError(
            f"method must be an object such as jaxda.EnKF(members=100), but is {method!r}."
        )
    return method
