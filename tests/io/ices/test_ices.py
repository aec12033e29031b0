import json
import random

import numpy as np
import pandas as pd
import pytest

from jaxda import read_stock
from jaxda.core.runtime.errors import InputError
from jaxda.io.ices.entries import FIELDS
from jaxda.io.ices.names import find_files
from jaxda.io.ices.writer import write_stock
from jaxda.io.sam.reader import read_settings
from tests.io.stock_files import CONFIG, FILES, HEAD, SURVEY, save

CATCH = FILES["cn.dat"]
REAL = [
    "stocks/blue-whiting",
    "stocks/cod-greenland-inshore",
    "stocks/cod-north-sea",
    "stocks/cod-norwegian-coastal",
    "stocks/haddock-northeast-arctic",
    "stocks/herring-iceland",
    "stocks/herring-north-sea",
    "stocks/herring-norwegian-spring",
    "stocks/white-hake",
    "stocks/yellowtail-southern-new-england",
    "vpa-suite/bluefin-tuna",
]


def survey(old, new):
    assert old in SURVEY
    return {"survey.dat": SURVEY.replace(old, new)}


def assert_same(one, other):
    assert one.sources == other.sources
    for field in FIELDS.values():
        pd.testing.assert_frame_equal(getattr(one, field), getattr(other, field), check_exact=True)
    for fleet, twin in zip(one.fleets, other.fleets, strict=True):
        pd.testing.assert_frame_equal(fleet.values, twin.values, check_exact=True)
        np.testing.assert_array_equal(fleet.effort, twin.effort)


@pytest.mark.parametrize("name", REAL)
def test_real_folder_has_what_sam_finds_and_survives_writing(data_folder, tmp_path, name):
    stock = read_stock(data_folder / name)
    settings, notes = read_settings(data_folder / name / "model.cfg", stock)
    assert not notes
    assert len(stock.notes) == ("tuna" in name)
    write_stock(stock, tmp_path)
    assert_same(read_stock(tmp_path), stock)
    reference = data_folder.parent / "reference" / f"{stock.name}.json"
    if not reference.exists():
        pytest.skip("SAM's results are not beside the data.")
    sam = json.loads(reference.read_text())
    assert (stock.years.tolist(), stock.ages.tolist()) == (sam["years"], sam["ages"])
    assert list(settings.fbar_ages) == sam["fbar_ages"]
    assert sum((f.values > 0).sum().sum() for f in stock.all_fleets) == sam["n_observations"]


def test_index_is_value_over_effort_at_the_mean_time(tmp_path):
    trawl, acoustic = read_stock(save(tmp_path)).fleets
    np.testing.assert_array_equal(trawl.values, [[5, 2.75], [np.nan, 2], [np.nan, np.nan]])
    assert (trawl.time, acoustic.source.kind) == (0.5, "biomass")


def test_absent_tables_take_defaults_with_a_note_each(tmp_path):
    stock = read_stock(save(tmp_path))
    assert [note[:2] for note in stock.notes] == ["lw", "dw", "lf", "pf", "pm"]
    assert stock.discard_weight.loc[2003].tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize("choice", ["Spring trawl", "spring TRAWL", "1"])
def test_effort_fleet_keeps_its_catch_undivided(tmp_path, choice):
    fleet = read_stock(save(tmp_path, survey("-1 3 3", "0 0 0")), None, [choice]).fleets[0]
    assert (fleet.values.loc[2002].tolist(), fleet.effort.tolist()) == ([10, 5.5], [2, 4, 0])


def test_effort_file_follows_the_surveys_and_survives_writing(tmp_path):
    effort = "Title\n101\nAcoustic\n2001 2002\n1 1 0 1\n2 3\n0.1 1 2\n0.7 3 NA\n"
    stock = read_stock(save(tmp_path, {"effort.dat": effort}))
    assert stock.sources[-1][:2] == ("Acoustic (2)", "effort")
    assert any("Acoustic (2)" in note for note in stock.notes)
    (out := tmp_path / "out").mkdir()
    write_stock(stock, out)
    assert_same(read_stock(out), stock)


def test_writing_does_not_overwrite(tmp_path):
    folder = save(tmp_path, survey("-1 3 3", "1 3 3"))
    with pytest.raises(InputError, match=r"cn\.dat: this file exists"):
        write_stock(read_stock(folder), folder)
    assert (folder / "cn.dat").read_text() == CATCH


def test_stock_without_fleets_survives_writing(tmp_path):
    stock = read_stock(save(tmp_path, {"survey.dat": "Title\n100\n"}))
    (out := tmp_path / "out").mkdir()
    write_stock(stock, out)
    assert read_stock(out).fleets == ()


def test_landed_numbers_become_a_fraction(tmp_path):
    landed = HEAD + "1\n5 20 30\n11 21 31\n3 22 32\n13 23 0\n"
    fraction = read_stock(save(tmp_path, {"X-LANUM.txt": landed})).landed_fraction
    assert (fraction[1].tolist(), fraction.loc[2004, 3]) == ([0.5, 1, 0.25, 1], 1)


def test_extra_columns_and_trailing_text_are_noted(tmp_path):
    text = SURVEY.replace("1 80", "1 80 new\n# done\nRevised in May 2005")
    notes = " ".join(read_stock(save(tmp_path, {"survey.dat": text})).notes)
    assert "declared age on line 15" in notes
    assert "text on line 17" in notes


