"""Settings from a configuration in SAM's format."""

from collections.abc import Mapping
from pathlib import Path

from jaxda.assessment.by_age.checks import check_settings
from jaxda.assessment.by_age.defaults import default_settings
from jaxda.assessment.by_age.settings import FleetSettings, Settings, SettingsError
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import span
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import StrPath, read_text
from jaxda.io.cells.wording import quoted
from jaxda.io.sam import keys
from jaxda.io.sam.biology import read_biology, tables_of
from jaxda.io.sam.constraints import read_constraints, with_held_bend
from jaxda.io.sam.entries import Entry, parse_entries
from jaxda.io.sam.fleets import read_fleets
from jaxda.io.sam.layout import check_fleet_count
from jaxda.io.sam.processes import read_fishing, read_processes
from jaxda.io.sam.reading_keys import check_reading
from jaxda.io.sam.unsupported import refuse_unsupported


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
            jaxda lacks. A command's `model.cfg` also names any fleets that it chose or weighted,
            and the stock must have those.
    """
    path = Path(path)
    entries, notes = read_entries(path)
    check_reading(entries, stock, notes)
    return _with_notes(entries, stock, path, notes)


def read_model_keys(path: Path, stock: Stock) -> tuple[Settings, tuple[str, ...]]:
    """As `read_settings`, for a caller that itself follows the keys on how to read the data."""
    entries, notes = read_entries(path)
    return _with_notes(entries, stock, path, notes)


def _with_notes(
    entries: Mapping[str, Entry], stock: Stock, path: Path, notes: list[str]
) -> tuple[Settings, tuple[str, ...]]:
    settings = settings_of(entries, stock, path, notes)
    return settings, tuple(f"{path.name}: {note}" for note in notes)


def modelled_tables(path: StrPath) -> tuple[str, ...]:
    """The tables that a configuration file models, as `Stock.modelled` takes them."""
    return tables_of(read_entries(Path(path))[0])


def read_entries(path: Path) -> tuple[dict[str, Entry], list[str]]:
    with_names = (*keys.CONSTRAINT_KEYS, *keys.READING_KEYS)
    return parse_entries(read_text(path), (*keys.SAM_KEYS, *keys.OWN_KEYS), with_names)


def settings_of(
    entries: Mapping[str, Entry], stock: Stock, path: Path, notes: list[str]
) -> Settings:
    """The one reading of the keys, for a file and for a saved fit. This adds to `notes`."""
    refuse_unsupported(entries)
    _check_ages(entries, stock)
    check_fleet_count(entries, stock)
    defaults = default_settings(stock)
    fishing = read_fishing(entries, stock, notes)
    changes = fishing.pop(0) | read_processes(entries, stock, notes) | read_constraints(entries)
    fleets = read_fleets(entries, stock, defaults.fleets, notes)
    settings = defaults.replace(
        **changes,
        fleets=[FleetSettings(**fleet | fishing.get(k, {})) for k, fleet in enumerate(fleets)],
        biology=read_biology(entries, stock, notes),
    )
    if entry := entries.get("hockeyStickCurve"):
        settings = with_held_bend(settings, entry, notes)
    try:
        check_settings(settings, stock)
    except SettingsError as error:
        raise _placed(error, path, entries, stock) from None
    return settings


def _check_ages(entries: Mapping[str, Entry], stock: Stock) -> None:
    for key, age in (("minAge", stock.ages[0]), ("maxAge", stock.ages[-1])):
        if (entry := entries.get(key)) and (given := entry.integers(1)[0]) != age:
            raise entry.error(
                f"this is {given}, but the data have the ages {span(stock.ages)}. "
                f"Write {age}, or change the ages in the data files."
            )


def _placed(
    error: SettingsError, path: Path, entries: Mapping[str, Entry], stock: Stock
) -> InputError:
    key, names = keys.KEY_OF_FIELD.get(error.field), [source.name for source in stock.sources]
    if key is None:
        return InputError.at(path, None, str(error))
    cause = error.cause if error.fleet is None else f"for {quoted(error.fleet)}, {error.cause}"
    if entry := entries.get(key):
        by_fleet = error.fleet in names and key in keys.FLEET_MATRICES
        return entry.error(cause, names.index(str(error.fleet)) if by_fleet else None)
    # A default can fail only against the ages that the file says are fished.
    line = entries["keyLogFsta"].line if "keyLogFsta" in entries else None
    return InputError.at(path, line, f"the default of ${key} does not fit: {cause} Add that key.")
