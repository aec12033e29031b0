"""Years in which a catch fleet caught nothing, and so has no fishing mortality.

Its log F walks on through them unseen, so the fishery reopens with about its old selectivity.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.cells import TOTALS
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import TableError
from jaxda.core.runtime.arrays import Array

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design

_OF_FISHING = ("catch", "fishable biomass", *TOTALS)


def closed_years(stock: Stock) -> dict[str, pd.Index]:
    """By catch fleet, the years in which its catch is zero at every age, or a sum of it is."""
    fleets = {
        x.name: (x, own.values) for x, own in zip(stock.sources, stock.all_fleets, strict=True)
    }
    closed = {
        name: _zero_years(name, x) for name, (own, x) in fleets.items() if own.kind == "catch"
    }
    for name, (source, table) in fleets.items():
        for part in source.parts if source.kind == "sum" else ():
            for year in closed[part].intersection(_positive_years(table))[:1]:
                cause = (
                    f'its catch in {year} is zero, but "{name}" has a catch that includes it. '
                    "Write NA here if its share is unknown, or else give that catch by fleet."
                )
                raise TableError(part, cause, year=int(year))
            unfished = _zero_years(name, table).difference(_positive_years(fleets[part][1]))
            closed[part] = closed[part].union(unfished)
    return closed


def inputs(stock: Stock, design: "Design") -> dict[str, Array]:
    """Whether each fleet is `open`, if any ever was not. After its last catch it stays as it is.

    `is_closure` marks the years in which a zero was reported.
    """
    closed, years, found = closed_years(stock), stock.years, dict[str, Array]()
    if not any(map(len, closed.values())):
        return found
    tables = {fleet.name: fleet.values for fleet in stock.all_fleets}
    for catch in design.catches:
        own = closed[catch.name]
        summed = (x for x in stock.sources if catch.is_part_of(x))
        last = max(max(_positive_years(tables[x.name]), default=years[0] - 1) for x in summed)
        is_closed = np.isin(years, own) | (years > min(own[own > last], default=years[-1]))
        found["open" + catch.suffix] = 1.0 * ~is_closed[:, None]
    unfished = years[~np.any(list(found.values()), axis=(0, 2))]
    found["is_closure"] = 1.0 * np.isin(years, np.concatenate(list(closed.values())))
    for fleet in (x for x in design.settings.fleets if x.follows in _OF_FISHING):
        for year in np.intersect1d(_positive_years(tables[fleet.name]), unfished)[:1]:
            cause = (
                f"it follows the {fleet.follows} and has a value in {year}, but the catch at age "
                "is zero, which closes the fishery. Write NA there if it is unknown."
            )
            raise TableError(fleet.name, cause, year=int(year))
    return found


def rows_with_weights(weights: Array, is_open: Array) -> Array:
    """For each year its own row, or the nearest with weights if a closure has left it none."""
    rows = np.arange(len(weights))
    kept = rows[(weights > 0).any(axis=1) | (is_open[:, 0] > 0)]
    return kept[np.abs(rows[:, None] - kept).argmin(axis=1)] if kept.size else rows


def _positive_years(table: pd.DataFrame) -> pd.Index:
    return table.index[(table > 0).any(axis=1)]


def _zero_years(name: str, table: pd.DataFrame) -> pd.Index:
    """Ages that the fleet never caught do not count."""
    is_zero = table.loc[:, (table > 0).any()].drop(index=_positive_years(table)) == 0
    for year in is_zero.index[is_zero.any(axis=1) & ~is_zero.all(axis=1)][:1]:
        cause = (
            f"its catch in {year} is zero at some ages and unknown at the rest. Write 0 at all "
            "ages if the fishery was closed, or NA if the catch is unknown."
        )
        raise TableError(name, cause, year=int(year))
    return is_zero.index[is_zero.any(axis=1)]
