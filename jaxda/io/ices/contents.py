"""Which tables and fleets a folder holds, by its index or else by the names of its files."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxda.assessment.by_age.sources import CATCH
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.limits import MAX_FLEETS
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.ices.catch_fleets import catch_entries
from jaxda.io.ices.entries import FIELDS, FLEET_KEYS, Entry, fleet_named
from jaxda.io.ices.index import INDEX, read_index
from jaxda.io.ices.loading import Loader
from jaxda.io.ices.names import FLEET_FILES, find_files, named_files

_TAGS = "Recaptures"  # as SAM calls them


class Contents(NamedTuple):
    """`paths` are by key, and the first of the `entries` is the catch."""

    paths: dict[str, Path]
    entries: list[Entry]
    modelled: Sequence[str] = ()
    index_file: Path | None = None

    @property
    def files(self) -> list[Path]:
        of_fleets = [path for x in self.entries for path in (*x.files, *x.shared.values())]
        index = [self.index_file] if self.index_file else []
        return list(dict.fromkeys([*self.paths.values(), *of_fleets, *index]))


def contents_of(
    folder: Path, files: Mapping[str, StrPath], effort_fleets: Sequence[str], loader: Loader
) -> Contents:
    named = named_files(folder, files)
    if os.path.lexists(index := folder / INDEX):
        if len(effort_fleets) or not named.keys().isdisjoint(FLEET_FILES):
            cause = "this lists the fleets, with their kinds and files. Change them here."
            raise InputError.at(index, None, cause)
        entries, modelled = read_index(index)
        paths = _paths(folder, named, entries, with_fleets=False)
        return Contents(paths, [_catch(paths, entries), *entries[1:]], modelled, index)
    catches = [] if "cn" in named else catch_entries(folder)
    paths = _paths(folder, named, catches, with_fleets=True)
    entries = [_catch(paths, catches), *(x for x in catches[1:] if x.kind == "catch")]
    if catches:
        loader.notes.append(_catch_note(catches))
        # A table that the user names is for each fleet without its own.
        shared = {key: path for key, path in named.items() if key in FLEET_KEYS}
        entries[1:] = [dataclasses.replace(x, shared={**x.shared, **shared}) for x in entries[1:]]
    taken = [*FIELDS.values(), *(x.name for x in catches), *([_TAGS] if "tag" in paths else [])]
    entries += _surveys(paths, effort_fleets, taken, loader)
    entries += [entry for entry in catches if entry.kind == "sum"]
    if "tag" in paths:
        entries.append(Entry(_TAGS, "tags", paths["tag"]))
    if len(entries) > MAX_FLEETS + 1:
        cause = f"with these fleets the stock has more than the limit of {MAX_FLEETS}."
        raise InputError.at(entries[MAX_FLEETS + 1].file, None, cause)
    return Contents(paths, entries)


def _paths(
    folder: Path, named: dict[str, Path], entries: Sequence[Entry], with_fleets: bool
) -> dict[str, Path]:
    own = {"cn": entries[0].file, **entries[0].tables} if entries else {}
    if "lanum" in named:
        own.pop("lf", None)
    taken = [path for entry in entries for path in entry.files]
    return find_files(folder, own | named, taken, with_fleets)


def _catch(paths: Mapping[str, Path], entries: Sequence[Entry]) -> Entry:
    first = entries[0] if entries else Entry(CATCH, "catch", paths["cn"])
    tables = {key: paths[key] for key in FLEET_KEYS if key in paths}
    return dataclasses.replace(first, file=paths["cn"], tables=tables)


def _catch_note(entries: Sequence[Entry]) -> str:
    fleets = (f"{x.file.name} as {quoted(x.name)}" for x in entries if x.kind == "catch")
    sums = "".join(
        f" {x.file.name} is the sum of {listed(x.sums)}"
        + (", in the years that they lack." if x.years else ".")
        for x in entries
        if x.kind == "sum"
    )
    return (
        f"Read several catch fleets: {', '.join(fleets)}.{sums} For one catch alone, give "
        "--file cn=PATH."
    )


def _surveys(
    paths: Mapping[str, Path], effort_fleets: Sequence[str], taken: list[str], loader: Loader
) -> list[Entry]:
    if len(effort_fleets) and "survey" not in paths:
        raise InputError("Fleets with effort are named, but there is no survey file to hold them.")
    choices = [effort_fleets] if isinstance(effort_fleets, str) else effort_fleets
    entries: list[Entry] = []
    for key in ("survey", "effort"):
        if key in paths:
            names = list(loader.surveys(paths[key], [*taken, *(x.name for x in entries)]))
            with_effort = [fleet_named(x, names, names) for x in choices if key == "survey"]
            entries += [
                Entry(name, "effort" if name in with_effort else key, paths[key], called=name)
                for name in names
            ]
    return entries
