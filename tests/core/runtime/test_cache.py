"""The cache serves later processes, and never with a stale program."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from jaxda.core.runtime import cache, compiled, programs, store, versions
from jaxda.core.runtime.compiled import specialised

USERS_MODEL = """
import jaxda, users_helper

class Walk(jaxda.models.RandomWalk):
    def initial(self):
        return jaxda.Exact(1.0)

    def transition(self, state, inputs):
        return jaxda.Exact(state * users_helper.RATE)
"""


def run(folder, *jobs):
    script = Path(__file__).with_name("cached_runs.py")
    paths = os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-B", script, folder / "cache", *jobs],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


def test_later_processes_load_our_programs_mend_damage_and_see_a_users_edit(tmp_path):
    (tmp_path / "users_model.py").write_text(USERS_MODEL)
    (tmp_path / "users_helper.py").write_text("RATE = 2.0")
    with ThreadPoolExecutor() as pool:  # two at once
        cold, _ = pool.map(lambda _: run(tmp_path, "lapack", "ours", "users"), range(2))
    covariance = 100 + np.minimum.outer(np.arange(3), np.arange(3)) + np.eye(3)
    nll = -multivariate_normal.logpdf([1, 3, 2], cov=covariance)
    assert [job["value"] for job in cold.values()] == pytest.approx([4, nll, 2])

    warm = run(tmp_path, "lapack", "ours", "users")
    for job in ("lapack", "ours"):
        assert warm[job] == {"value": cold[job]["value"], "traced": False, "missed": False}
    assert warm["users"] == {"value": 2, "traced": True, "missed": False}

    entries = [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    assert {entry.parent.name for entry in entries} == {"programs", "xla"}
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:-20])
    for mended in (False, True):
        found = run(tmp_path, "lapack", "users")
        assert (found["lapack"]["value"], found["users"]["value"]) == (4, 2)
        assert found["lapack"]["traced"] == found["users"]["missed"] == (not mended)

    (tmp_path / "users_helper.py").write_text("RATE = 3.0")
    assert run(tmp_path, "users")["users"]["value"] == 3


@pytest.fixture
def keep_in():
    """Each call is like a new process, with the same files."""

    def start(folder):
        compiled._flat.cache_clear()
        store.use(folder and store.Store(folder, recheck=False))

    yield start
    start(None)


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, keep_in):
    (tmp_path / "file").touch()  # no folder can be made in it, even by root
    keep_in(tmp_path / "file" / "cache")
    assert specialised(jax.lax.neg)(np.ones(1)) == -1


def test_a_kept_program_takes_other_shapes_and_tracers(tmp_path, keep_in):
    keep_in(tmp_path)
    times_three = specialised(jax.lax.mul, np.asarray(3.0))
    for size in (2, 2, 3, 2):
        np.testing.assert_array_equal(times_three(np.ones(size)), np.full(size, 3))
    assert len(list(tmp_path.iterdir())) == 2
    np.testing.assert_array_equal(jax.vmap(times_three)(np.eye(2)), 3 * np.eye(2))


@pytest.mark.parametrize("cached", [False, True])
def test_threads_that_need_one_program_compile_it_once(cached, tmp_path, keep_in, compiles):
    keep_in(tmp_path if cached else None)
    together = threading.Barrier(4)

    def call(value):
        together.wait()
        return float(specialised(jax.lax.mul, np.asarray(value))(np.ones(1))[0])

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(call, [1.0, 2.0, 3.0, 4.0])) == [1, 2, 3, 4]
    assert len([name for name in compiles if "program" in name]) == 1


def test_a_job_loads_ahead_what_it_needed_last_time(tmp_path, keep_in, compiles):
    for expected in (0, 1):
        keep_in(tmp_path)
        compiles.clear()
        with programs.loading_ahead("job"):
            assert sum(bool(begun.result()) for begun in programs._ahead.values()) == expected
            assert specialised(jax.lax.neg)(np.ones(1)) == -1
            assert not programs._ahead
    assert compiles == []


def test_a_large_program_still_meets_the_checks_in_its_tracing(tmp_path, keep_in, monkeypatch):
    monkeypatch.setattr(programs, "_MOST_BYTES", 1000)
    keep_in(tmp_path)
    traced = []

    def double(values):
        traced.append(len(values))
        return 2 * values

    for size in (1, 500, 1, 500):
        programs.Program(lambda x: double(x), "double", versions.Tuning()).executable(np.ones(size))
    assert traced == [1, 500, 500]


def test_a_value_that_would_come_back_different_is_not_kept(tmp_path):
    files = store.Store(tmp_path, recheck=False)
    files.write("marker", [object()])
    files.write("number", [1])
    assert (files.read("marker"), files.read("number")) == (None, [1])


def test_a_full_cache_loses_its_oldest_programs_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 250)
    names = ["xla/notes.txt", "xla/a-cache", f"programs/{'0' * 64}", "xla/b-cache", "xla/c-cache"]
    for age, path in enumerate(tmp_path / name for name in names):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(bytes(100))
        os.utime(path, (1000 + age, 1000 + age))
    monkeypatch.setattr(cache, "_folder", tmp_path)
    cache.trim_cache()
    assert [(tmp_path / name).exists() for name in names] == [True, False, False, True, True]
