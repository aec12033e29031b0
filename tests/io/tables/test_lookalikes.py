"""Columns and rows that look like data, but would give a wrong number, are refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.reading import read_cells
from jaxda.io.ices.survey import parse_fleets
from jaxda.io.tables.age_table import read_age_table
from jaxda.io.tables.biomass_table import Choices, read_biomass_table
from jaxda.io.tables.jabba import Tables, read_jabba_tables
from jaxda.io.tables.recruit_table import read_recruit_table

YEARS = np.arange(1990, 2010)
RANDOM = np.random.default_rng(0)
A, B, C, D = RANDOM.lognormal(6, 0.5, (4, 20)).round(1)
NOISE = RANDOM.uniform(0.8, 1.15, 20)


@pytest.fixture
def saved(tmp_path):
    def save(columns, name="table.csv"):
        pd.DataFrame({"year": YEARS} | columns).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


@pytest.fixture
def jabba_catch(saved):
    def read(columns, **choices):
        files = Tables(saved(columns), saved({"JPN": D}, "cpue.csv"))
        return read_jabba_tables(files, Choices(continuous=True, **choices))[0]["catch"]

    return read


@pytest.fixture
def lowestoft(tmp_path):
    def write(rows, header="1990 2009\n1 3\n1"):
        lines = (" ".join(map(str, row)) for row in rows)
        (tmp_path / "a.dat").write_text("\n".join(["title", "1 2", header, *lines]))
        return tmp_path / "a.dat"

    return write


@pytest.mark.parametrize(
    "extra",
    [
        {"ICES estimate": (A + B) * NOISE},
        {"official": (A + B) * NOISE, "estimated": (A + B) * NOISE[::-1]},
        {"ceiling": np.full(20, 900)},
        {"ceiling": np.repeat([900, 1200, 1000, 700], 5)},
        *({name: C} for name in ("TACC", "Kvote", "ABC", "DAS", "value", "pct_Spain", "Spain_num")),
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_a_column_that_is_no_fleet_is_not_added(jabba_catch, extra):
    table = {"Spain": A, "Japan": B} | extra
    with pytest.raises(InputError, match="--catch"):
        jabba_catch(table)
    assert_allclose(jabba_catch(table, catch=["Spain", "Japan"]), A + B)


@pytest.mark.parametrize(
    "fleets",
    [
        {"LL": A, "BB": B, "Spain": C, "Other": np.full(20, 30)},
        {"Traps": A, "HP": B, "Pots": C},
        {"landings": A, "discards": B},
        {"LL_numbers": A, "PS_numbers": B},
        {"value": A},
    ],
    ids=lambda fleets: next(iter(fleets)),
)
def test_fleets_may_be_named_freely(jabba_catch, fleets):
    assert_allclose(jabba_catch(fleets), sum(fleets.values()))


@pytest.mark.parametrize(
    "names", [("catch", "discards", "Total"), ("landings", "sport", "Kokku")], ids=str
)
def test_a_total_beside_the_catch_is_not_ignored(saved, names):
    path = saved(dict(zip(names, (A, B, A + B), strict=True)) | {"cpue": D})
    with pytest.raises(InputError, match=f"{names[2]}.*--catch"):
        read_biomass_table(path)
    assert_allclose(read_biomass_table(path, catch=[names[2]])[0]["catch"], A + B)


def test_only_landings_are_a_part_of_the_catch(saved):
    with pytest.raises(InputError, match="--catch"):
        read_biomass_table(saved({"landings": A, "descartes": B, "cpue": D}))
    whole = {"landings": A, "descartes": B, "catch": A + B, "total biomass": 9 * C, "cpue": D}
    assert_allclose(read_biomass_table(saved(whole))[0]["catch"], A + B)


@pytest.mark.parametrize("read", [read_biomass_table, read_recruit_table, read_age_table])
@pytest.mark.parametrize("years", [YEARS, YEARS + 2 * (YEARS > 1998)], ids=["whole", "gap"])
def test_two_digit_years_are_not_reordered(saved, read, years):
    with pytest.raises(InputError, match="cross a century"):
        read(saved({"year": years % 100, "age1": A, "age2": B}))


def test_each_series_shows_its_own_decimal_mark(saved):
    grouped = [f"{round(2 * x):,}".replace(",", ".") for x in A]
    with pytest.raises(InputError, match="thousands separator"):
        read_biomass_table(saved({"catch": grouped, "cpue": D}))
    with pytest.raises(InputError, match="thousands separator"):
        read_age_table(saved({"1": grouped, "2": grouped, "meanweight": 1.25}))
    decimals = ["1.028", "636", *A[2:]]
    table, _ = read_biomass_table(saved({"catch": decimals, "cpue": D, "tonnage": grouped}))
    assert_allclose(table["catch"], [1.028, 636, *A[2:]])


def test_errors_and_row_numbers_are_no_indices(saved):
    table = read_recruit_table(saved({"age1": A, "vk_age1": NOISE / 4, "stock": B}))
    assert list(table.surveys) == ["survey"]
    table, _ = read_biomass_table(saved({"index": range(20, 0, -1), "catch": A, "cpue": D}))
    assert list(table) == ["catch", "cpue"]
    with pytest.raises(InputError, match="--index"):
        read_biomass_table(saved({"index": range(0, 60, 3), "catch": A, "cpue": D}))


ROWS = np.transpose([A, B, C]).tolist()
DATED = [[*row, year] for row, year in zip(ROWS, YEARS, strict=True)]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[0, 0.1, 0.6, 1]] * 20, "has 4 values"),
        ([[1.5, 0.8, 0.3, 0.2]] * 20, "has 4 values"),
        ([*DATED[:-1], DATED[-1][1:]], "may be a year"),
        ([*ROWS[:-1], [*ROWS[-1][1:], 2009, "preliminary"]], "may be a year"),
        ([[a, b, round(a + b, 1)] for a, b, _ in ROWS], "ends with its total"),
        ([[f"Y{x[-1]}", *x[:-1]] for x in DATED[::-1]], "labelled"),
        ([[*x[:-1], f"Y{x[-1]}"] for x in DATED[::-1]], "labelled"),
    ],
)
def test_lowestoft_ages_and_years_do_not_shift(lowestoft, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_age_table(lowestoft(rows))


@pytest.mark.parametrize(
    "rows",
    [
        DATED,
        [[*row, -1] for row in ROWS],
        [[*row, 0] for row in ROWS],
        [[f"Y{x[-1]}", *x[:-1]] for x in DATED],
        [[*x[:-1], f"revised in {x[-1] + 1}"] for x in DATED],
        [*ROWS[:-1], [*ROWS[-1], 2009, "preliminary"]],
    ],
)
def test_lowestoft_margins_that_are_plain_are_ignored(lowestoft, rows):
    assert_allclose(read_age_table(lowestoft(rows)).values, ROWS)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([[*row, round(sum(row), 1)] for row in ROWS], "ends with its total"),
        ([[1, 1, *row] for row in ROWS], "may not be the effort"),
        ([[x[-1] + 1, *x[:-1]] for x in DATED], "start with their year"),
    ],
)
def test_a_survey_starts_with_one_effort(lowestoft, rows, cause):
    path = lowestoft(rows, "fleet\n1990 2009\n1 1 0 0.25\n1 3")
    with pytest.raises(InputError, match=cause):
        parse_fleets(read_cells(path))


def test_stars_plus_groups_and_percentages_are_read(saved):
    starred = {"year": [*YEARS[:-1], "2009*"]}
    ages = read_age_table(saved(starred | {"3": A, "4": B, "+gp": C}))
    assert (ages.ages.tolist(), ages.plus_group) == ([3, 4, 5], True)
    assert_allclose(ages.values, ROWS)
    errors = [f"{x}%" for x in range(10, 30)]
    path = saved(starred | {"catch": A, "cpue": D, "cpue_cv": errors})
    table, _ = read_biomass_table(path, continuous=True)
    assert_allclose(table.reset_index(), np.transpose([YEARS, A, D, np.arange(10, 30) / 100]))
