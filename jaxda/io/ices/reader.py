"""A stock from a folder of files in the Lowestoft (ICES) format."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxda.assessment.by_age.sources import CATCH
from jaxda.assessment.by_age.stock import Stock
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.ices.contents import Contents, contents_of
from jaxda.io.ices.correlations import read_correlations
from jaxda.io.ices.entries import FIELDS, Entry, chosen_fleets, numbered_fleets, optional_fleets
from jaxda.io.ices.grids import read_grid
from jaxda.io.ices.index import INDEX
from jaxda.io.ices.loading import Loader
from jaxda.io.ices.names import MEANINGS, ignored_files, passed_over
from jaxda.io.ices.origins import Origin, naming_the_line

_DEFAULTS = {
    "lw": "they equal the catch weights",
    "dw": "they equal the catch weights",
    "lf": "all of the catch counts as landed",
    "pf": "it is 0",
    "pm": "it is 0",
}


class Folder(NamedTuple):
    """A stock, the `files` that it came from, and the names of the data files left `unread`.

    `fleets` has the kind of each of the folder's fleets by its name, whether chosen or not.
    `unlisted` has a sentence for each fleet of a survey file that the index leaves out.
    """

    stock: Stock
    files: list[Path]
    unread: list[str]
    fleets: dict[str, str]
    unlisted: list[str]


def read_folder(
    folder: Path,
    files: Mapping[str, StrPath] | None,
    effort_fleets: Sequence[str],
    fleets: Sequence[str | int] | None,
    modelled: Sequence[str] | None,
) -> Folder:
    """The stock in a folder, with what was left unread. `jaxda.read_stock` judges that."""
    loader = Loader()
    contents = contents_of(folder, files or {}, effort_fleets, loader)
    entries = {entry.name: entry for entry in contents.entries}
    kinds = {name: entry.kind for name, entry in entries.items()}
    used = [entries[name] for name in (kinds if fleets is None else chosen_fleets(kinds, fleets))]
    tables = _tables(contents, loader)
    with naming_the_line(loader.origins, numbered_fleets(optional_fleets(kinds))):
        others = [loader.fleet(entry, tables) for entry in used[1:]]
        attached = _attached(used, [tables[CATCH], *(fleet.values for fleet in others)], loader)
        unread = ignored_files(folder, contents.files)
        if left_out := [entry.name for entry in contents.entries if entry not in used]:
            loader.notes.append(f"Left out the fleets that were not chosen: {listed(left_out)}.")
        loader.notes += passed_over(folder, contents.paths, unread)
        stock = Stock(
            **tables,
            **attached,
            fleets=others,
            modelled=contents.modelled if modelled is None else modelled,
            name=folder.resolve().name,
            notes=tuple(dict.fromkeys(loader.notes)),
        )
    return Folder(stock, contents.files, unread, kinds, _unlisted(contents, loader))


def _tables(contents: Contents, loader: Loader) -> dict[str, Any]:
    paths = contents.paths
    tables = {CATCH: loader.table("cn", paths["cn"], CATCH)}
    tables |= loader.catch_tables(contents.entries[0])
    for key, field in FIELDS.items():
        if key in paths and field not in tables:
            tables[field] = loader.table(key, paths[key], field)
    if "lanum" in paths:
        tables[FIELDS["lf"]] = loader.landed_fraction(paths["lanum"], tables[CATCH])
    loader.notes += [
        f"{key}.dat: There is no file of the {MEANINGS[key]}, so {default}."
        for key, default in _DEFAULTS.items()
        if FIELDS[key] not in tables
    ]
    return tables


def _attached(entries: list[Entry], values: list[pd.DataFrame], loader: Loader) -> dict[str, Any]:
    weights, correlations = {}, {}
    for entry, table in zip(entries, values, strict=True):
        if entry.weights is not None:
            weights[entry.name], notes = read_grid(entry.weights, entry.name, table)
            loader.notes += notes
        if entry.correlations is not None:
            correlations[entry.name] = read_correlations(entry.correlations, list(table.columns))
            loader.origins[f"correlations of {entry.name}"] = Origin(entry.correlations)
    return {"weights": weights, "correlations": correlations}


def _unlisted(contents: Contents, loader: Loader) -> list[str]:
    named = {(entry.file, entry.called) for entry in contents.entries}
    return [
        f"{path.name}: The fleet {quoted(name)} is not listed in {INDEX}, so it was not used."
        for path, fleets in loader.survey_files.items()
        for name in fleets
        if (path, name) not in named
    ]
