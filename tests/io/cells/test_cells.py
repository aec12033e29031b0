import math

import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.reading import read_cells


def last_row(path):
    cells = read_cells(path)
    return [cells.number(cell, cells.rows[-1].line) for cell in cells.rows[-1].cells]


@pytest.mark.parametrize(
    "row",
    [
        "1977,1234.5,0.25",
        '"1977", "1234.5", "0.25"',
        '1977,"1234,5","0,25"',
        "1977;1234,5;0,25",
        "1977;1234.5;0.25",
        "1977;1 234,5;0,25",
        "1977\t1\u00a0234,5\t0,25",
        "1977\t1'234.5\t.25",
        "  1977   1234,5 0,25",
        "1977 \t 1.2345E+03 2.5D-1",
    ],
)
def test_delimiter_and_decimal_mark_do_not_change_the_numbers(write, row):
    assert last_row(write(f"Cod; catch, in tonnes\n{row}")) == [1977, 1234.5, 0.25]


@pytest.mark.parametrize("cell", ["", "NA", "nan", "n/a", ".", "-"])
def test_the_usual_signs_for_no_value_are_missing(write, cell):
    assert math.isnan(last_row(write(f"1\t{cell}\t3"))[1])


@pytest.mark.parametrize("cell", ["inf", "1e999", "12 t", "1_000", "0x10", "<5", "#REF!"])
def test_text_and_infinity_are_errors_by_line(write, cell):
    with pytest.raises(InputError, match="line 2"):
        last_row(write(f"1,2,3\n1,{cell},3"))


@pytest.mark.parametrize("row", ['1,"4,790"', "1\t4,790", "1;4.790", "0,5;4.790", "0.5;4,790"])
def test_a_possible_thousands_separator_is_an_error(write, row):
    with pytest.raises(InputError, match=r"line 1: .* thousands separator"):
        last_row(write(row))


@pytest.mark.parametrize("row", ["1;4,790", "1\t4.790"])
def test_a_decimal_mark_that_no_cell_proves_is_refused_until_one_does(write, row):
    with pytest.raises(InputError, match=r"write this one as 4[.,]7900"):
        last_row(write(row))
    assert last_row(write(row + "0")) == [1, 4.79]


def test_rows_keep_their_lines_past_blanks_and_quoted_line_breaks(write):
    cells = read_cells(write('"two\nlines",b\n\n,\n1,2\n'))
    assert [row.line for row in cells.rows] == [1, 5]


def test_a_stray_quote_swallows_no_rows(write):
    assert len(read_cells(write('"Cod\n1,2\n3,4\n')).rows) == 3


def test_a_sheet_cannot_be_chosen_in_a_text_file(write):
    with pytest.raises(InputError, match="no sheets"):
        read_cells(write("1,2"), sheet="catch")
