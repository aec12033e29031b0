"""Results at the rows that the user gave, and at every step that the model took."""

import dataclasses
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import numpy as np

from jaxda.core.modelling.spacing import as_given, with_every_step
from jaxda.core.runtime.arrays import Array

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


def joined(earlier: "Result", later: "Result") -> dict[str, Any]:
    """The fields with time as their first axis, end to end."""
    first, second = ({name: getattr(x, name) for name in SERIES} for x in (earlier, later))
    second["symptoms"] = earlier.symptoms and later.symptoms  # an old file has none
    whole = jax.tree.map(lambda *parts: np.concatenate(parts), first, second)
    for part in ("mean", "sd"):  # JAX sorts a dictionary's keys
        whole[part] = {name: whole[part][name] for name in earlier.mean}
    return whole
