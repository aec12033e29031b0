"""A result's labelled arrays as the root group of a netCDF file.

Importing xarray and writing through it take longer than a fit. So arrays of plain numbers and
names go straight to HDF5, laid out as xarray would. Anything else is left to xarray.
"""

import io
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import h5py
import numpy as np

from jaxda.core.modelling.layout import by_name
from jaxda.core.results.result import Result
from jaxda.core.runtime.arrays import Array
from jaxda.panels.results import PanelResult


class _Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: np.ndarray


def write_root(
    result: Result | PanelResult, buffer: io.BytesIO, attributes: Mapping[str, int | str]
) -> dict[str, np.ndarray]:
    """Write `result.to_xarray()` with further attributes, and return its data variables."""
    variables = _plain_variables(result)
    if variables is None:
        return _write_with_xarray(result, buffer, attributes)
    about = {"model": type(result.model).__name__, "method": type(result.method).__name__}
    with h5py.File(buffer, "w", track_order=True) as file:
        for name, value in {**about, "status": result.status.message, **attributes}.items():
            file.attrs[name] = value if isinstance(value, str) else [value]
        _write_variables(file, variables)
        writer = f"version=2,hdf5={h5py.version.hdf5_version},h5py={h5py.__version__}"
        file.attrs["_NCProperties"] = np.bytes_(writer)
    return {name: x.values for name, x in variables.items() if x.dimensions != (name,)}


def takes_checksum(array: Any) -> bool:
    """Whether HDF5 can keep a checksum of it."""
    return array.ndim > 0 and array.size > 0 and array.dtype.kind in "iuf"


def _write_with_xarray(
    result: Result | PanelResult, buffer: io.BytesIO, attributes: Mapping[str, int | str]
) -> dict[str, np.ndarray]:
    dataset = result.to_xarray()
    dataset.attrs.update(attributes)
    variables = dataset.variables.items()
    checked = {name: {"fletcher32": True} for name, array in variables if takes_checksum(array)}
    dataset.to_netcdf(buffer, engine="h5netcdf", encoding=checked)
    return {str(name): variable.data for name, variable in dataset.data_vars.items()}


def _series(result: Result) -> Iterator[tuple[Mapping[str, Array], str]]:
    """The arrays of `to_xarray` but for members, with the suffix of their names."""
    yield result.mean, ""
    yield result.sd, "_sd"
    observed = by_name(result.observations.values, "observed")
    yield observed, "_observed" if observed.keys() & result.mean.keys() else ""
    for suffix, moments in (("_predicted", result.predicted), ("_filtered", result.filtered)):
        if moments is not None:
            yield moments.mean, suffix
            yield moments.sd, f"{suffix}_sd"


def _plain_variables(result: Result | PanelResult) -> dict[str, _Variable] | None:
    """None where xarray would have to encode, align or refuse something."""
    if not isinstance(result, Result) or result.members:
        return None
    if type(result).to_xarray is not Result.to_xarray:
        return None
    axes_of, time = result.model.axes(), {result.model.time_name: result.times}
    variables: dict[str, _Variable] = {}
    for arrays, suffix in _series(result):
        for name, values in arrays.items():
            shape = np.shape(values)
            axes = axes_of.get(name)
            if axes is None:
                axes = {f"{name}_axis_{k}": range(size) for k, size in enumerate(shape[1:])}
            ticks = {axis: np.asarray(x) for axis, x in {**time, **axes}.items()}
            if [x.shape for x in ticks.values()] != [(size,) for size in shape]:
                return None
            for axis, own in ticks.items():
                known = variables.setdefault(axis, _Variable((axis,), own))
                same = known.values.dtype == own.dtype and np.array_equal(known.values, own)
                if known.dimensions != (axis,) or not same:
                    return None
            if name + suffix in variables:
                return None
            variables[name + suffix] = _Variable(tuple(ticks), np.asarray(values))
    return variables if all(_is_plain(*item) for item in variables.items()) else None


def _is_plain(name: object, variable: _Variable) -> bool:
    values = variable.values
    known = values.dtype in (np.float64, np.float32, np.int64, np.int32) or values.dtype.kind == "U"
    return isinstance(name, str) and name.isidentifier() and values.size > 0 and known


def _write_variables(file: h5py.File, variables: dict[str, _Variable]) -> None:
    """In netCDF an axis is an HDF5 dimension scale with a number. Each precedes its first use."""
    numbers: dict[str, int] = {}
    scales: dict[str, h5py.Dataset] = {}
    for name, (dimensions, values) in variables.items():
        gap = values.dtype.type(np.nan) if values.dtype.kind == "f" else None
        stored = file.create_dataset(
            name,
            data=values.astype(h5py.string_dtype()) if values.dtype.kind == "U" else values,
            fletcher32=takes_checksum(values),
            fillvalue=gap,
            track_order=True,
        )
        if dimensions == (name,):
            numbers[name], scales[name] = len(numbers), stored
            stored.attrs["_Netcdf4Dimid"] = np.int32(numbers[name])
            stored.make_scale(name)
        else:
            for position, axis in enumerate(dimensions):
                h5py.h5ds.attach_scale(stored.id, scales[axis].id, position)
        stored.attrs["_Netcdf4Coordinates"] = np.array([numbers[x] for x in dimensions], np.int32)
        if gap is not None:
            stored.attrs["_FillValue"] = [gap]
