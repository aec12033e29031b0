import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.reading import read_cells
from jaxda.io.tables.lowestoft import parse_lowestoft

HEADER = "Catch\n1 2\n1977 1978\n3 5\n"


def read_lowestoft(path):
    return parse_lowestoft(read_cells(path))


@pytest.mark.parametrize(
    ("body", "values", "lines"),
    [
        ("1\n1 2 3\n\n4 5 6", [[1, 2, 3], [4, 5, 6]], (6, 8)),
        ("2\n1 2 3", [[1, 2, 3], [1, 2, 3]], (6, 6)),
        ("3\n0.2", [[0.2] * 3] * 2, (6, 6)),
        ("5\n7\n8", [[7] * 3, [8] * 3], (6, 7)),
    ],
)
def test_each_format_code_fills_every_year_and_age(write, body, values, lines):
    table = read_lowestoft(write(HEADER + body))
    assert (table.years.tolist(), table.ages.tolist()) == ([1977, 1978], [3, 4, 5])
    assert (table.values.tolist(), table.lines) == (values, lines)


@pytest.mark.parametrize(
    "text",
    [
        "\n\n1977 1978\n3 5\n1\n1 2 3\n4 5 6",
        "2018\n1 2 x\n1977 1978 years\n3 5 ages\n1 # matrix\n1 2 3\n4 5 6",
        "Catch\t\t\n1\t2\t\n1977\t1978\t\n3\t5\t\n1\t\t\n\t1\t\t2\t3\n4 5\t6\n",
        "Catch,,\n1,2,\n1977,1978,\n3,5,\n1,,\n1,2,3\n4,5,6\n",
        HEADER + "1\n1 2 3 -9\n# revised\n4 5 6 -9 # 1978\nUpdated in 2018\n7 8 9",
    ],
)
def test_oddities_of_real_files_do_not_change_the_values(write, text):
    assert read_lowestoft(write(text)).values.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_extra_columns_free_text_and_negative_values_are_noted(write):
    table = read_lowestoft(write(HEADER + "1\n1 2 3 new\n-1 NA 0\nThe end"))
    assert_array_equal(table.values, [[1, 2, 3], [np.nan, np.nan, 0]])
    assert [note.text[-7:] for note in table.notes] == ["line 6.", "line 8.", "line 7."]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "1\n1 2\n4 5 6", "line 6: the row has 2 values"),
        (HEADER + "1\n1 2 3", "line 6: .* needs 2 rows, but has 1"),
        (HEADER + "1", "line 5: .* needs 2 rows, but has 0"),
        (HEADER + "1\n1 2 3\nThe end", "line 7"),
        (HEADER + "1\n1 2 3\n1 2 3\n4 5 6", "line 8: .* needs 2 rows, but has 3"),
        (HEADER + "1\n1 2 3 9\n4 5 6", "line 6: the row has 4 values"),
        (HEADER + "4\n1 2 3", "line 5: the format code is 4"),
        ("Catch\n1 2\n1978 1977\n3 5\n3\n1", "line 3: the years run backwards"),
        ("Catch\n1 2\n1977 19780000\n3 5\n3\n1", "line 3: .* 1,000 years"),
        ("Catch\n1 2\n1977 1978\n1\n1 2 3", "not a Lowestoft table"),
    ],
)
def test_a_malformed_table_is_refused_with_its_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_lowestoft(write(text))


def test_every_real_table_matches_a_plain_reading_by_numpy(data_folder):
    paths = [*data_folder.glob("stocks/*/*.dat"), *data_folder.glob("vpa-suite/*/bfte*")]
    paths = [path for path in paths if "survey" not in path.name]
    assert len(paths) >= 114
    for path in paths:
        table = read_lowestoft(path)
        expected = np.genfromtxt(path, skip_header=5, ndmin=2)
        expected[expected < 0] = np.nan
        assert_array_equal(table.values, np.broadcast_to(expected, table.values.shape), str(path))
