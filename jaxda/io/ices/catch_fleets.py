"""Several catch fleets in a folder with no index, by the names that SAM's users give them.

SAM itself writes cn_00001.dat, cn_00002.dat and cn_sum.dat. By hand it is cn_A.dat and cw_A.dat.
"""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.sources import CATCH
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.reading import read_cells
from jaxda.io.cells.wording import listed
from jaxda.io.ices.entries import FLEET_KEYS, Entry
from jaxda.io.ices.names import data_files
from jaxda.io.tables.lowestoft import parse_lowestoft
from jaxda.io.tables.totals import find_totals

_NUMBERED = re.compile("0[0-9]{4}")
_SUM = re.compile(r"cn_sum(_[0-9]+)?")
_SUM_OF = re.compile(r"@ ?sumof #+' ?(?:c\(([0-9L, ]+)\)|([0-9]{1,3}):([0-9]{1,3}))")
# Fleets' catches add up to the total but for rounding and revisions. Two versions of the total
# add up to twice as much.
_SLACK = 0.1


def catch_entries(folder: Path) -> list[Entry]:
    """The catch fleets and then their sums, or nothing if the folder has one catch."""
    files = {path.stem.lower(): path for path in data_files(folder)}
    sums = [path for stem, path in files.items() if _SUM.fullmatch(stem)]
    labels = [stem[3:] for stem, x in files.items() if stem.startswith("cn_") and x not in sums]
    total = files.get("cn")
    suffixes = [f"_{label}" for label in labels if _NUMBERED.fullmatch(label)]
    if suffixes and total is not None and "_00001" not in suffixes:
        suffixes, total = ["", *suffixes], None
    elif not suffixes:
        suffixes = [f"_{label}" for label in labels if f"cw_{label}" in files]
        if total is None and any(not re.fullmatch("_[a-z]", suffix) for suffix in suffixes):
            suffixes = []
    years: list[int] | None = []
    if len(suffixes) > 1 and total is not None:
        years = _years_of_the_total(total, [files[f"cn{suffix}"] for suffix in suffixes])
    if len(suffixes) < 2 or years is None:
        if sums:
            cause = "this is a sum of catch fleets, but there are no files such as cn_00002.dat."
            raise InputError.at(sums[0], None, f"{cause} Add them, or give --file cn=PATH.")
        return []
    _refuse_total([files[f"cn{suffix}"] for suffix in suffixes])
    entries = [_entry(files, suffix, k) for k, suffix in enumerate(suffixes)]
    names = [entry.name for entry in entries]
    if total is not None and years:
        entries.append(Entry("catch sum", "sum", total, sums=names, years=years))
    return entries + [Entry(x.stem, "sum", x, sums=_parts(x, names)) for x in sums]


def _entry(files: Mapping[str, Path], suffix: str, position: int) -> Entry:
    path = files[f"cn{suffix}"]
    return Entry(
        f"{CATCH} {path.stem[3:].lstrip('0')}" if position else CATCH,
        "catch",
        path,
        tables={key: files[key + suffix] for key in FLEET_KEYS if key + suffix in files},
        shared={key: files[key] for key in FLEET_KEYS if key in files},
    )


def _refuse_total(paths: Sequence[Path]) -> None:
    """A file named like a fleet's that holds the sum of the others would double the catch."""
    tables = {path.name: parse_lowestoft(read_cells(path)) for path in paths}
    catches = {k: pd.DataFrame(x.values, x.years, x.ages).stack() for k, x in tables.items()}
    for name, total in find_totals(pd.DataFrame(catches)).items():
        if len(total.parts) > 1 and total.certain:
            cause = f"this is the sum of {listed(total.parts)}, and no fleet. Name it cn.dat."
            raise InputError.at(paths[0].with_name(name), None, cause)


def _years_of_the_total(total: Path, parts: Sequence[Path]) -> list[int] | None:
    """The years that only the total has, or None if the parts do not add up to it."""
    tables = (parse_lowestoft(read_cells(path)) for path in (total, *parts))
    whole, *fleets = (pd.Series(np.nansum(x.values, axis=1), x.years) for x in tables)
    added = pd.concat(fleets, axis=1).sum(axis=1)
    both = whole.index.intersection(added.index)
    if len(both) and not abs(added[both].sum() - whole[both].sum()) <= _SLACK * whole[both].sum():
        return None
    return whole.index.difference(added.index).tolist()


def _parts(path: Path, names: list[str]) -> list[str]:
    """The fleets in SAM's attribute `sumof`, or else all."""
    comments = [row for row in read_cells(path).rows if row.is_comment]
    text = " ".join(" ".join(row.cells) for row in comments)
    if "sumof" not in text:
        return names
    numbers: Sequence[int] = []
    if match := _SUM_OF.search(text):
        given = [int(number) for number in re.findall("[0-9]{1,9}", match[1] or "")]
        numbers = given or range(int(match[2] or 1), int(match[3] or 0) + 1)
    if not numbers or not all(1 <= number <= len(names) for number in numbers):
        cause = f"@sumof needs a line such as #' c(1, 2), with numbers from 1 to {len(names)}."
        raise InputError.at(path, comments[0].line, cause)
    return [names[number - 1] for number in numbers]
