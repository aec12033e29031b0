"""A result's arrays under the model's names and coordinates."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from jaxda.core.modelling.layout import Layout, by_name
from jaxda.core.modelling.model import Model
from jaxda.core.results.status import TAKE_ONE
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    from jaxda.core.results.result import Result


def labelled(model: Model, times: Array, name: str, values: Array, *last: str) -> xr.DataArray:
    """The series of variable `name`, which has shape (time, ..., *last)."""
    if np.ndim(times) > 1:
        raise InputError(TAKE_ONE)
    values = np.asarray(values)
    shape = values.shape[1 : values.ndim - len(last)]
    axes = model.axes().get(name)
    if axes is None:
        axes = {f"{name}_axis_{k}": range(size) for k, size in enumerate(shape)}
    if tuple(len(ticks) for ticks in axes.values()) != shape:
        raise InputError(
            f'{type(model).__name__}.axes gives "{name}" the shape '
            f"{tuple(len(ticks) for ticks in axes.values())}, but at each time it has {shape}."
        )
    coords = {model.time_name: np.asarray(times)} | {k: np.asarray(v) for k, v in axes.items()}
    return xr.DataArray(values, dims=(*coords, *last), coords=coords, name=name)


def labelled_parts(result: "Result", layout: Layout, flat: Array) -> xr.Dataset:
    """An array (time, size) as the named parts of the state or of the observations."""
    parts = layout.named(flat, axis=1).items()
    return xr.Dataset({k: labelled(result.model, result.times, k, part) for k, part in parts})


def to_dataset(result: "Result") -> xr.Dataset:
    variables: dict[str, xr.DataArray] = {}

    def add(arrays: Mapping[str, Array], suffix: str, *last: str) -> None:
        for name, values in arrays.items():
            if name + suffix in variables:
                raise InputError(f'Two arrays would be called "{name}{suffix}". Rename one.')
            variables[name + suffix] = labelled(result.model, result.times, name, values, *last)

    add(result.mean, "")
    add(result.sd, "_sd")
    add(result.members or {}, "_members", "member")
    observed = by_name(result.observations.values, "observed")
    # A dictionary of observations may well use the names of the state's parts.
    add(observed, "_observed" if observed.keys() & result.mean.keys() else "")
    for suffix, moments in (("_predicted", result.predicted), ("_filtered", result.filtered)):
        if moments is not None:
            add(moments.mean, suffix)
            add(moments.sd, f"{suffix}_sd")
    about = {"model": type(result.model).__name__, "method": type(result.method).__name__}
    return xr.Dataset(variables, attrs=about | {"status": result.status.message})


def to_table(result: "Result") -> pd.DataFrame:
    def rows(name: str) -> pd.DataFrame:
        moments = {"mean": result.mean[name], "sd": result.sd[name]}
        arrays = {k: labelled(result.model, result.times, name, v) for k, v in moments.items()}
        frame = xr.Dataset(arrays).to_dataframe().reset_index().assign(variable=name)
        # Ages stay whole in the rows of variables that have none.
        return frame.astype(dict.fromkeys(frame.select_dtypes("integer"), "Int64"))

    table = pd.concat([rows(name) for name in result.mean])
    axes = [column for column in table if column not in ("variable", "mean", "sd")]
    return table[["variable", *axes, "mean", "sd"]].reset_index(drop=True)
