"""Folders with further fleets, weights and gaps."""

import contextlib
import dataclasses
import random

import numpy as np
import pandas as pd
import pytest

from jaxda import read_stock
from jaxda.assessment.by_age.other_fleets import CatchFleet, CatchSum, ComponentIndex, Tags
from jaxda.assessment.by_age.stock import Fleet, Stock
from jaxda.core.runtime.errors import InputError
from jaxda.io.ices.writer import write_stock
from tests.io.stock_files import FILES, HEAD, SURVEY, save

CATCH = FILES["cn.dat"]
TAGS = (
    "ReleaseY RecaptureY Yearclass Nscan R r Type\n1999 2002 1997 9 8 1 1\n2002 2003 2000 7 6 0 2"
)


def stock_with_everything():
    chance = np.random.default_rng(1)

    def table(years=range(2001, 2005), ages=(1, 2, 3)):
        return pd.DataFrame(chance.uniform(0.1, 1, (len(years), len(ages))), years, ages)

    records = {"year": [2001, 2003], "age": [1, 5], "recapture_year": [2003, 2004], "type": [1, 2]}
    records |= {"released": [10.5, 20], "scanned": [1e7 / 3, 5], "recaptured": [0, 2]}
    gaps, late = table(), range(2003, 2005)
    gaps.iloc[1, 1] = np.nan
    return Stock(
        catch=table(late),
        fleets=[
            Fleet("Boats", table(), effort=table()[1]),
            Tags("Steel", pd.DataFrame(records)),
            CatchFleet('Fleet "Ø"\t2', table(late, (2, 3)), table(), table(), None, table(), 0.3),
            Fleet("2015", table(ages=(1, 2)), 1 / 3),
            CatchSum("Both", table(range(2001, 2003)), ["catch", 'Fleet "Ø"\t2']),
            ComponentIndex("North", table(ages=(0, 1))),
            ComponentIndex("South", table(late, (0,))),
            Fleet("maturity", table()[1]),
        ],
        natural_mortality=table(),
        maturity=table(),
        stock_weight=gaps,
        catch_weight=table(),
        weights={
            "catch": table(late),
            "Boats": gaps,
            "maturity": table()[1],
            "South": table(late, (0,)),
        },
        correlations={"2015": {2002: [[1, 1 / 7], [1 / 7, 1]], 2004: np.eye(2)}},
        modelled=["stock_weight"],
    )


def assert_equal(one, other):
    if dataclasses.is_dataclass(one):
        assert type(one) is type(other)
        for name in {field.name for field in dataclasses.fields(one)} - {"name", "notes", "origin"}:
            assert_equal(getattr(one, name), getattr(other, name))
    elif isinstance(one, pd.DataFrame):
        pd.testing.assert_frame_equal(one, other, check_exact=True)
    elif isinstance(one, dict):
        assert_equal(tuple(one.items()), tuple(other.items()))
    elif isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_equal(*pair)
    else:
        np.testing.assert_array_equal(one, other)


@pytest.fixture
def written(tmp_path):
    write_stock(stock_with_everything(), tmp_path)
    return tmp_path


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def test_every_option_survives_writing(written):
    stock, again = stock_with_everything(), read_stock(written)
    assert (again.sources, again.notes) == (stock.sources, ())
    assert_equal(again, stock)


def test_an_ordinary_stock_needs_no_index(tmp_path):
    (out := tmp_path / "out").mkdir()
    write_stock(read_stock(save(tmp_path)), out)
    assert not (out / "fleets.toml").exists()


def test_gaps_are_refused_unless_the_table_is_modelled(written):
    with pytest.raises(InputError, match=r"sw\.dat, line 7: .*must be known"):
        read_stock(written, modelled=())


def test_a_year_without_weights_and_an_unlisted_fleet_are_noted(written):
    path = written / "weights_2.dat"
    path.write_text("\n".join(path.read_text().splitlines()[:-1]))
    with (written / "survey.dat").open("a") as file:
        file.write("New\n2004 2004\n1 1 0 0\n1 1\n1 5\n")
    notes = " ".join(read_stock(written).notes)
    assert "weights_2.dat: It has nothing for year 2004" in notes
    assert '"New" is not listed in fleets.toml' in notes


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("fleets.toml", '"tags"', '"tag"', "number 3, the kind must be"),
        ("fleets.toml", '"tags"', "tags", "not valid TOML.*line"),
        ("fleets.toml", "weights =", "weight =", '"weight" means nothing'),
        ("fleets.toml", '"South"', '"North"', 'two fleets are called "North"'),
        ("fleets.toml", '["catch",', '["trawl",', "cn_sum_6.dat: it sums"),
        ("fleets.toml", "tag_3", "tag_4", "tag_4.dat: there is no such file"),
        ("effort.dat", "Boats", "Ships", 'no fleet is called "Boats"'),
        ("correlations_5.dat", "2004 2", "2004 3", "line 5: this row is out of place"),
        ("correlations_5.dat", "2004 2 0", "2004 2 5", "correlations_5.dat: .*positive definite"),
        ("cw_4.dat", "2001 2004", "2002 2005", "cw_4.dat, line 3: 2001 is missing"),
        ("tag_3.dat", "10.5", "0", "line 2: R must be above zero"),
    ],
)
def test_fault_is_named_with_its_place(written, file, old, new, message):
    edit(written / file, old, new)
    with pytest.raises(InputError, match=message):
        read_stock(written)


