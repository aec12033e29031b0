"""How an assessment fits each fleet."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxda.report import charts
from jaxda.report.charts import Series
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
) -> Figure:
    grid = _grid(rows, column)
    years, ages = grid.index.to_numpy(), grid.columns.to_numpy()
    if len(ages) > 1:
        return charts.bubbles(years, ages, grid.to_numpy(), largest, unit)
    return charts.lines(
        [Series(years, grid.to_numpy()[:, 0], look="points")], unit or column, zero=False
    )


def spread_caption(rows: pd.DataFrame) -> str:
    size = rows["residual"].abs()
    return f"Root mean square {np.sqrt((size**2).mean()):.2f}; largest {size.max():.1f}."


def _observed_and_fitted(rows: pd.DataFrame) -> Figure:
    observed, fitted = (np.log10(_grid(rows, name)) for name in ("observed", "fitted"))
    years, series = observed.index.to_numpy(), []
    colours = charts.ordered_colours(observed.shape[1]) if observed.shape[1] > 1 else ["#0072b2"]
    for age, colour in zip(observed.columns, colours, strict=True):
        label = str(age) if age >= 0 and len(colours) <= 16 else ""
        series += [
            Series(years, fitted[age].to_numpy(), label, colour=colour),
            Series(years, observed[age].to_numpy(), look="points", colour=colour),
        ]
    return charts.lines(series, "log₁₀ of the value", zero=False)


def _grid(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    grid = rows.pivot(index="year", columns="age", values=name)
    return grid.reindex(range(grid.index[0], grid.index[-1] + 1))
