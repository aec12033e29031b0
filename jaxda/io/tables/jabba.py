"""Catches, indices and their standard errors in three tables, as JABBA takes them."""

import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxda.assessment.production.data import CV
from jaxda.assessment.tables import TableError
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.labels import column_name
from jaxda.io.cells.wording import columns_note, listed, quoted
from jaxda.io.tables.biomass_table import Choices, about_gaps, time_rows, total_catch
from jaxda.io.tables.times import TimeRows

_STARTS = {
    "catch": "(?i:catch)",
    "indices": "(?i:cpue|index|indices)",
    "errors": "(?i:se|cv)(?![a-z])",
}
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")


class Tables(NamedTuple):
    catch: Path
    indices: Path
    errors: Path | None = None

    @classmethod
    def in_folder(cls, folder: Path) -> "Tables":
        """By the start of their names, as in catchSWO.csv, cpueSWO.csv and seSWO.csv."""
        try:
            files = sorted(x for x in folder.iterdir() if x.suffix.lower() in _SUFFIXES)
        except OSError as error:
            raise InputError.at(folder, None, f"cannot be read ({error.strerror}).") from None
        found = {}
        for role, start in _STARTS.items():
            own = [x for x in files if re.match(start, x.name)]
            if len(own) > 1 or (not own and role != "errors"):
                names = listed(x.name for x in own) or "none"
                cause = (
                    f"it needs one table of the {role}, but has {names}. Give the table of "
                    "catches, and name the others with --index-table and --error-table."
                )
                raise InputError.at(folder, None, cause)
            found[role] = own[0] if own else None
        return cls(**found)  # type: ignore[arg-type]


def read_jabba_tables(files: Tables, choices: Choices) -> tuple[pd.DataFrame, list[str]]:
    """Every column of the second table is an index, and the third has the errors of their logs."""
    if choices.effort is not None:
        raise InputError("--effort is for a single table. Put the effort beside the catch there.")
    catches = time_rows(files.catch, choices, "year,catch")
    names = list(catches.preview(choices.missing))
    totals = [name for name in names if column_name(name) in ("total", "catch", "totalcatch")]
    parts, notes = _read(catches, list(choices.catch) or totals[:1] or names, choices)
    catch, summed = total_catch(parts)
    words = "the catch" if parts.shape[1] == 1 else "the catch, added up"
    notes = [f"{files.catch.name}: {columns_note('Used', parts)} That is {words}.", *notes, *summed]

    rows = time_rows(files.indices, choices, "year,fleet1,fleet2")
    values = rows.preview(choices.missing)
    filled = [name for name in values if (values[name] > 0).any()]
    indices, more = _read(rows, list(choices.indices) or filled or list(values), choices)
    if clash := {"catch", "effort"} & set(indices):
        raise rows.whole.error(f"an index cannot be headed {listed(clash)}. Rename it.")
    notes += [f"{files.indices.name}: {columns_note('Used', indices)} Each is an index.", *more]
    table, origins = pd.concat([catch.rename("catch"), indices], axis=1), {"catch": catches}
    if files.errors is not None and not choices.continuous:
        notes.append(f"{files.errors.name}: Not read. Only --estimator continuous takes errors.")
    elif files.errors is not None:
        own = time_rows(files.errors, choices, "year,fleet1,fleet2")
        errors, more = _errors(own, list(indices), list(values), choices)
        table, notes = pd.concat([table, errors], axis=1), notes + more
        origins |= dict.fromkeys(errors, own)
    table = table.sort_index()
    try:
        return choices.checking(table), notes + about_gaps(table, choices)
    except TableError as error:
        origin = origins.get(error.table, rows)
        cause = f"{quoted(error.table.removesuffix(CV))}: {error.cause}"
        raise InputError.at(origin.whole.cells.path, origin.line(error.year), cause) from error


def _read(rows: TimeRows, columns: list[str], choices: Choices) -> tuple[pd.DataFrame, list[str]]:
    table, notes = rows.table(columns, choices.missing)
    return table, [f"{rows.whole.cells.path.name}: {note}" for note in notes]


def _errors(
    rows: TimeRows, used: list[str], indices: list[str], choices: Choices
) -> tuple[pd.DataFrame, list[str]]:
    """By name, or as in JABBA by position if the names are others."""
    names, file = list(rows.preview(choices.missing)), rows.whole.cells.path.name
    own, known = {name: name for name in used}, list(map(column_name, indices))
    notes = [f"{file}: Each error scales that of its index, by its ratio to the column's mean."]
    if not set(map(column_name, used)) <= set(map(column_name, names)):
        if len(names) != len(indices) or set(map(column_name, names)) & set(known):
            raise rows.whole.error(
                f"it needs a column for each of {listed(used)}, under that name."
            )
        own = {name: names[known.index(column_name(name))] for name in used}
        notes.append(
            f"{file}: Its columns have other names than the indices, so they go by position."
        )
    errors, more = _read(rows, list(own.values()), choices)
    return errors.rename(columns={column: name + CV for name, column in own.items()}), notes + more
