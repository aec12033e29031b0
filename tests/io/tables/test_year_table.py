import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxda.core.runtime.errors import InputError
from jaxda.io.tables.year_rows import read_year_rows
from jaxda.io.tables.year_table import table_of


def read_year_table(path, columns=None, missing=None, allow_negative=False):
    return table_of(read_year_rows(path), columns, missing, allow_negative)


@pytest.mark.parametrize(
    "text",
    [
        "year,catch,index\n2000,10,0.5\n2001,0,\n",
        "Catch by year\n\nYEAR;Catch (t);INDEX\n# new\n2001;0;NA\n2000;10;0,5\nSource: us\n",
        "Catch by year\nyear catch (t) index\n# year of landing\n2000 10 0.5\n2001 0 -1\n",
        "# year catch index\n2000 10 0.5\n2001 0 NA\n",
        ",catch,index\n2000,10,0.5\n2001,0,\n",
        "year,what,amount\n2000,catch,10\n2000,index,0.5\n2001,Catch,0\n",
        "value,variable,year\n10,catch,2000\n0.5,index,2000\n0,catch,2001\n",
    ],
)
def test_every_form_gives_the_same_numbers(write, text):
    table = read_year_table(write(text), columns=["catch", "index"], missing=-1)
    assert table.years.tolist() == [2000, 2001]
    assert_array_equal(table.columns["catch"], [10, 0])
    assert_array_equal(table.columns["index"], [0.5, np.nan])


def test_gaps_lines_and_ignored_columns_are_reported(write):
    path = write("year,Catch (t),remark\n2002,-3,late\n2000,1,\n")
    table = read_year_table(path, columns=["catch"], allow_negative=True)
    assert list(table.columns) == ["catch"]
    assert_array_equal(table.columns["catch"], [1, np.nan, -3])
    assert [table.line(year) for year in table.years] == [3, None, 2]
    assert '"remark"' in table.notes[0] and "2001" in table.notes[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,a\n2000,1\n2000,2\n", "line 3: year 2000 is repeated"),
        ("year,a\n2000,1\n2001,x\n", "line 3: .* not a number"),
        ("year,a\n2000,-9\n", "line 2: .*--missing -1"),
        ("year,a,A\n2000,1,2\n", "line 1: two columns"),
        ("year,a\n2000,1\n2001,1\n202,1\n", "line 4: the years run"),
        ("year,a,b,c\n2000,1,2,3\n,NA,NA,3\n", "line 3: found a blank cell"),
        ("year,a,b\n2000,1,2\nyear,b,a\n2001,2,1\n", "line 3: this header differs"),
        ("2000,1\n2001,2\n", "line 1: found no header"),
    ],
)
def test_mistakes_are_refused_by_line(write, text, message):
    with pytest.raises(InputError, match=message):
        read_year_table(write(text))
