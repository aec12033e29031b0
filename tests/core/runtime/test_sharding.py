import math
import os
import re
import runpy
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxda

RUNS = Path(__file__).with_name("runs.py")


@pytest.fixture
def start():
    """Start `runs.py`. Whatever is still running when the test ends is killed."""
    started = []

    def process(*arguments, devices=1):
        environment = os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "JAX_PLATFORMS": "cpu"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        command = [sys.executable, RUNS, *map(str, arguments)]
        started.append(subprocess.Popen(command, env=environment, **pipes))
        return started[-1]

    yield process
    for child in started:
        child.kill()
        child.communicate()


@pytest.fixture
def address():
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{free.getsockname()[1]}"


@pytest.fixture(scope="module")
def on_one_device():
    return runpy.run_path(str(RUNS))["numbers"]()


def finished(process, file):
    printed = process.communicate(timeout=400)[0]
    assert process.returncode == 0, printed
    with np.load(file) as found:
        return dict(found)


def assert_same(found, expected):
    for name, values in expected.items():
        floor = 1e-9 * np.abs(values).max()
        np.testing.assert_allclose(found[name], values, rtol=1e-9, atol=floor, err_msg=name)


@pytest.mark.slow
def test_four_devices_agree_with_one(start, on_one_device, tmp_path):
    found = finished(start("numbers", tmp_path / "4.npz", devices=4), tmp_path / "4.npz")
    assert found["devices"] == 4
    assert_same(found, on_one_device)


@pytest.mark.slow
def test_two_processes_agree_with_one(start, address, on_one_device, tmp_path):
    files = [tmp_path / f"{k}.npz" for k in (0, 1)]
    pair = [start("numbers,left_in_place", file, address, k) for k, file in enumerate(files)]
    for found in map(finished, pair, files):
        assert found["devices"] == 2
        assert_same(found, on_one_device)
        assert "spread over several machines" in str(found["refusal"])
        assert_same(found, {"total": on_one_device["['continued'][0]['total']"]})


@pytest.mark.slow
def test_an_analysis_exchanges_summaries_and_never_members(start, tmp_path):
    found = finished(
        start("programs,large_batches", tmp_path / "4.npz", devices=4), tmp_path / "4.npz"
    )
    assert list(found["held"]) == [10_001] * 4
    assert found["unchanged"]  # and it did not hang
    exchange = r"= (.*?) (?:all-reduce|all-gather|all-to-all|collective-permute)[-\w]*\("
    for method in ("EnKF", "ETKF", "EnKS"):
        shapes = re.findall(r"\[([\d,]+)\]", " ".join(re.findall(exchange, str(found[method]))))
        assert 0 < max(math.prod(map(int, shape.split(","))) for shape in shapes) < 1000, method


@pytest.mark.slow
@pytest.mark.parametrize("killed", [0, 1])
def test_when_one_process_is_killed_the_other_ends_with_an_error(start, address, tmp_path, killed):
    pair = [start("for_ever", tmp_path / "never.npz", address, k) for k in (0, 1)]
    assert all("running\n" in process.stdout for process in pair)
    pair[killed].kill()
    printed = pair[1 - killed].communicate(timeout=120)[0]
    assert pair[1 - killed].returncode != 0
    assert "error" in printed.lower()


def test_a_batch_equals_its_runs_one_by_one_and_keeps_each_status():
    walk, method = jaxda.models.RandomWalk(), jaxda.EnKF(20, inflation=1.1)
    series = np.random.default_rng(0).normal(size=(3, 12))
    series[1, 4] = np.inf
    found = jaxda.batch(
        lambda y, k: jaxda.assimilate(walk, y, method, seed=k), series, np.arange(3)
    )
    assert list(found.status.ok) == [True, False, True]
    alone = jaxda.assimilate(walk, series[2], method, seed=2)
    np.testing.assert_allclose(found[2].mean["state"], alone.mean["state"], rtol=1e-9)


def test_a_list_holds_one_entry_for_each_run():
    walk = jaxda.models.RandomWalk()
    sets = [jaxda.simulate(walk, 6, seed=seed).observations for seed in range(3)]

    def nll(data):
        return jaxda.log_likelihood(walk, data, jaxda.Kalman())

    for rows in (sets, [data.values for data in sets]):
        np.testing.assert_allclose(jaxda.batch(nll, rows), [nll(data) for data in sets])
    assert list(jaxda.batch(lambda k: 2 * k, range(3))) == [0, 2, 4]
    with pytest.raises(jaxda.InputError, match="must have one shape"):
        jaxda.batch(nll, [sets[0], sets[1][:4]])


def test_a_batch_sees_what_its_function_reads_change():
    factor = [2]

    def scaled(x):
        return factor[0] * x

    assert jaxda.batch(scaled, [1])[0] == 2
    factor[0] = 3
    assert jaxda.batch(scaled, [1])[0] == 3


def test_a_batch_refuses_what_a_single_run_would():
    def run(inflation, seed):
        method = jaxda.EnKF(5, inflation=inflation)
        return jaxda.assimilate(jaxda.models.RandomWalk(), [1.0, 2.0], method, seed=seed)

    runs = jaxda.batch(run, [1.0, 0.0, -1.0], range(3))
    assert list(runs.status.ok) == [True, False, False]
    with pytest.raises(jaxda.InputError, match="seed must be a whole number"):
        jaxda.batch(run, [1.0], [0.5])
    for use in (runs.summary, lambda: runs.forecast(1), lambda: runs.extend([1.0])):
        with pytest.raises(jaxda.InputError, match=r"batch\[0\]"):
            use()


@pytest.mark.parametrize("arguments", [(), (np.ones(2), np.ones(3)), (np.ones(0),), (1.0,), ([],)])
def test_a_batch_needs_rows_of_one_length(arguments):
    with pytest.raises(jaxda.InputError, match="first axes have one length"):
        jaxda.batch(lambda *x: x, *arguments)
