"""How large an input may be."""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from jaxda.core.runtime.errors import InputError

MAX_BYTES = 50_000_000
MAX_YEARS = 1_000
MAX_AGES = 200
MAX_FLEETS = 100
# A small file can still describe a grid that would fill the memory.
MAX_LINES = 500_000
MAX_CELLS = 5_000_000
MAX_UNPACKED_BYTES = 100_000_000


def check_century(path: Path, years: Iterable[int]) -> None:
    """Refuse years such as 98, 99, 0, 1, which lie closer together across a century than in one."""
    own = sorted(set(years))
    widest = max((later - year for year, later in pairwise(own)), default=0)
    if own and own[-1] < 100 and widest > own[0] + 100 - own[-1]:
        cause = "the years have two digits and cross a century. Write them in full, as 1999."
        raise InputError.at(path, None, cause)


def check_span(path: Path, line: int | None, noun: str, first: int, last: int, limit: int) -> None:
    """Refuse a range of years or ages that is longer than its limit."""
    if last - first + 1 > limit:
        cause = f"the {noun} run from {first} to {last}, but the limit is {limit:,} {noun}."
        raise InputError.at(path, line, f"{cause} Look for a mistyped one, or shorten the table.")


def check_cell_count(path: Path, count: int) -> None:
    """Refuse a grid with too many cells, blank ones included."""
    if count > MAX_CELLS:
        cause = f"the table has more than {MAX_CELLS:,} cells. Copy the data alone to a new file."
        raise InputError.at(path, None, cause)
