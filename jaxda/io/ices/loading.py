"""The numbers of a folder's tables and fleets, with a record of where each came from."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.other_fleets import CatchFleet, CatchSum, ComponentIndex, Tags
from jaxda.assessment.by_age.sources import CATCH
from jaxda.assessment.by_age.stock import AnyFleet, Fleet
from jaxda.assessment.tables import TableError, span
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.limits import MAX_AGES, MAX_YEARS, check_span
from jaxda.io.cells.reading import Cells, read_cells
from jaxda.io.cells.wording import counted, listed, numbered, quoted
from jaxda.io.ices.entries import FIELDS, Entry
from jaxda.io.ices.origins import Origin
from jaxda.io.ices.survey import FleetTable, parse_fleets
from jaxda.io.ices.tags import parse_tags
from jaxda.io.tables.lowestoft import LowestoftTable, Note, parse_lowestoft

_ATTRIBUTE = re.compile(r"#+'\s*(@\s*\S*)")


class Loader:
    """Reads files, and gathers `notes`, and `origins` by the names in a `TableError`."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.origins: dict[str, Origin] = {}
        self.survey_files: dict[Path, dict[str, FleetTable]] = {}
        self._years: list[int] = []

    def table(self, key: str, path: Path, name: str) -> pd.DataFrame:
        table = parse_lowestoft(_read(path))
        self.origins[name] = Origin(path, table)
        self.notes += [f"{path.name}: {x.text}" for x in table.notes if not _is_routine(key, x)]
        if key == "cn":
            self._cover(path, table.year_line, table.years)
        if key == "lf" and np.nanmax(table.values, initial=0) > 2:
            row = int(np.argmax((table.values > 2).any(axis=1)))
            cause = (
                f"the landed fraction is a share, at most 1, but here is "
                f"{np.nanmax(table.values[row]):g}. If these are landed numbers, as older folders "
                f"have them, give --file lanum={path.name}, or rename the file lanum.dat."
            )
            raise InputError.at(path, table.lines[row], cause)
        return _frame(table)

    def landed_fraction(self, path: Path, caught: pd.DataFrame) -> pd.DataFrame:
        """From a file of landed numbers."""
        landed = self.table("lanum", path, FIELDS["lf"])
        origin, name = self.origins[FIELDS["lf"]], self.origins[CATCH].path.name
        if not set(landed.index) >= set(caught.index):
            cause = f"the years are {span(landed.index)}, but {name} has {span(caught.index)}."
            raise InputError.at(path, origin.line("years"), cause)
        if set(landed.columns) != set(caught.columns):
            cause = f"the ages are {span(landed.columns)}, but {name} has {span(caught.columns)}."
            raise InputError.at(path, origin.line("ages"), cause)
        landed = landed.loc[caught.index]
        for row, column in np.argwhere((landed / (1 + 1e-6) > caught).to_numpy())[:1]:
            year = caught.index[row]
            cause = (
                f"{landed.iat[row, column]:g} fish of age {caught.columns[column]} were landed in "
                f"{year}, but {name} has a catch of only {caught.iat[row, column]:g}."
            )
            raise InputError.at(path, origin.line("values", year), cause)
        # Where nothing was caught, nothing was discarded.
        return (landed / caught).mask(caught == 0, 1.0)

    def catch_tables(self, entry: Entry) -> dict[str, Any]:
        """A catch fleet's tables by their fields, each its own where it has one."""
        found = {}
        for key, path in {**entry.shared, **entry.tables}.items():
            name = FIELDS[key] if entry.name == CATCH else f"{FIELDS[key]} of {entry.name}"
            shared = entry.shared.get(key, path)
            rest = None if shared == path else self.table(key, shared, name)
            table = self.table(key, path, name)
            if rest is not None and len(years := rest.index.difference(table.index)):
                table = pd.concat([table, rest.loc[years].reindex(columns=table.columns)])
                self.notes.append(
                    f"{path.name}: Took {numbered('year', years)} from {shared.name}."
                )
            found[FIELDS[key]] = table
        return found

    def surveys(self, path: Path, taken: Collection[str] = ()) -> dict[str, FleetTable]:
        """The fleets of a survey file, under names that differ from each other and `taken`."""
        if path not in self.survey_files:
            tables, notes = parse_fleets(_read(path))
            self.notes += [f"{path.name}: {note}" for note in notes]
            self.survey_files[path] = named = _distinctly_named(tables, taken)
            self.notes += [
                f"{path.name}: The name {quoted(table.name)} is taken, so the fleet with years on "
                f"line {table.year_line} is called {quoted(name)}."
                for name, table in named.items()
                if name != table.name
            ]
        return self.survey_files[path]

    def fleet(self, entry: Entry, biology: Mapping[str, pd.DataFrame]) -> AnyFleet:
        """Any fleet but the first catch."""
        if entry.kind in ("survey", "effort"):
            return self._survey(entry)
        if entry.kind == "tags":
            return self._tags(entry, biology)
        values = self.table("cn", entry.file, entry.name)
        if entry.kind == "component":
            return ComponentIndex(entry.name, values)
        if entry.kind == "sum":
            if years := list(entry.years):
                values = values.loc[years].reindex(range(years[0], years[-1] + 1))
            return CatchSum(entry.name, values, entry.sums)
        tables = self.catch_tables(entry)
        if "catch_weight" not in tables:
            cause = f"this fleet has no catch weights. Add cw{entry.file.name[2:]}."
            raise InputError.at(entry.file, None, cause)
        return CatchFleet(entry.name, values, **tables)

    def _survey(self, entry: Entry) -> Fleet:
        tables = self.surveys(entry.file)
        if entry.called not in tables:
            cause = f"no fleet is called {quoted(entry.called)}; the file has {listed(tables)}."
            raise InputError.at(entry.file, None, cause)
        table = tables[entry.called]
        self._cover(entry.file, table.year_line, table.years)
        self.origins.setdefault(entry.name, Origin(entry.file, table))
        values, effort = _frame(table), pd.Series(table.effort, table.years)
        if entry.kind == "effort":
            return Fleet(entry.name, values, table.time, effort)
        for year in effort.index[(effort == 0) & (values > 0).any(axis=1)][:1]:
            cause = f"the effort in {year} is 0, but the row has values. Write -1 if it is unknown."
            raise TableError(entry.name, cause, year=int(year))
        return Fleet(entry.name, values.div(effort.where(effort > 0), axis=0), table.time)

    def _tags(self, entry: Entry, biology: Mapping[str, pd.DataFrame]) -> Tags:
        path = entry.file
        records, notes = parse_tags(_read(path))
        self.origins.setdefault(entry.name, Origin(path))
        # Tagging often began before the assessment's first year.
        first = max(biology[FIELDS[key]].index[0] for key in ("sw", "mo", "nm"))
        early = records["year"] < first
        if early.all():
            raise InputError.at(path, None, f"every release is before the first year, {first}.")
        if early.any():
            notes.append(
                f"Left out {counted(early.sum(), 'record')} of releases before the stock's first "
                f"year, {first}."
            )
        self.notes += [f"{path.name}: {note}" for note in notes]
        records = records[~early]
        self._cover(path, None, records["year"].to_numpy(int))
        check_span(path, None, "ages", 0, int(records["age"].max()), MAX_AGES)
        return Tags(entry.name, records)

    def _cover(self, path: Path, line: int | None, years: np.ndarray) -> None:
        self._years += [years.min(), years.max()]
        check_span(path, line, "years", min(self._years), max(self._years), MAX_YEARS)


def _read(path: Path) -> Cells:
    cells = read_cells(path)
    for row in cells.rows:
        if row.is_comment and (attribute := _ATTRIBUTE.match(" ".join(row.cells))):
            if attribute[1] == "@sumof" and path.name.lower().startswith("cn_sum"):
                continue
            cause = (
                f"SAM runs what follows {quoted(attribute[1])} as R code, which jaxda never does. "
                "Remove it. Weights go in a file of their own, for --weights."
            )
            raise InputError.at(path, row.line, cause)
    return cells


def _is_routine(key: str, note: Note) -> bool:
    """−1 is the usual gap among catches."""
    return key == "cn" and note.topic == "negative"


def _frame(table: LowestoftTable | FleetTable) -> pd.DataFrame:
    return pd.DataFrame(table.values, table.years, table.ages)


def _distinctly_named(tables: list[FleetTable], taken: Collection[str]) -> dict[str, FleetTable]:
    written = {table.name for table in tables}
    named: dict[str, FleetTable] = {}
    for table in tables:
        name, number = table.name, 1
        while name in taken or name in named or (number > 1 and name in written):
            number += 1
            name = f"{table.name} ({number})"
        named[name] = table
    return named
