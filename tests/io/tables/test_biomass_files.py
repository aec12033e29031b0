"""The tables of those who come from SPiCT or JABBA."""

import numpy as np
import pandas as pd
import pytest

import jaxda
from jaxda.io.tables.biomass_table import Choices, read_biomass_table
from jaxda.io.tables.jabba import Tables, read_jabba_tables

YEARS = np.arange(2000, 2008)
CPUE = np.array([60.0, 70, 55, 40, 45, 30, 35, 50])
CV = np.array([0.4, 0.4, 0.3, 0.2, 0.2, 0.25, 0.2, 0.3])


@pytest.fixture
def write(tmp_path):
    def written(text, name="table.csv"):
        if isinstance(text, dict):
            text = pd.DataFrame({"year": YEARS} | text).to_csv(index=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return written


def read(path, **choices):
    return read_biomass_table(path, continuous=True, **choices)


@pytest.mark.parametrize(
    "text",
    [
        "time,catch,index\n2000,1,5\n2000.25,2,\n2000.5,3,6\n2002.75,4,\n",
        "catch,time,index\n1,2000,5\n2,2000.25,\n3,2000.5,6\n4,2002.75,\n",
        "Time;catch;index\n2000;1;5\n2000,25;2;\n2000,5;3;6\n2002,75;4;\n",
        '"","time","catch","index"\n"1",2000,1,5\n"2",2000.25,2,\n"3",2000.5,3,6\n"4",2002.75,4,\n',
        '"time" "catch" "index"\n1 2000 1 5\n2 2000.25 2 NA\n3 2000.5 3 6\n4 2002.75 4 NA\n',
        "year,quarter,catch,index\n2000,1,1,5\n2000,2,2,\n2000,Q3,3,6\n2002,4,4,\n",
    ],
)
def test_rows_are_dated_by_a_time_or_by_a_quarter(write, text):
    table, notes = read(write(text))
    assert table["catch"].to_dict() == {2000: 1, 2000.25: 2, 2000.5: 3, 2002.75: 4}
    assert table["index"].dropna().to_dict() == {2000: 5, 2000.5: 6}
    assert not any("quarter" in note or "lacks" in note for note in notes)
    with pytest.raises(jaxda.InputError, match="only --estimator continuous takes values from"):
        read_biomass_table(write(text))


def test_every_estimator_takes_a_time_column_and_a_named_catch(write):
    path = write("time,obsC,bycatch,obsI\n2000,1,1,5\n2001,2,0,6\n")
    table, _ = read_biomass_table(path, catch=["obsC", "bycatch"], indices=["obsI"])
    assert table.to_dict("list") == {"catch": [2, 2], "obsI": [5, 6]}


def test_an_unknown_catch_points_to_the_estimator_that_takes_it(write):
    path = write("year,catch,cpue\n2000,1,5\n2001,,6\n2002,0,6\n2003,2,6\n")
    with pytest.raises(jaxda.InputError, match=r"line 3.*--estimator continuous") as refusal:
        read_biomass_table(path)
    assert "0 for" not in str(refusal.value)
    table, notes = read(path)
    assert table["catch"].fillna(-1).tolist() == [1, -1, 0, 2]
    assert not any("zero" in note for note in notes)


@pytest.mark.parametrize("continuous", [True, False])
def test_an_index_of_zero_is_refused_at_its_line(write, continuous):
    path = write("year,catch,cpue\n2000,1,5\n2001,2,0\n2002,1,6\n")
    with pytest.raises(jaxda.InputError, match=r"line 3.*blank if there was no survey"):
        read_biomass_table(path, continuous=continuous)


@pytest.mark.parametrize(
    ("name", "errors", "scale", "said"),
    [
        ("cpue_cv", CV, 1, "by its ratio"),
        ("CV", CV, 1, "by its ratio"),
        ("cpue_se", CV, 1, "that of the logarithm."),
        ("cpue_se", CV * CPUE, 1, "own units"),
        ("cpueSE", CV * CPUE / 1e4, 1e-4, "own units"),
        ("cpue_log_se", CV, 1e-2, "by its ratio"),
    ],
)
def test_yearly_errors_become_relative_and_the_reading_is_said(write, name, errors, scale, said):
    table, notes = read(write({"catch": 5.0, "cpue": scale * CPUE, name: errors}))
    np.testing.assert_allclose(table["cpue_cv"], CV)
    assert any(name in note and said in note for note in notes)


def test_effort_is_used_alone_or_when_it_is_named(write):
    assert list(read(write({"catch": 5.0, "Effort (days)": CPUE}))[0]) == ["catch", "effort"]
    both = write({"catch": 5.0, "cpue": CPUE, "effort": 5 / CPUE})
    table, notes = read(both)
    assert list(table) == ["catch", "cpue"]
    assert any("name it with --effort" in note for note in notes)
    assert list(read(both, effort="effort")[0]) == ["catch", "cpue", "effort"]


def test_columns_named_after_fleets_are_indices_only_when_named(write):
    path = write({"catch": 5.0, "BRA_LL": CPUE, "Japan": CV * 3, "Japan_cv": CV})
    with pytest.raises(jaxda.InputError, match=r'"BRA_LL", "Japan".*--index.*--effort'):
        read(path)
    table, _ = read(path, indices=["BRA_LL", "Japan"])
    assert list(table) == ["catch", "BRA_LL", "Japan", "Japan_cv"]


def test_jabbas_three_tables_are_found_and_joined(write, tmp_path):
    write({"Spain": CPUE, "France": 1.0}, "CatchSWO.csv")
    write({"LL1": np.nan, "LL2": CPUE}, "cpueSWO.csv")
    write({"a": 0.1, "b": CV}, "seSWO.csv")
    write({"a": 1}, "selectivity.csv")
    table, notes = read_jabba_tables(Tables.in_folder(tmp_path), Choices(continuous=True))
    assert list(table) == ["catch", "LL2", "LL2_cv"]
    np.testing.assert_allclose(table, np.transpose([CPUE + 1, CPUE, CV]))
    assert any("by position" in note for note in notes)

    write({"LL1": 0.1, "LL2": CV * (YEARS != 2003)}, "seSWO.csv")
    with pytest.raises(jaxda.InputError, match=r"seSWO\.csv, line 5.*cannot be 0"):
        read_jabba_tables(Tables.in_folder(tmp_path), Choices(continuous=True))
    (tmp_path / "cpueSWO.csv").unlink()
    with pytest.raises(jaxda.InputError, match="one table of the indices, but has none"):
        Tables.in_folder(tmp_path)
