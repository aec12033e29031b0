import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas import Series

import jaxda
from jaxda import Observations

YEARS = [2000, 2001, 2003]
TABLE = pd.DataFrame({"cod": [1.0, 2, 3], "hake": [10.0, 20, 30]}, YEARS)
SWAPPED = TABLE[["hake", "cod"]]
DATES = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-02-01"])
same = np.testing.assert_array_equal


class Unnamed(jaxda.Model):
    """The data are so precise that the estimates equal them."""

    scale: np.ndarray = jaxda.positive((1.0, 1.0))

    def initial(self):
        return jaxda.Normal(jnp.zeros(2), 100.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state + inputs.get("stocking", 0.0), 100.0)

    def observe(self, state, inputs):
        return jaxda.Normal(self.scale * state, 1e-3)


class Named(Unnamed):
    def axes(self):
        return {name: {"species": ["cod", "hake"]} for name in ("state", "observed", "scale")}


class Parts(Unnamed):
    def observe(self, state, inputs):
        return jaxda.Normal({"hake": state[1], "cod": state[0]}, 1e-3)


def run(model, data):
    return jaxda.assimilate(model, data, jaxda.ETKF(5), throw=False)


def test_series_of_different_years_are_joined_with_gaps():
    data = Observations({"a": Series([1.0, 2], [2000, 2003]), "b": Series([3.0], [1990])})
    same(data.times, [1990, 2000, 2003])
    same([data.values["a"], data.values["b"]], [[np.nan, 1, 2], [3, np.nan, np.nan]])


@pytest.mark.parametrize(("index", "times"), [(YEARS, None), (YEARS, YEARS), (DATES, [0, 1, 31])])
def test_inputs_and_errors_follow_their_index_and_columns(index, times):
    table = TABLE.set_axis(index)
    backwards = table.iloc[::-1, ::-1]
    data = Observations(table, times, inputs={"e": backwards, "c": backwards.cod}, sd=backwards)
    same([data.sd, data.inputs["e"]], [TABLE, TABLE])
    same(data.inputs["c"], TABLE.cod)


def test_given_times_pick_the_rows_that_have_them():
    same(Observations(TABLE.cod[::-1], times=YEARS).values, [1, 2, 3])


@pytest.mark.parametrize(
    ("sd", "expected"),
    [
        (Series({"hake": 2.0, "cod": 1.0}), [[1, 2]] * 3),
        ({"hake": 2.0, "cod": 1.0}, [[1, 2]] * 3),
        (TABLE.cod[::-1], [[1, 1], [2, 2], [3, 3]]),
        (SWAPPED.add_suffix("_sd"), TABLE),
    ],
)
def test_errors_go_by_column_or_by_time_as_their_labels_say(sd, expected):
    same(Observations(TABLE, sd=sd).sd, expected)


def test_xarray_has_its_time_wherever_it_is_named():
    cube = xr.DataArray(SWAPPED.values.T, {"species": ["hake", "cod"], "year": YEARS})
    data = Observations(cube.to_dataset(name="catch"), sd=cube.sel(year=2000, drop=True)[::-1])
    same(data.times, YEARS)
    same([data.values["catch"], data.sd["catch"]], [SWAPPED, [[10, 1]] * 3])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"values": {"a": Series([1.0, 2, 3], DATES)}}, "convert dates"),
        ({"values": TABLE, "times": [2001, 2002, 2003]}, "indexed by"),
        ({"values": TABLE, "inputs": {"e": TABLE.cod[:2]}}, r'"e" for the times \[2003\]'),
        ({"values": TABLE, "inputs": {"e": Series([1, 2, 3], DATES)}}, "no row"),
        ({"values": TABLE, "sd": TABLE.set_axis(["cod", "ling"], axis=1)}, "labels of sd"),
        ({"values": TABLE[::-1], "times": YEARS, "sd": TABLE.values}, "no labels"),
        ({"values": [1, 2, 3], "inputs": {"e": TABLE.cod}}, "no times"),
        ({"values": [1, 2, 3], "inputs": {"e": DATES}}, "dates"),
        ({"values": np.array([1j])}, "complex"),
        ({"values": [1], "inputs": {"e": Series([1j])}}, "complex"),
    ],
)
def test_labels_that_cannot_be_matched_are_refused(arguments, cause):
    with pytest.raises(jaxda.InputError, match=cause):
        Observations(**arguments)


@pytest.mark.parametrize("model", [Named(), Parts()])
def test_columns_are_matched_to_the_model(model):
    np.testing.assert_allclose(run(model, SWAPPED).mean["state"], TABLE, atol=1e-3)


def test_labels_compile_nothing(compiles):
    run(Named(), Observations(TABLE.values, YEARS))
    compiles.clear()
    run(Named(), SWAPPED)
    run(Named(), TABLE.set_axis(["a", "b"], axis=1))
    assert compiles == []


def test_a_filter_goes_on_with_reordered_columns_even_from_a_file(tmp_path):
    jaxda.save(run(Unnamed(), TABLE[:1]), tmp_path / "first.nc")
    result = jaxda.load(tmp_path / "first.nc", model=Unnamed())
    result = result.extend(SWAPPED[1:2]).extend(SWAPPED[2:])
    np.testing.assert_allclose(result.mean["state"], TABLE, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The data contradict")
def test_simulations_and_forecasts_match_their_inputs():
    years = [2001, 2002, 2003]
    stocking = {"stocking": SWAPPED.set_axis(years)[::-1]}
    data = jaxda.simulate(Named(), times=years, inputs=stocking).observations
    same(data.inputs["stocking"], TABLE)
    later = {"stocking": SWAPPED.set_axis([2006, 2005, 2004])}
    same(run(Named(), data).forecast(2, later).observations.inputs["stocking"], [[3, 30], [2, 20]])


def test_a_parameter_follows_the_models_axes():
    same(Named(Series({"hake": 2.0, "cod": 1.0})).scale, [1, 2])


def test_a_batch_matches_its_arguments_by_label():
    same(jaxda.batch(jnp.subtract, TABLE.hake, TABLE.cod[::-1]), [9, 18, 27])
    runs = [Observations(SWAPPED), Observations(TABLE)]
    found = jaxda.batch(lambda data: run(Named(), data).mean["state"], runs)
    np.testing.assert_allclose(found, [TABLE, TABLE], atol=1e-3)


def test_labelled_observations_can_be_sliced_and_mapped():
    stacked = jax.tree.map(lambda *x: np.stack(x), *[Observations(TABLE)[1:]] * 2)
    same(jax.vmap(lambda data: data.values.sum())(stacked), [55, 55])
