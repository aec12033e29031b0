"""The variational engine against NumPy, and the cost of an adjoint gradient."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import jax
import numpy as np

import jaxda
from benchmarks import numpy_least_squares
from benchmarks.timing import Race, Reading, race, seconds, typical
from jaxda.core.modelling.space import Space
from jaxda.core.runtime.compiled import specialised
from jaxda.papers import ussif
from jaxda.variational.method import problem_of

LEVELS = (0, 5, 10, 15, 20)


def run() -> Iterator[Race | Reading]:
    yield _batch_of_fits()
    for size in (40, 4000):
        model = jaxda.models.Lorenz96(size=size)
        data = jaxda.simulate(model, 101).observations
        point = jax.device_put(np.zeros(size))
        forward, gradient = (
            partial(_wait, specialised(job, model, data), point) for job in (_cost, _gradient)
        )
        forward(), gradient()
        ratio = typical(gradient) / typical(forward)
        yield Reading(f"Lorenz-96 gradient, {size:,} unknowns: adjoint", ratio, "forward runs")
        differences = seconds(lambda: [forward() for _ in range(size + 1)]) / typical(forward, 0.5)  # noqa: B023
        yield Reading(
            f"Lorenz-96 gradient, {size:,} unknowns: differences", differences, "forward runs"
        )


def _batch_of_fits() -> Race:
    """NumPy takes a noise level on each core, in processes that are already running."""

    def ours() -> list[float]:
        return [ussif.experiment(1, level).estimates["r"].mean() for level in LEVELS]

    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:

        def theirs() -> list[float]:
            return [x[:, 0].mean() for x in pool.map(numpy_least_squares.experiment, LEVELS)]

        found = race("Ussif's Model 1, 2,500 fits", ours, "batched NumPy", theirs)
        np.testing.assert_allclose(ours(), theirs(), atol=0.01)
    return found


def _wait(job: partial, point: jax.Array) -> None:
    job(point).block_until_ready()


def _cost(model: jaxda.Model, data: jaxda.Observations, point: jax.Array) -> jax.Array:
    return problem_of(jaxda.Variational(checkpoint=0), model, data, Space.empty()).cost(point)


def _gradient(model: jaxda.Model, data: jaxda.Observations, point: jax.Array) -> jax.Array:
    return jax.grad(partial(_cost, model, data))(point)
