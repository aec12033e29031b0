"""Turning a fault in a stock's tables into its file, its line and a remedy."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from jaxda.assessment.by_age.sources import CATCH
from jaxda.assessment.tables import TableError, span
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.ices.survey import FleetTable
from jaxda.io.tables.lowestoft import LowestoftTable

_BIOLOGY = ("natural_mortality", "maturity", "stock_weight")


class Origin(NamedTuple):
    """Where a table or a fleet was read."""

    path: Path
    table: LowestoftTable | FleetTable | None = None

    def line(self, part: str, year: int | None = None) -> int | None:
        if self.table is None:
            return None
        if year is not None and year in self.table.years:
            return self.table.lines[year - self.table.years[0]]
        return {"years": self.table.year_line, "ages": self.table.age_line}.get(part)


@contextmanager
def naming_the_line(origins: Mapping[str, Origin], choice: str) -> Iterator[None]:
    """`origins` are by the names that a `TableError` gives. `choice` lists the fleets."""
    try:
        yield
    except TableError as error:
        advice = f"choose the fleets to use with --fleets, among {choice}."
        raise _stray_fleets(error, origins, advice) or _placed(error, origins, advice) from None


def _surveys(origins: Mapping[str, Origin]) -> dict[str, FleetTable]:
    return {name: x.table for name, x in origins.items() if isinstance(x.table, FleetTable)}


def _stray_fleets(
    error: TableError, origins: Mapping[str, Origin], advice: str
) -> InputError | None:
    """Where the catch and all the biology agree, the fault lies with the fleets beyond them."""
    if error.against != "catch and fleets":
        return None
    part = error.part
    covered = {x for name in _BIOLOGY for x in getattr(origins[name].table, part)}
    if not covered >= set(getattr(origins[CATCH].table, part)):
        return None
    strays = {
        name: table
        for name, table in _surveys(origins).items()
        if not covered >= {x for x in getattr(table, part) if x >= 0}
    }
    if not strays:
        return None
    (name, table), *others = strays.items()
    also = f" The same goes for {listed(dict(others))}." if others else ""
    cause = (
        f"fleet {quoted(name)} has the {part} {span(getattr(table, part))}, but the stock's "
        f"weights, maturity and mortality cover {span(sorted(covered))}.{also} Extend those "
        f"tables, shorten the fleet, or {advice}"
    )
    return InputError.at(origins[name].path, origins[name].line(part), cause)


def _placed(error: TableError, origins: Mapping[str, Origin], advice: str) -> InputError:
    origin, surveys = origins.get(error.table, origins[CATCH]), _surveys(origins)
    cause = error.cause
    if error.table in surveys or error.table not in origins:
        cause = f"for {'fleet ' if error.table in surveys else ''}{quoted(error.table)}, {cause}"
    if error.against:
        others = [origins[name] for name in surveys if error.against != "catch"]
        names = dict.fromkeys(one.path.name for one in (origins[CATCH], *others))
        cause += f" Compare it with {' and '.join(names)}."
    if error.against and error.part == "years":
        cause += " Add a row for each missing year, such as a copy of the nearest, and change "
        cause += "the years on this line."
    elif error.against and error.table in surveys:
        cause += " Lower the last age on this line, which ignores the older columns (add them to "
        cause += f"the last one if it is a plus group), or {advice}"
    return InputError.at(origin.path, origin.line(error.part, error.year), cause)
