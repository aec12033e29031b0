"""`python -m benchmarks gpu` at its smallest, and the parts of it that only a GPU reaches."""

import time

import numpy as np
import pytest

import jaxda
from benchmarks import gpu
from benchmarks.gpu import cases, checks, jobs, libraries, peer_particles
from benchmarks.gpu.sizes import SMALLEST
from benchmarks.gpu.turns import Turns
from benchmarks.output import line
from benchmarks.particles import Volatility, check_agreement
from benchmarks.timing import Race
from jaxda.core.runtime.devices import on_cpu

pytestmark = pytest.mark.skipif(not on_cpu(), reason="On a GPU, run the benchmark itself.")
SAMPLED = ["FreeRun", "EnKF", "DEnKF", "ETKF", "LETKF", "EnKS", "ES", "ESMDA", "ParticleFilter"]


@pytest.fixture(scope="module")
def rows():
    return list(gpu.run(SMALLEST))


def test_every_row_prints_and_says_that_it_is_from_a_cpu(rows):
    assert all(line(row).startswith("CPU, small: ") for row in rows)


def test_every_engine_is_checked_before_anything_is_timed(rows):
    expected = {f"{name} against Kalman" for name in ["Laplace", "Variational", *SAMPLED]}
    expected |= {f"{name} in float32 against float64" for name in SAMPLED}
    first = rows[: len(expected)]
    assert {row.case.removeprefix("CPU, small: no GPU, so ") for row in first} == expected
    assert all(row.value > 0 for row in first if "float32" in row.case)


def test_every_case_is_timed_and_a_scaled_peer_says_so(rows):
    races = [row for row in rows if isinstance(row, Race)]
    assert [(race.case.split(": ")[1].split(",")[0], race.peer) for race in races] == [
        ("cod EnKF", "NumPy at 1/2, scaled"),
        ("LETKF", "NumPy at 1/2, scaled"),
        ("particle filter", "NumPy"),
        ("Ussif's Model 1", "NumPy"),
        ("gradient of the cod EnKF", "NumPy, 1 run × 6"),
    ]
    assert all(0 < race.speed_up < np.inf for race in races)
    rate = next(row for row in rows if "member-years" in line(row))
    assert rate.value == pytest.approx(40_000 * 14 / races[0].ours / 1e6)
    assert any("mse" in row.case and row.unit == "s" and row.value > 0 for row in rows)


def test_the_cpu_agrees_with_itself_in_the_check_for_a_gpu():
    assert [row.value for row in checks.against_cpu()] == [0] * (3 + 2 * len(SAMPLED))


@pytest.mark.parametrize("error", [1e-4, np.nan])
def test_a_wrong_engine_stops_the_run(monkeypatch, error):
    right = checks._moments

    def wrong(method, *data):
        mean, sd = right(method, *data)
        return mean + (error if isinstance(method, jaxda.Laplace) else 0), sd

    monkeypatch.setattr(checks, "_moments", wrong)
    with pytest.raises(AssertionError, match="Laplace against Kalman"):
        next(gpu.run(SMALLEST))


def test_the_particle_filter_for_cupy_agrees_with_jaxda_under_numpy():
    values = jaxda.simulate(Volatility(), SMALLEST.steps).observations.values
    theirs = peer_particles.volatility(libraries.numpy(), values, SMALLEST.particles)
    assert theirs[:-1, 1].min() < SMALLEST.particles / 2  # so it resampled
    check_agreement(jobs.particle_filter(values, SMALLEST.particles)(), theirs)


def test_an_ensemble_that_cannot_fit_is_a_row_and_is_tried_in_float32():
    found = list(cases.cod(SMALLEST._replace(members=(10**12,)), Turns(passes=1), []))
    assert [row.case.split(", ")[-1] for row in found] == ["float64: refused", "float32: refused"]
    assert all("GB of memory" in row.unit for row in found)


def test_a_turn_in_its_own_process_answers_unless_its_time_is_up():
    job = jobs.particle_filter, np.zeros(2), 100
    assert np.isfinite(Turns(1, time.monotonic() + 150).ours("case", *job).answer.nll)
    assert Turns(1, time.monotonic()).ours("case", *job).case == "case: stopped"
