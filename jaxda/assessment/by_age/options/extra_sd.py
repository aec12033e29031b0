"""A fitted factor on the standard deviation of chosen observations."""

from typing import TYPE_CHECKING

import numpy as np

from jaxda.assessment.by_age.cells import Cell
from jaxda.assessment.by_age.sharing import Sharing, in_rows
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design


def sharing(design: "Design") -> dict[str, Sharing]:
    chosen = _chosen(design)
    places = [(f"{cell.source.name} in {year}", cell.age) for cell, year, _ in chosen]
    return {"extra_sd": Sharing.of((group for *_, group in chosen), places)} if chosen else {}


def places(design: "Design") -> tuple[Float[np.ndarray, " row"], Float[np.ndarray, "row cell"]]:
    """The year and the cell of each factor."""
    chosen = _chosen(design)
    cells = [[other == cell for other in design.cells] for cell, *_ in chosen]
    years = [year for _, year, _ in chosen]
    return in_rows(np.array(years, float), np.inf), in_rows(np.array(cells, float), 0.0)


def factors(
    values: Array, years: Array, cells: Float[Array, "row fleet age"], time: Array
) -> tuple[Array, Array]:
    """The factor of every observation, (fleet, time, age), and whether it has one of its own."""
    xp = namespace(values, years, time)
    rows, by_fleet = 1.0 * (xp.reshape(time, (-1, 1)) == years), cells.swapaxes(0, 1)
    return 1 + (rows * (values - 1)) @ by_fleet, rows @ by_fleet > 0


def _chosen(design: "Design") -> list[tuple[Cell, int, int]]:
    found = [
        (year, k, group)
        for k, cell in enumerate(design.cells)
        for year, age, group in cell.settings.extra_sd
        if age == cell.age and cell.source.is_by_age
    ]
    return [(design.cells[k], year, group) for year, k, group in sorted(found)]
