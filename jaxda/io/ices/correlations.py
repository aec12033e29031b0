"""Given correlations between a fleet's ages: for each year, a row for each age."""

from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path

import numpy as np

from jaxda.assessment.tables import span
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.numbers import looks_numeric
from jaxda.io.cells.reading import read_cells
from jaxda.io.cells.rows import Row
from jaxda.io.ices.grids import data_rows
from jaxda.io.tables.margins import counts_rows, numbers_in


def read_correlations(path: Path, ages: Sequence[int]) -> dict[int, np.ndarray]:
    cells, size = read_cells(path), len(ages)
    rows = list(dropwhile(lambda row: not looks_numeric(row.cell(0)), data_rows(cells)))
    layout = (
        f"Each year needs a row for each of the ages {span(ages)}, in order, with the year, the "
        f"age and {size} correlations."
    )
    if not rows:
        raise InputError.at(path, None, f"found no numbers. {layout}")
    rows = [Row(row.line, tuple(numbers_in(row)) or row.cells) for row in rows]
    if all(len(row.cells) == size + 3 for row in rows) and counts_rows(
        [x.cell(0) for x in rows], ()
    ):
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    cells = cells.with_decimal_points(Row(row.line, row.cells[2:]) for row in rows)
    found: dict[int, np.ndarray] = {}
    for start in range(0, len(rows), size):
        block = rows[start : start + size]
        numbers = [[cells.number(cell, row.line) for cell in row.cells] for row in block]
        year = numbers[0][0]
        for row, own, age in zip(block, numbers, ages, strict=False):
            if len(own) != size + 2 or own[:2] != [year, age] or year % 1 or year in found:
                raise InputError.at(path, row.line, f"this row is out of place. {layout}")
        if len(block) < size:
            raise InputError.at(path, block[-1].line, f"the last year is cut short. {layout}")
        found[int(year)] = np.array(numbers)[:, 2:]
    return found
