import numpy as np
import pytest

from jaxda import InputError, attach_weights, read_stock
from jaxda.assessment import default_settings
from tests.io.stock_files import save

# The trawl survey has the years 2002–2004 and the ages 1–2.
NUMBERS = np.array([[0.5, 2], [4, 0.25], [np.nan, 8]])
BARE = "0.5 2\n4 0.25\nNA 8"


def attached(folder, text, fleet="Spring trawl", **options):
    stock = read_stock(save(folder))
    (folder / "w.txt").write_text(text)
    return attach_weights(stock, fleet, folder / "w.txt", **options)


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        "1 2\n" + BARE,
        "V1 V2\n" + BARE,
        "Title\n1 2\n2002 2004\n1 2\n1\n" + BARE,
        '"V1" "V2"\n"1" 0.5 2\n"2" 4 0.25\n"3" NA 8',
        '"0" "1" "2"\n"2002" 9 0.5 2\n"2003" 9 4 0.25\n"2004" 9 NA 8',
        '"","1","2"\n"2002",0.5,2\n"2003",4,0.25\n"2004",NA,8',
        '"","year","X1","X2"\n"1",2002,0.5,2\n"2",2003,4,0.25\n"3",2004,NA,8',
        "Weights\nYear;age 2;age 1\n2004;8;\n2003;0,25;4\n2002;2;0,5\n2001;1;1",
        "2002 0.5 2\n2003 4 0.25\n2004 NA 8",
    ],
)
def test_a_table_is_placed_with_or_without_headers(tmp_path, text):
    np.testing.assert_array_equal(attached(tmp_path, text).weights["Spring trawl"], NUMBERS)


@pytest.mark.parametrize("text", ["3\n5", '"x"\n"1" 3\n"2" 5', "year cv\n2003 3\n2004 5"])
def test_a_biomass_index_takes_one_column(tmp_path, text):
    assert attached(tmp_path, text, 2).weights["Acoustic"][-1].tolist() == [3, 5]


@pytest.mark.parametrize(
    ("holds", "fixed", "expected", "words"),
    [
        ("variances", False, 1 / NUMBERS, "the weight 1/v"),
        ("variances", True, NUMBERS, "the variance v"),
        ("cvs", False, 1 / np.log(1 + NUMBERS**2), "the weight 1/log(1 + CV²)"),
        ("cvs", True, np.log(1 + NUMBERS**2), "the variance log(1 + CV²)"),
        ("weights", True, NUMBERS, "the variance w"),
    ],
)
def test_a_note_says_what_the_numbers_became(tmp_path, holds, fixed, expected, words):
    settings = default_settings(read_stock(save(tmp_path)))
    settings = settings.with_fleet("Spring trawl", weights_are_variances=fixed)
    stock = attached(tmp_path, BARE, holds=holds, settings=settings)
    np.testing.assert_allclose(stock.weights["Spring trawl"], expected)
    assert words in stock.notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5 2\n4 3", "2 rows, but .* has 3 years"),
        ("0.5\n4\n3", "1 column of values, but .* needs 2"),
        ("2002 1\n2003 1\n2004 1", "1 column of values"),
        (BARE.replace("0.5", "0"), "line 1: 0 in 2002 is not above zero"),
        (BARE.replace("0.25", ""), "line 2: the row has 1 cell"),
        ("year 1 2\n2002 1 1\n2002 1 1", "line 3: the year 2002 is repeated"),
        ("year 1 2\n1990 1 1\n1991 1 1", "its years are 1990–1991"),
        ("no numbers", "no row of numbers"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        attached(tmp_path, text)
