"""An assessment's result as the tables that assessors use."""

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.equations import SERIES
from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.limits import limits_from_logs
from jaxda.core.modelling.system import rows_of
from jaxda.core.results.result import Result
from jaxda.core.runtime.arrays import Array, from_log
from jaxda.core.runtime.errors import InputError


def summary(result: Result) -> pd.DataFrame:
    """Tabulate an assessed stock by year.

    Args:
        result: The fit from `assess`, or another result of an `Assessment`.

    Returns:
        A table with `year`, the spawning biomass `ssb`, the mean fishing mortality `fbar`,
        `recruitment` in numbers, `catch` in weight and the total biomass `tsb`. Each has limits two
        standard errors away on the log scale, as in `ssb_low` and `ssb_high`. Biomass has the units
        of the catch numbers times the weights: thousands and kilograms give tonnes.
    """
    model_of(result)
    columns = {"year": result.times}
    for k, name in enumerate(SERIES):
        logs = result.mean["log_totals"][:, k], result.sd["log_totals"][:, k]
        columns |= limits_from_logs(name, *logs, result.mean[name] != 0)
    return pd.DataFrame(columns)


def at_age(result: Result) -> pd.DataFrame:
    """Tabulate an assessed stock by year and age.

    Args:
        result: The fit from `assess`, or another result of an `Assessment`.

    Returns:
        A table with `year`, `age`, the `numbers` at the start of the year in the units of the
        catch, and the `fishing_mortality` per year. Both have limits two standard errors away on
        the log scale, as in `numbers_low` and `numbers_high`.
    """
    years, ages = np.meshgrid(result.times, model_of(result).ages, indexing="ij")
    columns: dict[str, Array] = {"year": years, "age": ages}
    mean = np.column_stack([result.mean["log_recruits"], result.mean["log_survivors"]])
    sd = np.column_stack([result.sd["log_recruits"], result.sd["log_survivors"]])
    columns |= limits_from_logs("numbers", mean, sd)
    logs = result.mean["log_fishing"], result.sd["log_fishing"]
    columns |= limits_from_logs("fishing_mortality", *logs, result.mean["fishing_mortality"] != 0)
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def fitted(result: Result) -> pd.DataFrame:
    """Tabulate each observation beside the value that the assessment fits to it.

    Args:
        result: The fit from `assess`, or another result of an `Assessment`.

    Returns:
        A table with `year`, `fleet`, `age`, `observed`, `fitted`, the error `log_sd`, and
        `residual`, which is log(observed / fitted) / log_sd. These residuals are not independent,
        since the fit has seen the observations. Those of `residuals` are.
    """
    sd, cells = error_sd(result), model_of(result).design.of_fleets
    values, logs = result.observations.values[:, cells], result.mean["log_fitted"][:, cells]
    columns = {"observed": from_log(values), "fitted": np.exp(logs), "log_sd": sd}
    return by_observation(result, columns | {"residual": (values - logs) / sd})


def error_sd(result: Result) -> Array:
    """The standard deviation of each cell's log, at the estimated states."""
    model = model_of(result)
    states = {name: result.mean[name] for name in model.first_state}
    return model.error_sd(states, rows_of(model, result.observations).inputs())


def by_observation(result: Result, columns: dict[str, Array]) -> pd.DataFrame:
    """Arrays shaped like the data, with a row for each value that a fleet observed."""
    cells = model_of(result).design.cells
    rows, series = np.nonzero(~np.isnan(result.observations.values[:, : len(cells)]))
    places = {
        "year": result.times[rows],
        "fleet": [cells[k].source.name for k in series],
        "age": [cells[k].age for k in series],
    }
    return pd.DataFrame(places | {name: values[rows, series] for name, values in columns.items()})


def model_of(result: Result) -> Assessment:
    """The result's model, after checking that the user passed an assessment."""
    model = getattr(result, "model", None)
    if not isinstance(model, Assessment):
        raise InputError(f"This needs the result of an assessment, not {result!r}.")
    return model
