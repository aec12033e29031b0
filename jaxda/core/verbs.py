"""The verbs that hand a model and its data to a method."""

from typing import Any

from jaxda.core.arrays import Array
from jaxda.core.errors import InputError
from jaxda.core.method import Method
from jaxda.core.model import Model
from jaxda.core.observations import Observations
from jaxda.core.random import checked_seed
from jaxda.core.result import Result, raise_on_failure
from jaxda.core.system import prepare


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
    return raise_on_failure(result) if throw else result


def _checked(method: Any) -> Method:
    if not isinstance(method, Method):
        raise InputError(
            f"method must be an object such as jaxda.EnKF(members=100), but is {method!r}."
        )
    return method
