"""The ensemble filters against NumPy and DAPPER, and how their cost grows."""

import os
import re
import resource
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import jaxda
from benchmarks import numpy_ensembles, numpy_letkf
from benchmarks.timing import Job, Race, Reading, race, typical
from jaxda.io.datasets import dataset_path
from jaxda.papers import gronnevik_evensen as paper


class Field(jaxda.Model):
    """A square of independent variables that stay put, some of which are observed."""

    seen: np.ndarray

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(np.zeros(64 * 64), 1.0)

    def transition(self, state: np.ndarray, inputs: jaxda.Inputs) -> jaxda.Exact:
        return jaxda.Exact(state)

    def observe(self, state: np.ndarray, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(state[self.seen], 1.0)


def run() -> Iterator[Race | Reading]:
    yield from _memory()
    for members in (500, 100_000):
        baseline = partial(numpy_ensembles.cod_enkf, _catches(), members, seed=0)
        yield race(f"cod EnKF, {members:,} members", _cod(members), "NumPy", baseline)

    case, data = "Lorenz-96 EnKF, 1,000 steps", _lorenz_data(1000)
    baseline = partial(numpy_ensembles.lorenz96_enkf, data.values, 40, 1.06, seed=0)
    lorenz = race(case, _lorenz(data), "NumPy", baseline)
    yield lorenz
    if python := os.environ.get("DAPPER_PYTHON"):
        yield Race(
            case, "DAPPER, with statistics", lorenz.ours, _dapper(python, 1000), lorenz.compiling
        )

    yield _field()

    more_members = _growth(_cod(100_000), _cod(1_000_000))
    yield Reading("cod EnKF, 100,000 to 1,000,000 members", more_members, "× the time")
    more_steps = _growth(_lorenz(data), _lorenz(_lorenz_data(10_000)))
    yield Reading("Lorenz-96 EnKF, 1,000 to 10,000 steps", more_steps, "× the time")
    single = _growth(_cod(100_000), _cod(100_000, precision="float32"))
    yield Reading("cod EnKF, 100,000 members, float64 to float32", single, "× the time")
    more_variables = _growth(_local(100_000), _local(1_000_000))
    yield Reading("LETKF, 100,000 to 1,000,000 variables", more_variables, "× the time")


def _field() -> Race:
    rng, grid = np.random.default_rng(0), np.indices((64, 64)).reshape(2, -1).T
    model, data = Field(rng.choice(len(grid), 300, replace=False)), rng.normal(size=(4, 300))
    near = jaxda.Localisation(5, states=grid, observations=grid[model.seen], period=64)
    first = jaxda.assimilate(model, data[:1], jaxda.FreeRun(30, keep_members=True)).members["state"]
    ours = partial(jaxda.assimilate, model, data, jaxda.LETKF(30, localisation=near))
    theirs = partial(numpy_letkf.letkf, first[0], grid, model.seen, data, 5)
    found = race("LETKF on 64 × 64, 300 observations, 30 members", ours, "NumPy", theirs)
    np.testing.assert_allclose(ours().mean["state"][-1], theirs()[-1][0], atol=1e-8)
    return found


def _memory() -> Iterator[Reading]:
    """Each in a new process."""
    for case, job, size in (
        ("cod EnKF, 1,000,000 members", _cod, 1_000_000),
        ("the same in float32", partial(_cod, precision="float32"), 1_000_000),
        ("LETKF, 1,000,000 variables", _local, 1_000_000),
    ):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            yield Reading(case, fresh.submit(_peak_memory, job, size).result(), "GB on the host")


def _catches() -> np.ndarray:
    return paper.in_millions(dataset_path("iceland-cod/catage.csv"))


def _cod(members: int, precision: str = "float64") -> Job:
    data = paper.observations(_catches())
    return partial(jaxda.assimilate, paper.model(), data, jaxda.EnKF(members, precision=precision))


def _local(size: int) -> Job:
    model, near = (
        jaxda.models.Lorenz96(size=size, initial_sd=1.0),
        jaxda.Localisation(4, period=size),
    )
    method = jaxda.LETKF(20, inflation=1.04, localisation=near)
    return partial(jaxda.assimilate, model, jaxda.simulate(model, 2).observations, method)


def _lorenz_data(steps: int) -> jaxda.Observations:
    return jaxda.simulate(jaxda.models.Lorenz96(), steps).observations


def _lorenz(data: jaxda.Observations) -> Job:
    return partial(jaxda.assimilate, jaxda.models.Lorenz96(), data, jaxda.EnKF(40, inflation=1.06))


def _dapper(python: str, steps: int) -> float:
    command = [python, str(Path(__file__).with_name("dapper_lorenz96.py")), str(steps)]
    times = []
    for threads in (1, os.cpu_count()):  # small matrices may be faster on one thread
        settings = os.environ | {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": str(threads)}
        done = subprocess.run(command, env=settings, check=True, capture_output=True, text=True)
        times.append(float(done.stdout.split()[-1]))
    return min(times)


def _growth(small: Job, large: Job) -> float:
    small(), large()
    return typical(large) / typical(small)


def _peak_memory(job: Callable[[int], Job], size: int) -> float:
    job(size)()
    if sys.platform == "linux":  # there getrusage would count the parent's peak too
        return (
            int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024e-9
        )
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9
