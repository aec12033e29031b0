"""What happens on Windows and where runs share a folder, as far as it can be simulated."""

import errno
import importlib
import os
import re
import stat
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import filelock
import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.scratch import drafting
from jaxda.io.output import folders as outputs
from jaxda.io.output import publish
from jaxda.io.output.folder_names import reserved_on_windows
from jaxda.io.output.folders import check_output_folder, output_folder

NAMES = ("a.csv", "summary.csv", "z.csv")
WAITS_WHILE_WRITING = """
import sys
from jaxda.io.output.folders import output_folder
with output_folder(sys.argv[1]) as staging:
    (staging / "a.csv").write_text("other")
    print(flush=True)
    sys.stdin.readline()
"""
DIES_WHILE_MOVING = """
import os, pathlib, sys
from jaxda.io.output.folders import output_folder
rename = pathlib.Path.rename
pathlib.Path.rename = lambda a, b: os._exit(1) if a.name == "z.csv" else rename(a, b)
with output_folder(sys.argv[1]) as staging:
    (staging / "a.csv").write_text("other")
"""


def run(folder, text):
    with output_folder(folder) as staging:
        for name in NAMES:
            (staging / name).write_text(text)


def texts(folder):
    return [(folder / name).read_text() for name in NAMES]


def hidden(folder):
    return {path.name for path in folder.rglob(".*")} - {".jaxda-manifest.json"}


def waiting_run(folder):
    command = [sys.executable, "-c", WAITS_WHILE_WRITING, folder]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    process.stdout.readline()
    return process


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no umask.")
def test_results_get_the_usual_permissions_and_never_pass_through_tempfile(tmp_path, monkeypatch):
    for name in ("mkdtemp", "_mkstemp_inner"):
        monkeypatch.setattr(tempfile, name, None)
    before = os.umask(0o002)
    try:
        run(tmp_path / "out", "1")
        with drafting(tmp_path / "file") as draft:
            draft.write_text("1")
            assert stat.S_IMODE(draft.parent.stat().st_mode) == 0o775
    finally:
        os.umask(before)
    modes = [stat.S_IMODE((tmp_path / x).stat().st_mode) for x in ("out", "out/a.csv", "file")]
    assert modes == [0o775, 0o664, 0o664]


@pytest.mark.parametrize("blocked", ["rename", "open"])
def test_a_file_open_in_excel_is_named_and_both_results_are_kept(tmp_path, monkeypatch, blocked):
    run(tmp_path, "old")
    real = getattr(Path, blocked)

    def in_use(path, *arguments, **options):
        if path == tmp_path / "summary.csv":
            raise PermissionError(errno.EACCES, "used by another process", str(path))
        return real(path, *arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(InputError) as caught:
        patch.setattr(Path, blocked, in_use)
        run(tmp_path, "new")
    kept = Path(re.search(r"summary\.csv: .*Excel.* are in (.*)\.$", str(caught.value))[1])
    assert (texts(tmp_path), texts(kept), hidden(tmp_path)) == (["old"] * 3, ["new"] * 3, set())
    run(tmp_path, "newer")
    assert (texts(tmp_path), texts(kept)) == (["newer"] * 3, ["new"] * 3)


def test_runs_into_one_folder_never_mix_their_files(tmp_path):
    def whole_run(folder, text):
        check_output_folder(folder, NAMES)
        run(folder, text)

    with ThreadPoolExecutor(6) as pool:
        for attempt in "abcde":
            list(pool.map(whole_run, [tmp_path / attempt] * 6, "123456"))
            assert len(set(texts(tmp_path / attempt))) == 1
    assert hidden(tmp_path) == set()


def test_a_run_that_cannot_get_its_turn_keeps_its_results(tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "_MOST_SECONDS_TO_WAIT", 0)
    with publish.sole_writer(tmp_path), pytest.raises(InputError, match="another run"):
        run(tmp_path, "new")
    assert texts(*tmp_path.glob("new-results-*")) == ["new"] * 3


def test_a_run_clears_what_a_killed_one_left_but_not_the_work_of_a_live_one(tmp_path):
    out = tmp_path / "out"
    with waiting_run(out) as live, waiting_run(out) as killed:
        killed.kill()
        killed.wait()
        assert len(list(tmp_path.rglob("a.csv"))) == 2
        run(out, "1")
        assert len(list(tmp_path.rglob("a.csv"))) == 2
        live.communicate(b"\n")
    assert (live.returncode, (out / "a.csv").read_text(), hidden(tmp_path)) == (0, "other", set())


def test_old_results_outlive_a_run_killed_while_moving_until_new_ones_are_in(tmp_path):
    run(tmp_path, "old")
    subprocess.run([sys.executable, "-c", DIES_WHILE_MOVING, tmp_path], check=False)
    check_output_folder(tmp_path, NAMES)
    assert [path.read_text() for path in tmp_path.rglob("*.csv")] == ["old"] * 3
    run(tmp_path, "new")
    assert (texts(tmp_path), hidden(tmp_path)) == (["new"] * 3, set())


def test_a_drive_without_locks_can_be_written(tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "no locks available")

    monkeypatch.setattr(filelock, "FileLock", no_locks)
    run(tmp_path, "1")
    assert (texts(tmp_path), hidden(tmp_path)) == (["1"] * 3, set())


def test_a_system_need_not_know_of_disk_quotas(monkeypatch):
    monkeypatch.delattr(errno, "EDQUOT")
    specification = importlib.util.spec_from_file_location("outputs", outputs.__file__)
    specification.loader.exec_module(importlib.util.module_from_spec(specification))


def test_names_that_windows_reserves_are_recognised():
    for name in ("NUL", "con.txt", "COM1", "run?", "12:30", "run.", "run "):
        assert reserved_on_windows(rf"C:\runs\{name}\cod") == name
    for path in (r"C:\runs\console", r"..\cod.2024", r"\\server\share\cod", "."):
        assert reserved_on_windows(path) is None
