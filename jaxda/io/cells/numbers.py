"""Strict reading of numbers, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable, Sequence
from enum import Enum

from jaxda.io.cells.wording import quoted

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", ".", "-", "–", "—"})
# Fortran writes exponents with a D.
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eEdD][+-]?[0-9]+)?")
_SPACE_OR_APOSTROPHE = re.compile("[ \u00a0\u2009\u202f'’]")
_SAFELY_GROUPED = re.compile(
    rf"[+-]?[1-9][0-9]{{0,2}}({_SPACE_OR_APOSTROPHE.pattern}[0-9]{{3}})+([.,][0-9]+)?"
)
_GROUPED_BY_COMMAS = re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?")
_GROUPED_BY_POINTS = re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]+)?")
_TENS_OR_HUNDREDS = re.compile("[1-9][0-9]{1,2}")


class DecimalMark(Enum):
    """The character before a file's decimals."""

    POINT = "."
    COMMA = ","


def is_missing(cell: str) -> bool:
    """Whether a cell is blank or one of the usual signs for no value."""
    return cell.lower() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under some convention, though perhaps an ambiguous one."""
    return bool(_NUMBER.fullmatch(_plain(cell))) or may_be_grouped(cell)


def find_decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that most cells prove, as 0,5 does and 1,234 does not."""
    lead_of_points = 0
    for cell in cells:
        cell = _plain(cell)
        number = bool(_NUMBER.fullmatch(cell))
        fits_point = (number and "," not in cell) or bool(_GROUPED_BY_COMMAS.fullmatch(cell))
        fits_comma = (number and "." not in cell) or bool(_GROUPED_BY_POINTS.fullmatch(cell))
        lead_of_points += fits_point - fits_comma
    if lead_of_points == 0:
        return None
    return DecimalMark.POINT if lead_of_points > 0 else DecimalMark.COMMA


def parse_number(cell: str, mark: DecimalMark = DecimalMark.POINT) -> float:
    """A finite number, or NaN if missing. A ValueError gives the cause, for the caller to place."""
    if is_missing(cell):
        return math.nan
    plain = _plain(cell)
    other_mark = "," if mark is DecimalMark.POINT else "."
    if _NUMBER.fullmatch(plain) and other_mark not in plain:
        value = float(plain.replace(",", ".").lower().replace("d", "e"))
        if math.isinf(value):
            raise ValueError(f"{quoted(cell)} is too large to be a number. Correct it.")
        return value
    advice = f"Write numbers with a decimal {mark.name.lower()} and no thousands separators."
    if may_be_grouped(plain):
        raise ValueError(f"{quoted(cell)} may hold a thousands separator. {advice}")
    if _NUMBER.fullmatch(plain):
        raise ValueError(f"{quoted(cell)} has another decimal mark than the other cells. {advice}")
    raise ValueError(f"{quoted(cell)} is not a number. Correct it, or write NA if it is missing.")


def number_or_nan(cell: str, mark: DecimalMark) -> float:
    """For a first look at cells that may hold anything."""
    try:
        return parse_number(cell, mark)
    except ValueError:
        return math.nan


def _plain(cell: str) -> str:
    """Without typography: a true minus sign, or thousands set apart in a way that is no mark."""
    if cell.isascii() and " " not in cell and "'" not in cell:  # nearly every cell
        return cell
    cell = cell.replace("−", "-")
    return _SPACE_OR_APOSTROPHE.sub("", cell) if _SAFELY_GROUPED.fullmatch(cell) else cell


def mixes_with_hundreds(cells: Sequence[str]) -> bool:
    """Whether 4.790 stands among numbers such as 466, as when points set thousands apart."""
    return any(map(may_be_grouped, cells)) and any(map(_TENS_OR_HUNDREDS.fullmatch, cells))


def may_be_grouped(cell: str) -> bool:
    """Whether a cell's commas or points may set thousands apart."""
    return bool(_GROUPED_BY_COMMAS.fullmatch(cell) or _GROUPED_BY_POINTS.fullmatch(cell))
