"""R's write.table starts each row with its name, but puts no cell above those names."""

from dataclasses import replace

from jaxda.io.cells.labels import names_ages, names_years, parse_age, parse_year
from jaxda.io.cells.numbers import looks_numeric
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.rows import Row
from jaxda.io.tables.age_header import is_run

_MOST_TITLE_ROWS = 200
_LIKELY_YEARS = range(1500, 2200)


def with_header_over_row_names(cells: Cells) -> Cells:
    """The cells with the header moved one place right, if the years or ages prove it is off."""
    for position, header in enumerate(cells.rows[:_MOST_TITLE_ROWS]):
        if not any(names_years(cell) or names_ages(cell) for cell in header.cells):
            continue
        below = (row for row in cells.rows[position + 1 :] if not row.is_comment)
        data = [row for row in below if any(map(looks_numeric, row.cells))]
        if _has_row_names(header, data):
            moved = Row(header.line, ("", *header.cells))
            rows = (*cells.rows[:position], moved, *cells.rows[position + 1 :])
            note = f"Ignored the row names, which have no header on line {header.line}."
            return replace(cells, rows=rows, header_notes=(note,))
    return cells


def _has_row_names(header: Row, data: list[Row]) -> bool:
    """A separator too many also makes rows longer, but leaves the years under their header."""
    if len({row.cell(0) for row in data}) < len(data) or sum(map(bool, header.cells)) < 2:
        return False
    if not any(row.cell(len(header.cells)) for row in data):
        return False
    one_longer = all(len(row.cells) == len(header.cells) + 1 for row in data)
    for column, name in enumerate(header.cells):
        if names_years(name):
            under, beside = ([parse_year(row.cell(column + k)) for row in data] for k in (0, 1))
            if all(year in _LIKELY_YEARS for year in under):
                return under == beside
            are_years = all(year in _LIKELY_YEARS for year in beside)
            if one_longer:
                return are_years or _counts_up(beside)
            # Remarks make rows of any length, and so does a title that has the word "year".
            return (
                are_years and column == 0 and _counts_up(beside) and header.line + 1 == data[0].line
            )
    column = next(k for k, name in enumerate(header.cells) if names_ages(name))
    ages = (parse_age(row.cell(column + 1)) for row in data)
    return one_longer and _counts_up([age.value if age else None for age in ages])


def _counts_up(numbers: list[int | None]) -> bool:
    return None not in numbers and is_run(list({number or 0 for number in numbers}))
