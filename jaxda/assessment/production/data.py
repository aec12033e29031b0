"""A table of catches, indices and effort by time, checked and laid out in years and columns."""

import numbers
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxda.assessment.tables import TableError
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array, float_array
from jaxda.core.runtime.errors import InputError
from jaxda.models.production.closures import closure_inputs
from jaxda.models.production.growth import STEPS
from jaxda.models.production.series import Kind, Series, nearest_step

CV = "_cv"
_MOST_YEARS = 1000


def checked(table: pd.DataFrame) -> pd.DataFrame:
    """By rising time, with `catch` first. The effort of a closed fishery becomes a gap."""
    if not isinstance(table, pd.DataFrame) or "catch" not in table:
        raise InputError(
            'table must be a pandas table by year, with "catch" and an index or effort.'
        )
    table = next((table.set_index(name) for name in ("year", "time") if name in table), table)
    if table.index.dtype.kind not in "iuf" or not np.isfinite(table.index).all():
        raise InputError("The table's years must be numbers.")
    if len(repeated := table.index[table.index.duplicated()]):
        raise TableError("year", f"{repeated[0]:g} is repeated.", year=int(repeated[0]))
    table = table[["catch", *(name for name in table if name != "catch")]].sort_index()
    table = pd.DataFrame(
        float_array(table, "table"), table.index.astype(float), table.columns.map(str)
    )
    for name, values in table.items():
        _check_column(table, str(name), values)
    for name, kind in measured(table).items():
        if kind == "index":
            refuse_zero(table[name])
    if "effort" in table:
        _check_effort(table)
    table = table.where(table > 0).assign(catch=table["catch"])
    if len(measured(table)) < 2:
        raise InputError("The table needs an index or an effort beside the catch.")
    if not 2 <= np.ptp(table.index) < _MOST_YEARS:
        raise InputError(f"The table needs from three to {_MOST_YEARS:,} years.")
    return table


def refuse_zero(index: pd.Series) -> None:
    """It has no logarithm, and to leave it out would flatter a stock that has collapsed."""
    if len(times := index.index[index == 0]):
        cause = (
            f"the value for {times[0]:g} is zero. Leave it blank if there was no survey. If none "
            "were found, give a small value."
        )
        raise TableError(str(index.name), cause, year=int(times[0]))


def measured(table: pd.DataFrame) -> dict[str, Kind]:
    """The columns that are observations, and not their errors."""
    kinds: dict[str, Kind] = {"catch": "catch", "effort": "effort"}
    return {name: kinds.get(name, "index") for name in table if not _describes(table, name, CV)}


def laid_out(
    table: pd.DataFrame, index_times: Mapping[str, float]
) -> tuple[tuple[Series, ...], Observations]:
    """A column for each series and time of the year, in the order in which they become known."""
    kinds, cells = measured(table), dict[Series, dict[int, tuple[float, float]]]()
    _check_times(table, index_times)
    for name, kind in kinds.items():
        values = table[name].dropna()
        errors = table.get(name + CV, pd.Series(1.0, table.index))[values.index].where(values > 0)
        factors, lengths = (errors / errors.mean()).fillna(1.0), _lengths(table, name, kind)
        for (time, value), factor, length in zip(values.items(), factors, lengths, strict=True):
            year, step = divmod(nearest_step(time + index_times.get(name, 0.0)), STEPS)
            own = cells.setdefault(Series(name, kind, step / STEPS, length), {})
            if year in own:
                cause = f"two values lie within 1/{STEPS} year of {time:g}. Give their mean."
                raise TableError(name, cause, year=int(time))
            own[year] = value, factor
    order = list(kinds)
    series = sorted(cells, key=lambda x: (x.steps.stop, x.kind != "index", order.index(x.name)))
    known = [year for own in cells.values() for year in own]
    years = np.arange(min(known), max(known) + 1)
    both = np.array(
        [[cells[x].get(year, (np.nan, 1.0)) for x in series] for year in years.tolist()]
    )
    return tuple(series), observations_of(series, both[..., 0], both[..., 1], years)


