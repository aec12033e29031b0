"""A stock as a folder of files in the Lowestoft (ICES) format."""

import dataclasses
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.other_fleets import CatchFleet, CatchSum, Tags
from jaxda.assessment.by_age.sources import CATCH, NO_AGE
from jaxda.assessment.by_age.stock import AnyFleet, Fleet, Stock
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.numbers import is_missing, looks_numeric
from jaxda.io.cells.text import StrPath
from jaxda.io.ices.entries import FIELDS, FLEET_KEYS, Entry
from jaxda.io.ices.index import INDEX, Index, index_lines
from jaxda.io.ices.names import MEANINGS
from jaxda.io.ices.tags import tag_table

_FLEET_COUNT_BASE = 100
# Lines by file name.
_Texts = dict[str, list[str]]


def write_stock(stock: Stock, folder: StrPath) -> None:
    """Write a stock as text files, at full precision, which `read_stock` reads back.

    The files are cn.dat, cw.dat and so on in the Lowestoft (ICES) format, with the surveys in
    survey.dat and any fleets with effort in effort.dat. Other kinds of fleet, weights and
    correlations get files of their own, and `fleets.toml` then lists the fleets and their files.
    SAM reads only the tables and survey.dat.

    Args:
        stock: the `Stock` to write.
        folder: a folder that exists and holds none of these files. Nothing is overwritten.
    """
    folder = Path(folder)
    texts = {f"{key}.dat": _table(MEANINGS[key], getattr(stock, x)) for key, x in FIELDS.items()}
    texts["survey.dat"] = _survey_titles("survey", stock.fleets)
    tables = {key: Path(f"{key}.dat") for key in FLEET_KEYS}
    entries = [Entry(CATCH, "catch", Path("cn.dat"), tables=tables)]
    for number, fleet in enumerate(stock.fleets, 2):
        entries.append(_add_fleet(fleet, number, stock, texts))
    entries = [_add_attached(x, number, stock, texts) for number, x in enumerate(entries, 1)]
    if stock.modelled or not _names_suffice(entries):
        texts[INDEX] = index_lines(Index(entries, stock.modelled))
    # An earlier effort.dat would not be overwritten, but it would be read as part of this stock.
    for name in (*(f"{key}.dat" for key in MEANINGS), INDEX, *texts):
        if os.path.lexists(path := folder / name):
            raise InputError.at(path, None, "this file exists already. Choose an empty folder.")
    _write_all({folder / name: lines for name, lines in texts.items()})


def _names_suffice(entries: Sequence[Entry]) -> bool:
    kinds = [entry.kind for entry in entries[1:]]
    return (
        kinds == ["survey"] * kinds.count("survey") + ["effort"] * kinds.count("effort")
        and all(entry.called == entry.name for entry in entries[1:])
        and not any(entry.weights or entry.correlations for entry in entries)
    )


def _add_fleet(fleet: AnyFleet, number: int, stock: Stock, texts: _Texts) -> Entry:
    """`number` is the fleet's row in the configuration."""
    name, kind = fleet.name, fleet.source.kind
    if isinstance(fleet, Fleet):
        key, called = _file_key(fleet), _name_in_file(name, number, stock)
        lines = texts.setdefault(f"{key}.dat", _survey_titles(key, stock.fleets))
        effort = np.ones(len(fleet.values)) if fleet.effort is None else fleet.effort
        lines += [called, _range(fleet.values.index), _row([1, 1, fleet.time, fleet.time])]
        lines += [_range(fleet.values.columns), *map(_row, np.column_stack([effort, fleet.values]))]
        return Entry(name, key, Path(f"{key}.dat"), called=called)
    stem = {"catch": "cn", "sum": "cn_sum", "tags": "tag"}.get(kind, kind)
    file = f"{stem}_{number}.dat"
    if isinstance(fleet, Tags):
        table = tag_table(fleet.records)
        texts[file] = [" ".join(table.columns), *map(_row, table.to_numpy())]
        return Entry(name, kind, Path(file))
    what = "a component index by period" if kind == "component" else MEANINGS["cn"]
    texts[file] = _table(f"{what} of fleet {number}", fleet.values)
    tables = {
        key: Path(f"{key}_{number}.dat") for key in FLEET_KEYS if isinstance(fleet, CatchFleet)
    }
    for key, path in tables.items():
        texts[path.name] = _table(f"{MEANINGS[key]} of fleet {number}", getattr(fleet, FIELDS[key]))
    sums = fleet.fleets if isinstance(fleet, CatchSum) else ()
    return Entry(name, kind, Path(file), tables=tables, sums=sums)


def _add_attached(entry: Entry, number: int, stock: Stock, texts: _Texts) -> Entry:
    ages = stock.sources[number - 1].ages
    heading = "index" if ages == (NO_AGE,) else _row(ages)
    if (weights := stock.weights.get(entry.name)) is not None:
        entry = dataclasses.replace(entry, weights=Path(f"weights_{number}.dat"))
        texts[str(entry.weights)] = [f"year {heading}", *map(_row, weights.itertuples())]
    if matrices := stock.correlations.get(entry.name):
        entry = dataclasses.replace(entry, correlations=Path(f"correlations_{number}.dat"))
        texts[str(entry.correlations)] = [f"year age {heading}"] + [
            _row([year, age, *row])
            for year, matrix in matrices.items()
            for age, row in zip(ages, matrix, strict=True)
        ]
    return entry


def _name_in_file(name: str, number: int, stock: Stock) -> str:
    """The name itself, unless it would come back from a survey file changed."""
    words = name.split()
    plain = (
        name.isprintable()
        and name == " ".join(words)
        and not re.search('^#|["\uff00-\uffff]', name)
    )
    numeric = all(looks_numeric(word) or is_missing(word) for word in words)
    if plain and not numeric and not looks_numeric(words[0]) and name not in FIELDS.values():
        return name
    called = f"Fleet {number}"
    while any(fleet.name == called for fleet in stock.fleets):
        called += "'"
    return called


def _file_key(fleet: Fleet) -> str:
    return "survey" if fleet.effort is None else "effort"


def _survey_titles(key: str, fleets: Sequence[AnyFleet]) -> list[str]:
    count = sum(isinstance(fleet, Fleet) and _file_key(fleet) == key for fleet in fleets)
    return [f"Table of {MEANINGS[key]}", str(_FLEET_COUNT_BASE + count)]


def _row(values: Iterable[float]) -> str:
    return " ".join("NA" if math.isnan(x) else repr(float(x)).removesuffix(".0") for x in values)


def _range(labels: pd.Index) -> str:
    return f"{labels[0]} {labels[-1]}"


def _table(what: str, table: pd.DataFrame) -> list[str]:
    header = [f"Table of {what}", "1 1", _range(table.index), _range(table.columns), "1"]
    return header + [_row(row) for row in table.to_numpy()]


def _write_all(files: Mapping[Path, list[str]]) -> None:
    """All or none, since a stock that lacks its optional tables would still be read."""
    written = []
    for path, lines in files.items():
        try:
            with path.open("x", encoding="utf-8", newline="\n") as file:
                written.append(path)
                file.write("\n".join(lines) + "\n")
        except OSError as error:
            for done in written:
                done.unlink(missing_ok=True)
            cause = f"cannot write here ({error.strerror}). Choose an existing, writable folder."
            raise InputError.at(path, None, cause) from error
