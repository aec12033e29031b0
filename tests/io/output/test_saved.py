import errno
from pathlib import Path

import equinox as eqx
import h5py
import jax
import numpy as np
import pytest
import xarray as xr

import jaxda
from jaxda.io.output.records import is_whole
from jaxda.papers import gronnevik_evensen

COHORT = gronnevik_evensen.model()
CATCHES = gronnevik_evensen.observations(gronnevik_evensen.simulated_catches(0)[0])
LORENZ = jaxda.models.Lorenz96(size=8)
RING = jaxda.Localisation(2.0, period=8)


def reopened(result, folder, **options):
    jaxda.save(result, folder / "result.nc")
    return jaxda.load(folder / "result.nc", **options)


def test_a_saved_result_opens_whole_here_and_in_xarray(tmp_path):
    result = jaxda.assimilate(COHORT, CATCHES, jaxda.EnKS(20, lag=3, keep_members=True), seed=9)
    assert eqx.tree_equal(reopened(result, tmp_path), result)
    with xr.open_dataset(tmp_path / "result.nc") as plain:
        xr.testing.assert_equal(plain, result.to_xarray())


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (COHORT, jaxda.EnKF(200, keep_members=True)),
        (LORENZ, jaxda.LETKF(6, inflation=1.05, rotate=True, localisation=RING)),
    ],
)
def test_a_filter_continued_from_a_file_equals_the_uninterrupted_run(model, method, tmp_path):
    data = CATCHES if model is COHORT else jaxda.simulate(model, 14).observations
    whole = jaxda.assimilate(model, data, method, seed=3)
    first = jaxda.assimilate(model, data[:7], method, seed=3)
    continued = reopened(first, tmp_path).extend(data[7:])
    xr.testing.assert_allclose(continued.to_xarray(), whole.to_xarray(), rtol=1e-12, atol=1e-12)


def test_going_on_is_refused_for_a_smoother_and_for_times_already_used():
    walk, data = jaxda.models.RandomWalk(), jaxda.Observations([1.0, 2.0], [1990, 1991])
    with pytest.raises(jaxda.InputError, match="EnKS cannot go on"):
        jaxda.assimilate(walk, data[:1], jaxda.EnKS(5)).extend(data[1:])
    with pytest.raises(jaxda.InputError, match="1990 is repeated"):
        jaxda.assimilate(walk, data[:1], jaxda.EnKF(5)).extend(data)


def test_a_model_that_cannot_be_rebuilt_is_readable_and_runs_when_given(tmp_path):
    class Local(jaxda.models.RandomWalk):
        network: eqx.nn.MLP = None
        gain: float = 0.5

    model = Local(network=eqx.nn.MLP(1, 1, 2, 1, key=jax.random.key(0)))
    result = jaxda.assimilate(model, [1.0, 2.0], jaxda.EnKF(5))
    without = reopened(reopened(result, tmp_path), tmp_path)
    np.testing.assert_array_equal(without.to_xarray()["state"], result.mean["state"])
    with pytest.raises(jaxda.InputError, match=r"jaxda.load\(path, model="):
        without.extend([3.0])
    given = jaxda.load(tmp_path / "result.nc", model=model).extend([3.0])
    np.testing.assert_array_equal(given.mean["state"], result.extend([3.0]).mean["state"])
    with pytest.raises(jaxda.InputError, match="other values than the model given"):
        jaxda.load(tmp_path / "result.nc", model=Local(noise_sd=2.0, network=model.network))


def test_damaged_foreign_and_newer_files_are_refused_by_name(tmp_path):
    result = jaxda.assimilate(jaxda.models.RandomWalk(), [1.0, 2.0], jaxda.EnKF(5))
    path = tmp_path / "result.nc"
    jaxda.save(result, path)
    whole = path.read_bytes()
    one_value_changed = whole.replace(result.mean["state"].tobytes(), np.ones(2).tobytes())
    for content in (whole[: len(whole) // 2], one_value_changed, b"year,catch\n"):
        path.write_bytes(content)
        with pytest.raises(jaxda.InputError, match=r"result\.nc: is damaged"):
            jaxda.load(path)
    with pytest.raises(jaxda.InputError, match="is not a saved result, so it is left alone"):
        jaxda.save(result, path)
    path.write_bytes(whole)
    with h5py.File(path, "a") as file:
        file.attrs["jaxda_format"] = 99
    with pytest.raises(jaxda.InputError, match=r"format 99.*Upgrade"):
        jaxda.load(path)


# Written by release 0.1.0 from simulated data. Every later release must open them, unchanged.
FORMAT_1 = {
    "filter": "EnKF",
    "local-filter": "LETKF",
    "cohort-smoother": "EnKS",
    "iterated-smoother": "ESMDA",
    "failed": "EnKF",
    "food-web": "EnKS",
    "gradient-fit": "GradientDescent",
    "kalman-fit": "Kalman",
    "recruitment": "Kalman",
    "biomass": "Variational",
    "bootstrap": "Variational",
    "weak-constraint": "Variational",
    "assessment": "Laplace",
}


@pytest.mark.parametrize("name", FORMAT_1)
def test_files_of_format_1_open_whole(name):
    path = Path(__file__).parents[1] / "format-1" / f"{name}.nc"
    result = jaxda.load(path)
    assert is_whole(result)
    assert type(result.model).__name__ != "AbsentModel"
    assert type(result.method).__name__ == FORMAT_1[name]
    assert result.status.ok == (name != "failed")
    with xr.open_dataset(path) as stored:
        xr.testing.assert_equal(stored, result.to_xarray()[list(stored)])
    if isinstance(result, jaxda.Fit):
        assert (result.summary().query("not fixed")["sd"] > 0).all()


def test_a_filter_of_format_1_goes_on():
    result = jaxda.load(Path(__file__).parents[1] / "format-1" / "local-filter.nc")
    data = jaxda.simulate(result.model, 9).observations
    whole = jaxda.assimilate(result.model, data, result.method, throw=False)
    continued = result.extend(data[6:])
    np.testing.assert_allclose(continued.mean["state"], whole.mean["state"], atol=1e-4)


def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    result = jaxda.assimilate(jaxda.models.RandomWalk(), [1.0, 2.0], jaxda.EnKF(5))
    jaxda.save(result, tmp_path / "result.nc")

    def fill_up(path, content):
        with path.open("wb") as file:
            file.write(content[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(jaxda.InputError, match=r"result\.nc: cannot be written: No space left"):
        jaxda.save(result.extend([3.0]), tmp_path / "result.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["result.nc"]
    assert eqx.tree_equal(jaxda.load(tmp_path / "result.nc"), result)


@pytest.mark.parametrize("name", ["laplace-fit", "labelled-filter"])
def test_files_of_format_2_open_whole(name):
    path = Path(__file__).parents[1] / "format-2" / f"{name}.nc"
    result = jaxda.load(path)
    assert is_whole(result)
    assert all(len(series) == len(result.times) for series in result.symptoms.values())
    with xr.open_dataset(path) as stored:
        xr.testing.assert_equal(stored, result.to_xarray())
