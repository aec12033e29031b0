"""The file that lists a folder's fleets, where the names of the files cannot say it all."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jaxda.assessment.by_age.sources import CATCH, MODELLED_TABLES
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.limits import MAX_FLEETS
from jaxda.io.cells.text import read_text
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.ices.entries import FLEET_KEYS, Entry

INDEX = "fleets.toml"
_ATTACHED = ("weights", "correlations")
_KEYS = {
    "catch": (*FLEET_KEYS, *_ATTACHED),
    "survey": ("called", *_ATTACHED),
    "effort": ("called", *_ATTACHED),
    "sum": ("sums", "weights"),
    "component": ("weights",),
    "tags": (),
}
_HEADING = """\
# The fleets of this stock, in the order of the configuration's rows. jaxda reads this file.
# To add a year, extend the files that it names. It needs no change itself.
#
# kind          catch, survey (at age or of biomass), effort, sum, component or tags
# file          the observations; a survey file may hold several fleets
# called        the fleet's name in the survey file, if that is another
# cw lw dw      a catch fleet's catch, landing and discard weights
# lf pf         its landed fraction, and its share of F before spawning
# sums          the catch fleets that a sum adds up
# weights       each divides its observation's variance, or with $fixVarToWeight is that variance
# correlations  between the errors at age, for each year that has them
# modelled      the tables that may have gaps, since the configuration models them"""


class Index(NamedTuple):
    entries: list[Entry]
    modelled: Sequence[str]


def read_index(path: Path) -> Index:
    try:
        whole = tomllib.loads("\n".join(line.text for line in read_text(path).lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError.at(path, None, f"this is not valid TOML: {error}.") from None
    fleets, modelled = whole.pop("fleet", None), whole.pop("modelled", [])
    if whole:
        cause = f'{listed(whole)} means nothing here. The file takes "modelled" and [[fleet]].'
        raise InputError.at(path, None, cause)
    if not _is_list(modelled, str) or not set(modelled) <= set(MODELLED_TABLES):
        cause = f"modelled must be a list with any of {listed(MODELLED_TABLES)}."
        raise InputError.at(path, None, cause)
    if not _is_list(fleets, dict) or not 0 < len(fleets) <= MAX_FLEETS + 1:
        cause = f"give a [[fleet]] for the catch, and one for each of up to {MAX_FLEETS} others."
        raise InputError.at(path, None, cause)
    entries = [_entry(path, number, fleet) for number, fleet in enumerate(fleets, 1)]
    if (entries[0].name, entries[0].kind) != (CATCH, "catch"):
        raise InputError.at(path, None, 'the first fleet must have the name and the kind "catch".')
    _check_together(path, entries)
    return Index(entries, modelled)


def _is_list(value: Any, kind: type) -> bool:
    return isinstance(value, list) and all(isinstance(item, kind) for item in value)


def _entry(path: Path, number: int, fleet: Mapping[str, Any]) -> Entry:
    def fault(cause: str) -> InputError:
        return InputError.at(path, None, f"in [[fleet]] number {number}, {cause}")

    for key, value in fleet.items():
        if key == "sums" and not _is_list(value, str):
            raise fault('sums must be a list of names, as in ["catch", "Trawl"].')
        if key != "sums" and not isinstance(value, str):
            raise fault(f"{quoted(key)} must be text in quotes.")
    kind = fleet.get("kind")
    if kind not in _KEYS:
        raise fault(f"the kind must be one of {listed(_KEYS)}.")
    known = ("name", "kind", "file", *_KEYS[kind])
    if unknown := [key for key in fleet if key not in known]:
        raise fault(f"{listed(unknown)} means nothing for this kind, which takes {listed(known)}.")
    needed = {"catch": ["cw"] if number > 1 else [], "sum": ["sums"]}.get(kind, [])
    if absent := [key for key in ("name", "file", *needed) if key not in fleet]:
        raise fault(f"{listed(absent)} is missing.")
    files = {k: path.parent / fleet[k] for k in ("file", *FLEET_KEYS, *_ATTACHED) if k in fleet}
    return Entry(
        fleet["name"],
        kind,
        files["file"],
        called=fleet.get("called", fleet["name"]) if "called" in known else "",
        tables={key: files[key] for key in FLEET_KEYS if key in files},
        sums=fleet.get("sums", ()),
        weights=files.get("weights"),
        correlations=files.get("correlations"),
    )


def _check_together(path: Path, entries: Sequence[Entry]) -> None:
    for k, entry in enumerate(entries):
        for other in entries[:k]:
            if entry.name == other.name:
                cause = f"two fleets are called {quoted(entry.name)}. Rename one."
                raise InputError.at(path, None, cause)
            if (entry.file, entry.called) == (other.file, other.called):
                cause = f"{listed([other.name, entry.name])} have the same data. Remove one."
                raise InputError.at(path, None, cause)


def index_lines(index: Index) -> list[str]:
    """The entries' paths must be bare names."""
    lines = [_HEADING]
    if index.modelled:
        lines += ["", f"modelled = {_text(list(index.modelled))}"]
    for entry in index.entries:
        lines += ["", "[[fleet]]", *(f"{key} = {_text(value)}" for key, value in _pairs(entry))]
    return lines


def _pairs(entry: Entry) -> Iterator[tuple[str, object]]:
    yield from {"name": entry.name, "kind": entry.kind, "file": entry.file}.items()
    if entry.called not in ("", entry.name):
        yield "called", entry.called
    yield from entry.tables.items()
    rest = {"sums": list(entry.sums), "weights": entry.weights, "correlations": entry.correlations}
    yield from ((key, value) for key, value in rest.items() if value)


def _text(value: object) -> str:
    """JSON's strings and lists are TOML's too. Escapes keep the reader from tidying a name."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return "".join(x if x.isprintable() and x < "\uff00" else f"\\U{ord(x):08x}" for x in text)
