"""Saving a result as a netCDF file, and opening it again.

The root group is `result.to_xarray()`, for any netCDF reader. The group `record` holds the rest.
"""

import contextlib
import dataclasses
import io
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from jaxda import __version__
from jaxda.core.modelling.model import Model
from jaxda.core.results.collection import Models
from jaxda.core.results.result import Result
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.scratch import drafting
from jaxda.io.output.netcdf import takes_checksum, write_root
from jaxda.io.output.records import Absent, AbsentModel, decode, encode, is_record, is_whole
from jaxda.panels.results import PanelResult
from jaxda.panels.series import models_of

# Each format adds fields that an older release would not know. In older files they take defaults.
FORMAT = 3
_DAMAGED = "is damaged, or is no saved result"


def save(result: Result | PanelResult, path: str | os.PathLike[str]) -> None:
    """Write a result to a netCDF file, with its model, data and method.

    The file appears whole or not at all. `jaxda.load` opens it again, and any netCDF reader
    finds the variables of `result.to_xarray()` in it. Code is never saved: that includes the
    methods of your own model, and an optax optimiser.

    Args:
        result: what `jaxda.assimilate` or `jaxda.fit` returned.
        path: the file to write, usually ending in `.nc`. An earlier saved result there is
            replaced. Any other file is left alone, and `InputError` is raised.

    Example:
        >>> import jaxda
        >>> data = jaxda.Observations([1.0, 1.4, 0.9])
        >>> result = jaxda.assimilate(jaxda.models.RandomWalk(), data, jaxda.Kalman())
        >>> jaxda.save(result, "walk.nc")
        >>> type(jaxda.load("walk.nc").model).__name__
        'RandomWalk'
    """
    path = Path(path)
    if os.path.lexists(path) and not _is_saved_result(path):
        cause = "exists and is not a saved result, so it is left alone."
        raise InputError.at(path, None, f"{cause} If it is one, close it in other programs.")
    series = result.results if isinstance(result, PanelResult) else (result,)
    if not all(getattr(one.checkpoint, "is_fully_addressable", True) for one in series):
        raise InputError.at(
            path,
            None,
            "cannot hold a checkpoint that is spread over several machines. To save the rest, "
            "pass dataclasses.replace(result, checkpoint=None).",
        )
    # Built in memory, because HDF5 does not fail cleanly on a full disk.
    buffer = io.BytesIO()
    # The arrays are held, since the id of one that is freed would be given to another.
    held = write_root(result, buffer, {"jaxda_format": FORMAT, "jaxda_version": __version__})
    in_dataset = {id(array): name for name, array in held.items()}
    others: dict[str, np.ndarray] = {}

    def store(array: np.ndarray) -> str:
        if id(array) in in_dataset:
            return f"/{in_dataset[id(array)]}"
        name = f"array_{len(others)}"
        others[name] = array
        return f"/record/{name}"

    each = [{"axes": one.model.axes(), "time_name": one.model.time_name} for one in series]
    labels = each if isinstance(result, PanelResult) else each[0]
    record = json.dumps({"result": encode(result, store), "labels": encode(labels, store)})
    others["structure"] = np.frombuffer(record.encode(), np.uint8)
    _add_record(buffer, others)
    try:
        with drafting(path) as draft:
            draft.write_bytes(buffer.getbuffer())
    except PermissionError as error:
        advice = "If another program has it open, close it there and save again."
        raise InputError.at(path, None, f"cannot be written: {error.strerror}. {advice}") from error
    except OSError as error:
        raise InputError.at(path, None, f"cannot be written: {error.strerror}.") from error


