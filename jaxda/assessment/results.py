"""An assessment's result as the tables that assessors use."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxda.assessment.model import Assessment
from jaxda.core.arrays import Array
from jaxda.core.compiled import specialised
from jaxda.core.errors import InputError
from jaxda.core.result import Result
from jaxda.core.scale import variances
from jaxda.core.system import Row, System, rows_of

SERIES = ("ssb", "fbar", "recruitment", "catch", "tsb")


def summary(result: Result) -> pd.DataFrame:
    """A row for each year. The limits lie two standard errors away on the log scale."""
    model_of(result)
    columns = {"year": result.times}
    for name in SERIES:
        columns |= with_limits(name, result.mean[name], result.sd[name])
    return pd.DataFrame(columns)


def at_age(result: Result) -> pd.DataFrame:
    """Numbers and fishing mortality, with a row for each year and age."""
    years, ages = np.meshgrid(result.times, model_of(result).ages, indexing="ij")
    columns = {"year": years, "age": ages}
    for name in ("numbers", "fishing_mortality"):
        columns |= with_limits(name, result.mean[name], result.sd[name])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def fitted(result: Result) -> pd.DataFrame:
    """Each observation beside its fit. `residual` is their log ratio over the error's sd.

    These residuals are not independent, since the fit has seen the observations.
    """
    model, data = model_of(result), result.observations
    parts = (np.reshape(result.mean[name], (len(data), -1)) for name in sorted(model.first_state))
    sd = np.asarray(specialised(_error_sd, model, rows_of(model, data))(np.hstack(list(parts))))
    logs = result.mean["log_fitted"]
    columns = {"observed": np.exp(data.values), "fitted": np.exp(logs), "log_sd": sd}
    return by_observation(result, columns | {"residual": (data.values - logs) / sd})


def by_observation(result: Result, columns: dict[str, Array]) -> pd.DataFrame:
    """Arrays shaped like the data, with a row for each value that was observed."""
    cells = model_of(result).design.cells
    rows, series = np.nonzero(~np.isnan(result.observations.values))
    places = {
        "year": result.times[rows],
        "fleet": [cells[k].source.name for k in series],
        "age": [cells[k].age for k in series],
    }
    return pd.DataFrame(places | {name: values[rows, series] for name, values in columns.items()})


def model_of(result: Any) -> Assessment:
    if not isinstance(getattr(result, "model", None), Assessment):
        raise InputError(f"This needs the result of an assessment, not {result!r}.")
    return result.model


def with_limits(name: str, mean: Array, sd: Array) -> dict[str, Array]:
    """Limits two standard errors away on the log scale, from the error on the natural one."""
    with np.errstate(over="ignore"):
        factor = np.exp(2 * sd / np.where(mean > 0, mean, 1.0))
    high = np.where(mean == 0, 1.0, factor) * mean
    return {name: mean, f"{name}_low": mean / factor, f"{name}_high": high}


def _error_sd(model: Assessment, rows: Row, states: Array) -> Array:
    observe: Any = System(model, rows).observe
    return jnp.sqrt(jax.vmap(lambda *given: variances(observe(*given).scale))(states, rows))
