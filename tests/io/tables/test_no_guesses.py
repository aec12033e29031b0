"""Tables as people keep them give the same numbers as clean ones, or a refusal with the cause."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.reading import read_cells
from jaxda.io.ices.catch_fleets import catch_entries
from jaxda.io.ices.correlations import read_correlations
from jaxda.io.ices.grids import read_grid
from jaxda.io.ices.survey import parse_fleets
from jaxda.io.ices.tags import parse_tags
from jaxda.io.tables.age_table import read_age_table
from jaxda.io.tables.biomass_table import Choices, read_biomass_table
from jaxda.io.tables.food_web_table import read_food_web
from jaxda.io.tables.jabba import Tables, read_jabba_tables
from jaxda.io.tables.recruit_table import read_recruit_table

YEARS = np.arange(2000, 2008)
A, B, C, D = np.random.default_rng(0).lognormal(4, 0.5, (4, 8)).round(2)
VALUES = np.transpose([A, B, C])


def by_year(**columns):
    return pd.DataFrame({"year": YEARS} | columns)


def long(names, label, value):
    wide = by_year(**dict(zip(names, (A, B, C), strict=True)))
    return wide.melt("year", var_name=label, value_name=value)


def recruits(path):
    table = read_recruit_table(path)
    return np.column_stack([*table.surveys.values(), table.stock])


def food_web(path):
    web = read_food_web([path])
    return np.column_stack([web.biomass, web.catch["cod"]])


def jabba(path, **choices):
    (path.parent / "cpue.csv").write_text(by_year(LL=D).to_csv(index=False))
    return read_jabba_tables(
        Tables(path, path.parent / "cpue.csv"), Choices(continuous=True, **choices)
    )[0]


def jabba_indices(path, **choices):
    (path.parent / "catch.csv").write_text(by_year(catch=D).to_csv(index=False))
    return read_jabba_tables(
        Tables(path.parent / "catch.csv", path), Choices(continuous=True, **choices)
    )[0]


TAGS = pd.DataFrame(
    {"ReleaseY": YEARS, "RecaptureY": YEARS + 1, "Yearclass": 1990, "Nscan": A, "R": B, "r": C}
)
LIKE = pd.DataFrame(1.0, YEARS, [1, 2, 3])
TABLES = {
    "ages": (lambda x: read_age_table(x).values, by_year(**{"1": A, "2": B, "3": C}), VALUES),
    "long ages": (lambda x: read_age_table(x).values, long(["1", "2", "3"], "age", "n"), VALUES),
    "biomass": (lambda x: read_biomass_table(x)[0], by_year(catch=A, cpue=B, survey=C), VALUES),
    "long biomass": (
        lambda x: read_biomass_table(x)[0],
        long(["catch", "cpue", "survey"], "name", "value"),
        VALUES,
    ),
    "recruits": (recruits, by_year(age1=A, age2=B, stock=C), VALUES),
    "food web": (food_web, by_year(cod_biomass=A, cap_biomass=B, cod_catch=C), VALUES),
    "fleets' catches": (lambda x: jabba(x)["catch"], by_year(LL=A, BB=B, PS=C), A + B + C),
    "fleets' indices": (lambda x: jabba_indices(x).iloc[:, 1:], by_year(LL=A, BB=B, PS=C), VALUES),
    "tags": (lambda x: parse_tags(read_cells(x))[0].iloc[:, 3:6], TAGS, VALUES),
    "weights": (lambda x: read_grid(x, "a", LIKE)[0], by_year(a1=A, a2=B, a3=C), VALUES),
}
REMARKS = ["bad year", "", "1990", "late, or lost; see 3.1", "2,5", "#2 vessel", "", "new gear"]


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("header", ["Remarks", "Huomautus"])
def test_quoted_remarks_are_harmless_in_any_column(write, name, header):
    read, table, expected = TABLES[name]
    for place, separator in itertools.product(range(table.shape[1] + 1), ",;\t"):
        remarks = [x if place or header == "Remarks" else x.strip("#") for x in REMARKS]
        noted = table.copy()
        noted.insert(place, header, np.resize(remarks, len(table)))
        text = noted.to_csv(index=False, sep=separator)
        assert_allclose(read(write(text)), expected, err_msg=text)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_bare_remarks_may_hold_the_delimiter_or_be_left_out(write, name, separator):
    read, table, expected = TABLES[name]
    remarks = ["bad year", "", f"late{separator}or lost", "1990", "", "new gear", "ok", ""]
    # Between spaces, nothing tells a remark from the name of a series beside it.
    inside = [] if name == "long biomass" and separator == " " else [1]
    for place in (*inside, table.shape[1]):
        noted = table.astype(str)
        noted.insert(place, "remarks", np.resize(remarks, len(table)))
        text = "\n".join(separator.join(row).rstrip(separator) for row in [noted, *noted.values])
        assert_allclose(read(write(text)), expected, err_msg=text)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("start", [0, 1])
def test_row_names_are_no_values(write, name, start):
    read, table, expected = TABLES[name]
    table = table.set_axis(table.index + start)
    for form in ({}, {"index_label": False, "sep": " ", "quoting": 2}, {"index_label": False}):
        assert_allclose(read(write(table.to_csv(**form))), expected, err_msg=str(form))
    for label in ("Unnamed: 0", "X", "index"):  # as they come back from pandas and R
        try:
            assert_allclose(read(write(table.to_csv(index_label=label))), expected, err_msg=label)
        except InputError as error:
            assert f'"{label}"' in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "year,catch,cpue,remarks\n2000,1,234,5.5,\n2001,950,6.5,new gear",
        "year,catch,cpue,remarks\n2000,1,234,5.5\n2001,950,6.5\n2002,900,7.5,new gear",
        "year,catch,cpue,remarks\n2000,1,234,5.5,new gear\n2001,950,6.5,",
        "year,remarks,catch,cpue\n2000,late,1,234,5.5\n2001,,950,6.5",
        "year catch cpue remarks\n2000 1 234 5.5\n2001 950 6.5\n2002 900 7.5 new gear",
        "year catch cpue\n2000 1 234 5.5\n2001 950 6.5 new gear",
        "year\tcatch\tcpue\n2000\t1.234\t55\n2001\t950\t65",
        "Table 3.1\nyear catch cpue\n2000 1.234 55\n2001 2.950 65",
        "year;catch;cpue\n2000;1,234;55\n2001;950;65",
        "year;catch;cpue;remarks\n2000;1,234;55;2,5\n2001;950;65;new gear",
        "year,catch,cpue\n2000,1.230,55\n2001,950,65",
    ],
)
def test_a_thousands_separator_is_not_read_as_anything_else(write, text):
    with pytest.raises(InputError, match=r"line [23]: .*separator"):
        read_biomass_table(write(text))


def lowestoft(rows, survey=False):
    head = "Tuning\n101\nTrawl\n2000 2007\n1 1 0 1\n1 3" if survey else "C\n1 2\n2000 2007\n1 3\n1"
    return "\n".join([head, *(" ".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    "names", [range(1, 9), range(8), YEARS, [f'"{k}"' for k in range(1, 9)], "abcdefgh"]
)
def test_row_names_shift_no_age_in_a_lowestoft_file(write, names):
    table = write(lowestoft(zip(names, A, B, C, strict=True)))
    assert_array_equal(read_age_table(table).values, VALUES)
    survey = write(lowestoft(zip(names, D, A, B, C, strict=True), survey=True))
    (fleet,), _ = parse_fleets(read_cells(survey))
    assert_array_equal(fleet.values, VALUES)
    assert_array_equal(fleet.effort, D)


@pytest.mark.parametrize("more", [YEARS, (A + B + C).round(), [0] * 8, REMARKS])
def test_what_explains_itself_may_follow_a_lowestoft_row(write, more):
    assert_array_equal(
        read_age_table(write(lowestoft(zip(A, B, C, more, strict=True)))).values, VALUES
    )


SUBSET = [3, 4, 7, 8, 9, 12, 13, 20]


@pytest.mark.parametrize(
    "columns",
    [
        (SUBSET, A, B, C),
        (D, A, B, C),
        (A + B + C, A, B, C),
        ([4] * 8, A, B, C),
        (range(1, 9), A, B),
    ],
)
def test_any_other_surplus_in_a_lowestoft_table_is_refused(write, columns):
    with pytest.raises(InputError, match="line 6"):
        read_age_table(write(lowestoft(zip(*columns, strict=True))))


@pytest.mark.parametrize(
    "columns",
    [
        (SUBSET, [1] * 8, A, B, C),
        (SUBSET, D, A, B, C),
        (range(1, 9), A, B, C),
        (range(1, 9), A, B, C, D, D + 1),
        ([1] * 8, ["1 234", *A[1:]], B, C),
        ([1] * 8, [f"{k} 250" for k in SUBSET], B, C),
        ([1] * 8, ["1.234", *A[1:].astype(int)], B.astype(int), C.astype(int)),
    ],
)
def test_a_survey_whose_columns_may_have_moved_is_refused(write, columns):
    with pytest.raises(InputError, match="line 7"):
        parse_fleets(read_cells(write(lowestoft(zip(*columns, strict=True), survey=True))))


def test_weights_with_three_decimals_follow_the_lowestoft_format(write):
    rows = [[f"{x:.3f}" for x in row] for row in VALUES]
    assert_array_equal(read_age_table(write(lowestoft(rows))).values, VALUES)


def test_correlations_may_have_row_names_and_remarks(write):
    path = write('"1" 2000 1 1.000 0.5 checked\n"2" 2000 2 0.5 1.000')
    assert read_correlations(path, [1, 2])[2000].tolist() == [[1, 0.5], [0.5, 1]]


@pytest.mark.parametrize(
    "more",
    [
        {"Grand Total": A + B + C},
        {"Kaikki": A + B + C},
        {"Heildarafli": (A + B + C).round()},
        {"Hooked": A + C, "Kaikki": A + B + C},
        {"Total LL": A + B, "Total": A + B + C},
        {"Total": A + B + C, "effort": 100 * D, "TAC": 500},
        {"catch": A + B + C, "catch_cv": 0.1},
    ],
)
@pytest.mark.parametrize("first", [False, True])
def test_a_total_in_any_language_is_counted_once(write, more, first):
    fleets = {"LL": A, "BB": B, "PS": C}
    table = by_year(**(more | fleets if first else fleets | more))
    assert_allclose(jabba(write(table.to_csv(index=False)))["catch"], A + B + C, atol=0.5)


def test_random_fleets_are_added_up_with_or_without_their_totals(write):
    rng = np.random.default_rng(1)
    for _ in range(25):
        count = rng.integers(2, 12)
        fleets = rng.lognormal(rng.uniform(4, 8, count), 0.6, (8, count))
        columns = {f"fleet{k}": x for k, x in enumerate(fleets.T)}
        if rng.random() < 0.6:
            columns["Kaikki"] = fleets.sum(axis=1)
            if count > 3:
                columns["Osa"] = fleets[:, rng.permutation(count)[:3]].sum(axis=1)
        text = by_year(**columns).round().to_csv(index=False)
        assert_allclose(jabba(write(text))["catch"], fleets.sum(axis=1), atol=count / 2)


@pytest.mark.parametrize(
    "columns",
    [
        {"LL": 0.5 * A, "BB": 0.3 * A, "PS": 0.2 * A},
        {"LL": 0.7 * A, "BB": 0.3 * A, "Kaikki": A},
        {"LL": A, "BB": B, "Kaikki": 1.08 * (A + B)},
        {"LL": A, "BB": B, "Osa": A + B, "PS": C},
        {"LL": A, "BB": B, "Total": A + B, "PS": C},
        {"LL": A, "BB": B, "Total": C / 9},
        {"LL": A, "Kaikki": A},
        {"LL": A, "catch": 3 * B},
        *({"LL": A, "BB": B, "x": x} for x in ((A + B) / 2, (A + B).cumsum(), 1000 * (A + B))),
        *({"LL": A, "BB": B, name: D} for name in ("kWdays", "TAC", "cpue", "LL_cv", "month")),
    ],
)
def test_a_catch_in_doubt_needs_the_catch_option(write, columns):
    path = write(by_year(**columns).to_csv(index=False))
    with pytest.raises(InputError, match="--catch"):
        jabba(path)
    assert_allclose(jabba(path, catch=["LL"])["catch"], columns["LL"])


def test_a_fleets_unknown_catch_is_not_zero(write):
    gap = np.where(YEARS == 2003, np.nan, A)
    for more in ({}, {"Total": np.nansum([gap, B], axis=0)}):
        with pytest.raises(InputError, match=r'line 5: "LL" has no catch in (year )?2003'):
            jabba(write(by_year(LL=gap, BB=B, **more).to_csv(index=False)))
    known = jabba(write(by_year(LL=gap, BB=B, Total=A + B).to_csv(index=False)))
    assert_allclose(known["catch"], A + B)
    neither = jabba(write(by_year(LL=gap, BB=gap / A * B).to_csv(index=False)))
    assert_allclose(neither["catch"], gap + B)
    with pytest.raises(InputError, match="not a number"):
        jabba(write(by_year(LL=[f"{x} t" for x in A], BB=B).to_csv(index=False)))


@pytest.mark.parametrize(
    "more",
    [
        {"Kaikki": A + B},
        {"Keskiarvo": (A + B) / 2},
        {"kWdays": C},
        {"catch (t)": C},
        {"LL_kv": C / 300},
        {"Kuukausi": [9, 10, 9, 11, 10, 9, 9, 10]},
        {"hajonta": 0.2},
    ],
)
def test_a_table_of_indices_may_hold_other_things(write, more):
    path = write(by_year(LL=A, BB=B, **more).to_csv(index=False))
    with pytest.raises(InputError, match="--index"):
        jabba_indices(path)
    assert list(jabba_indices(path, indices=["LL", "BB"])) == ["catch", "LL", "BB"]


def test_errors_limits_and_months_beside_a_fleets_index_are_no_indices(write):
    table = by_year(LL=A, LL_cv=B / 300, LL_lower=A / 2, month=9)
    assert list(jabba_indices(write(table.to_csv(index=False)))) == ["catch", "LL", "LL_cv"]


def test_an_error_that_may_be_of_the_value_or_of_its_log_must_say_which(write):
    def read(name):
        table = by_year(catch=A, cpue=B / 50, **{name: C / 300})
        return read_biomass_table(write(table.to_csv(index=False)), continuous=True)[0]["cpue_cv"]

    with pytest.raises(InputError, match=r'"cpue_abs_se" or "cpue_log_se"'):
        read("cpue_se")
    assert_allclose(read("cpue_log_se"), C / 300)
    assert_allclose(read("cpue_abs_se"), C / 6 / B)


def test_a_total_is_neither_a_species_nor_a_survey_nor_an_index(write):
    three = {"cod": A, "cap": B, "kaikki": A + B}
    table = by_year(**three).melt("year", var_name="species", value_name="biomass")
    assert list(read_food_web([write(table.to_csv(index=False))]).biomass) == ["cod", "cap"]
    table = by_year(**{f"{name}_age1": x for name, x in three.items()}, stock=C)
    with pytest.raises(InputError, match='"kaikki" is the sum'):
        read_recruit_table(write(table.to_csv(index=False)))
    table = by_year(catch=C, **{f"cpue_{name}": x for name, x in three.items()})
    with pytest.raises(InputError, match='"cpue_kaikki" is the sum'):
        read_biomass_table(write(table.to_csv(index=False)))


@pytest.mark.parametrize("label", ["Kaikki", "", "2000-2007"])
@pytest.mark.parametrize("name", ["ages", "biomass", "recruits", "food web", "fleets' catches"])
def test_rows_of_totals_and_subtotals_are_known_by_their_sums(write, name, label):
    read, table, expected = TABLES[name]
    lines = table.to_csv(index=False).splitlines()

    def total(rows):
        return ",".join([label, *map(str, rows.sum(axis=0).round())])

    lines = [*lines[:5], total(VALUES[:4]), *lines[5:], total(VALUES[4:]), total(VALUES)]
    assert_allclose(read(write("\n".join(lines))), expected)
    with pytest.raises(InputError, match="in place of a year"):
        read(write("\n".join([*lines, total(VALUES[:1])])))


@pytest.mark.parametrize(
    ("header", "date"),
    [
        *((f"year,{name}", "{},{half}") for name in ("half", "Semester", "season")),
        ("year,half", "{},H{half}"),
        *((name, "{}-H{half}") for name in ("year", "time")),
        *((name, "{time}") for name in ("year", "time")),
    ],
)
def test_half_years_are_dated_as_such(write, header, date):
    times = 2000 + np.arange(8) / 2
    dates = [date.format(int(x), half=1 + k % 2, time=x) for k, x in enumerate(times)]
    rows = [f"{x},{a},{b}" for x, a, b in zip(dates, A, B, strict=True)]
    table, _ = read_biomass_table(
        write("\n".join([f"{header},catch,cpue", *rows])), continuous=True
    )
    assert_array_equal(table.reset_index(), np.transpose([times, A, B]))


@pytest.mark.parametrize(
    ("header", "dates", "cause"),
    [
        ("time", ["{}.25", "{}.75"], "how long each lasts"),
        ("year,quarter", ["{},1", "{},3"], "how long each lasts"),
        ("year", ["{}Q1", "{}Q2"], "how long each lasts"),
        ("year", ["{}.1", "{}.2"], "how long each lasts"),
        ("year,season", ["{},1", "{},2", "{},3"], "its length is not clear"),
        ("year,period", ["{},1", "{},2"], "is repeated"),
        ("year", ["{}", "{}"], "is repeated"),
    ],
)
def test_parts_of_a_year_with_no_clear_length_are_refused(write, header, dates, cause):
    rows = [f"{date.format(year)},5,6" for year in YEARS for date in dates]
    with pytest.raises(InputError, match=cause):
        read_biomass_table(write("\n".join([f"{header},catch,cpue", *rows])), continuous=True)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"cod_biomass": A, "cod_fangst": B}, "may be a catch"),
        ({"cod_biomass (kt)": A, "cod_catch (t)": B}, "all weights need one"),
        ({"cod_biomass": A, "cod_inflow": np.where(YEARS == 2003, np.nan, B)}, "no inflow in 2003"),
        ({"species": "cod", "biomass": A, "catch": np.nan}, "no catch in 2000"),
    ],
)
def test_a_food_web_takes_nothing_unknown_as_zero(write, columns, cause):
    with pytest.raises(InputError, match=cause):
        read_food_web([write(by_year(**columns).to_csv(index=False))])


def test_a_separator_at_the_end_of_each_row_joins_nothing(write):
    web = read_food_web([write("year,species,biomass,catch\n2000,cod,5,1,\n2001,cod,6,2,")])
    assert web.biomass.to_dict("list") == {"cod": [5, 6]}


def test_a_file_that_adds_up_the_catch_fleets_is_no_fleet(write, tmp_path):
    fleets = VALUES, VALUES[::-1]
    for number, values in enumerate(fleets, 1):
        write(lowestoft(values), f"cn_0000{number}.dat")
    assert len(catch_entries(tmp_path)) == 2
    write(lowestoft(sum(fleets).round()), "cn_00003.dat")
    with pytest.raises(InputError, match=r"cn_00003\.dat: this is the sum"):
        catch_entries(tmp_path)
