"""No reader fits a column on a guess, and each reads what R writes."""

import numpy as np
import pandas as pd
import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io.tables.age_table import read_age_table
from jaxda.io.tables.biomass_table import read_biomass_table
from jaxda.io.tables.food_web_table import read_food_web
from jaxda.io.tables.recruit_table import read_recruit_table

CPUE = np.array([61.9, 79.0, 55.6, 44.6, 56.9, 38.3, 33.8, 36.1])
OTHER = np.array([0.4, 0.9, 1.3, 0.7, 0.2, 0.8, 1.1, 0.5])
MONTHS = [9, 10, 9, 11, 10, 9, 9, 10]


@pytest.fixture
def table(write):
    def save(columns):
        return write(pd.DataFrame({"year": range(2000, 2008)} | columns).to_csv(index=False))

    return save


@pytest.fixture
def indices(table):
    return lambda columns, **options: list(
        read_biomass_table(table({"catch": 5.0} | columns), **options)[0].columns[1:]
    )


@pytest.mark.parametrize(
    "name",
    [
        *("survey_month", "SurveyDay", "survey timing", "survey.doy", "Survey (month)"),
        *("cpue_lci", "cpueUCI", "CPUE 95% LCL", "cpue_q025", "cpue.lwr", "upr_index"),
        *("cpue_2.5%", "cpueSE", "CPUESE", "CPUE (SE)", "indexcv", "log_cpue", "cpue_p95"),
        *("survey_hauls", "n_survey", "survey_effort", "survey_area_km2", "survey_depth"),
        *("cpue_flag", "cpue_u95", "nao_index", "survey_temperature"),
    ],
)
def test_what_is_plainly_no_index_is_left_out_and_named(table, name):
    data, notes = read_biomass_table(table({"catch": 5.0, "cpue": CPUE, name: OTHER}))
    assert list(data) == ["catch", "cpue"]
    assert notes[0].startswith('Used the columns "catch", "cpue".')
    assert notes[1] == f'Ignored the column "{name}".'


@pytest.mark.parametrize(
    "names",
    [
        ("cpue", "survey"),
        ("index1", "index2"),
        ("CPUE (lb/hour)", "Survey (x 100 t)"),
        ("cpue_BRA_LL2", "cpue_sa_ll"),
        ("CPUE (kg/haul)", "Survey biomass (t)"),
        ("cpue_kg_per_day", "spring_survey"),
        ("cpue_area1", "cpue_area2"),
        ("survey_q1", "survey_q3"),
    ],
)
def test_plain_indices_are_taken_without_asking(indices, names):
    assert indices(dict(zip(names, (CPUE, OTHER), strict=True))) == list(names)


@pytest.mark.parametrize(
    "columns",
    [
        {"cpue": CPUE, "cpue_xyz": OTHER},
        {"cpue": CPUE, "cpue_95": OTHER},
        {"cpue": CPUE, "survey_wind": OTHER},
        {"cpue": CPUE, "upwelling_index": OTHER},
        {"cpue": CPUE, "index": MONTHS},
        {"cpue_nominal": CPUE, "cpue_standardised": OTHER},
        {"cpue1": CPUE * 0.8, "cpue2": CPUE, "cpue3": CPUE * 1.25},
        {"survey_month": MONTHS},
        {"effort": OTHER},
    ],
)
def test_a_doubtful_column_needs_the_index_option(indices, columns):
    with pytest.raises(InputError, match=r"line 1: .*--index"):
        indices(columns)
    assert indices(columns, indices=list(columns)) == list(columns)


def test_values_reveal_months_and_limits_under_any_name(indices):
    assert indices({"cpue": CPUE, "survey": MONTHS}) == ["cpue"]
    assert indices({"cpue": CPUE, "cpue_nedre": CPUE - 9, "cpue_ovre": CPUE + 20}) == ["cpue"]


def test_indices_in_different_units_are_not_taken_for_limits(indices):
    assert len(indices({"index1": OTHER, "index2": CPUE, "index3": 1000 * OTHER[::-1]})) == 3


def test_landings_serve_as_the_catch_only_when_there_is_no_other(table):
    parts = {"Landings": 4.0, "Discards": 1.0, "Index": CPUE}
    assert (read_biomass_table(table({"Catches": 5.0} | parts))[0]["catch"] == 5).all()
    with pytest.raises(InputError, match=r'"Discards".*--catch'):
        read_biomass_table(table(parts))
    assert (read_biomass_table(table({"Landings": 4.0, "Index": CPUE}))[0]["catch"] == 4).all()


