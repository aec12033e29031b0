import random
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxda.core.runtime.errors import InputError
from jaxda.io.tables.age_table import read_age_table

FORMS = [
    "year,3,4\n1977,1,2\n1978,0,4",
    "Catch by year and age\n\nYEAR Age 3 Age 4\n1978 0 4\n\n1977 1 2\nSource: ICES 2018",
    "Year;age4;age_3;Total\n1977;2;1;3\n1978;4;0;4\nTotal;6;1;7",
    '"","Year","X3","X4"\n"1",1977,1,2\n"2",1978,0,4',
    '"3" "4"\n"1977" 1 2\n"1978" 0 4',
    "Year,Age,\n,3,4\n1977,1,2\n1978,0,4",
    "Year/Age\t3\t4\n\tt\tt\n1977.0\t1\t2\n1.978e+03\t0\t4",
    "age,1977,1978\n3,1,0\n4,2,4",
    ",X1977,X1978\nage 3,1,0\nage 4,2,4",
    "AGE,Value,Year\n3,1,1977\n4,4,1978\n4,2,1977\n3,0,1978",
    "# year age cwt cno\n1977 3 9 1\n1977 4 9 2\n1978 3 9 0\n1978 4 9 4",
    "Catch by year and age\n1 2\n1977 1978\n3 4\n1\n1 2\n0 4",
]


@pytest.mark.parametrize("text", FORMS)
def test_every_form_gives_the_same_table(write, text):
    table = read_age_table(write(text))
    assert (table.years.tolist(), table.ages.tolist()) == ([1977, 1978], [3, 4])
    assert table.values.tolist() == [[1, 2], [0, 4]]
    assert not table.plus_group


@pytest.mark.parametrize("text", FORMS)
def test_ranges_are_inclusive_and_must_lie_inside_the_table(write, text):
    assert read_age_table(write(text), ages=(4, 4), years=(1977, 1977)).values.tolist() == [[2]]
    with pytest.raises(InputError, match="has ages 3–4"):
        read_age_table(write(text), ages=(3, 5))
    with pytest.raises(InputError, match="backwards"):
        read_age_table(write(text), years=(1978, 1977))


@pytest.mark.parametrize("label", ["10+", "Age 10 +", "X10.", "10plus"])
def test_a_plus_group_counts_only_when_it_is_selected(write, label):
    path = write(f"year,9,{label}\n1977,1,2")
    assert read_age_table(path).plus_group
    assert not read_age_table(path, ages=(9, 9)).plus_group


def test_a_clean_table_has_no_notes(write):
    assert read_age_table(write(FORMS[0])).notes == ()


def test_an_absent_year_and_an_ignored_column_are_noted(write):
    table = read_age_table(write("year,3,Total\n1977,1,1\n1979,2,2"))
    assert_array_equal(table.values, [[1], [np.nan], [2]])
    assert 'Ignored the column "Total"' in table.notes[0]
    assert "lacks year 1978" in table.notes[1]


def test_a_negative_value_matters_only_inside_the_selection(write):
    path = write("year,3,4\n1977,1,2\n1978,-1,4")
    with pytest.raises(InputError, match=r"line 3: .*--missing -1"):
        read_age_table(path)
    assert read_age_table(path, ages=(4, 4)).values.tolist() == [[2], [4]]
    assert_array_equal(read_age_table(path, missing=-1).values, [[1, 2], [np.nan, 4]])


