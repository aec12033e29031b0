"""Correlations between ages that come with a fleet's data, and replace the fitted ones."""

from typing import TYPE_CHECKING

import numpy as np

from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design
    from jaxda.assessment.by_age.stock import Stock


def inputs(stock: "Stock", design: "Design") -> dict[str, Array]:
    """A matrix for each year and fleet, which is zero if none is given."""
    if not any(stock.correlations.values()):
        return {}
    years, count = stock.years, len(design.ages)
    matrices = np.zeros((len(years), len(design.row_names), count, count))
    for source in design.sources:
        own = slice(source.ages[0] - design.ages[0], source.ages[-1] - design.ages[0] + 1)
        for year, matrix in stock.correlations.get(source.name, {}).items():
            whole = matrices[year - years[0], design.row_names.index(source.name)]
            whole[:], whole[own, own] = np.eye(count), matrix
    return {"correlation": matrices}


def replacing(
    fitted: Float[Array, "fleet 1 age age"] | None, given: Array
) -> Float[Array, "fleet time age age"]:
    given = given.reshape(-1, *given.shape[-3:]).swapaxes(0, 1)
    otherwise = np.eye(given.shape[-1]) if fitted is None else fitted
    return namespace(fitted, given).where(given[..., :1, :1] > 0, given, otherwise)
