"""Sort the cells of a wide or a long recruitment table into series."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from jaxda.io.cells.labels import column_name, names_ages, parse_age
from jaxda.io.cells.numbers import is_missing
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.tables.recruit_names import (
    DEFAULT_SURVEY,
    VALUE_NAMES,
    RecruitSeries,
    may_be_series,
    parse_series,
    survey_name,
)
from jaxda.io.tables.side_columns import side_role, words_of
from jaxda.io.tables.year_rows import YearRows
from jaxda.io.tables.year_table import YearEntry, read_value, wide_entries

EXAMPLE = "year,age1,age2,stock"
_LONG_EXAMPLE = "year,survey,age,index"
_SURVEY_NAMES = {"survey", "surveys", "surveyname", "fleet", "series", "source"}
_ASSESSMENTS = {"xsa", "vpa", "sam", "adapt", "ica", "assessment", "rec", "recruit", "recruits"}


class Contents(NamedTuple):
    """The series in a table, the entries under their labels, and the columns they came from."""

    series: list[RecruitSeries]
    entries: Iterable[YearEntry]
    used: list[int]
    notes: tuple[str, ...] = ()


def wide_contents(source: YearRows) -> Contents:
    """A column for each series."""
    values = source.value_names
    names = {k: name for k, name in _without_side_columns(source).items() if k in values}
    notes: tuple[str, ...] = ()
    found = {index: series for index, name in names.items() if (series := parse_series(name))}
    others = [index for index in names if index not in found]
    for index in others:
        if may_be_series(names[index]):
            raise source.error(
                f"the header {quoted(names[index])} names neither one age of a survey nor the "
                'stock. Write it like "age1", "spring_age1" or "stock", or delete its column.'
            )
    if not any(series.survey for series in found.values()):
        raise source.error(f'no column is a survey index. Write a header such as "{EXAMPLE}".')
    if _stock_column(source) is None:
        name = names[others[0]] if len(others) == 1 else ""
        if not _ASSESSMENTS & set(words_of(name)):
            among = f" among {listed(names[index] for index in others)}" if others else ""
            cause = f"found no column of stock estimates{among}."
            raise source.error(f'{cause} Head one "stock", or "stock_age4" to give its age.')
        found[others[0]] = RecruitSeries(None, None)
        notes = (f"Read the column {quoted(name)} as the stock estimates.",)
    first: dict[RecruitSeries, int] = {}
    for index, series in found.items():
        if first.setdefault(series, index) != index:
            raise source.error(
                f"{quoted(names[first[series]])} and {quoted(names[index])} both hold "
                f'{quoted(series.label)}. Name each survey, as in "spring_age1,autumn_age1".'
            )
    labels = {index: series.label for index, series in found.items()}
    return Contents(list(first), wide_entries(source, labels), list(found), notes)


def long_contents(source: YearRows, missing: float | None) -> Contents:
    """A row for each value, with the stock in rows or in a column of its own."""
    names = _without_side_columns(source)
    ages = _one(source, [i for i in names if names_ages(names[i])], "age")
    labels = [i for i, name in source.names.items() if column_name(name) in _SURVEY_NAMES]
    surveys = _one(source, labels, "survey")
    values = _one(source, [i for i in names if column_name(names[i]) in VALUE_NAMES], "index")
    stocks = _stock_column(source)
    if ages is None or values is None:
        cause = 'a table with a column "age" needs its values in a column "index".'
        raise source.error(f'{cause} Write a header such as "{_LONG_EXAMPLE}".')
    stock = None if stocks is None else parse_series(names[stocks])
    found: dict[RecruitSeries, None] = {}
    entries = []
    left: dict[str, None] = {}
    for year, row in source.rows:
        if surveys is not None and side_role(row.cell(surveys)):
            left[row.cell(surveys)] = None
            continue
        if stocks is not None and is_missing(row.cell(ages)) and is_missing(row.cell(values)):
            continue  # The row only carries the stock estimate of a year without a survey.
        series = _row_series(source, row, surveys, ages)
        if series.survey is None:
            if stocks is not None:
                cause = f"the stock is both in this row and in the column {quoted(names[stocks])}."
                raise source.error(f"{cause} Keep one of them.", row.line)
            if stock and stock.age is not None and series.age not in (None, stock.age):
                cause = f"the stock has age {series.age} here, but age {stock.age} above."
                raise source.error(f"{cause} Keep the estimates of one age.", row.line)
            stock = stock if stock and series.age is None else series
        else:
            found[series] = None
        entries.append((series.label, year, row.line, row.cell(values)))
    if stock is None:
        cause = 'found no stock estimates. Add a column "stock", or rows whose survey is "stock".'
        raise source.error(cause)
    if stocks is not None:
        entries += _stock_entries(source, stocks, missing)
    used = [index for index in (ages, surveys, values, stocks) if index is not None]
    notes = (f"Ignored the rows of {listed(left)}, which name no survey.",) if left else ()
    return Contents([*found, stock], entries, used, notes)


def _without_side_columns(source: YearRows) -> dict[int, str]:
    """A word and a number, as in "se1", could also be a survey and an age, so those stay."""
    return {
        index: name
        for index, name in source.names.items()
        if side_role(name) is None or re.fullmatch(r"[a-zA-Z]{2}[0-9]", name)
    }


def _row_series(source: YearRows, row: Row, surveys: int | None, ages: int) -> RecruitSeries:
    name = DEFAULT_SURVEY if surveys is None else row.cell(surveys)
    if is_missing(name) or not survey_name(name):
        raise source.error('the row names no survey. Write its name, or "stock".', row.line)
    named, text = parse_series(name), row.cell(ages)
    stock = named if named and named.survey is None else None
    if stock and is_missing(text):
        return stock
    age = parse_age(text)
    if age is None or age.plus:
        found = quoted(text) if text else "a blank cell"
        raise source.error(f"found {found} in place of one age such as 2. Correct it.", row.line)
    if stock and stock.age not in (None, age.value):
        raise source.error(f"{quoted(name)} disagrees with age {age.value}. Correct one.", row.line)
    return RecruitSeries(None if stock else survey_name(name), age.value)


def _stock_entries(source: YearRows, column: int, missing: float | None) -> list[YearEntry]:
    """A year's estimate may stand in one of its rows, or be repeated in several."""
    first: dict[int, tuple[float, Row]] = {}
    for year, row in source.rows:
        value = read_value(source, row.cell(column), row.line, f'"stock" in {year}', missing)
        if not math.isnan(value) and first.setdefault(year, (value, row))[0] != value:
            other = first[year][1]
            raise source.error(
                f"the stock in {year} is {quoted(row.cell(column))}, but line {other.line} has "
                f"{quoted(other.cell(column))}. Give one estimate a year.",
                row.line,
            )
    return [("stock", year, row.line, row.cell(column)) for year, (_, row) in first.items()]


def _stock_column(source: YearRows) -> int | None:
    parsed = {index: parse_series(name) for index, name in _without_side_columns(source).items()}
    return _one(source, [i for i, one in parsed.items() if one and one.survey is None], "stock")


def _one(source: YearRows, columns: list[int], role: str) -> int | None:
    if len(columns) > 1:
        names = source.names
        advice = ' Head indices like "age1".' if role == "stock" else ""
        raise source.error(
            f"several columns could hold the {role}: {listed(names[i] for i in columns)}. "
            f'Head one "{role}", and rename or delete the others.{advice}'
        )
    return columns[0] if columns else None
