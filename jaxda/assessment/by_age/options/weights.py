"""Weights that come with the observations. Each divides a variance, or is the variance."""

from typing import TYPE_CHECKING

import numpy as np

from jaxda.core.runtime.arrays import Array, namespace

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design
    from jaxda.assessment.by_age.stock import Stock


def inputs(stock: "Stock", design: "Design") -> dict[str, Array]:
    """By year, fleet and age, with zero for no weight."""
    if not stock.weights:
        return {}
    weights = np.zeros((len(stock.years), len(design.row_names), len(design.ages)))
    by_age = {source.name: source.is_by_age for source in design.sources}
    for name, table in stock.weights.items():
        first = table.columns[0] - design.ages[0] if by_age[name] else 0
        values = np.nan_to_num(table.reindex(stock.years).to_numpy())
        weights[:, design.row_names.index(name), first : first + table.shape[1]] = values
    return {"weight": weights}


def weighted(sd: Array, weight: Array, is_variance: Array, otherwise: Array) -> Array:
    """The standard deviation, which without a weight is `otherwise`."""
    xp = namespace(sd, weight, is_variance, otherwise)
    root = xp.sqrt(xp.where(weight > 0, weight, 1.0))
    return xp.where(weight > 0, xp.where(is_variance > 0, root, sd / root), otherwise)
