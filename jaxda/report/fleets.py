"""How an assessment fits each fleet."""

import numpy as np
import pandas as pd

from jaxda.core.results.colours import COLOURS, ordered_colours
from jaxda.core.runtime.arrays import Array
from jaxda.report.charts import MOST_AGES_IN_LEGEND, Bubbles, Lines, Series
from jaxda.report.page import Chart, Section


def fleet_section(fitted: pd.DataFrame) -> Section:
    figures = []
    for name, rows in by_fleet(fitted):
        figures += [
            Chart(f"{name}: observed and fitted", _observed_and_fitted(rows)),
            Chart(f"{name}: residuals", residual_chart(rows), spread_caption(rows)),
        ]
    text = (
        "Points are observed and lines are fitted, with a colour for each age. Residuals are log "
        "ratios in standard deviations: blue where the observation is higher, orange where lower."
    )
    return Section("The fit to each fleet", text, figures)


def by_fleet(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The catch first, then the others as they first appear."""
    return sorted(table.groupby("fleet", sort=False), key=lambda group: group[0] != "catch")


def residual_chart(
    rows: pd.DataFrame, column: str = "residual", largest: float = 3.0, unit: str = ""
) -> Bubbles | Lines:
    years, ages, values = _grid(rows, column)
    if len(ages) > 1:
        return Bubbles(years, ages, values, largest, unit)
    return Lines([Series(years, values[:, 0], look="points")], unit or column, scale="span")


def spread_caption(rows: pd.DataFrame) -> str:
    size = rows["residual"].abs()
    return f"Root mean square {np.sqrt((size**2).mean()):.2f}; largest {size.max():.1f}."


def _observed_and_fitted(rows: pd.DataFrame) -> Lines:
    years, ages, observed = _grid(rows, "observed")
    fitted, series = _grid(rows, "fitted")[2], []
    colours = ordered_colours(len(ages)) if len(ages) > 1 else COLOURS[:1]
    for age, line, points, colour in zip(ages, fitted.T, observed.T, colours, strict=True):
        label = str(age) if age >= 0 and len(ages) <= MOST_AGES_IN_LEGEND else ""
        at_age = f" at age {age}" if age >= 0 else ""
        series += [
            Series(years, line, label, colour=colour, name=f"fitted{at_age}"),
            Series(years, points, look="points", colour=colour, name=f"observed{at_age}"),
        ]
    return Lines(series, "value, on a log scale", scale="log")


def _grid(rows: pd.DataFrame, name: str) -> tuple[Array, Array, Array]:
    """The years, the ages, and a column's values by both, with NaN in the gaps."""
    year = rows["year"].to_numpy()
    years = np.arange(year.min(), year.max() + 1)
    ages, column = np.unique(rows["age"].to_numpy(), return_inverse=True)
    values = np.full((len(years), len(ages)), np.nan)
    values[year - years[0], column] = rows[name].to_numpy()
    return years, ages, values
