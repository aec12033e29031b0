"""Each species' biomass, catch and inflow in one table, long or wide."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from jaxda.io.cells.labels import column_name, names_total
from jaxda.io.cells.numbers import is_missing
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import columns_note, listed, quoted
from jaxda.io.tables.side_columns import centred_triples, side_role
from jaxda.io.tables.totals import find_totals
from jaxda.io.tables.year_rows import YearRows, read_year_rows
from jaxda.io.tables.year_table import YearEntry, tabulate, wide_entries

_QUANTITIES = {"biomass": "biomass", "catch": "catch", "catches": "catch", "inflow": "inflow"}
_SPECIES_HEADERS = {"species", "stock"}
_CATCH_LIKE = re.compile("catch|landing|yield|harvest")
_OF_THE_STOCK = re.compile(r"\b(ssb|tsb|f|fbar|recruits|recruitment|tac)\b")
_GAP = re.compile(r"[\s_.]+")
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")

Keys = dict[str, tuple[str, str]]
"""The species and the quantity of each series."""


@dataclass(frozen=True, eq=False)
class Species:
    """One species as its file gives it: `biomass`, and perhaps `catch` and `inflow`."""

    name: str
    path: Path
    table: pd.DataFrame
    lines: dict[int, int]


def read_species(
    path: StrPath, *, sheet: str | None, missing: float | None
) -> tuple[list[Species], list[str]]:
    """The species of a table in file order, and notes."""
    source = read_year_rows(path, sheet=sheet, example="year,species,biomass,catch")
    long = [i for i, name in source.names.items() if column_name(name) in _SPECIES_HEADERS]
    if len(long) > 1:
        raise source.error("several columns could name the species. Rename all but one.")
    keys, entries, used = _long(source, long[0]) if long else _wide(source)
    read = tabulate(source, entries, used, missing=missing)
    notes = [columns_note("Used", (source.names[index] for index in used)), *read.notes]
    units = {unit_key(unit[1]) for i in used if (unit := _UNIT.search(source.names[i]))}
    if len(units) > 1:
        cause = f"the headers give the units {listed(sorted(units))}, but all weights need one."
        raise source.error(f"{cause} Convert them, and write that unit alike in each header.")
    grouped: dict[str, dict[str, str]] = {}
    for key, (name, quantity) in keys.items():
        grouped.setdefault(name, {})[quantity] = key
    species = []
    for name, own in grouped.items():
        if "biomass" not in own:
            raise source.error(f"{quoted(name)} has no biomass column. Add it, or check the names.")
        if "catch" not in own:
            _refuse_unread_catch(source, used, "" if long or len(grouped) == 1 else name)
        table = pd.DataFrame({q: read.columns[key] for q, key in own.items()}, read.years)
        species.append(Species(name, read.path, table, read.lines[own["biomass"]]))
    _refuse_limits(source, species)
    if totals := _totals(source, species):
        notes.append(f"Ignored {listed(totals)}, as the total of other species.")
    return [one for one in species if one.name not in totals], notes


def unit_key(unit: str) -> str:
    """One spelling for a unit."""
    unit = unit.strip().casefold()
    return "t" if unit in ("tonne", "tonnes") else unit


def _totals(source: YearRows, species: list[Species]) -> list[str]:
    biomass = pd.DataFrame({one.name: one.table["biomass"] for one in species})
    totals = {name: x for name, x in find_totals(biomass).items() if len(x.parts) > 1}
    for name, total in totals.items():
        if not total.certain:
            cause = f"{quoted(name)} equals the sum of {listed(total.parts)}, as their total would."
            raise source.error(f"{cause} Delete it, or give each species a file of its own.")
    return [name for name in biomass if name in totals or (len(species) > 2 and names_total(name))]


def _refuse_limits(source: YearRows, species: list[Species]) -> None:
    biomass = {one.name: one.table["biomass"].to_numpy() for one in species}
    for low, middle, high in centred_triples(biomass):
        cause = f"{listed([low, high])} enclose {quoted(middle)} each year, as its limits would."
        raise source.error(f"{cause} Delete them, or give each species a file of its own.")


def _refuse_unread_catch(source: YearRows, used: list[int], name: str) -> None:
    """Ignoring "cod_landings" would turn a fished species into an unfished one."""
    values = source.value_names
    for index, header in source.names.items():
        words = " ".join(_words(header)).casefold()
        # So would ignoring "cod_fangst": any numbers that nothing explains may be its catch.
        is_unexplained = index in values and not side_role(header) and not names_total(header)
        is_unexplained &= not _OF_THE_STOCK.search(words)
        may_be_catch = is_unexplained or _CATCH_LIKE.search(words)
        if index not in used and name.casefold() in words and may_be_catch:
            cause = f'{quoted(header)} may be a catch. Rename it as in "catch" or "cod_catch",'
            raise source.error(f"{cause} or delete it.")


def _words(header: str) -> list[str]:
    return [word for word in _GAP.split(_UNIT.sub("", header)) if word]


def _split(header: str) -> tuple[str, str | None]:
    """A header's species, which may be blank, and its quantity."""
    words = _words(header)
    if side_role(header):  # "biomass_sd" is not the biomass of a species "sd"
        return " ".join(words), None
    if words and (quantity := _QUANTITIES.get(words[-1].casefold())):
        return " ".join(words[:-1]), quantity
    if words and (quantity := _QUANTITIES.get(words[0].casefold())):
        return " ".join(words[1:]), quantity
    return " ".join(words), None