@pytest.mark.parametrize(
    "name", ["month-beside-index.csv", "limits-beside-index.csv", "written-by-r.txt"]
)
def test_the_albacore_reads_the_same_beside_other_columns(data_folder, name):
    albacore = pd.read_csv(data_folder / "biomass/SAA.csv", index_col="year")
    data, _ = read_biomass_table(data_folder.parent / "cases/biomass" / name)
    np.testing.assert_array_equal(data, albacore)


def test_the_swordfish_keep_all_seven_indices_and_catches_beat_landings(data_folder):
    cases = data_folder.parent / "cases/biomass"
    assert read_biomass_table(cases / "swordfish.csv")[0].shape[1] == 1 + 7
    assert read_biomass_table(cases / "catches-and-landings.csv")[0]["catch"][1967] == 15.9


@pytest.mark.parametrize("name", ["lci_age1", "age1_se", "hauls_1", "Stock (SE)", "month"])
def test_a_recruit_table_leaves_out_what_describes_a_series(table, name):
    read = read_recruit_table(table({"age1": CPUE, name: OTHER, "stock": 2 * CPUE}))
    assert list(read.surveys) == ["survey"]
    assert read.notes == (f'Ignored the column "{name}".',)


@pytest.mark.parametrize("name", ["month", "ssb", "wind"])
def test_a_spare_column_is_not_taken_for_the_stock(table, name):
    with pytest.raises(InputError, match='Head one "stock"'):
        read_recruit_table(table({"age1": CPUE, name: OTHER}))


@pytest.mark.parametrize("name", ["biomass_sd", "lower_biomass", "biomass_cod_cv"])
def test_an_error_is_not_a_species(table, name):
    read = read_food_web([table({"cod_biomass": CPUE, name: OTHER})])
    assert list(read.biomass) == ["cod"]
    assert read.notes[:2] == ('Used the column "cod_biomass".', f'Ignored the column "{name}".')


def test_limits_under_unknown_names_are_neither_surveys_nor_species(table):
    three = {"a": CPUE - 9, "b": CPUE, "c": CPUE + 9}
    with pytest.raises(InputError, match="limits"):
        read_food_web([table({f"biomass_{name}": x for name, x in three.items()})])
    with pytest.raises(InputError, match="limits"):
        read_recruit_table(table({f"{k}x_age1": x for k, x in three.items()} | {"stock": CPUE}))


def as_r_writes(header, rows, form, names):
    separator, corner = {"table": (" ", []), "tabs": ("\t", []), "csv": (",", [""])}.get(
        form, (";", [""])
    )

    def cell(value):
        if isinstance(value, str):
            return f'"{value}"'
        return str(value).replace(".", "," if form == "csv2" else ".")

    named = ([str(name), *row] for name, row in zip(names, rows, strict=False))
    return "\n".join(separator.join(map(cell, row)) for row in [[*corner, *header], *named])


@pytest.mark.parametrize("names", [(1, 2, 3, 4), (7, 9, 12, 20), "abcd", (2000, 2001, 2002, 2003)])
@pytest.mark.parametrize("form", ["table", "tabs", "csv", "csv2"])
def test_every_reader_reads_what_r_writes(write, form, names):
    def file(header, rows=((2000, 1.5, 3), (2001, 2.5, 4))):
        return write(as_r_writes(header.split(), rows, form, names))

    expected = [[1.5, 3], [2.5, 4]]
    assert read_biomass_table(file("year catch cpue"))[0].to_numpy().tolist() == expected
    last = file("catch cpue year", [(1.5, 3, 2000), (2.5, 4, 2001)])
    assert read_biomass_table(last)[0].to_numpy().tolist() == expected
    assert read_recruit_table(file("year age1 stock")).stock.to_dict() == {2000: 3, 2001: 4}
    assert read_food_web([file("year cod_catch cod_biomass")]).biomass["cod"].tolist() == [3, 4]
    assert read_age_table(file("year X3 X4")).values.tolist() == expected
    across = file("age X2000 X2001", [(3, 1.5, 2.5), (4, 3, 4)])
    assert read_age_table(across).values.tolist() == expected
    long = [(2000, 3, 1.5), (2000, 4, 3), (2001, 3, 2.5), (2001, 4, 4)]
    text = as_r_writes(["year", "age", "catch"], long, form, range(1, 5))
    assert read_age_table(write(text)).values.tolist() == expected


def test_a_separator_too_many_is_not_taken_for_row_names(write):
    with pytest.raises(InputError, match=r"line 2: .*no header"):
        read_biomass_table(write("year,catch,cpue\n2000,1990,5,3\n2001,1991,5,4\n"))