def observations_of(
    series: Sequence[Series], values: Array, factors: Array, years: Array
) -> Observations:
    """From values by year and column, where a catch of zero is a closed fishery."""
    logs = np.log(np.where(values > 0, values, np.nan))
    inputs = {"error_factor": factors, **closure_inputs(series, logs, values == 0)}
    return Observations(logs, years, inputs=inputs)


def values_in(data: Observations) -> Array:
    """By year and column, as they were given."""
    return np.where(data.inputs.get("zero_catch", 0.0), 0.0, np.exp(data.values))


def _lengths(table: pd.DataFrame, name: str, kind: Kind) -> list[float]:
    """Catch and effort go by year until they first come later in one, and from then on by the
    shortest interval between them."""
    times = table[name].dropna().index.to_numpy()
    years, parts = np.divmod(times, 1)
    if kind == "index" or not parts.any():
        return [1.0] * len(times)
    if (odd := times[parts * 4 % 1 != 0]).size:
        cause = (
            f"{odd[0]:g} is not the start of a year or a quarter. Date each value by the start of "
            "its interval, and sum months to quarters."
        )
        raise TableError(name, cause, year=int(odd[0]))
    if (parts > 0).all() and len(set(parts)) == 1:
        cause = (
            f"every value is dated {parts[0]:g} into its year. Date a year's total by its start."
        )
        raise TableError(name, cause, year=int(years[0]))
    length = 0.25 if (parts * 2 % 1 != 0).any() else 0.5
    if length < 0.5 and not {0, 0.25, 0.5, 0.75} <= {*(table.index % 1)}:
        cause = (
            "some values are dated by quarter, but not every quarter has a row. Date half years "
            "by their start, and give a quarter without fishing the catch 0."
        )
        raise TableError(name, cause, year=int(years[parts > 0].min()))
    return np.where(years < years[parts > 0].min(), 1.0, length).tolist()


def _describes(table: pd.DataFrame, name: str, suffix: str) -> bool:
    return name.endswith(suffix) and name.removesuffix(suffix) in table


def _check_column(table: pd.DataFrame, name: str, values: pd.Series) -> None:
    if any(_describes(table, name, suffix) for suffix in ("_se", "_sd")):
        raise TableError(
            name,
            f'give it as a column "{name[:-3]}{CV}": as it is for an error of the logarithm, and '
            "else divided by the values.",
        )
    own = values.to_numpy()
    wrong = (own < 0) | np.isinf(own)
    if _describes(table, name, CV):
        wrong |= (own == 0) & (table[name.removesuffix(CV)].to_numpy() > 0)
    if wrong.any():
        time = values.index[wrong][0]
        cause = f"the value for {time:g} cannot be {values[time]:g}."
        raise TableError(name, cause, year=int(time))
    if not (own > 0).any():
        raise TableError(name, "no value is above zero.")


def _check_effort(table: pd.DataFrame) -> None:
    """Effort is proportional to F, so a closed fishery has none, and any other has some."""
    effort = table["effort"].dropna()
    catch = table["catch"].dropna()
    for time, length in zip(effort.index, _lengths(table, "effort", "effort"), strict=True):
        during = catch[(catch.index >= time) & (catch.index < time + length)]
        is_closed = len(during) and not during.any()
        if effort[time] == 0 and not is_closed:
            cause = (
                f"it is zero for {time:g}, but the catch is not. Leave the effort blank if it is "
                "unknown, or give the catch 0 if the fishery was closed."
            )
            raise TableError("effort", cause, year=int(time))
        if effort[time] > 0 and is_closed:
            cause = (
                f"it is zero for {time:g}, which means a closed fishery, but the effort is "
                f"{effort[time]:g}. Leave the catch blank if it is unknown, or else the effort."
            )
            raise TableError("catch", cause, year=int(time))


def _check_times(table: pd.DataFrame, index_times: Mapping[str, float]) -> None:
    indices = [name for name, kind in measured(table).items() if kind == "index"]
    for name, time in index_times.items():
        if name not in indices:
            raise InputError(f'A time is given for "{name}", but the indices are {indices}.')
        if not isinstance(time, numbers.Real) or not 0 <= float(time) <= 1:
            raise InputError(f'The time of "{name}" must be a share of the year, but is {time}.')
        if (table[name].dropna().index % 1 != 0).any():
            raise InputError(f'"{name}" has its own times in the table, so it takes no other.')
