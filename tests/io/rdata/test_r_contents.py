"""What R saved comes back. The expected values are those typed in files/make.R."""

import gzip
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxda.io.rdata import unpacking
from jaxda.io.rdata.objects import RObject, RObjectError
from jaxda.io.rdata.reader import is_r_file, read_r

FILES = Path(__file__).parent / "files"
FORMS = [
    *("plain.rds", "gzip.rds", "bzip2.rds", "xz.rds", "zstd.rds", "version-2.rds", "native.rds"),
    *("ascii.rds", "ascii-hex.rds", "workspace.RData", "workspace-2.RData"),
    "workspace-ascii.RData",
]
NA = np.nan


@pytest.fixture(scope="module", params=FORMS)
def fit(request):
    return read_r(FILES / request.param)["" if request.param.endswith(".rds") else "fit"]


def test_numbers_are_doubles_with_na_as_nan(fit):
    expected = {
        "logical": [1, NA, 0],
        "integer": [-3, NA, 2**31 - 1],
        "double": [0.1, NA, NA, np.inf, -np.inf, -2.5e-300],
    }
    for kind, values in expected.items():
        assert fit.get(kind).kind == kind
        # The product would warn of R's own NA, which signals.
        assert_array_equal(fit.get(kind).array() * 1, np.array(values), strict=True)
    assert fit.get("empty").array().shape == (0,)


def test_text_keeps_its_letters_and_its_na(fit):
    assert fit.get("text").strings() == ["cod", None, "", "NA", 'a b\n\t"\\?', "ø鱈", "blå"]


def test_a_matrix_is_filled_by_column(fit):
    assert_array_equal(fit.get("matrix").array(), [[1, 3, 5], [2, 4, 6]])
    assert fit.get("matrix").dimnames == [["2001", "2002"], None]


def test_lists_are_searched_by_exact_name(fit):
    assert fit.classes == ["sam"]
    assert fit.get("nothing").kind == "null"
    assert fit.get("mat") is None
    assert fit.get("matrix").get("x") is None
    assert fit.get("pairs").names == ["a", "", "c"]
    assert fit.get("pairs").get("c").value == ["three"]


def test_short_forms_are_spelt_out(fit):
    short = fit.get("short")
    assert_array_equal(short.get("up").array(), [3, 4, 5, 6, 7])
    assert_array_equal(short.get("down").array(), [2, 1, 0, -1])
    assert_array_equal(short.get("real").array() - 3e9, [0, 1, 2])
    assert_array_equal(short.get("sorted").array(), [1, 2, 3])
    assert (short.get("wrapped").names, short.get("wrapped").value) == (["a", "b"], ["x", "y"])
    assert short.get("integers").value == ["1", None, "100000", "-5"]
    doubles = ["1e+05", "1e-04", "123456.7", "0.333333333333333", None, "-Inf", "0", "100"]
    assert short.get("doubles").value == doubles


def test_code_is_passed_over(fit):
    code = fit.get("code")
    assert [(part.kind, part.value) for part in code.value] == [("other", None)] * 15
    assert code.get("s4").classes == ["Stock"]
    assert [(place.kind, place.value) for place in fit.get("places").value] == [
        ("environment", {})
    ] * 6


def test_environments_keep_their_cycles(fit):
    env = fit.get("obj").get("env")
    assert env.get("self") is env
    assert env.get("child").get("parent") is env
    assert env.get("map").get("logFpar").strings() == ["b", None, "a", "b"]
    assert repr(env) == "<R environment of length 5>"


def test_an_environment_first_met_inside_code_has_its_contents(fit):
    assert fit.get("inside").get("kept").value == [7]


def test_nothing_is_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    env = read_r(FILES / "plain.rds")[""].get("obj").get("env")
    assert env.get("active") is None
    assert env.get("unforced").kind == "other"
    assert env.get("forced").value == [42]
    assert not list(tmp_path.iterdir())


