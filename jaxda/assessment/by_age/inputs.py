"""A stock's tables as the observations and inputs of its model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.design import Design
from jaxda.assessment.by_age.sources import BIOLOGY, CATCH_TABLES
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import TableError
from jaxda.core.modelling.model import Inputs
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array

TABLES = (*BIOLOGY, *CATCH_TABLES, "effort")
# The tables that a step needs from earlier years: survival is last year's, spawning the parents'.
_EARLIER = {"last_": ("natural_mortality", "effort"), "parent_": (*BIOLOGY, "effort")}


def biology_of(inputs: Inputs, when: str = "") -> dict[str, Array]:
    """The tables of this year, or with "last_" or "parent_" those of an earlier one.

    Only a forecast gives an `f_multiplier`, which is how it sets the fishing of a year.
    """
    names = _EARLIER.get(when, TABLES)
    multiplier = inputs.get(f"{when}f_multiplier", 1.0)
    return {name: inputs[when + name] for name in names} | {"f_multiplier": multiplier}


def with_earlier_years(inputs: Mapping[str, Array], youngest_age: int) -> dict[str, Array]:
    """The first year stands in for those before it."""
    position = np.arange(len(inputs["effort"]))
    lags = {"last_": 1, "parent_": youngest_age}
    return dict(inputs) | {
        when + name: inputs[name][np.maximum(position - lags[when], 0)]
        for when, names in _EARLIER.items()
        for name in names
    }


def observations_of(stock: Stock, design: Design) -> Observations:
    """Log values, with a column for each of the design's cells."""
    years, tables = stock.years, {fleet.name: fleet.values for fleet in stock.all_fleets}
    values = np.zeros((len(years), len(design.cells)))
    declared = np.zeros_like(values)
    for name, table in tables.items():
        columns = np.flatnonzero(design.fleet_names == name)
        ages = [design.cells[k].age - table.columns[0] for k in columns]
        places = np.ix_(table.index.to_numpy() - years[0], columns)
        values[places], declared[places] = table.to_numpy()[:, ages], 1
    inputs = {name: getattr(stock, name).to_numpy() for name in BIOLOGY}
    # Years with no catch borrow the nearest weights, to stay finite. They get no catch estimate.
    nearest = np.clip(years - stock.catch.index[0], 0, len(stock.catch) - 1)
    weights = {name: getattr(stock, name).to_numpy()[nearest] for name in CATCH_TABLES}
    weighed = ~np.isnan(weights["catch_weight"][:, design.fished]).any(axis=1)
    inputs |= {name: np.nan_to_num(table) for name, table in weights.items()}
    inputs |= {
        "effort": _effort(stock),
        "declared": declared,
        "gap_error": np.zeros_like(declared),
        "has_catch": np.isin(years, stock.catch.index) & weighed,
    }
    _check_totals(design, years, values > 0, inputs)
    logs = np.log(np.where(values > 0, values, np.nan))
    return Observations(logs, years, inputs=with_earlier_years(inputs, design.ages[0]))


def _effort(stock: Stock) -> Array:
    """Zero outside a fleet's years. In years after the last catch, the last effort goes on."""
    efforts = {fleet.name: fleet.effort for fleet in stock.fleets if fleet.effort is not None}
    if not efforts:
        return np.zeros((len(stock.years), 0))
    table = pd.DataFrame(efforts, index=stock.years, dtype=float)
    last = stock.catch.index[-1]
    table.loc[last:] = table.loc[last:].ffill()
    return table.fillna(0.0).to_numpy()


def _check_totals(design: Design, years: Array, present: Array, inputs: dict[str, Array]) -> None:
    """A total that the tables make zero has no logarithm."""
    caught = inputs["has_catch"][:, None] * design.fished
    weights = {
        "ssb": inputs["maturity"] * inputs["stock_weight"],
        "biomass": inputs["stock_weight"],
        "total landings": caught * inputs["landed_fraction"] * inputs["landing_weight"],
    } | dict.fromkeys(("catch", "total catch", "fishable biomass"), caught * inputs["catch_weight"])
    without_spawners = years[~weights["ssb"].any(axis=1)]
    if without_spawners.size:
        year = int(without_spawners[0])
        raise TableError(
            "maturity", f"no age is both mature and has a weight in {year}.", year=year
        )
    for cell, seen in zip(design.cells, present.T, strict=True):
        if (follows := cell.settings.follows) in weights:
            without_weights = years[seen & ~weights[follows].any(axis=1)]
            if without_weights.size:
                year = int(without_weights[0])
                cause = f"its {follows} has zero or missing weights in {year}."
                raise TableError(cell.source.name, cause, year=year)
