"""A stock as a folder of files in the Lowestoft (ICES) format."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.stock import Fleet, Stock
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.numbers import is_missing, looks_numeric
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import quoted
from jaxda.io.ices.names import MEANINGS
from jaxda.io.ices.reader import FIELDS

_FLEET_COUNT_BASE = 100


def write_stock(stock: Stock, folder: StrPath) -> None:
    """Write a stock as files in the Lowestoft (ICES) format, at full precision.

    The files are cn.dat, cw.dat and so on, with the surveys in survey.dat and any fleets with
    effort in effort.dat. `read_stock` reads the folder back, and SAM reads all but effort.dat.

    Args:
        stock: the `Stock` to write. Fleets with effort must come after the surveys.
        folder: a folder that exists and holds none of these files. Nothing is overwritten.
    """
    folder = Path(folder)
    surveys = [fleet for fleet in stock.fleets if fleet.effort is None]
    _check_fleets(stock.fleets, len(surveys))
    texts = {key: _table(key, getattr(stock, field)) for key, field in FIELDS.items()}
    texts["survey"] = _fleets("survey", surveys)
    if with_effort := stock.fleets[len(surveys) :]:
        texts["effort"] = _fleets("effort", with_effort)
    # An earlier effort.dat would not be overwritten, but it would be read as part of this stock.
    for path in (folder / f"{key}.dat" for key in MEANINGS):
        if os.path.lexists(path):
            raise InputError.at(path, None, "this file exists already. Choose an empty folder.")
    _write_all({folder / f"{key}.dat": lines for key, lines in texts.items()})


def _check_fleets(fleets: Sequence[Fleet], surveys: int) -> None:
    """Refuse what would come back changed."""
    for fleet in fleets[:surveys]:
        if fleet.effort is not None:
            raise InputError(
                f"The fleet {quoted(fleet.name)} has effort and stands before a survey. The files "
                "put such fleets last, so the settings' rows would no longer match. Move it last."
            )
    for name in (fleet.name for fleet in fleets):
        words = name.split()
        plain = name.isprintable() and name == " ".join(words) and '"' not in name
        numeric = all(looks_numeric(word) or is_missing(word) for word in words)
        if not plain or numeric or name.startswith("#") or name in FIELDS.values():
            raise InputError(
                f"A survey file cannot hold the fleet name {quoted(name)}. Start it with a letter, "
                "and use single spaces, no double quotes, and not the name of a table."
            )


def _row(values: Iterable[float]) -> str:
    return " ".join("NA" if math.isnan(x) else repr(float(x)).removesuffix(".0") for x in values)


def _range(labels: pd.Index) -> str:
    return f"{labels[0]} {labels[-1]}"


def _table(key: str, table: pd.DataFrame) -> list[str]:
    header = [f"Table of {MEANINGS[key]}", "1 1", _range(table.index), _range(table.columns), "1"]
    return header + [_row(row) for row in table.to_numpy()]


def _fleets(key: str, fleets: Sequence[Fleet]) -> list[str]:
    lines = [f"Table of {MEANINGS[key]}", str(_FLEET_COUNT_BASE + len(fleets))]
    for fleet in fleets:
        table = fleet.values
        effort = np.ones(len(table)) if fleet.effort is None else fleet.effort
        times = _row([1, 1, fleet.time, fleet.time])
        lines += [fleet.name, _range(table.index), times, _range(table.columns)]
        lines += [_row(row) for row in np.column_stack([effort, table])]
    return lines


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
