import numpy as np
import pandas as pd
import pytest

import jaxda


def test_a_table_gives_its_index_as_times_and_its_blanks_as_gaps():
    table = pd.DataFrame({"a": [1, None], "b": pd.array([None, 4], "Int64")}, index=[1990, 1993])
    data = jaxda.Observations(table)
    assert data.times.tolist() == [1990, 1993]
    np.testing.assert_array_equal(data.values, [[1, np.nan], [np.nan, 4]])


def test_masked_values_are_gaps():
    data = jaxda.Observations(np.ma.masked_less([1, -1, 3], 0))
    np.testing.assert_array_equal(data.values, [1, np.nan, 3])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"values": [1, 2, 3], "times": [1990, 1991, 1991]}, "1991 is repeated"),
        ({"values": [1, 2], "times": [2, 1]}, "1 follows 2"),
        ({"values": [1, 2], "times": [1, 2, 3]}, "one row per time"),
        ({"values": [1, 2], "times": pd.date_range("2020", periods=2)}, "convert dates"),
        ({"values": []}, "at least one"),
        ({"values": [1, "many"]}, "array of numbers.*many"),
        ({"values": [[1, 2], [3]]}, "rectangular"),
        ({"values": [1, np.inf], "times": [5, 6]}, "inf at time 6"),
        ({"values": [1, 2], "sd": [1, -1]}, "sd must be positive.*-1 at row 1"),
        ({"values": [1, 2], "sd": [1, 1, 1]}, "does not fit"),
        ({"values": [1, 2], "inputs": {"effort": [1]}}, "'effort': 1"),
    ],
)
def test_bad_observations_are_refused_with_their_cause(arguments, cause):
    with pytest.raises(jaxda.InputError, match=cause):
        jaxda.Observations(**arguments)
