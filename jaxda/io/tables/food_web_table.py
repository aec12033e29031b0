"""Several species' biomass, catch and inflow, gathered from files onto the same years."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import pandas as pd

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import numbered, quoted
from jaxda.io.tables.ices_summary import StockSummary, is_ices_summary, read_ices_summary
from jaxda.io.tables.species_columns import Species, read_species, unit_key
from jaxda.io.tables.summary_series import biomass_column, catch_column, nearest_line, series_notes


@dataclass(frozen=True, eq=False)
class FoodWebTable:
    """Tables by consecutive year, with a column for each species. Only biomass can be NaN."""

    biomass: pd.DataFrame
    catch: pd.DataFrame
    inflow: pd.DataFrame
    notes: tuple[str, ...]


def read_food_web(
    paths: Sequence[StrPath], *, sheet: str | None = None, missing: float | None = None
) -> FoodWebTable:
    """Read tables and ICES stock summaries. `sheet` and `missing` apply to the tables."""
    paths = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not paths:
        raise InputError("Name at least one file with a species' biomass.")
    notes: list[str] = []
    species = _gather(list(paths), sheet, missing, notes)
    years = _usable_years(species, notes)
    biomass = {one.name: _biomass(one, years) for one in species}
    catch = {one.name: _catch(one, years, notes) for one in species}
    inflow = {one.name: _inflow(one, years) for one in species}
    return FoodWebTable(
        pd.DataFrame(biomass), pd.DataFrame(catch), pd.DataFrame(inflow), tuple(notes)
    )


def _gather(
    paths: list[StrPath], sheet: str | None, missing: float | None, notes: list[str]
) -> list[Species]:
    summaries = {i: read_ices_summary(x) for i, x in enumerate(paths) if is_ices_summary(x)}
    tables = {
        i: read_species(path, sheet=sheet, missing=missing)
        for i, path in enumerate(paths)
        if i not in summaries
    }
    _check_units(list(summaries.values()), notes)
    if summaries and tables:
        notes.append("The tables' weights are taken to be in the unit of the stock summaries.")
    taken = [one.name.casefold() for found, _ in tables.values() for one in found]
    taken += [summary.name.split(".")[0].casefold() for summary in summaries.values()]
    species: dict[str, Species] = {}
    for i, path in enumerate(paths):
        found, more = tables[i] if i in tables else _from_summary(summaries[i], taken)
        notes += [f"{path}: {note}" if len(paths) > 1 else note for note in more]
        for one in found:
            if (first := species.setdefault(one.name.casefold(), one)) is not one:
                cause = f"{quoted(one.name)} is also in {first.path}. Give each species once."
                raise InputError.at(path, min(one.lines.values()), cause)
    return list(species.values())


def _check_units(summaries: list[StockSummary], notes: list[str]) -> None:
    stated = []
    for summary in summaries:
        if summary.unit is None:
            notes.append(f"{summary.path} states no unit, so check that all weights share one.")
            continue
        stated.append((summary.path, summary.unit))
        if summary.ssb_unit and biomass_column(summary)[0] == "ssb":
            stated.append((summary.path, summary.ssb_unit))
    for path, unit in stated[1:]:
        if unit_key(unit) != unit_key(stated[0][1]):
            cause = (
                f"it has values in {quoted(unit)}, but {stated[0][0]} has the unit "
                f"{quoted(stated[0][1])}. Convert them to one unit in a table."
            )
            raise InputError.at(path, None, cause)


def _from_summary(summary: StockSummary, taken: list[str]) -> tuple[list[Species], list[str]]:
    short = summary.name.split(".")[0]
    name = short if short and taken.count(short.casefold()) == 1 else summary.name
    (biomass, first), (catch, second) = biomass_column(summary), catch_column(summary)
    columns = {"biomass": biomass} | ({"catch": catch} if catch else {})
    table = pd.DataFrame({new: summary.table[old] for new, old in columns.items()})
    notes = [*summary.notes, *first, *second, *series_notes(summary, list(columns.values()))]
    # A summary often ends with a forecast year that holds other series only.
    last = table.last_valid_index()
    if empty := list(table.index[table.index > last]):
        notes.append(f"Left out {numbered('year', empty)}, with neither biomass nor catch.")
    return [Species(name, summary.path, table.loc[:last], summary.lines)], notes


def _error(one: Species, year: int, cause: str) -> InputError:
    return InputError.at(one.path, nearest_line(one.lines, year), cause)


def _usable_years(species: list[Species], notes: list[str]) -> range:
    late = max(species, key=lambda one: one.table.index[0])
    early = min(species, key=lambda one: one.table.index[-1])
    first, last = int(late.table.index[0]), int(early.table.index[-1])
    if first > last:
        cause = f"it starts in {first}, but {early.path} ends in {last}, so no year is common."
        raise _error(late, first, cause)
    if cut := {y for one in species for y in one.table.index if not first <= y <= last}:
        notes.append(f"Kept the years common to all files, and left out {numbered('year', cut)}.")
    common = set(range(first, last + 1))
    for one in species:
        common &= set(one.table.index[one.table["biomass"] > 0])
        if not common:
            cause = (
                f"{quoted(one.name)} has no biomass above zero in a year of {first}–{last} when "
                "the other species have one. Give them all for one year, and check their spelling."
            )
            raise _error(one, first, cause)
    if (start := min(common)) > first:
        dropped = numbered("year", range(first, start))
        notes.append(f"Left out {dropped}: the first year needs every biomass above zero.")
    return range(start, last + 1)


def _biomass(one: Species, years: range) -> pd.Series:
    series = one.table["biomass"].reindex(years)
    for year in series.index[series == 0]:
        cause = (
            f"the biomass of {quoted(one.name)} is zero in {year}, which can have no relative "
            "error. Leave it blank if there was no survey. If none were found, give a small value."
        )
        raise _error(one, year, cause)
    return series


def _catch(one: Species, years: range, notes: list[str]) -> pd.Series:
    if "catch" not in one.table:
        notes.append(f"No catch is given for {quoted(one.name)}, so it is taken as zero.")
        return pd.Series(0.0, years)
    series = one.table["catch"].reindex(years)
    for year in series.index[series.isna()]:
        if year != years[-1]:
            cause = f"{quoted(one.name)} has no catch in {year}. Give it, with 0 for none."
            raise _error(one, year, cause)
        notes.append(f"{quoted(one.name)} has no catch in the last year, {year}. None is needed.")
    return series.fillna(0.0)


def _inflow(one: Species, years: range) -> pd.Series:
    if "inflow" not in one.table:
        return pd.Series(0.0, years)
    series = one.table["inflow"].reindex(years)
    if one.table["inflow"].notna().any():
        for year in series.index[:-1][series.isna().iloc[:-1]]:  # No step leaves the last year.
            cause = f"{quoted(one.name)} has no inflow in {year}. Give it, with 0 for none."
            raise _error(one, year, cause)
    return series.fillna(0.0)
