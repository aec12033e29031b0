"""The keys of SAM's configuration that have a value or a row for each fleet."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from jaxda.assessment.by_age.design import has_effect
from jaxda.assessment.by_age.settings import FleetSettings, Groups
from jaxda.assessment.by_age.sources import Source
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import span
from jaxda.io.cells.wording import quoted
from jaxda.io.sam.entries import Entry
from jaxda.io.sam.keys import CORRELATIONS, FOLLOWS, GROUP_KEYS

_EACH_FLEET = "one for the catch and one for each other fleet"
_Code = TypeVar("_Code")
_Choice = TypeVar("_Choice")


def groups(values: Iterable[int | None]) -> Groups:
    return tuple(None if value is None or value < 0 else value for value in values)


def choice(entry: Entry, code: _Code, options: Mapping[_Code, _Choice]) -> _Choice:
    if code not in options:
        known = ", ".join(f"{key} ({meaning})" for key, meaning in options.items())
        found = quoted(code) if isinstance(code, str) else code
        raise entry.error(f"jaxda does not support {found}. Use one of {known}.")
    return options[code]


def fleet_matrix(entry: Entry, stock: Stock) -> list[Groups]:
    """A row for each fleet, over all the model's ages or the gaps between them."""
    gaps = entry.key == "keyCorObs"
    columns = f"one for each {'gap between' if gaps else 'of'} the ages {span(stock.ages)}"
    rows = entry.matrix(len(stock.fleets) + 1, _EACH_FLEET, len(stock.ages) - gaps, columns)
    return [groups(row) for row in rows]


def own_columns(source: Source, youngest: int, gaps: bool = False) -> slice:
    """A fleet's part of a row. A biomass index has the first column."""
    first = 0 if source.kind == "biomass" else source.ages[0] - youngest
    return slice(first, first + len(source.ages) - gaps)


def read_fleets(
    entries: Mapping[str, Entry], stock: Stock, defaults: Iterable[FleetSettings], notes: list[str]
) -> list[FleetSettings]:
    """The defaults with what the entries change. This adds to `notes`."""
    fleets = [dict(vars(fleet)) for fleet in defaults]
    if entry := entries.get("maxAgePlusGroup"):
        # Older versions wrote one value, which is the catch's.
        codes = entry.integers(1 if len(entry.words()) == 1 else len(fleets), _EACH_FLEET)
        for fleet, code in zip(fleets, codes, strict=False):
            fleet["plus_group"] = choice(entry, code, {0: "no", 1: "yes"}) == "yes"
    if entry := entries.get("keyBiomassTreat"):
        _read_follows(entry, stock, fleets, notes)
    for field, key in GROUP_KEYS.items():
        _read_groups(entries.get(key), field, stock, fleets, notes)
    _read_correlations(entries, stock, fleets, notes)
    return [FleetSettings(**fleet) for fleet in fleets]


def _no_effect(entry: Entry, row: int, source: Source, where: str = "") -> str:
    line = entry.rows[min(row, len(entry.rows) - 1)].line
    return f"${entry.key} (line {line}) has no effect on {quoted(source.name)}{where}."


def _read_follows(
    entry: Entry, stock: Stock, fleets: list[dict[str, Any]], notes: list[str]
) -> None:
    codes = groups(entry.vector())
    if codes == (None,):
        codes *= len(fleets)
    else:
        entry.check_count(len(fleets), _EACH_FLEET)
    for fleet, source, code in zip(fleets, stock.sources, codes, strict=True):
        if source.kind == "biomass":
            if code is None:
                cause = f"{quoted(source.name)} is a biomass index, so it needs a code from 0 to 6."
                raise entry.error(cause)
            fleet["follows"] = choice(entry, code, FOLLOWS)
        elif code is not None:
            notes.append(_no_effect(entry, 0, source, ", which is not a biomass index"))


def _read_groups(
    entry: Entry | None, field: str, stock: Stock, fleets: list[dict[str, Any]], notes: list[str]
) -> None:
    rows, youngest = fleet_matrix(entry, stock) if entry else [], int(stock.ages[0])
    for k, (fleet, source) in enumerate(zip(fleets, stock.sources, strict=True)):
        if entry:
            fleet[field] = rows[k][own_columns(source, youngest)]
        used = has_effect(field, source, fleet["follows"])
        if not used:
            fleet[field] = (None,) * len(source.ages)
        # A parameter that stands only outside the fleet's ages suggests a shifted row.
        if entry and set(rows[k]) - {None, *fleet[field]}:
            where = " outside its own ages" if used else ", which cannot have this parameter"
            notes.append(_no_effect(entry, k, source, where))


def _read_correlations(
    entries: Mapping[str, Entry], stock: Stock, fleets: list[dict[str, Any]], notes: list[str]
) -> None:
    structure, keys = entries.get("obsCorStruct"), entries.get("keyCorObs")
    kinds = ["independent"] * len(fleets)
    if structure and [word.upper() for word in structure.words()] != ["ID"]:
        kinds = [choice(structure, word.upper(), CORRELATIONS) for word in structure.words()]
        structure.check_count(len(fleets), _EACH_FLEET)
    rows = fleet_matrix(keys, stock) if keys else [()] * len(fleets)
    for k, (fleet, source) in enumerate(zip(fleets, stock.sources, strict=True)):
        distances = rows[k][own_columns(source, int(stock.ages[0]), gaps=True)]
        if structure and kinds[k] != "independent" and len(source.ages) == 1:
            notes.append(_no_effect(structure, 0, source, ", which has one value a year"))
        elif kinds[k] != "ar":
            fleet["correlation"] = kinds[k]
            if keys and set(distances) - {None}:
                notes.append(_no_effect(keys, k, source, ', whose $obsCorStruct is not "AR"'))
        elif set(distances) - {None}:
            fleet.update(correlation="ar", distances=distances)
        else:
            notes.append(
                f'$obsCorStruct is "AR" for {quoted(source.name)}, but $keyCorObs gives it no '
                "parameters, so its ages are independent, as in SAM."
            )