def test_several_value_columns_need_a_choice(write):
    path = write("year,age,North,South\n1977,3,1,2")
    with pytest.raises(InputError, match=r'"North", "South".*--column'):
        read_age_table(path)
    with pytest.raises(InputError, match='no column "east"'):
        read_age_table(path, column="east")
    assert read_age_table(path, column="south").values.tolist() == [[2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,3\n1977,1\n1978,1\n1977,2", "line 4: year 1977 is also on line 2"),
        ("year,age,n\n1977,3,1\n1977,3,2", "line 3: year 1977, age 3 is also on line 2"),
        ("year,3,3\n1977,1,2", "line 1: age 3 heads two columns"),
        ("year,3,5\n1977,1,2", "skips age 4"),
        ("year,3,4-5\n1977,1,2", 'line 1: the header "4-5"'),
        ("year,NA,4\n1977,1,2", 'line 1: the header "NA"'),
        ("year,3+,4\n1977,1,2", "overlaps the plus group"),
        ("year,age,n\n1977,3+,1\n1978,3,2", "line 3: age 3 overlaps"),
        ("year 3 4\n1977 1 2\n1978 1", "line 3: the row has 2 cells"),
        ("year,3,4\n1977,1,234,5", "line 2: .* no header"),
        ("year,3,4\n1977,1,2\nl978,1,2", 'line 3: found "l978"'),
        ("year,3,4\n1977,1,2\n,1,2", "line 3: found a blank cell"),
        ("year,3,4\n1977,1,2\nyear,3,4\n1978,1,2", "line 3: .* one table"),
        ("year,3\n1977,many", "line 2: for age 3 in 1977"),
        ("year,3\n99,1\n00,2", "cross a century"),
        ("year,3\n1977,NA", "every selected value is missing"),
        ("year,age,catch", "no data follow"),
        ("1977,1,2\n1978,3,4", "found no header"),
        ("cohort,3,4\n1977,1,2", "found no header"),
        ("year,3\n1000,1\n2000,1", "line 3: .* 1,000 years"),
        ("year,0,200\n1977,1,1", "line 1: .* 200 ages"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_age_table(write(text))


def test_icelandic_catch_matches_a_plain_reading_by_numpy(dataset):
    path = dataset("iceland-cod/catage.csv")
    assert_array_equal(
        read_age_table(path).values, np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]
    )


def test_the_long_icelandic_file_gives_its_catch_column(data_folder):
    path = data_folder / "iceland-cod/catchandstockdata.dat"
    table = read_age_table(path, missing=-1)
    expected = np.loadtxt(path)[:, 2].reshape(66, 14)
    assert_array_equal(table.values, np.where(expected == -1, np.nan, expected))


def rows_in_form(form, years, ages, cells):
    if form == "wide":
        return ["Year", *ages], [[year, *row] for year, row in zip(years, cells, strict=True)]
    if form == "across":
        return ["Age", *years], [[age, *row] for age, row in zip(ages, cells.T, strict=True)]
    return ["age", "year", "n"], [[ages[j], years[i], c] for (i, j), c in np.ndenumerate(cells)]


@pytest.mark.parametrize("form", ["wide", "across", "long"])
def test_random_tables_survive_any_delimiter_encoding_and_row_order(write, form):
    rng = np.random.default_rng(0)
    for _ in range(150):
        values = rng.lognormal(3, 4, rng.integers(1, 7, 2)).round(rng.choice([0, 1, 3, 9]))
        values[rng.random(values.shape) < 0.2] = np.nan
        values[0, 0] = 0.5
        delimiter, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", " .", " ,"])
        blank = "NA" if delimiter == " " else ""
        cells = np.array([str(v).replace(".", mark).replace("nan", blank) for v in values.flat])
        years, ages = range(1977, 1977 + len(values)), range(values.shape[1])
        header, rows = rows_in_form(form, years, ages, cells.reshape(values.shape))
        rng.shuffle(rows)
        lines = ["Þorskur, afli", "", *(delimiter.join(map(str, row)) for row in (header, *rows))]
        text = str(rng.choice(["\n", "\r\n", "\r"])).join(lines)
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
        assert_array_equal(read_age_table(write(text.encode(encoding))).values, values, text)


def test_damaged_files_give_only_input_errors(write):
    rng = random.Random(0)
    pieces = [*'\n\t ,;"#+-.0e\x00é²', "", "", "year", "age", "1977", "9" * 30, "NA", "1e999"]
    for _ in range(3000):
        text = rng.choice(FORMS)
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(text) + 1)
            text = text[:start] + rng.choice(pieces) + text[start + rng.randrange(4) :]
        with suppress(InputError):
            table = read_age_table(write(text))
            assert table.values.shape == (len(table.years), len(table.ages))
            assert not np.isinf(table.values).any()


def test_the_file_layer_does_not_import_jax():
    modules = "jaxda.io.tables.age_table, jaxda.io.datasets, jaxda.io.output.folders"
    code = f"import sys, {modules}; assert not {{'jax', 'pooch'}} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
