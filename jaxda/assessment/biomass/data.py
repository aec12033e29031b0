"""A table of catches and indices, checked and laid out for the biomass models."""

import numpy as np
import pandas as pd

from jaxda.assessment.production.data import refuse_zero
from jaxda.assessment.tables import TableError
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import float_array
from jaxda.core.runtime.errors import InputError


def checked(table: pd.DataFrame) -> pd.DataFrame:
    """Consecutive years, `catch` first, then the indices. A last catch may be missing."""
    if not isinstance(table, pd.DataFrame) or "catch" not in table:
        raise InputError(
            'table must be a pandas table by year, with "catch" and at least one index.'
        )
    table = table.set_index("year") if "year" in table else table
    if table.index.dtype.kind not in "iu":
        raise InputError("The table's years must be whole numbers.")
    repeated = table.index[table.index.duplicated()]
    if len(repeated):
        year = int(repeated[0])
        raise TableError("year", f"{year} is repeated.", year=year)
    names = ["catch", *(name for name in table if name != "catch")]
    table = table[names].reindex(range(table.index.min(), table.index.max() + 1))
    table = pd.DataFrame(float_array(table, "table"), table.index, [str(name) for name in names])
    for name, series in table.items():
        impossible = series.index[(series < 0) | np.isinf(series)]
        if len(impossible):
            year = int(impossible[0])
            raise TableError(name, f"the value for {year} cannot be {series[year]:g}.", year=year)
        if not (series > 0).any():
            raise TableError(name, "no value is above zero.")
        if name != "catch":
            refuse_zero(series)
    without_catch = table.index[:-1][table["catch"].isna()[:-1]]
    if len(without_catch):
        year = int(without_catch[0])
        cause = (
            f"{year} has no value. This estimator needs every year's catch. Where one is unknown, "
            "leave it blank and use --estimator continuous, the default."
        )
        raise TableError("catch", cause, year=year)
    if len(names) < 2 or len(table) < 2:
        raise InputError("The table needs at least two years, and an index beside the catch.")
    return table


def observations_of(table: pd.DataFrame, estimator: str) -> Observations:
    """Inputs are filled where unknown, but then go unused."""
    indices = table.iloc[:, 1:]
    catch, filled = table["catch"].fillna(0.0), indices.ffill().bfill()
    inputs = {
        "catch": catch,
        "last_catch": catch.shift(fill_value=0.0),
        "has_catch": table["catch"].notna(),
    }
    values = np.log(indices)
    if estimator == "process-error":
        values = values.where(indices.shift().notna())
        inputs |= {
            "index": filled,
            "last_index": filled.shift().bfill(),
            "seen": indices.notna().iloc[:, 0],
        }
    elif estimator == "equilibrium":
        values = indices.where(table["catch"].notna(), axis=0)
        inputs |= {"index": filled, "seen": values.notna().iloc[:, 0]}
    return Observations(values.to_numpy(), table.index.to_numpy(), inputs=inputs)
