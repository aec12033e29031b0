"""The variational engine against SciPy, and the cost of an adjoint gradient."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import jaxda
from benchmarks import numpy_adjoint
from benchmarks.timing import Race, Reading, seconds, typical
from jaxda.core.compiled import specialised
from jaxda.core.space import Space
from jaxda.papers import ussif
from jaxda.variational.method import problem_of

LEVELS = (0, 5, 10, 15, 20)


def run() -> Iterator[Race | Reading]:
    clean = jaxda.simulate(ussif.MODELS[1], ussif.SAMPLES).observations.values
    rng, start, means = np.random.default_rng(0), 1.3 * np.array([0.4, 1, -0.2, 0.01]), {}

    def ours() -> None:
        means["ours"] = [ussif.experiment(1, level).estimates["r"].mean() for level in LEVELS]

    def one(level: float) -> float:
        noisy = (x * (1 + level / 100 * rng.uniform(-1, 1, len(x))) for x in clean.values())
        return numpy_adjoint.fit(start, *noisy)[0]

    def theirs() -> None:
        means["theirs"] = [np.mean([one(level) for _ in range(500)]) for level in LEVELS]

    first, our_time = seconds(ours), typical(ours)
    yield Race(
        "Ussif's Model 1, 2,500 fits",
        "SciPy, own adjoint",
        our_time,
        seconds(theirs),
        first - our_time,
    )
    np.testing.assert_allclose(means["ours"], means["theirs"], atol=0.01)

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


def _wait(job: partial, point: jax.Array) -> None:
    job(point).block_until_ready()


def _cost(model: jaxda.Model, data: jaxda.Observations, point: jax.Array) -> jax.Array:
    return problem_of(jaxda.Variational(checkpoint=0), model, data, Space.empty()).cost(point)


def _gradient(model: jaxda.Model, data: jaxda.Observations, point: jax.Array) -> jax.Array:
    return jax.grad(partial(_cost, model, data))(point)