def test_reading_starts_no_program_and_loads_neither_jax_nor_pandas():
    script = (
        "import sys; from jaxda.io.rdata.reader import read_r\n"
        "events = set(); sys.addaudithook(lambda event, _: events.add(event.split('.')[0]))\n"
        "read_r(sys.argv[1])\n"
        "assert not events & {'subprocess', 'os', 'socket', 'ctypes', 'pickle'}, events\n"
        "assert not {'jax', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, FILES / "gzip.rds"], check=True)


def test_contents_and_not_the_suffix_tell_a_workspace(write):
    assert list(read_r(write((FILES / "workspace.RData").read_bytes(), "a.rds"))) == [
        "fit",
        "other",
    ]
    assert list(read_r(write((FILES / "gzip.rds").read_bytes(), "a.RData"))) == [""]
    assert read_r(FILES / "empty.RData") == {}


def test_suffixes_count_in_any_letter_case():
    assert all(map(is_r_file, ["a.RData", "a.Rdata", "a.RDA", Path("b/a.rds"), "b/.RData"]))
    assert not any(map(is_r_file, ["a.R", "rds", "a.rds.csv"]))


def test_a_persistent_reference_is_passed_over():
    assert [part.kind for part in read_r(FILES / "persistent.rds")[""].value] == [
        *("other", "other", "double")
    ]


def test_deep_code_long_pairlists_and_chains_of_environments_open():
    chain, code, pairs, last = read_r(FILES / "deep.rds")[""].value
    assert (chain.kind, code.kind, len(pairs.value)) == ("environment", "other", 12000)
    assert last.value == [5]


def test_ascii_with_windows_line_ends_opens(write):
    text = gzip.decompress((FILES / "workspace-ascii.RData").read_bytes())
    assert read_r(write(text.replace(b"\n", b"\r\n")))["other"].value == [1]


@pytest.mark.parametrize("kept", [10, 10**6])
def test_streams_in_a_row_are_joined_whether_or_not_measured_first(kept, monkeypatch):
    monkeypatch.setattr(unpacking, "_KEPT_ON_TRUST", kept)
    first, second = np.random.default_rng(1).bytes(100_000), bytes(3_000_000)
    assert unpacking.unpack(gzip.compress(first) + gzip.compress(second)) == first + second


def numbers(*values, kind="integer", **attributes):
    return RObject(kind, np.array(values, float), attributes)


def text(*values):
    return RObject("character", list(values))


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (lambda: numbers(1, 2, dim=numbers(3, 1)).array(), "3 × 1 does not fit its length of 2"),
        (lambda: numbers(1, 2, dim=numbers(-1, -2)).array(), "not a length"),
        (lambda: numbers(1, dim=numbers(NA)).array(), "not a length"),
        (lambda: numbers(1, dim=numbers(*[1] * 99)).array(), "1 to 32 numbers"),
        (lambda: numbers(dim=numbers(0, *[2**30] * 3)).array(), "does not fit"),
        (lambda: text("a").array(), "not numbers"),
        (lambda: numbers(1).strings(), "not text or a factor"),
        (lambda: numbers(0, levels=text("a")).strings(), "outside its 1 levels"),
        (lambda: numbers(2, levels=text("a")).strings(), "outside its 1 levels"),
        (lambda: numbers(1, levels=numbers(1)).strings(), "levels are not text"),
        (lambda: numbers(1, names=numbers(1)).names, "names are not text"),
        (lambda: RObject("list", [], {"names": text("a")}).get("a"), "1 names for a length of 0"),
        (lambda: numbers(1, **{"class": numbers(1)}).classes, "classes are not text"),
        (lambda: numbers(1, dim=numbers(1), dimnames=text("a")).dimnames, "one for each axis"),
    ],
)
def test_attributes_that_do_not_fit_are_refused(use, cause):
    with pytest.raises(RObjectError, match=cause):
        use()
