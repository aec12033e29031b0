"""Whole processes, since a process reads its cache once."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from jaxda.cli import cache

# Both kinds of entry, with a model that is quick to compile.
SCRIPT = """
import jax, jaxda
from jaxda.cli.cache import use_compilation_cache

use_compilation_cache()
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
result = jaxda.assimilate(jaxda.models.RandomWalk(), [1.0, 3.0, 2.0], jaxda.Laplace())
print(f"{result.nll:.10f}", sum(event.endswith("cache_misses") for event in events))
"""


def start(folder):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"JAXDA_CACHE": str(folder)}
    return subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment, **pipes)


def finish(process):
    """The likelihood, and how many programs were compiled and written."""
    printed, complaints = process.communicate(timeout=300)
    assert (process.returncode, complaints) == (0, "")
    nll, written = printed.split()
    covariance = 100 + np.minimum.outer(np.arange(3), np.arange(3)) + np.eye(3)
    assert float(nll) == pytest.approx(-multivariate_normal.logpdf([1, 3, 2], cov=covariance))
    return int(written)


def test_two_runs_share_a_cache_and_a_damaged_one_is_mended(tmp_path):
    assert sum(map(finish, [start(tmp_path), start(tmp_path)])) > 0
    assert finish(start(tmp_path)) == 0
    entries = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {entry.parent.name for entry in entries} == {"traced", "xla"}
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:-20])
    assert finish(start(tmp_path)) > 0
    assert finish(start(tmp_path)) == 0


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()  # no folder can be made in it, even by root
    finish(start(tmp_path / "file" / "cache"))


def test_a_full_cache_loses_its_oldest_programs_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXDA_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MOST_BYTES", 250)
    names = ["xla/notes.txt", "xla/a-cache", f"traced/{'0' * 64}", "xla/b-cache", "xla/c-cache"]
    for age, path in enumerate(tmp_path / name for name in names):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(bytes(100))
        os.utime(path, (1000 + age, 1000 + age))
    cache.trim_cache()
    assert [(tmp_path / name).exists() for name in names] == [True, False, False, True, True]
