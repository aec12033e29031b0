"""Survey indices of young fish by year and age, with estimates of the stock at one age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxda.io.cells.labels import names_ages
from jaxda.io.cells.limits import MAX_AGES, MAX_FLEETS, check_span
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import counted, listed, numbered, quoted
from jaxda.io.tables.recruit_forms import EXAMPLE, long_contents, wide_contents
from jaxda.io.tables.recruit_names import DEFAULT_SURVEY, RecruitSeries
from jaxda.io.tables.side_columns import centred_triples
from jaxda.io.tables.totals import find_summary
from jaxda.io.tables.year_rows import YearRows, read_year_rows
from jaxda.io.tables.year_table import tabulate


@dataclass(frozen=True, eq=False)
class RecruitTable:
    """The data of a recruitment model, with NaN for missing."""

    surveys: dict[str, pd.DataFrame]
    """Each survey's indices by year (rows) and age, from its first value to its last."""
    stock: pd.Series
    """The stock estimates, for every year of the table."""
    stock_age: int | None = None
    notes: tuple[str, ...] = ()
    """Sentences for the user on whatever the reading had to handle."""
    _headers: tuple[str, ...] = ()  # of the columns that were read, for the command to name


def read_recruit_table(
    path: StrPath, *, sheet: str | None = None, missing: float | None = None
) -> RecruitTable:
    """Read a wide or long recruitment table from a text file or a spreadsheet.

    `sheet` names the sheet of a workbook, and `missing` a number that stands for no value.
    """
    source = read_year_rows(path, sheet=sheet, example=EXAMPLE)
    is_long = any(map(names_ages, source.names.values()))
    contents = long_contents(source, missing) if is_long else wide_contents(source)
    ages = _survey_ages(source, contents.series)
    table = tabulate(source, contents.entries, contents.used, missing=missing, notes=contents.notes)
    years = pd.Index(table.years, name="year")
    stock = pd.Series(table.columns.get("stock", np.nan), index=years, name="stock")
    if stock.isna().all():
        raise source.error("every stock estimate is missing. Fill them in.")
    surveys, notes = {}, list(table.notes)
    for name, own in ages.items():
        columns = {age: table.columns[RecruitSeries(name, age).label] for age in own}
        frame = pd.DataFrame(columns, index=years).rename_axis(columns="age")
        if frame.isna().all(axis=None):
            cause = f"every index of {quoted(name)} is missing. Fill them in, or delete the survey."
            raise source.error(cause)
        surveys[name] = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
        notes += _describe(name, surveys[name])
    stock_age = next(series.age for series in contents.series if series.survey is None)
    _refuse_derived(source, ages, table.columns)
    headers = tuple(source.names[index] for index in sorted(contents.used))
    return RecruitTable(surveys, stock, stock_age, tuple(notes), headers)


def _refuse_derived(
    source: YearRows, ages: dict[str, list[int]], columns: dict[str, np.ndarray]
) -> None:
    for age in sorted({age for own in ages.values() for age in own}):
        at_age = {
            name: columns[RecruitSeries(name, age).label] for name in ages if age in ages[name]
        }
        for low, middle, high in centred_triples(at_age):
            raise source.error(
                f"at age {age}, {listed([low, high])} enclose {quoted(middle)} each year, as its "
                'limits would. Delete them, or put "lower" and "upper" in their names.'
            )
        if found := find_summary(pd.DataFrame(at_age)):
            raise source.error(
                f"at age {age}, {quoted(found[0])} is the sum or the mean of {listed(found[1])}, "
                "so it is no survey of its own. Delete it, or them."
            )


def _survey_ages(source: YearRows, series: list[RecruitSeries]) -> dict[str, list[int]]:
    ages: dict[str, list[int]] = {}
    for survey, age in series:
        if survey is not None and age is not None:
            ages.setdefault(survey, []).append(age)
    if not ages:
        raise source.error("the table has no survey indices. Add them.")
    if len(ages) > MAX_FLEETS:
        cause = f"the table has {len(ages):,} surveys, but the limit is {MAX_FLEETS}."
        raise source.error(f"{cause} Check their names.")
    every = [age for _, age in series if age is not None]
    check_span(source.cells.path, source.header.row.line, "ages", min(every), max(every), MAX_AGES)
    return {name: sorted(own) for name, own in ages.items()}


def _describe(name: str, frame: pd.DataFrame) -> list[str]:
    """Any word before a number makes a survey, so the user must see which were found."""
    notes = []
    if name != DEFAULT_SURVEY:
        covered = f"{numbered('age', frame.columns)} in {numbered('year', frame.index)}"
        notes.append(f"Read {quoted(name)} as a survey of {covered}.")
    absent = frame.isna().to_numpy()
    if absent.any():
        gaps = numbered("year", frame.index[absent.any(axis=1)])
        share = f"{absent.sum():,} of {counted(absent.size, 'value')}"
        notes.append(f"Missing from {quoted(name)}: {share}, in {gaps}.")
    return notes
