"""A stock's tables as the observations and inputs of its model, whole or in part."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.design import Design
from jaxda.assessment.by_age.inputs import with_earlier_years
from jaxda.assessment.by_age.observing import has_heavy_tails
from jaxda.assessment.by_age.options import (
    biology,
    closures,
    components,
    given_correlations,
    tags,
    weights,
)
from jaxda.assessment.by_age.options.catch_fleets import table_of
from jaxda.assessment.by_age.sources import BIOLOGY, CATCH_TABLES, FLEET_TABLES
from jaxda.assessment.by_age.stock import Fleet, Stock
from jaxda.assessment.tables import TableError, refuse_where
from jaxda.core.modelling.model import DataSource
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array


def observations_of(stock: Stock, design: Design) -> Observations:
    """Log values for the design's cells, and then any modelled tables and counts of tags."""
    years, tables = stock.years, _tables(stock, design)
    values = np.full((len(years), design.width), np.nan)
    declared = np.zeros_like(values)
    for fleet in stock.all_fleets:
        if (columns := np.flatnonzero(design.fleet_names == fleet.name)).size:
            table = fleet.values
            seen = table.to_numpy()[:, [design.cells[k].age - table.columns[0] for k in columns]]
            places = np.ix_(table.index.to_numpy() - years[0], columns)
            values[places], declared[places] = np.log(np.where(seen > 0, seen, np.nan)), 1
    for k, field in enumerate(design.fields):
        table, first = tables[field.table], design.of_fields.start + k * len(design.ages)
        cells = table.index.to_numpy() - years[0], slice(first, first + len(design.ages))
        values[cells], declared[cells] = biology.observed(table, field), 1
        tables[field.table] = _filled(table, field.settings.table)
    values[:, design.of_tags], inputs = tags.data(stock, design)
    declared[:, design.of_tags] = ~np.isnan(values[:, design.of_tags])
    inputs |= closures.inputs(stock, design)
    inputs |= _table_inputs(stock, design, tables, inputs)
    inputs |= weights.inputs(stock, design) | given_correlations.inputs(stock, design)
    inputs |= {"effort": _effort(stock), "declared": declared, "gap_error": np.zeros_like(declared)}
    if design.where(has_heavy_tails).any():
        inputs["gaps"] = np.isnan(values)
    _check_totals(design, years, ~np.isnan(values[:, design.of_fleets]), inputs)
    _check_gaps(design, years, declared * np.isnan(values) > 0, inputs)
    return Observations(values, years, inputs=completed(design, inputs))


def sources_of(design: Design, data: Observations) -> list[DataSource]:
    """The fleets. Those that take fish or share the spawners cannot be left out."""
    of_tags = np.repeat([row.fleet for row in design.tag_rows], len(design.ages))
    names = np.full(design.width, None)
    names[design.of_fleets], names[design.of_tags] = design.fleet_names, of_tags
    return [
        DataSource(
            source.name,
            (data.inputs["declared"] > 0) & (names == source.name),
            optional=source.kind in ("survey", "biomass", "tags"),
        )
        for source in design.sources
    ]


def restricted(design: Design, data: Observations, kept: Array, keep_start: bool) -> Observations:
    """The years shrink to those that a fleet still declares, and modelled tables with them."""
    rows, kept = np.flatnonzero(kept.any(axis=1)), np.array(kept)
    caught = kept[:, design.of_fleets][:, design.where(lambda cell: cell.is_caught)].any(axis=1)
    kept[:, design.of_fields] = data.inputs["declared"][:, design.of_fields]
    inputs = data.inputs | {"declared": kept, "has_catch": data.inputs["has_catch"] * caught}
    years = slice(0 if keep_start else rows[0], rows[-1] + 1)
    inputs = completed(design, {name: series[years] for name, series in inputs.items()})
    return Observations(
        np.where(kept, data.values, np.nan)[years], data.times[years], inputs=inputs
    )


def completed(design: Design, inputs: dict[str, Array]) -> dict[str, Array]:
    """With the inputs that depend on where the data start and end."""
    declared = inputs["declared"]
    ends = biology.inputs(design, declared) | components.inputs(design, declared)
    return with_earlier_years(inputs | ends, design.ages[0])


def _tables(stock: Stock, design: Design) -> dict[str, pd.DataFrame]:
    fleets = {fleet.name: fleet for fleet in stock.fleets}
    return {name: getattr(stock, name) for name in (*BIOLOGY, *CATCH_TABLES)} | {
        name + catch.suffix: getattr(fleets[catch.name], name)
        for catch in design.catches[1:]
        for name in FLEET_TABLES
    }


def _filled(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """A modelled table only gives starting values."""
    if table.isna().all(axis=None):
        raise TableError(name, "it has no value, so there is nothing to model.")
    return table.ffill().bfill().ffill(axis=1).bfill(axis=1)


def _table_inputs(
    stock: Stock, design: Design, tables: Mapping[str, pd.DataFrame], inputs: Mapping[str, Array]
) -> dict[str, Array]:
    """Years with no catch borrow the nearest weights, to stay finite. They get no estimate."""
    years, caught, found = stock.years, stock.catch_years, {}
    for name, table in tables.items():
        if table_of(name) in BIOLOGY:
            refuse_where(table.isna(), table, name, "must be known unless the table is modelled")
        own = caught if table_of(name) in CATCH_TABLES else years
        found[name] = table.to_numpy()[np.clip(years, own[0], own[-1]) - table.index[0]]
    has_catch = np.isin(years, caught)
    for catch in design.catches:
        if (is_open := inputs.get("open" + catch.suffix)) is not None:
            rows = closures.rows_with_weights(found["catch_weight" + catch.suffix], is_open)
            found |= {x + catch.suffix: found[x + catch.suffix][rows] for x in CATCH_TABLES}
        has_catch &= ~np.isnan(found["catch_weight" + catch.suffix][:, catch.fished]).any(axis=1)
    return {name: np.nan_to_num(table) for name, table in found.items()} | {"has_catch": has_catch}


def _check_gaps(design: Design, years: Array, gaps: Array, inputs: Mapping[str, Array]) -> None:
    """SAM approximates these gaps in a way that jaxda does not follow."""
    for row, name in enumerate(design.row_names):
        if not (at := np.flatnonzero(design.fleet_names == name)).size:
            continue
        cell, own = design.cells[at[0]], gaps[:, at]
        partly = own.any(axis=1) & ~own.all(axis=1)
        if cell.settings.likelihood == "logistic normal":
            wrong, reason = partly, "a logistic normal needs every age of a year"
        elif has_heavy_tails(cell):
            given = inputs["correlation"][:, row, 0, 0] > 0 if "correlation" in inputs else False
            inner = (own[:, :-1] & ~own[:, 1:]).any(axis=1)
            wrong = inner & (given | (cell.settings.correlation != "independent"))
            wrong |= (own & design.varies[at]).any(axis=1)
            reason = "heavy tails allow that only for independent errors with no variance link"
        else:
            continue
        if wrong.any():
            year = int(years[wrong][0])
            raise TableError(name, f"a value is missing in {year}, but {reason}.", year=year)


def _effort(stock: Stock) -> Array:
    """Zero outside a fleet's years. In years after the last catch, the last effort goes on."""
    efforts = {
        x.name: x.effort for x in stock.fleets if isinstance(x, Fleet) and x.effort is not None
    }
    if not efforts:
        return np.zeros((len(stock.years), 0))
    table = pd.DataFrame(efforts, index=stock.years, dtype=float)
    last = stock.catch_years[-1]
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
