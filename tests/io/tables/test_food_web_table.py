"""Food-web tables and ICES stock summaries."""

import random

import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io.tables.biomass_table import read_biomass_table
from jaxda.io.tables.food_web_table import read_food_web
from jaxda.io.tables.ices_summary import read_ices_summary

LONG = "year,species,biomass,catch\n2000,cod,5,1\n2000,cap,9,0\n2001,Cod,6,\n2001,cap,8,\n"
XML = """<s:Assessment xmlns:s="x"><StockKeyLabel>cod.1</StockKeyLabel>
<CatchesLandingsUnits>t</CatchesLandingsUnits>
<s:Fish_Data><Year>2000</Year><StockSize>5</StockSize><Landings>1</Landings></s:Fish_Data>
<s:Fish_Data><Year>2001</Year><StockSize>6</StockSize><Landings/></s:Fish_Data>
</s:Assessment>"""


@pytest.fixture
def save(tmp_path):
    def write(text, name="web.txt", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return write


def test_real_summaries(data_folder):
    cod, cap = (data_folder / "barents-sea" / f"_{n}_{n}.xml" for n in (9841, 10193))
    web = read_food_web([cod, cap])
    assert list(web.biomass.index) == list(range(1972, 2019))
    assert web.biomass.loc[2018].to_dict() == {"cod": 2623766, "cap": 1597000}
    assert web.catch.loc[2018].tolist() == [0, 195000]
    assert read_biomass_table(cap)[0].index[-1] == 2018
    table, notes = read_biomass_table(cod, indices=["ssb"])
    assert table.loc[1946].to_dict() == {"catch": 706000, "ssb": 990934}
    assert "assessment's output" in notes[-1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_newer_layout(save, encoding):
    path = save(XML, encoding=encoding)
    summary = read_ices_summary(path)
    assert (summary.name, summary.unit, summary.lines) == ("cod.1", "t", {2000: 3, 2001: 4})
    table, notes = read_biomass_table(path)
    assert table["ssb"].tolist() == [5, 6]
    assert "landings" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        "year,cod_biomass,cod_catch,cap_biomass\n1999,4,1,0\n2000,5,1,9\n2001,6,,8\n",
        "year,cod,Catch.cod,biomass cap\n2000,5,1,9\n2001,6,,8\n",
    ],
)
def test_forms(save, text):
    web = read_food_web([save(text)])
    assert list(web.biomass.index) == [2000, 2001]
    assert web.biomass.to_dict("list") == {"cod": [5, 6], "cap": [9, 8]}
    assert web.catch.to_dict("list") == {"cod": [1, 0], "cap": [0, 0]}
    assert (web.inflow == 0).all(axis=None)


def test_several_files(save):
    first, other = save(XML), XML.replace("cod.1", "cod.2")
    seal = save("year,biomass,catch\n2000,3,0\n2001,,0\n", "seal.csv")
    web = read_food_web([first, seal, save(other, "b")])
    assert list(web.biomass) == ["cod.1", "seal", "cod.2"]
    assert web.biomass["seal"].isna().tolist() == [False, True]
    with pytest.raises(InputError, match='line 3: the biomass of "seal" is zero in 2001'):
        read_food_web([first, save("year,biomass,catch\n2000,3,0\n2001,0,0\n", "seal.csv")])
    with pytest.raises(InputError, match="one unit"):
        read_food_web([first, save(other.replace(">t<", ">kg<"), "b")])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<!DOCTYPE a>" + XML, "line 1: a DOCTYPE"),
        (XML.replace("2001", "2000"), "line 4: year 2000 is repeated"),
        (XML.replace(">6<", ">six<"), "line 4: .*not a number"),
        (XML.replace(">6<", ">-6<"), "line 4: .*negative"),
        (LONG.replace("catch", "landings"), "line 1: .*may be a catch"),
        ("year,a_biomass,a_catch_t,b_biomass\n2000,1,2,3\n", "line 1: .*may be a catch"),
        (LONG + "2001,cap,8,\n", "line 6: year 2001 is repeated"),
        (LONG + "2002,cod,8,1\n", "line 4: .*no catch in 2001"),
        (LONG.replace(",9,", ",-9,"), "line 3: .*negative"),
    ],
)
def test_refusals(save, text, message):
    with pytest.raises(InputError, match=message):
        read_food_web([save(text)])


@pytest.mark.parametrize("text", [LONG, XML, "year,cod,cod_catch\n2000,5,1\n2001,6,2\n"])
def test_damage_is_read_or_refused(save, text):
    rng = random.Random(1)
    for _ in range(80):
        at = rng.randrange(len(text))
        path = save(text[:at] + rng.choice(["", *"0-,<\nx"]) + text[at + rng.randrange(4) :])
        try:
            web = read_food_web([path])
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert (web.biomass.iloc[0] > 0).all() and (web.catch >= 0).all(axis=None)
