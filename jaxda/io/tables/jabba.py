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
from jaxda.io.tables.biomass_columns import choose_fleets
from jaxda.io.tables.biomass_errors import error_columns, relative_errors
from jaxda.io.tables.biomass_table import Choices, about_gaps, time_rows
from jaxda.io.tables.catch_parts import choose_parts, total_catch
from jaxda.io.tables.margins import are_labels, counts_rows
from jaxda.io.tables.times import TimeRows
from jaxda.io.tables.year_table import remark_names

_STARTS = {
    "catch": "(?i:catch)",
    "indices": "(?i:cpue|index|indices)",
    "errors": "(?i:se|cv)(?![a-z])",
}
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_LARGEST_ERROR = 2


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
    """The first has the fleets' catches, the second indices, the third their logs' errors."""
    if choices.effort is not None:
        raise InputError("--effort is for a single table. Put the effort beside the catch there.")
    catches = time_rows(files.catch, choices, "year,catch")
    columns = list(choices.catch) or choose_parts(catches, _numbers(catches, choices))
    parts, notes = _read(catches, columns, choices)
    catch = total_catch(catches, parts)
    words = "the catch" if parts.shape[1] == 1 else "the catch, added up"
    notes = [f"{files.catch.name}: {columns_note('Used', parts)} That is {words}.", *notes]

    rows = time_rows(files.indices, choices, "year,fleet1,fleet2")
    values = _numbers(rows, choices)
    columns = list(choices.indices) or choose_fleets(rows.whole, values)
    # Without a table of errors, they may stand beside their indices.
    with_errors = choices.continuous and files.errors is None
    beside = error_columns(rows.whole, list(values), ["", *columns]) if with_errors else {}
    beside.pop("", None)
    read, more = _read(rows, [*columns, *beside.values()], choices)
    indices = read[[name for name in read if name not in beside.values()]]
    if clash := {"catch", "effort"} & set(indices):
        raise rows.whole.error(f"an index cannot be headed {listed(clash)}. Rename it.")
    notes += [f"{files.indices.name}: {columns_note('Used', indices)} Each is an index.", *more]
    table, origins = pd.concat([catch.rename("catch"), indices], axis=1), {"catch": catches}
    for name, column in beside.items():
        table[name + CV], note = relative_errors(rows.whole, column, read[column], read[name])
        notes.append(f"{files.indices.name}: {note}")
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


def _numbers(rows: TimeRows, choices: Choices) -> pd.DataFrame:
    """Every column but remarks and row names. One with a faulty value must not pass for empty."""
    values = rows.preview(choices.missing).drop(columns=remark_names(rows.whole))
    if empty := list(values.columns[values.isna().all()]):
        rows.table(empty, choices.missing)
    # R heads its row names "X" when it reads them back.
    source, years = rows.whole, rows.whole.header.key_columns[0]
    for index, name in source.names.items():
        own = [row.cell(index) for _, row in source.rows]
        counts = len(own) > 3 and counts_rows(own, [year for year, _ in source.rows])
        if counts or (index < years and are_labels(own)):
            values = values.drop(columns=name, errors="ignore")
    return values


def _read(rows: TimeRows, columns: list[str], choices: Choices) -> tuple[pd.DataFrame, list[str]]:
    table, notes = rows.table(columns, choices.missing)
    return table, [f"{rows.whole.cells.path.name}: {note}" for note in notes]


def _errors(
    rows: TimeRows, used: list[str], indices: list[str], choices: Choices
) -> tuple[pd.DataFrame, list[str]]:
    """By name, or as in JABBA by position if the names are others."""
    names, file = list(_numbers(rows, choices)), rows.whole.cells.path.name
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
    for name in errors.columns[errors.median() > _LARGEST_ERROR]:
        raise rows.whole.error(
            f"{quoted(name)} is typically {errors[name].median():.3g}, which is too large for the "
            "error of a logarithm. Divide standard errors by the index, and percentages by 100."
        )
    return errors.rename(columns={column: name + CV for name, column in own.items()}), notes + more
