"""A stock from a folder of files in the Lowestoft (ICES) format."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.sources import CATCH
from jaxda.assessment.by_age.stock import Fleet, Stock
from jaxda.assessment.tables import TableError, span
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.limits import MAX_FLEETS, MAX_YEARS, check_span
from jaxda.io.cells.reading import Cells, read_cells
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.ices.names import MEANINGS, find_files, ignored_files
from jaxda.io.ices.survey import FleetTable, parse_fleets
from jaxda.io.tables.lowestoft import LowestoftTable, Note, parse_lowestoft

__all__ = ["FIELDS", "find_files", "read_stock"]

FIELDS = {
    "cn": CATCH,
    "cw": "catch_weight",
    "lw": "landing_weight",
    "dw": "discard_weight",
    "sw": "stock_weight",
    "lf": "landed_fraction",
    "mo": "maturity",
    "nm": "natural_mortality",
    "pf": "f_before_spawning",
    "pm": "m_before_spawning",
}
_DEFAULTS = {
    "lw": "they equal the catch weights",
    "dw": "they equal the catch weights",
    "lf": "all of the catch counts as landed",
    "pf": "it is 0",
    "pm": "it is 0",
}
_ATTRIBUTE = re.compile(r"#+'\s*(@\s*\S*)")


class _Origin(NamedTuple):
    """Where a table or a fleet was read, and what an error calls it."""

    path: Path
    table: LowestoftTable | FleetTable
    label: str = ""


def read_stock(
    folder: StrPath, files: Mapping[str, StrPath] | None = None, effort_fleets: Sequence[str] = ()
) -> Stock:
    """Read a stock from a folder of files in the Lowestoft (ICES) format, as SAM uses them.

    Each table has a key, and is found by a name such as `cn.dat` or the older `CANUM.txt`. The
    folder needs catch numbers (cn), catch weights (cw), stock weights (sw), maturity (mo),
    natural mortality (nm), and surveys (survey) or fleets with effort (effort). It may also hold
    landing weights (lw), discard weights (dw), the landed fraction (lf) or landed numbers
    (lanum), and the shares of F and M before spawning (pf, pm). Units stay as in the files.

    Args:
        folder: the folder that holds the files. The stock takes its name.
        files: paths by key, as in `{"survey": "index.txt"}`, for files that are not found by
            their names. By default all are found by name.
        effort_fleets: the fleets of the survey file that are fishing fleets with a known effort,
            by name or by number from 1. By default there are none: each fleet is a survey, whose
            values are divided by the effort in its first column.

    Returns:
        The `Stock`. Its `notes` say what was assumed or ignored.

    Raises:
        InputError: if a file is missing or unusable. It names the file and the line.
    """
    folder = Path(folder)
    paths = find_files(folder, files)
    notes: list[str] = []
    origins: dict[str, _Origin] = {}
    for key, path in paths.items():
        if key not in ("survey", "effort"):
            table = parse_lowestoft(_read(path))
            origins[FIELDS["lf" if key == "lanum" else key]] = _Origin(path, table)
            notes += [
                f"{path.name}: {note.text}" for note in table.notes if not _is_routine(key, note)
            ]
    tables = {field: _frame(origin.table) for field, origin in origins.items()}
    if "lanum" in paths:
        tables["landed_fraction"] = _landed_fraction(origins["landed_fraction"], origins[CATCH])
    notes += [
        f"{key}.dat: There is no file of the {MEANINGS[key]}, so {default}."
        for key, default in _DEFAULTS.items()
        if FIELDS[key] not in tables
    ]
    with _naming_the_line(origins):
        fleets = _read_fleets(paths, effort_fleets, origins, notes)
        if ignored := ignored_files(folder, paths):
            notes.append(f"{listed(ignored)}: Not read.")
        name = folder.resolve().name
        return Stock(**tables, fleets=fleets, name=name, notes=tuple(notes))


def _read(path: Path) -> Cells:
    cells = read_cells(path)
    for row in cells.rows:
        if row.is_comment and (attribute := _ATTRIBUTE.match(" ".join(row.cells))):
            cause = (
                f"SAM reads {quoted(attribute[1])} as an attribute of the table, such as weights "
                "of observations, which jaxda does not support. Remove it to go on without."
            )
            raise InputError.at(path, row.line, cause)
    return cells


def _is_routine(key: str, note: Note) -> bool:
    """−1 is the usual gap among catches, and a share such as 1.000 cannot be a thousand."""
    if key == "cn":
        return note.topic == "negative"
    return key in ("lf", "mo", "pf", "pm") and note.topic == "decimal mark"


def _frame(table: LowestoftTable | FleetTable) -> pd.DataFrame:
    return pd.DataFrame(table.values, table.years, table.ages)


def _landed_fraction(landings: _Origin, catches: _Origin) -> pd.DataFrame:
    landed, caught = _frame(landings.table), _frame(catches.table)
    name = catches.path.name
    if not set(landed.index) >= set(caught.index):
        cause = f"the years are {span(landed.index)}, but {name} has {span(caught.index)}."
        raise InputError.at(landings.path, landings.table.year_line, cause)
    if set(landed.columns) != set(caught.columns):
        cause = f"the ages are {span(landed.columns)}, but {name} has {span(caught.columns)}."
        raise InputError.at(landings.path, landings.table.age_line, cause)
    landed = landed.loc[caught.index]
    too_many = np.argwhere((landed / (1 + 1e-6) > caught).to_numpy())
    if len(too_many):
        row, column = too_many[0]
        year = caught.index[row]
        cause = (
            f"{landed.iat[row, column]:g} fish of age {caught.columns[column]} were landed in "
            f"{year}, but {catches.path.name} has a catch of only {caught.iat[row, column]:g}."
        )
        raise InputError.at(landings.path, _line_of(landings, year), cause)
    # Where nothing was caught, nothing was discarded.
    return (landed / caught).mask(caught == 0, 1.0)


def _read_fleets(
    paths: dict[str, Path], chosen: Sequence[str], origins: dict[str, _Origin], notes: list[str]
) -> list[Fleet]:
    """The fleets of both files. This adds their origins and notes to those given."""
    if len(chosen) and "survey" not in paths:
        raise InputError("Fleets with effort are named, but there is no survey file to hold them.")
    fleets: list[Fleet] = []
    years = origins[CATCH].table.years[[0, -1]].tolist()
    for key in ("survey", "effort"):
        if key not in paths:
            continue
        path = paths[key]
        tables, file_notes = parse_fleets(_read(path))
        notes += [f"{path.name}: {note}" for note in file_notes]
        names = _distinct_names(tables, {*origins, *FIELDS.values()})
        with_effort = _choose(path, tables, names, chosen) if key == "survey" else set(names)
        for name, table in zip(names, tables, strict=True):
            if name != table.name:
                notes.append(
                    f"{path.name}: The name {quoted(table.name)} is taken, so the fleet with years "
                    f"on line {table.year_line} is called {quoted(name)}."
                )
            if len(fleets) == MAX_FLEETS:
                cause = f"with this fleet the stock has more than the limit of {MAX_FLEETS}."
                raise InputError.at(path, table.year_line, cause)
            years += table.years[[0, -1]].tolist()
            check_span(path, table.year_line, "years", min(years), max(years), MAX_YEARS)
            origins[name] = _Origin(path, table, f"for fleet {quoted(name)}, ")
            fleets.append(_fleet(name, table, name in with_effort))
    return fleets


def _distinct_names(tables: list[FleetTable], taken: set[str]) -> list[str]:
    written, names = {table.name for table in tables}, []
    for table in tables:
        name, number = table.name, 1
        while name in taken or name in names or (number > 1 and name in written):
            number += 1
            name = f"{table.name} ({number})"
        names.append(name)
    return names


def _choose(
    path: Path, tables: list[FleetTable], names: list[str], chosen: Sequence[str]
) -> set[str]:
    result = set()
    for choice in [chosen] if isinstance(chosen, str) else chosen:
        wanted = " ".join(str(choice).split())
        matches = (
            [n for n, table in zip(names, tables, strict=True) if wanted in (n, table.name)]
            or [name for name in names if name.casefold() == wanted.casefold()]
            or [name for number, name in enumerate(names, 1) if str(number) == wanted]
        )
        if len(matches) != 1:
            cause = (
                f"{'several fleets are' if matches else 'no fleet is'} called {quoted(wanted)}. "
                f"Give a name or a number from 1 to {len(names)}; the fleets are {listed(names)}."
            )
            raise InputError.at(path, None, cause)
        result.add(matches[0])
    return result


def _fleet(name: str, table: FleetTable, with_effort: bool) -> Fleet:
    values, effort = _frame(table), pd.Series(table.effort, table.years)
    if with_effort:
        return Fleet(name, values, table.time, effort)
    idle_years = effort.index[(effort == 0) & (values > 0).any(axis=1)]
    if len(idle_years):
        year = idle_years[0]
        cause = f"the effort in {year} is 0, but the row has values. Write -1 if it is unknown."
        raise TableError(name, cause, year=int(year))
    return Fleet(name, values.div(effort.where(effort > 0), axis=0), table.time)


def _line_of(origin: _Origin, year: int) -> int:
    return origin.table.lines[year - origin.table.years[0]]


@contextmanager
def _naming_the_line(origins: dict[str, _Origin]) -> Iterator[None]:
    try:
        yield
    except TableError as error:
        origin = origins.get(error.table, origins[CATCH])
        line = {"years": origin.table.year_line, "ages": origin.table.age_line}.get(error.part)
        if error.year is not None:
            line = _line_of(origin, error.year)
        cause = origin.label + error.cause
        if error.against:
            fleets = [one for one in origins.values() if one.label and error.against != "catch"]
            names = dict.fromkeys(one.path.name for one in (origins[CATCH], *fleets))
            cause += f" Compare it with {' and '.join(names)}."
        raise InputError.at(origin.path, line, cause) from None