def test_mutated_files_are_read_or_refused_with_an_input_error(written):
    chance = random.Random(2)
    junk = ["", "\n", "-1", "0", "NA", "1e308", "9999999999", "x", "#", '"', "2.5", "[]", '""']
    names = ["fleets.toml", "tag_3.dat", "weights_2.dat", "correlations_5.dat"]
    for path in [written / name for name in names] * 10:
        text = path.read_text(encoding="utf-8")
        lines = [line.split(" ") for line in text.splitlines() if line and line[0] != "#"]
        words = chance.choice(lines)
        words[chance.randrange(len(words))] = chance.choice(junk)
        path.write_text("\n".join(map(" ".join, lines)), encoding="utf-8")
        with contextlib.suppress(InputError):
            read_stock(written)
        path.write_text(text, encoding="utf-8")


@pytest.mark.parametrize("choice", [["Acoustic", "springtrawl"], [2, 1], ["catch", "2", "1"]])
def test_fleets_come_in_the_order_of_the_choice(tmp_path, choice):
    stock = read_stock(save(tmp_path), fleets=choice)
    assert [fleet.name for fleet in stock.fleets] == ["Acoustic", "Spring trawl"]


def test_a_fleet_that_is_not_chosen_need_not_fit(tmp_path):
    save(tmp_path, {"survey.dat": SURVEY.replace("\n1 2\n", "\n0 1\n")})
    assert read_stock(tmp_path, fleets=["2"]).ages.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r'No fleet is called "3".*1 "Spring trawl", 2 "Acoustic"'):
        read_stock(tmp_path, fleets=["3"])


def test_an_exact_name_is_taken_with_a_note(tmp_path):
    stock = read_stock(save(tmp_path, {"mo_raw.dat": HEAD + "3\n1\n"}))
    assert stock.maturity.loc[2001].tolist() == [0, 0.5, 1]
    assert 'exact name, and not "mo_raw.dat"' in " ".join(stock.notes)


def test_tags_are_read_from_the_first_year_on(tmp_path):
    stock = read_stock(save(tmp_path, {"tag.dat": TAGS}))
    assert stock.fleets[-1].records.to_numpy().tolist() == [[2002, 2, 2003, 6, 7, 0, 2]]
    assert "Left out 1 record" in " ".join(stock.notes)


def test_lettered_catches_are_fleets_only_if_they_add_up_to_the_total(tmp_path):
    head = "Title\n1 2\n2003 2004\n1 3\n"
    files = {"cn_A.dat": head + "2\n2 2 2", "cn_B.dat": head + "2\n10 20 14"}
    files |= {"cw_A.dat": head + "3\n7", "cw_B.dat": head + "3\n8"}
    stock = read_stock(save(tmp_path, files))
    assert [source.kind for source in stock.sources] == [
        "catch",
        "catch",
        "survey",
        "biomass",
        "sum",
    ]
    assert stock.fleets[0].catch_weight[1].tolist() == [0.5, 0.5, 8, 8]
    assert stock.fleets[-1].values[1].to_dict() == {2001: 10, 2002: 11}
    assert len(read_stock(tmp_path, {"cn": "cn.dat"}).fleets) == 2
    versions = read_stock(save(tmp_path, files | {"cn_A.dat": CATCH, "cn_B.dat": CATCH}))
    assert len(versions.fleets) == 2
    assert versions.notes[-1].endswith("Not read.")


def test_numbered_catches_and_their_sum_are_read_as_sam_writes_them(tmp_path):
    files = {f"cn_0000{k}.dat": CATCH for k in (1, 2, 3)}
    files |= {"cn.dat": None, "cn_sum.dat": CATCH + "#'@sumof\n##' c(1, 3)\n"}
    assert read_stock(save(tmp_path, files)).fleets[-1].fleets == ("catch", "catch 3")
