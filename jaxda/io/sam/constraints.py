"""Held, tied and bounded parameters and starting values, under keys that SAM does not have."""

import math
from collections.abc import Mapping
from typing import Any

from jaxda.assessment.by_age.settings import Settings
from jaxda.io.cells.wording import quoted
from jaxda.io.sam.entries import Entry, in_quotes

# SAM 0.12 holds the bend at this, whatever number the key has.
_USUAL_BEND = 20.0


def read_constraints(entries: Mapping[str, Entry]) -> dict[str, Any]:
    """The fields `held`, `tied`, `bounds` and `start` of `Settings`."""
    changes: dict[str, Any] = {"held": {}, "tied": [], "bounds": {}, "start": {}}
    for key in entries.keys() & {"held", "start"}:
        for k, (name, (value,)) in enumerate(_by_name(entries[key], 1, "its value").items()):
            if value is None:
                raise entries[key].error("a number is needed here, not NA.", k)
            changes[key][name] = value
    if entry := entries.get("tied"):
        for k, row in enumerate(entry.rows):
            if len(set(row.cells)) < 2:
                raise entry.error("a row needs two or more names, each in quotes.", k)
            changes["tied"].append(row.cells)
    if entry := entries.get("bounds"):
        changes["bounds"] = _by_name(entry, 2, "its lowest and highest value, or NA for none")
    return changes


def _by_name(entry: Entry, count: int, meaning: str) -> dict[str, list[float | None]]:
    found: dict[str, list[float | None]] = {}
    for k, (_, (name, *cells)) in enumerate(entry.rows):
        if len(cells) != count:
            raise entry.error(f"a row needs a parameter's name in quotes, and then {meaning}.", k)
        if name in found:
            raise entry.error(f"{quoted(name)} is listed twice. Keep one.", k)
        values = [entry.number(cell, k) for cell in cells]
        found[name] = [None if math.isnan(value) else value for value in values]
    return found


def with_held_bend(settings: Settings, entry: Entry, notes: list[str]) -> Settings:
    """With code 63, a number for `hockeyStickCurve` holds the bend. This adds to `notes`."""
    values = entry.numbers()
    # A saved fit says itself whether the bend was held, and at what.
    if entry.is_saved or settings.recruitment != "bent hyperbola" or all(map(math.isnan, values)):
        return settings
    entry.check_count(1)
    if values[0] <= 0:
        raise entry.error("this must be above zero, or NA to estimate it.")
    if "curve_shape" in dict(settings.held):
        raise entry.error("$held has curve_shape too. Keep one.")
    notes.append(f"{entry.place()} holds curve_shape at {values[0]:g}.")
    if values[0] != _USUAL_BEND:
        notes[-1] += f" So did SAM 0.11, but later versions hold it at {_USUAL_BEND:g}."
    return settings.replace(held=(*settings.held, ("curve_shape", values[0])))


def constraint_lines(settings: Settings) -> dict[str, list[str]]:
    """The lines under each key, for the keys that are used."""
    lines = {
        "held": [f"{in_quotes(name)} {_number(value)}" for name, value in settings.held],
        "tied": [" ".join(map(in_quotes, names)) for names in settings.tied],
        "bounds": [
            f"{in_quotes(name)} {_number(low)} {_number(high)}"
            for name, (low, high) in settings.bounds
        ],
        "start": [f"{in_quotes(name)} {_number(value)}" for name, value in settings.start],
    }
    return {key: rows for key, rows in lines.items() if rows}


def _number(value: float | None) -> str:
    return "NA" if value is None or math.isinf(value) else repr(float(value))
