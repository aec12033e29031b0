"""A saved fit's long table of observations, checked against the indices that SAM reads it by."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxda.assessment.tables import span
from jaxda.io.sam.saved.parts import Part

CATCH, SURVEY, BIOMASS, TAGS, COMPONENT, SUM = 0, 2, 3, 5, 6, 7
_REFUSED_TYPES = {
    1: "a catch with effort",
    80: "shares of the catch by season",
    90: "shares of the catch by stock",
    92: "shares of the catch by area",
}
MOST_FLEETS, MOST_YEARS, OLDEST_AGE = 100, 400, 150


def fleet_types(data: Part) -> list[int]:
    part = data.need("fleetTypes")
    types = part.integers()
    if not 1 <= len(types) <= MOST_FLEETS:
        raise part.error(f"it has {len(types):,} fleets, and jaxda takes 1 to {MOST_FLEETS}.")
    for number, code in enumerate(types, 1):
        if code not in (CATCH, SURVEY, BIOMASS, TAGS, COMPONENT, SUM):
            meaning = f", {_REFUSED_TYPES[code]}" if code in _REFUSED_TYPES else ""
            raise part.error(f"jaxda does not support fleet {number}'s type {code}{meaning}.")
    # SAM looks up corFlag and the catch tables by a fleet's number.
    if set(types[: types.count(CATCH)]) != {CATCH}:
        raise part.error("the catch fleets, of type 0, must come first.")
    if data.need("noFleets").integers(1) != [len(types)]:
        raise data.need("noFleets").error(f"it must be {len(types)}, the length of fleetTypes.")
    return types


def model_years(data: Part) -> range:
    part = data.need("years")
    years = part.integers()
    if not 2 <= len(years) <= MOST_YEARS:
        raise part.error(f"it has {len(years):,} years, and jaxda takes 2 to {MOST_YEARS}.")
    found = range(years[0], years[0] + len(years))
    if years != list(found):
        raise part.error("the years must rise by one.")
    if data.need("noYears").integers(1) != [len(years)]:
        raise data.need("noYears").error(f"it must be {len(years)}, the number of years.")
    return found


@dataclass(frozen=True)
class Observed:
    """One fleet's rows, by their position in `data$aux`: year, age, log_value and weight."""

    number: int
    type: int
    rows: pd.DataFrame

    def table(self, column: str) -> pd.DataFrame:
        """By year and age, from the first to the last of each."""
        table = self.rows.pivot(index="year", columns="age", values=column)
        years, ages = (range(axis.min(), axis.max() + 1) for axis in table.axes)
        return table.reindex(index=years, columns=ages).rename_axis(index=None, columns=None)


def read_observations(data: Part, types: list[int], years: range) -> list[Observed]:
    aux = data.need("aux")
    year, fleet, age = aux.whole(aux.matrix(1, 3)[:, :3]).T
    for noun, found, allowed in (
        ("fleet", fleet, range(1, len(types) + 1)),
        ("year", year, years),
        ("age", age, range(-OLDEST_AGE, OLDEST_AGE + 1)),
    ):
        if (outside := found[(found < allowed[0]) | (found > allowed[-1])]).size:
            raise aux.error(f"it has the {noun} {outside[0]}, which is outside {span(allowed)}.")
    if (year[0], year.max()) != (years[0], years[-1]):
        raise aux.error(f"it must run from {years[0]} to {years[-1]}, as data$years does.")
    # SAM's own `reduce` may leave too high a count, but never too low a one.
    if data.need("nobs").integers(1)[0] < len(year):
        raise data.need("nobs").error(f"it must be {len(year)}, the number of rows of aux.")
    rows = pd.DataFrame({"year": year, "age": age})
    rows["log_value"] = data.need("logobs").numbers(len(rows))
    rows["weight"] = data.need("weight").numbers(len(rows))
    fleets = [Observed(k, code, rows[fleet == k]) for k, code in enumerate(types, 1)]
    for one in fleets:
        _check_rows(one, data, len(types))
        _check_indices(one, data, len(types), years)
    return fleets


def _check_rows(fleet: Observed, data: Part, count: int) -> None:
    aux, rows, name = data.need("aux"), fleet.rows, f"fleet {fleet.number}"
    if rows.empty:
        raise aux.error(f"{name} has no rows.")
    if fleet.type == TAGS:
        return
    repeated = rows[rows.duplicated(["year"] if fleet.type == BIOMASS else ["year", "age"])]
    if len(repeated):
        year, age = repeated[["year", "age"]].iloc[0]
        raise aux.error(f"{name} has more than one row for age {age} in {year}.")
    if (extreme := rows.log_value[rows.log_value.abs() > 700]).size:
        cause = f"value {extreme.index[0] + 1} is {extreme.iloc[0]:g}. A missing one must be NA."
        raise data.need("logobs").error(cause)
    if fleet.type in (BIOMASS, COMPONENT):
        return
    ages = list(range(rows.age.min(), rows.age.max() + 1))
    for year, own in rows.groupby("year").age:
        if own.tolist() != ages:
            raise aux.error(f"{name} needs a row for each of the ages {span(ages)} in {year}.")
    for key, age in (("minAgePerFleet", ages[0]), ("maxAgePerFleet", ages[-1])):
        if data.need(key).numbers(count)[fleet.number - 1] != age:
            raise data.need(key).error(f"it must be {age} for {name}, as in data$aux.")


def _check_indices(fleet: Observed, data: Part, count: int, years: range) -> None:
    positions = fleet.rows.index.to_series().groupby(fleet.rows.year.to_numpy())
    first, last = positions.min(), positions.max()
    if len(scattered := first.index[last - first + 1 != positions.size()]):
        cause = f"the rows of fleet {fleet.number} in {scattered[0]} do not stand together."
        raise data.need("aux").error(cause)
    for key, ends in (("idx1", first), ("idx2", last)):
        given = data.need(key).matrix(count, len(years))[fleet.number - 1, : len(years)]
        if not np.array_equal(given, ends.reindex(years), equal_nan=True):
            cause = f"it does not point at fleet {fleet.number}'s rows of data$aux."
            raise data.need(key).error(cause)


def natural(log_values: pd.DataFrame) -> pd.DataFrame:
    """The owner's 1234, where the exponential of its logarithm is 1233.9999999999995."""
    values = np.exp(log_values)
    short = values.map(lambda value: float(f"{value:.12g}"))
    is_same = (np.log(short) - log_values).abs() <= 2 * np.spacing(log_values.abs())
    return short.where(is_same, values)
