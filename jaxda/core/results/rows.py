"""Results at the rows that the user gave, and at every step that the model took."""

import dataclasses
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.spacing import as_given, with_every_step
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.records import replaced

if TYPE_CHECKING:
    from jaxda.core.results.result import Result

Found = TypeVar("Found", bound="Result")

# The fields of a result that have time as their first axis.
SERIES = "mean", "sd", "predicted", "filtered", "members", "symptoms", "inflation"


def at_rows(result: "Result", rows: Array | slice) -> dict[str, Any]:
    """Those fields at these rows. A dictionary keeps its order, which JAX would sort."""

    def cut(series: Any) -> Any:
        if isinstance(series, dict):
            return {name: values[rows] for name, values in series.items()}
        if isinstance(series, tuple):
            return type(series)(*map(cut, series))
        return None if series is None else series[rows]

    return {name: cut(getattr(result, name)) for name in SERIES}


def at_given_rows(result: Found) -> Found:
    data, posterior = result.observations, result.posterior
    if data.added is None:
        return result
    given = np.flatnonzero(~data.added)
    return dataclasses.replace(
        result,
        observations=as_given(data),
        posterior=posterior and posterior._replace(given=given),
        **at_rows(result, given),
    )


def at_every_step(result: Found) -> tuple[Found, Array | slice]:
    """The inverse of `at_given_rows`, and where the given rows lie.

    An added row repeats the estimates before it, which only serves to start a search.
    """
    posterior = result.posterior
    if posterior is not None and posterior.given is None:
        return result, slice(None)
    data = with_every_step(result.model, result.observations)
    if data.added is None:
        return result, slice(None)
    whole = dataclasses.replace(
        result,
        observations=data,
        posterior=posterior and posterior._replace(given=None),
        **at_rows(result, np.cumsum(~data.added) - 1),
    )
    return whole, np.flatnonzero(~data.added)


def continued(result: "Result", model: Model, data: Observations) -> "Result":
    """A filter's result at every step of `data`, which begin with its own."""
    earlier = at_every_step(result)[0]
    later = result.method.extend(earlier, model, data[len(earlier.times) :])
    return replaced(later, observations=data, **_joined(earlier, later))


def _joined(earlier: "Result", later: "Result") -> dict[str, Any]:
    """The fields with time as their first axis, end to end."""

    def join(first: Any, second: Any) -> Any:
        if first is None or second is None:  # an old file has no symptoms
            return None
        if isinstance(first, dict):
            return {name: join(part, second[name]) for name, part in first.items()}
        if isinstance(first, tuple):
            return type(first)(*map(join, first, second))
        return np.concatenate([first, second])

    return {name: join(getattr(earlier, name), getattr(later, name)) for name in SERIES}
