"""Weights, variances or CVs from a file of their own, attached to a fleet."""

import dataclasses
from pathlib import Path
from typing import Literal

import numpy as np

from jaxda.assessment.by_age.settings import Settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import counted, quoted
from jaxda.io.ices.entries import fleet_named, optional_fleets
from jaxda.io.ices.grids import read_grid

Holds = Literal["weights", "variances", "cvs"]
# What a number x of the file is, and what it becomes as a weight and as a variance.
_BECOMES = {
    "weights": ("Each weight w", "w", "w"),
    "variances": ("Each variance v", "1/v", "v"),
    "cvs": ("Each CV", "1/log(1 + CV²)", "log(1 + CV²)"),
}


def attach_weights(
    stock: Stock,
    fleet: str | int,
    path: StrPath,
    holds: Holds = "weights",
    settings: Settings | None = None,
) -> Stock:
    """Give one fleet's observations the weights, variances or CVs of a file.

    A weight divides the fitted variance of its log observation. A variance v becomes the weight
    1/v, and a CV first becomes the variance log(1 + CV²). If the fleet's settings have
    `weights_are_variances` (SAM's fixVarToWeight), the variance itself is stored and used.

    Args:
        stock: the `Stock`.
        fleet: "catch", a fleet's name, or its number from 1 among the fleets that are not catches.
        path: a Lowestoft table, or a plain one with a row for each year and a column for each age.
            Without years or ages it must have the fleet's own shape. NA means no weight.
        holds: what the numbers are: "weights" (the default), "variances" or "cvs".
        settings: the `Settings` that the stock will be fitted with. By default, weights are taken
            to divide the fitted variance.

    Returns:
        A copy of the stock with those `weights`. Its last notes say what the numbers became.
    """
    if holds not in _BECOMES:
        raise InputError(f"holds must be one of {list(_BECOMES)}, not {holds!r}.")
    path, kinds = Path(path), {source.name: source.kind for source in stock.sources}
    name = fleet_named(fleet, list(kinds), optional_fleets(kinds))
    if kinds[name] == "tags":
        raise InputError(f"{quoted(name)} holds tags, which take no weights.")
    values = stock.all_fleets[list(kinds).index(name)].values
    table, notes = read_grid(path, name, values)
    fleets = () if settings is None else settings.fleets
    are_variances = any(one.weights_are_variances for one in fleets if one.name == name)
    if holds == "cvs":
        table = np.log1p(table**2)
    if holds != "weights" and not are_variances:
        table = 1 / table
    subject, as_weight, as_variance = _BECOMES[holds]
    if are_variances:
        effect = f"the variance {as_variance} of its log observation, as $fixVarToWeight is 1"
    else:
        effect = f"the weight {as_weight}, which divides the fitted variance"
    count = int((table.notna() & (values > 0)).to_numpy().sum())
    note = f"{path.name}: {subject} became {effect}, for {counted(count, 'observation')} of "
    note += f"{quoted(name)}." + (" They replace its weights." if name in stock.weights else "")
    weights = {**stock.weights, name: table}
    origin = stock.origin and stock.origin.having_read(path)
    return dataclasses.replace(
        stock, weights=weights, notes=(*stock.notes, *notes, note), origin=origin
    )
