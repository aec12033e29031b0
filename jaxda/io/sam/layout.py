"""Where each fleet stands in the vectors and matrices of SAM's configuration."""

from collections.abc import Mapping
from typing import TypeVar

from jaxda.assessment.by_age.settings import Groups
from jaxda.assessment.by_age.sources import Source
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import span
from jaxda.io.cells.wording import counted, quoted
from jaxda.io.ices.entries import optional_fleets
from jaxda.io.sam.entries import Entry
from jaxda.io.sam.keys import FLEET_MATRICES, groups

EACH_FLEET = "one for the catch and one for each other fleet"
_Value = TypeVar("_Value")


def each_age(stock: Stock) -> str:
    return f"one for each of the ages {span(stock.ages)}"


def catch_fleets(stock: Stock) -> list[int]:
    """The positions of the fleets that have a fishing mortality."""
    return [k for k, source in enumerate(stock.sources) if source.kind == "catch"]


def own_columns(source: Source, youngest: int, gaps: bool = False) -> slice:
    """A fleet's part of a row. An index of biomass or of a component has the first column."""
    if not source.is_by_age:
        return slice(0, 1 - gaps)
    first = source.ages[0] - youngest
    return slice(first, first + len(source.ages) - gaps)


def check_fleet_count(entries: Mapping[str, Entry], stock: Stock) -> None:
    names = [source.name for source in stock.sources]
    for key in FLEET_MATRICES:
        if (entry := entries.get(key)) and len(entry.rows) != len(names):
            # Only those that --fleets counts get a number.
            optional = optional_fleets({source.name: source.kind for source in stock.sources})
            fleets = ", ".join(
                f"{optional.index(name) + 1} {quoted(name)}" if name in optional else quoted(name)
                for name in names
            )
            cause = (
                f"this has {counted(len(entry.rows), 'row')}, but the data have "
                f"{counted(len(names), 'fleet')}, which need {counted(len(names), 'row')}: "
                f"{fleets}."
            )
            if len(entry.rows) < len(names) and not entry.is_saved:
                cause += " If the assessment uses only some of them, choose those with --fleets."
            raise entry.error_at_key(cause)


def fleet_matrix(entry: Entry, stock: Stock, notes: list[str]) -> list[Groups]:
    """A row for each fleet, over all the model's ages or the gaps between them."""
    gaps = entry.key == "keyCorObs"
    columns = f"one for each gap between the ages {span(stock.ages)}" if gaps else each_age(stock)
    rows = entry.matrix(len(stock.fleets) + 1, EACH_FLEET, len(stock.ages) - gaps, columns, notes)
    return [groups(row) for row in rows]


def one_or_each(entry: Entry, values: list[_Value], count: int, meaning: str) -> list[_Value]:
    """Older versions have one value for all."""
    if len(values) == 1:
        return values * count
    entry.check_count(count, meaning)
    return values


def no_effect(entry: Entry, row: int, source: Source, why: str) -> str:
    return f"{entry.place(row)} has no effect on {quoted(source.name)}{why}."
