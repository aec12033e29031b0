"""Tell the rows of data under a header from totals, comments and mistakes."""

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import names_summary, parse_year
from jaxda.io.cells.numbers import looks_numeric
from jaxda.io.cells.reading import Cells
from jaxda.io.cells.rows import Row
from jaxda.io.cells.wording import counted, numbered, quoted
from jaxda.io.tables.age_header import Header


def data_rows(cells: Cells, header: Header) -> tuple[list[Row], list[str]]:
    """The rows that hold data, and notes on the others."""
    rows, totals, text, numbers_above = [], [], [], []
    unnamed = [i for i, name in enumerate(header.row.cells) if not name]
    # Unnamed columns to the left are row numbers. Others suggest that values have shifted.
    unnamed = [index for index in unnamed if index > min(header.key_columns)]
    width = max(index for index, name in enumerate(header.row.cells) if name) + 1
    for row in cells.rows:
        if row.line <= header.row.line:
            if row.line < header.row.line and _is_mostly_numbers(row):
                numbers_above.append(row.line)
        elif header.fits(row) and not row.is_comment:
            _check_width(cells, header, row, width, unnamed)
            rows.append(row)
        elif any(names_summary(row.cell(index)) for index in header.key_columns):
            totals.append(row.line)
        elif _is_text(header, row):
            text.append(row.line)
        else:
            raise _bad_label(cells, header, row)
    if not rows:
        raise InputError.at(cells.path, header.row.line, "no data follow the header. Add the rows.")
    ignored = {"numbers above the header": numbers_above, "totals": totals, "text": text}
    return rows, [
        f"Ignored the {what} on {numbered('line', lines)}."
        for what, lines in ignored.items()
        if lines
    ]


def _check_width(cells: Cells, header: Header, row: Row, width: int, unnamed: list[int]) -> None:
    if len(row.cells) < width:
        cause = (
            f"the row has {counted(len(row.cells), 'cell')}, but the header on line "
            f"{header.row.line} has {width}. Write NA for each missing value."
        )
        raise InputError.at(cells.path, row.line, cause)
    beyond = row.cells[width:]
    stray = next(filter(None, (*map(row.cell, unnamed), *beyond)), "")
    if stray and not stray.startswith("#"):
        cause = (
            f"{quoted(stray)} stands in a column that has no header on line {header.row.line}. "
            "Name the column, or look for a separator too many, as in 1,234 or 1 234."
        )
        raise InputError.at(cells.path, row.line, cause)


def _is_text(header: Header, row: Row) -> bool:
    """A comment, a row of units or a footnote, as opposed to data with a mistyped label."""
    if row.is_comment:
        return True
    keys = [row.cell(index) for index in header.key_columns]
    return not any(key[:1].isdigit() for key in keys[:1]) and not _is_mostly_numbers(row)


def _is_mostly_numbers(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    return 2 * sum(map(looks_numeric, filled)) >= len(filled)


def _bad_label(cells: Cells, header: Header, row: Row) -> InputError:
    if header.year_column is not None and parse_year(row.cell(header.year_column)) is None:
        column, expected = header.year_column, "a year such as 1977"
    else:
        column, expected = header.key_columns[-1], "an age such as 4 or 10+"
    found = quoted(row.cell(column)) if row.cell(column) else "a blank cell"
    cause = f"found {found} in place of {expected}. Correct the row, and keep one table in a file."
    return InputError.at(cells.path, row.line, cause)
