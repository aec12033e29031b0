"""A recruitment fit's predictions, and how earlier ones would have fared."""

from typing import cast

import numpy as np
import pandas as pd

from jaxda.core.modelling.observations import Observations
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Result
from jaxda.core.runtime.arrays import Array, from_log, whole_number
from jaxda.core.runtime.errors import InputError
from jaxda.models.recruitment.model import Recruitment


def recruits(result: Result) -> pd.DataFrame:
    """Tabulate the estimated and predicted numbers at the age of the stock estimates.

    Args:
        result: A result or a fit of a `Recruitment` model.

    Returns:
        A table with a row for each `year`. `recruits` has the units of the stock estimates, and
        `recruits_low` and `recruits_high` lie two standard errors, `log_sd`, away on the log scale.
        `stock_estimate` is the data, and `predicted` marks the years after the last of them.
    """
    if not isinstance(result.model, Recruitment):
        raise InputError(f"This needs a Recruitment model, not a {type(result.model).__name__}.")
    mean, sd = result.mean["state"][:, -1], result.sd["state"][:, -1]
    stock = from_log(result.observations.values[:, -1])
    with np.errstate(over="ignore"):
        limits = {"recruits_low": np.exp(mean - 2 * sd), "recruits_high": np.exp(mean + 2 * sd)}
    predicted = result.times > result.times[~np.isnan(stock)][-1]
    columns = {"year": result.times, "recruits": np.exp(mean), **limits, "log_sd": sd}
    return pd.DataFrame(columns | {"stock_estimate": stock, "predicted": predicted})


def hindcast(fit: Fit, years: int) -> pd.DataFrame:
    """Refit a recruitment model to the data of earlier years, to see how it would have predicted.

    Args:
        fit: A fit of a `Recruitment` model.
        years: The most years to leave off. There is a refit for each number from 1 to this.

    Returns:
        A table with a row for each prediction, those from the full data included. `data_to` is the
        last year of data used, `year` the year predicted, and `years_ahead` their difference.
        `recruits`, `recruits_low` and `recruits_high` are as in `recruits`, and `stock_estimate`
        comes from the full data. A refit that failed has `converged` false and no predictions.
    """
    data, full = fit.observations, recruits(fit)
    tables = []
    seen = ~np.isnan(data.values)
    last = data.times[seen.any(axis=1)][-1]
    if (seen.sum(axis=0) - whole_number(years, "years", at_least=0)).max() < 5:
        raise InputError(
            f"A hindcast of {years} years leaves too few of the {last - data.times[0] + 1}."
        )
    for peel in range(years, -1, -1):
        earlier = fit.refit(_as_of(data, peel), throw=False) if peel else fit
        ahead = (full["year"] - (last - peel)).rename("years_ahead")
        table = recruits(earlier)
        unseen = table["predicted"]  # a year whose stock estimate was fitted is no prediction
        table = table[["year", "recruits", "recruits_low", "recruits_high"]]
        if not earlier.status.ok:
            table.iloc[:, 1:] = np.nan
        table = table.assign(
            stock_estimate=full["stock_estimate"], converged=bool(earlier.status.ok)
        )
        table.insert(0, "data_to", last - peel)
        table.insert(2, "years_ahead", ahead)
        tables.append(table[unseen & ahead.between(0, fit.mean["state"].shape[1] - 1)])
    return pd.concat(tables, ignore_index=True)


def index_innovations(result: Result) -> dict[str, pd.DataFrame]:
    """For each survey, its standardised prediction errors by year and age."""
    if result.predicted is None:
        raise InputError("Prediction errors come from a filter, such as jaxda.Kalman.")
    model = cast(Recruitment, result.model)
    mean, sd = (moment["observed"] for moment in result.predicted)
    errors = ((result.observations.values - mean) / sd)[:, :-1]
    series = pd.MultiIndex.from_tuples([(one.survey, one.age) for one in model.series])
    table = pd.DataFrame(errors, result.times, series)
    surveys = {name: table[name] for name in series.unique(0)}
    return {
        name: by_age.reindex(columns=range(min(by_age.columns), max(by_age.columns) + 1))
        for name, by_age in surveys.items()
    }


def _as_of(data: Observations, peel: int) -> Observations:
    """The data `peel` years ago, in the same shape. The stock estimates then were as uncertain."""

    def last_row(values: Array) -> int:
        return int(np.flatnonzero(~np.isnan(values).all(axis=1))[-1])

    values, rows = data.values.copy(), np.arange(len(data))
    values[rows > last_row(values) - peel] = np.nan
    values[rows > last_row(data.values[:, -1:]) - peel, -1] = np.nan
    recency = data.inputs["recency"][np.minimum(rows + peel, rows[-1])]
    return Observations(values, data.times, inputs={"recency": recency})