def load(path: str | os.PathLike[str], *, model: Models | None = None) -> Any:
    """Open a result that `jaxda.save` or a command wrote. Opening a file runs no code from it.

    jaxda's own models are rebuilt. So is a model of yours, if its class is defined at the top of
    a module that is already imported. Otherwise the result can be read, but it needs `model` to
    be run again.

    Args:
        path: the saved file, such as `result.nc` in a command's output folder.
        model: the model to put in place of the saved one. It must hold the same values, which
            for a fit are the fitted ones. For a panel it may be a dictionary with a model for each
            series. By default the saved model is used.

    Returns:
        The `Result`, `Fit`, `PanelResult` or `PanelFit` that was saved.

    Raises:
        InputError: if the file is missing or damaged, or has the format of a newer jaxda.
    """
    if not Path(path).is_file():
        raise InputError.at(path, None, "there is no such file.")
    result, labels = _read(Path(path))
    if isinstance(result, Result):
        if isinstance(model, Mapping):
            raise InputError.at(path, None, "holds one series, so it takes one model.")
        return _with_model(result, model, labels, path)
    models = [None] * len(labels) if model is None else models_of(model, result.names)
    each = zip(result.results, models, labels, strict=True)
    return dataclasses.replace(result, results=tuple(_with_model(*one, path) for one in each))


def _read(path: Path) -> tuple[Result | PanelResult, Any]:
    """The result and its labels. Only the file's own faults are blamed on it."""
    with _blaming(path):
        file = h5py.File(path, "r")

    def fetch(name: str) -> np.ndarray:
        with _blaming(path):
            return _read_array(file[name])

    with file:
        with _blaming(path):
            saved_format = int(np.squeeze(file.attrs["jaxda_format"]))
        if saved_format > FORMAT:
            cause = f"has format {saved_format}, but jaxda {__version__} reads formats up to"
            raise InputError.at(path, None, f"{cause} {FORMAT}. Upgrade jaxda.")
        with _blaming(path):
            record = json.loads(file["record/structure"][()].tobytes())
            parts = record["result"], record["labels"]
        sound = all(map(is_record, parts))
        result, labels = (decode(part, fetch) if sound else None for part in parts)
    if not isinstance(result, Result | PanelResult):
        raise InputError.at(path, None, f"{_DAMAGED} (its record is not a result).")
    return result, labels


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """For the errors with which h5py and json refuse what they read."""
    try:
        yield
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError.at(path, None, f"{_DAMAGED} ({error}).") from error


def _with_model(
    result: Result, model: Model | None, labels: dict[str, Any], path: str | os.PathLike[str]
) -> Result:
    saved: Model | Absent = result.model
    if model is None and is_whole(saved):
        return result
    if not isinstance(saved, Absent):
        saved = Absent(type(saved).__qualname__, _fields(saved))
    if model is None:
        model = AbsentModel(saved.name, saved.fields, labels["axes"], labels["time_name"])
    elif _numbers(_fields(model)) != _numbers(saved.fields):
        raise InputError.at(
            path, None, f"was made by a {saved.name} with other values than the model given."
        )
    return dataclasses.replace(result, model=model)


def _fields(model: Model) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}


def _numbers(fields: dict[str, Any]) -> str:
    """A model's values in a form that can be compared, whatever holds them."""

    def plain(record: Any) -> Any:
        if isinstance(record, dict) and "array" in record:  # a run turns floats into arrays
            return record["array"]
        if isinstance(record, dict):
            return [plain(value) for key, value in record.items() if key != "class"]
        if isinstance(record, list):
            return [plain(item) for item in record]
        return record

    return json.dumps(plain(encode(fields, np.ndarray.tolist)))


def _add_record(buffer: io.BytesIO, others: dict[str, np.ndarray]) -> None:
    with h5py.File(buffer, "a") as file:
        group = file.create_group("record")
        for name, array in others.items():
            stored = array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array
            stored = stored.astype(np.int8) if array.dtype == bool else stored
            written = group.create_dataset(name, data=stored, fletcher32=takes_checksum(stored))
            if array.dtype == bool:  # netCDF has no booleans; this is how xarray marks them
                written.attrs["dtype"] = "bool"


def _read_array(stored: h5py.Dataset) -> np.ndarray:
    if stored.dtype.kind == "O":
        return np.asarray(stored.asstr()[()], str)
    return np.asarray(stored[()], bool if stored.attrs.get("dtype") == "bool" else None)


def _is_saved_result(path: Path) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return "jaxda_format" in file.attrs
    except OSError:
        return False
