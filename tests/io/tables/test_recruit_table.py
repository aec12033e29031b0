import contextlib
import random

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from jaxda.core.runtime.errors import InputError
from jaxda.io.tables.biomass_table import read_biomass_table
from jaxda.io.tables.recruit_table import read_recruit_table

ROWS = "2000,1.5,0,100\n2001,3,4,\n"
LONG = "year,survey,age,index\n2000,A,1,1.5\n2001,a,1,3\n2001,b,2,4\n2000,Stock,4,100\n"


@pytest.mark.parametrize("separator", [",", "\t", ";"])
@pytest.mark.parametrize("corner", ["", "Year,", ","])
def test_a_table_laid_out_as_gudmundssons_reads(write, separator, corner):
    text = (
        f"Table 1. Indices for ages 1-2\n\n{corner}Age 1,Age 2,Stock (million fish)\n{ROWS}"
    ).replace(",", separator)
    table = read_recruit_table(write(text))
    assert table.surveys["survey"].to_dict() == {1: {2000: 1.5, 2001: 3}, 2: {2000: 0, 2001: 4}}
    assert_array_equal(table.stock, [100, np.nan])
    assert table.stock_age is None


@pytest.mark.parametrize(
    "form", ["{}", "age{}", "Age {}", "a{}", "X{}", "i{}", "index{}", "index_{}", "survey_age{}"]
)
def test_ages_alone_make_one_survey(write, form):
    table = read_recruit_table(write(f"year,{form.format(1)},{form.format(2)},N\n{ROWS}"))
    assert {name: list(frame) for name, frame in table.surveys.items()} == {"survey": [1, 2]}
    assert table.notes == ()


@pytest.mark.parametrize(
    ("name", "age"),
    [(name, 4) for name in ("stock4", "stock_age4", "n4", "Stock (age 4)", "VPA 4")]
    + [(name, None) for name in ("stock_estimate", "recruits", "numbers", "Abundance (1000s)")],
)
def test_a_number_in_the_stock_header_is_its_age(write, name, age):
    table = read_recruit_table(write(f"year,1,2,{name}\n{ROWS}"))
    assert (table.stock_age, table.stock[2000], table.notes) == (age, 100, ())


def test_the_only_other_column_is_the_stock_with_a_note(write):
    table = read_recruit_table(write(f"year,1,2,xsa\n{ROWS}"))
    assert table.stock[2000] == 100 and '"xsa"' in table.notes[0]


def test_surveys_keep_their_own_ages_and_years(write):
    text = "year,Spring 1,spring_age2,autumn.2,IBTS_Q1_age0,n\n2000,1,2,-1,7,9\n2001,3,4,5,,9\n"
    surveys = read_recruit_table(write(text), missing=-1).surveys
    assert {name: frame.to_dict() for name, frame in surveys.items()} == {
        "spring": {1: {2000: 1, 2001: 3}, 2: {2000: 2, 2001: 4}},
        "autumn": {2: {2001: 5}},
        "ibts q1": {0: {2000: 7}},
    }


def test_a_long_table_has_the_stock_in_rows_or_a_column(write):
    table = read_recruit_table(write(LONG))
    assert table.surveys["a"].to_dict() == {1: {2000: 1.5, 2001: 3}}
    assert (table.stock[2000], table.stock_age) == (100, 4)
    text = "year,age,value,stock\n1999,,,7\n2000,1,1,9\n2000,2,2,9\n2001,1,3,\n2001,2,4,8\n"
    assert read_recruit_table(write(text)).stock.to_dict() == {1999: 7, 2000: 9, 2001: 8}


def test_a_workbook_reads(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Cod"], ["Year", 1, 2, "Stock"], [2000, 1.5, 0, 100], [2001, 3, 4]):
        book.active.append(row)
    book.save(tmp_path / "cod.xlsx")
    assert read_recruit_table(tmp_path / "cod.xlsx").surveys["survey"].loc[2001, 2] == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[
            (f"year,age1,{name},stock\n{ROWS}", "line 1: .*spring_age1")
            for name in ("a1", "2+", "age1.1", "age 2-3", "cv1", "ibts_q1", "index", "age2_spring")
        ],
        (f"year,survey1,survey2,n\n{ROWS}", "line 1: .*spring_age1"),
        (f"year,1,n4,vpa\n{ROWS}", "line 1: several columns could hold the stock"),
        (f"year,1,this,that\n{ROWS}", 'line 1: .*Head one "stock"'),
        (f"year,1,2,total\n{ROWS}", 'line 1: .*Head one "stock"'),
        ("year,1,stock\n2000,-1,3\n", "line 2: .*--missing -1"),
        ("year,1,stock\n2000,1,\n", "every stock estimate is missing"),
        (LONG + "2001,stock,3,5\n", "line 6: the stock has age 3"),
        (LONG + "2001,b,2,5\n", "line 6: year 2001 is repeated"),
        ("year,age,index,stock\n2000,1,1,9\n2000,2,2,8\n", "line 3: the stock in 2000"),
    ],
)
def test_doubts_and_mistakes_are_refused_by_line(write, text, message):
    with pytest.raises(InputError, match=message):
        read_recruit_table(write(text))


def test_damaged_files_give_only_input_errors(write):
    rng = random.Random(1)
    pieces = [*',;\t\n"#-+.( 09²\0', "", "year", "age", "stock", "NA", "1e999"]
    samples = [LONG, f",a1,b_2,n4\n{ROWS}", "year,age,index,n\n2000,1,1,9\n2000,2,2,9\n"]
    for _ in range(600):
        text = rng.choice(samples)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.randrange(4) :]
        for read in (read_recruit_table, read_biomass_table):
            with contextlib.suppress(InputError):
                read(write(text))


def test_an_accent_encoded_in_two_ways_names_one_survey(write):
    text = "year,survey,age,index,n\n2000,v\u00e5r,1,1,9\n2001,va\u030ar,1,2,9\n"
    assert list(read_recruit_table(write(text)).surveys) == ["vår"]
