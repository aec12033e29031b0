"""What a file that was not read seems to hold."""

import contextlib
import enum
import re
from pathlib import Path

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.numbers import looks_numeric
from jaxda.io.cells.reading import Cells, read_cells
from jaxda.io.ices.grids import read_grid
from jaxda.io.ices.names import MEANINGS, UNUSED
from jaxda.io.ices.reader import Folder
from jaxda.io.ices.survey import is_survey, parse_fleets
from jaxda.io.sam.keys import SAM_KEYS
from jaxda.io.tables.lowestoft import is_lowestoft

# As in varSurvey1.txt, trawlQ1CV.dat or survey_se.csv, but not in recovery.txt or season.txt.
_OF_WEIGHTS = re.compile(
    r"(?<![a-z])(var|cv|sd|weight|wgt|sigma|prec|cov(?!er)|corr?(?![a-z]))"
    r"|(?<![A-Z])(Var|VAR|CV|SD|Weight|WEIGHT|Sigma|Prec|Cov(?!er))"
    r"|(cv|var)s?(?![a-z])"
    r"|(?<![A-Za-z])(se|SE|wts?|w|W|err(ors?)?)(?![A-Za-z])"
)
_OF_COPIES = re.compile(r"(?<![a-z])(old|bak|backup|copy|orig)(?![a-z])", re.IGNORECASE)


class Kind(enum.Enum):
    WEIGHTS = enum.auto()
    CONFIG = enum.auto()
    FLEETS = enum.auto()
    OTHER = enum.auto()
    NO_INPUT = enum.auto()


def kind_of(path: Path, read: Folder) -> Kind:
    """By its name or its layout. `read` is what the rest of its folder gave."""
    is_named_so = bool(_OF_WEIGHTS.search(path.name))
    if not is_named_so and not _words(path).isdisjoint(UNUSED):
        return Kind.NO_INPUT
    if _OF_COPIES.search(path.stem):
        return Kind.OTHER
    try:
        cells = read_cells(path)
    except InputError:
        return Kind.WEIGHTS if is_named_so else Kind.OTHER
    if any(row.cell(0).startswith("$") and row.cell(0)[1:] in SAM_KEYS for row in cells.rows):
        return Kind.CONFIG
    if not any(looks_numeric(cell) for row in cells.rows for cell in row.cells):
        return Kind.NO_INPUT
    if is_named_so or _fits_a_fleet(cells, read):
        return Kind.WEIGHTS
    return Kind.FLEETS if _has_other_fleets(cells, read) else Kind.OTHER


def _fits_a_fleet(cells: Cells, read: Folder) -> bool:
    """Whether it has a number for each of one fleet's observations, and is no table of biology."""
    is_table = is_lowestoft(cells) or not _words(cells.path).isdisjoint(
        MEANINGS.keys() - {"survey"}
    )
    for fleet in read.stock.fleets if is_table else read.stock.all_fleets:
        with contextlib.suppress(InputError):
            table, notes = read_grid(cells.path, fleet.name, fleet.values)
            has_more = any("Ignored" in note for note in notes)
            if not has_more and not (table.isna() & (fleet.values > 0)).any(axis=None):
                return fleet.values.shape != read.stock.catch.shape or not is_table
    return False


def _words(path: Path) -> set[str]:
    return set(re.findall("[a-z]+", path.stem.lower()))


def _has_other_fleets(cells: Cells, read: Folder) -> bool:
    with contextlib.suppress(InputError):
        return is_survey(cells) and any(x.name not in read.fleets for x in parse_fleets(cells)[0])
    return False
