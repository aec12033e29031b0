"""Settings from a configuration file in SAM's format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxda.assessment.by_age.checks import check_settings
from jaxda.assessment.by_age.defaults import default_settings
from jaxda.assessment.by_age.settings import Groups, Settings, SettingsError
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import span
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import StrPath, read_text
from jaxda.io.cells.wording import counted, numbered, quoted
from jaxda.io.sam.entries import Entry, parse_entries
from jaxda.io.sam.fleets import choice, fleet_matrix, groups, read_fleets
from jaxda.io.sam.keys import F_PROCESSES, KEY_OF_FIELD, KEYS, RECRUITMENTS, refuse_unsupported


def read_settings(path: StrPath, stock: Stock) -> tuple[Settings, tuple[str, ...]]:
    """Read an assessment's settings from a configuration file in SAM's format.

    A key that the file leaves out keeps the value of `default_settings(stock)`.

    Args:
        path: the file, often `model.cfg`, as SAM's `saveConf` or `write_settings` writes it.
        stock: the `Stock` that the file is for. Its ages are the columns of the file's matrices,
            and its fleets, with the catch first, are the rows.

    Returns:
        The `Settings`, and a tuple of notes on whatever in the file was ignored or has no effect.

    Raises:
        InputError: if the file does not fit the stock, or switches on an option of SAM's that
            jaxda lacks.
    """
    path = Path(path)
    entries, notes = parse_entries(read_text(path), KEYS)
    refuse_unsupported(entries)
    _check_ages(entries, stock)
    defaults = default_settings(stock)
    settings = defaults.replace(
        **_processes(entries, stock, notes),
        scaled_catch=_scaled_catch(entries, stock, notes),
        fleets=read_fleets(entries, stock, defaults.fleets, notes),
    )
    try:
        check_settings(settings, stock)
    except SettingsError as error:
        raise _placed(error, path, entries, stock) from None
    return settings, tuple(f"{path.name}: {note}" for note in notes)


def _check_ages(entries: Mapping[str, Entry], stock: Stock) -> None:
    for key, age in (("minAge", stock.ages[0]), ("maxAge", stock.ages[-1])):
        if (entry := entries.get(key)) and (given := entry.integers(1)[0]) != age:
            raise entry.error(
                f"this is {given}, but the data have the ages {span(stock.ages)}. "
                f"Write {age}, or change the ages in the data files."
            )


def _processes(entries: Mapping[str, Entry], stock: Stock, notes: list[str]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if entry := entries.get("keyLogFsta"):
        changes["f_states"] = _catch_row(entry, stock)
        # SAM would keep a skipped number as a state of no age, which changes the correlations.
        states = set(changes["f_states"]) - {None}
        if skipped := set(range(len(states))) - states:
            raise entry.error(f"number the states from 0 without gaps; {min(skipped)} is missing.")
    if entry := entries.get("keyVarF"):
        changes["f_variance"] = _catch_row(entry, stock)
    if entry := entries.get("corFlag"):
        (code,) = entry.integers(1, "as jaxda supports one catch fleet")
        changes["f_process"] = choice(entry, code, F_PROCESSES)
    if entry := entries.get("keyVarLogN"):
        meaning = f"one for each of the ages {span(stock.ages)}"
        changes["n_variance"] = groups(entry.vector(len(stock.ages), meaning))
    if entry := entries.get("fbarRange"):
        changes["fbar_ages"] = entry.integers(2, "the first and the last age")
    if entry := entries.get("stockRecruitmentModelCode"):
        changes["recruitment"] = choice(entry, entry.integers(1)[0], RECRUITMENTS)
    if (entry := entries.get("constRecBreaks")) and entry.numbers():
        if changes.get("recruitment") == "constant":
            changes["recruitment_breaks"] = entry.integers()
        else:
            notes.append(f"$constRecBreaks (line {entry.line}) has no effect without code 3.")
    return changes


def _catch_row(entry: Entry, stock: Stock) -> Groups:
    first, *others = fleet_matrix(entry, stock)
    for k, row in enumerate(others, 1):
        if set(row) != {None}:
            cause = "jaxda does not support several catch fleets. Write -1 below the first row."
            raise entry.error(cause, k)
    return first


def _scaled_catch(
    entries: Mapping[str, Entry], stock: Stock, notes: list[str]
) -> list[tuple[int, Groups]]:
    number, listing, matrix = map(
        entries.get, ("noScaledYears", "keyScaledYears", "keyParScaledYA")
    )
    count = number.integers(1)[0] if number else 0
    years = listing.integers() if listing else []
    for companion, key, size, noun in (
        (listing, "keyScaledYears", len(years), "year"),
        (matrix, "keyParScaledYA", len(matrix.rows) if matrix else 0, "row"),
    ):
        if size != count and (entry := number or companion):
            given = f"this is {count}" if number else "$noScaledYears is absent, which means 0"
            found = (
                f"(line {companion.line}) has {counted(size, noun)}" if companion else "is absent"
            )
            raise entry.error(f"{given}, but ${key} {found}. Make them agree.")
    if matrix is None:
        return []
    if outside := set(years) - set(stock.catch.index):
        notes.append(f"$keyScaledYears has {numbered('year', outside)}, with no catch to scale.")
    columns = f"one for each of the ages {span(stock.ages)}"
    rows = matrix.matrix(count, "one for each scaled year", len(stock.ages), columns)
    return list(zip(years, map(groups, rows), strict=True))


def _placed(
    error: SettingsError, path: Path, entries: Mapping[str, Entry], stock: Stock
) -> InputError:
    key, names = KEY_OF_FIELD[error.field], [source.name for source in stock.sources]
    cause = error.cause if error.fleet is None else f"for {quoted(error.fleet)}, {error.cause}"
    if entry := entries.get(key):
        return entry.error(cause, None if error.fleet is None else names.index(error.fleet))
    # A default can fail only against the ages that the file says are fished.
    line = entries["keyLogFsta"].line if "keyLogFsta" in entries else None
    return InputError.at(path, line, f"the default of ${key} does not fit: {cause} Add that key.")
