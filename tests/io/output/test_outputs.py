import csv
import errno
import json
import os
from pathlib import Path

import pandas as pd
import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io.output.folders import check_output_folder, output_folder, sha256, write_csv
from jaxda.io.output.publish import refuse_to_replace

MANIFEST = ".jaxda-manifest.json"


def run(folder, files):
    with output_folder(folder) as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(exist_ok=True)
            (staging / name).write_text(text)


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.name != MANIFEST)
    return {p.relative_to(folder).as_posix(): p.is_file() and p.read_text() for p in paths}


def test_a_new_folder_appears_only_when_the_work_is_done(tmp_path):
    with output_folder(tmp_path / "a/b") as staging:
        (staging / "x").write_text("1")
        assert not (tmp_path / "a").exists()
    assert contents(tmp_path) == {"a": False, "a/b": False, "a/b/x": "1"}


def test_failed_work_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), output_folder(tmp_path / "a/b") as staging:
        (staging / "x").write_text("1")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {}


def test_a_rerun_replaces_its_own_files_and_keeps_the_users(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine").write_text("user")
    run(".", {"x": "1", "plots/stale": "1", "edited": "1"})
    Path("edited").write_text("user")
    run(".", {"x": "2"})
    assert contents(tmp_path) == {"mine": "user", "edited": "user", "x": "2"}


@pytest.mark.parametrize("name", ["edited", "foreign", "link", "foreign/inside"])
def test_a_clash_with_a_users_file_changes_nothing(tmp_path, name):
    run(tmp_path, {"x": "1", "edited": "1"})
    (tmp_path / "edited").write_text("user")
    (tmp_path / "foreign").write_text("user")
    (tmp_path / "link").symlink_to("absent")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="will not be replaced"):
        check_output_folder(tmp_path, [name])
    with pytest.raises(InputError, match="will not be replaced"):
        run(tmp_path, {"x": "2", name: "2"})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failing_move", range(4))
def test_a_failure_while_publishing_restores_the_earlier_output(
    tmp_path, monkeypatch, failing_move
):
    run(tmp_path, {"x": "1", "y": "1"})
    moves, rename = iter(range(99)), Path.rename

    def unreliable(source, target):
        if next(moves) == failing_move:
            raise OSError(errno.ENOSPC, "full")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", unreliable)
    with pytest.raises(InputError, match="Free some space"):
        run(tmp_path, {"x": "2", "plots/z": "2"})
    assert contents(tmp_path) == {"x": "1", "y": "1"}
    run(tmp_path, {"x": "3"})
    assert contents(tmp_path) == {"x": "3"}


def test_a_full_disk_during_the_work_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="Free some space"), output_folder(tmp_path / "out"):
        raise OSError(errno.ENOSPC, "full")


@pytest.mark.parametrize("name", ["file", "file/below", pytest.param("x" * 300, id="long name")])
def test_an_impossible_folder_is_refused_in_advance(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="--out"):
        check_output_folder(tmp_path / name)


def test_an_unwritable_place_is_refused_in_advance(tmp_path, monkeypatch):
    def forbidden(*_):
        raise PermissionError(errno.EACCES, "denied")

    # File modes would not stop root, which runs the tests in containers.
    monkeypatch.setattr(os, "mkdir", forbidden)
    with pytest.raises(InputError, match="Permission denied"):
        check_output_folder(tmp_path / "out")


def test_a_manifest_cannot_claim_files_outside_its_folder(tmp_path):
    outside, folder = tmp_path / "outside", tmp_path / "out"
    outside.write_text("user")
    folder.mkdir()
    (folder / "up").symlink_to(tmp_path)
    files = {name: [sha256(outside)] for name in ("../outside", str(outside), "up/outside")}
    (folder / MANIFEST).write_text(json.dumps({"format": 1, "files": files}))
    run(folder, {"x": "1"})
    assert outside.read_text() == "user"


def test_an_unreadable_manifest_is_not_replaced(tmp_path):
    (tmp_path / MANIFEST).write_text("[]")
    with pytest.raises(InputError, match="unreadable"):
        run(tmp_path, {"x": "1"})


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_csv_keeps_every_digit_and_no_formula(tmp_path, dtype):
    names = pd.Series(["=1+1", " @a", "cod\r=1"], dtype=dtype)
    frame = pd.DataFrame({"+name": names, "value": [0.1 + 0.2, -1.5, None]})
    write_csv(frame, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'+name", "value"],
            ["'=1+1", "0.30000000000000004"],
            ["' @a", "-1.5"],
            ["cod\n=1", ""],
        ]
    assert frame["+name"][0] == "=1+1"


def test_sha256_gives_the_published_test_vector(write):
    assert (
        sha256(write("abc")) == "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    )


@pytest.mark.parametrize("name", ["out/x", "out/plots/../x", "link/x", "file", "out/plots/y"])
@pytest.mark.parametrize("out", ["out", "link", "out/plots/.."])
def test_an_input_that_would_be_replaced_is_refused_by_any_path(name, out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("out", {"x": "1", "plots/y": "2"})
    Path("link").symlink_to("out")
    Path("file").symlink_to("out/x")
    with pytest.raises(InputError, match="this is an input"):
        refuse_to_replace(Path(out), [Path(name)])


def test_an_input_that_will_stay_is_accepted(tmp_path):
    run(tmp_path / "out", {"x": "1", "edited": "2"})
    inputs = [tmp_path / name for name in ("out/mine", "out/edited", "hard link")]
    inputs[0].write_text("1")
    inputs[1].write_text("3")
    inputs[2].hardlink_to(tmp_path / "out/x")
    refuse_to_replace(tmp_path / "out", inputs)
    refuse_to_replace(tmp_path / "out/inner", [tmp_path / "out/x"])
    run(tmp_path / "out", {"x": "4"})
    assert [path.read_text() for path in inputs] == ["1", "3", "1"]


def test_the_results_of_another_command_are_kept_for_good(tmp_path):
    first = {"run.json": '{"command": "assess"}', "summary.csv": "1", "advice.csv": "2"}
    run(tmp_path, first)
    for summary in "34":
        run(tmp_path, {"run.json": '{"command": "mse"}', "summary.csv": summary})
    (kept,) = tmp_path.glob("earlier-results-*")
    assert contents(kept) == first
    assert sorted(path.name for path in tmp_path.glob("*.*")) == [
        MANIFEST,
        "run.json",
        "summary.csv",
    ]


def test_a_table_beyond_ascii_has_the_mark_that_excel_needs(tmp_path):
    frame = pd.DataFrame({"fleet": ["Þorskur × 2"], "catch": [1.5]})
    write_csv(frame, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbffleet,")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "a.csv"), frame)
