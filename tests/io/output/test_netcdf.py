"""A result that is written without xarray is the file that xarray would write."""

import dataclasses
import io

import h5py
import numpy as np
import pytest
import xarray as xr

import jaxda
from jaxda.io.output import netcdf


class Labelled(jaxda.models.RandomWalk):
    ticks: tuple = ()

    def axes(self):
        return {"stock": {"species": self.ticks}}


def result_of(ticks=("cod", "hvítingur"), name="rate"):
    walk = jaxda.assimilate(jaxda.models.RandomWalk(), [1.0, np.nan, 2.0], jaxda.Kalman())
    mean = {"stock": np.arange(6.0).reshape(3, 2), name: np.ones((3, 2, 4), np.float32)}
    mean["count"] = np.arange(3)
    sd = {key: 2 * values for key, values in mean.items()}
    return dataclasses.replace(walk, model=Labelled(ticks=ticks), mean=mean, sd=sd)


def contents(path):
    def described(item):
        # The lists refer to places in the file, and the properties name the program that wrote it.
        skipped = "DIMENSION_LIST", "REFERENCE_LIST", "_NCProperties"
        found = [{key: key in skipped or repr(value) for key, value in item.attrs.items()}]
        if isinstance(item, h5py.Group):
            return [*found, *((name, described(inner)) for name, inner in item.items())]
        axes = [[scale.name for scale in axis.values()] for axis in item.dims]
        storage = item.dtype, item.chunks, item.fletcher32, repr(item.fillvalue)
        return [*found, axes, storage, repr(np.asarray(item[()]).tolist())]

    with h5py.File(path) as file:
        return described(file)


def test_the_file_is_the_one_that_xarray_writes(tmp_path, monkeypatch):
    result = result_of()
    with monkeypatch.context() as patcher:
        patcher.delattr(netcdf, "_write_with_xarray")
        jaxda.save(result, tmp_path / "direct.nc")
    monkeypatch.setattr(netcdf, "_plain_variables", lambda _: None)
    jaxda.save(result, tmp_path / "xarray.nc")
    assert contents(tmp_path / "direct.nc") == contents(tmp_path / "xarray.nc")


def test_labels_that_need_encoding_are_saved_too():
    result = result_of(ticks=tuple(np.array(["2020-01-01", "2020-07-01"], "datetime64[ns]")))
    netcdf.write_root(result, buffer := io.BytesIO(), {})
    with xr.open_dataset(buffer, engine="h5netcdf") as saved:
        xr.testing.assert_equal(saved, result.to_xarray())


def test_two_arrays_of_one_name_are_refused(tmp_path):
    with pytest.raises(jaxda.InputError, match='Two arrays would be called "stock_sd"'):
        jaxda.save(result_of(name="stock_sd"), tmp_path / "result.nc")