@pytest.mark.parametrize("pattern", ["west_{}.dat", "{}_2024.TXT", "cod{}.dat", "{}.csv", "cod.{}"])
def test_names_may_be_decorated(tmp_path, pattern):
    for name, text in FILES.items():
        (tmp_path / pattern.format(name[:-4])).write_text(text)
    found = {key: path.name for key, path in find_files(tmp_path).items()}
    assert found == {name[:-4]: pattern.format(name[:-4]) for name in FILES}


def test_outputs_and_backups_do_not_hide_a_survey_found_by_layout(tmp_path):
    others = {"survey_residuals.csv": "year,x\n1,2\n", "cn.dat.bak": CATCH, "cn_old.dat": CATCH}
    save(tmp_path, {"survey.dat": None, "index.txt": SURVEY, "model.cfg": CONFIG, **others})
    assert find_files(tmp_path)["survey"].name == "index.txt"
    assert read_stock(tmp_path).notes[-1] == '"cn_old.dat", "survey_residuals.csv": Not read.'


def test_named_file_settles_an_ambiguity(tmp_path):
    save(tmp_path, {"CANUM.txt": CATCH.replace("10 20", "77 20")})
    with pytest.raises(InputError, match="--file cn=PATH"):
        read_stock(tmp_path)
    assert read_stock(tmp_path, {"Canum": "CANUM.txt"}).catch.loc[2001, 1] == 77


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sw.dat": None}, "no file of stock weights"),
        ({"survey.dat": None}, "--file survey=PATH"),
        ({"cn_sum.dat": CATCH}, "sum of catch fleets"),
        ({"tag.dat": "1 2"}, "tag.dat, line 1: tags need a header"),
        ({"cn.dat": CATCH + "#' @weight\n#' 1\n"}, r"cn.dat, line 10: .*@weight"),
        ({"pf.csv": "damaged"}, "pf.csv: this is not a Lowestoft"),
        ({"lf.dat": HEAD + "3\n1", "lanum.dat": CATCH}, "--file lf=PATH or --file lanum"),
        ({"lanum.dat": CATCH.replace("21", "25")}, "lanum.dat, line 7: 25 fish.*cn.dat"),
        ({"nm.dat": FILES["nm.dat"].replace("0.4", "NA")}, "nm.dat, line 8: .*must be known"),
        ({"mo.dat": FILES["mo.dat"].replace("2001", "2002")}, "mo.dat, line 3: 2001.*cn.dat"),
        ({"mo.dat": FILES["mo.dat"].replace("1 3", "2 4")}, "mo.dat, line 4: its ages"),
        (survey("\n1 2\n", "\n3 4\n"), "survey.dat, line 6: .*Spring trawl.*cn.dat.*Lower the"),
        (survey("\n1 2\n", "\n0 1\n"), 'survey.dat, line 6: .*--fleets, among 1 "Spring'),
        (survey("2003 2004", "2004 2005"), "survey.dat, line 11: .*Acoustic.*Extend those"),
        ({"nm.dat": "T\n1 2\n2001 2003\n1 3\n3\n0.2"}, "nm.dat, line 3: 2004.*Add a row"),
        ({"lf.dat": CATCH}, "lf.dat, line 6: .*--file lanum=lf.dat"),
        (survey("4 -1 8\n", ""), "line 8: .*needs 3 rows, but has 2"),
        (survey("1 80\n", "1 80\n1 90\n"), "line 16: .*needs 2 rows, but has 3"),
        (survey("4 -1 8", "0 -1 8"), "line 8: .*effort in 2003 is 0"),
        (survey("4 -1 8", "4 8"), "line 8: the row has 2 values"),
        (survey("5.5", "5.S"), 'line 7: "5.S" is not a number'),
        (survey("0.25 0.75", "3 9"), "line 5: the times"),
        (survey("1 1 0 0\n", ""), "line 11: these numbers belong to no fleet"),
        (survey("1 1 0.25 0.75\n", ""), "belong to no fleet"),
        (survey("Acoustic\n", ""), "line 10: .*no name"),
        (survey("1 70.5\n1 80", "2003 7\n2004 8"), "start with their year"),
        ({"survey.dat": SURVEY + "A\n2001 2001\n1 1 0 0\n1 1\n1 1\n" * 99}, "limit is 100"),
        ({"effort.dat": SURVEY}, "effort.dat, line 9: .*effort in 2004"),
    ],
)
def test_fault_is_named_with_its_place(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_stock(save(tmp_path, changes))


@pytest.mark.slow
def test_mutated_files_are_read_or_refused_with_an_input_error(tmp_path):
    chance, texts = random.Random(1), FILES | {"model.cfg": CONFIG}
    junk = ["", "\n", "-1", "0", "NA", "1e308", "1e-320", "9999999999", "x", "#", "$", '"', "2.5"]
    for _ in range(300):
        name = chance.choice([*texts, *["survey.dat", "model.cfg"] * 4])
        lines = [line.split(" ") for line in texts[name].split("\n")]
        for _ in range(chance.randint(1, 2)):
            k = chance.randrange(len(lines))
            if chance.random() < 0.3:
                lines[k : k + 1] = [list(lines[k])] * chance.choice([0, 2])
            else:
                lines[k][chance.randrange(len(lines[k]))] = chance.choice(junk)
        save(tmp_path, texts | {name: "\n".join(map(" ".join, lines))})
        try:
            read_settings(tmp_path / "model.cfg", read_stock(tmp_path))
        except InputError as error:
            message = str(error)
        else:
            continue
        assert message.startswith(str(tmp_path))
