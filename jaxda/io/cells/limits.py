"""How large an input may be."""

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