def _long(source: YearRows, column: int) -> tuple[Keys, list[YearEntry], list[int]]:
    positions: dict[str, int] = {}
    for index, header in source.value_names.items():
        name, quantity = _split(header)
        if quantity and name.casefold() not in ("", "total"):
            # Ignoring "catch_t" would turn a fished species into an unfished one.
            if not any(_split(other) == ("", quantity) for other in source.names.values()):
                raise source.error(f"{quoted(header)} is unclear. Rename it to {quoted(quantity)}.")
        elif quantity and positions.setdefault(quantity, index) != index:
            raise source.error(f"two columns could be {quoted(quantity)}. Rename one.")
    if "biomass" not in positions:
        raise source.error(f'there is no "biomass" among {listed(source.names.values())}. Add it.')
    keys: Keys = {}
    entries: list[YearEntry] = []
    spellings: dict[str, str] = {}
    for year, row in source.rows:
        # An accent can be stored in two ways, which must not make two species.
        name = unicodedata.normalize("NFC", " ".join(row.cell(column).split()))
        if is_missing(name):
            raise source.error("the species is blank. Fill it in.", row.line)
        name = spellings.setdefault(name.casefold(), name)
        for quantity, index in positions.items():
            keys[f"{name} {quantity}"] = name, quantity
            entries.append((f"{name} {quantity}", year, row.line, row.cell(index)))
    return keys, entries, [column, *positions.values()]


def _wide(source: YearRows) -> tuple[Keys, list[YearEntry], list[int]]:
    parts = {index: _split(header) for index, header in source.value_names.items()}
    marked = {(name.casefold(), quantity) for name, quantity in parts.values() if quantity}
    owners = {name for name, _ in marked}
    named = owners - {"", "total"}
    keys: Keys = {}
    columns: dict[int, str] = {}
    spellings: dict[str, str] = {}
    for index, (name, quantity) in parts.items():
        folded = name.casefold()
        is_bare = quantity is None and side_role(source.names[index]) is None
        if is_bare and folded in named and (folded, "biomass") not in marked:
            quantity = "biomass"
        if quantity is None or (named and folded == "total"):
            continue
        if named and not name:
            header = quoted(source.names[index])
            raise source.error(f"{header} names no species, but other columns do. Rename it.")
        name = spellings.setdefault(folded, name) if named else source.cells.path.stem
        if (key := f"{name} {quantity}") in keys:
            raise source.error(f"two columns give the {quantity} of {quoted(name)}. Rename one.")
        keys[key], columns[index] = (name, quantity), key
    if not keys:
        cause = f"found no biomass among {listed(source.names.values()) or 'the columns'}."
        raise source.error(f'{cause} Write a header such as "year,cod_biomass,cod_catch".')
    return keys, list(wide_entries(source, columns)), list(columns)
