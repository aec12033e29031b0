"""The augmented filter on the main food web against NumPy, and the cost of its gradient."""

from collections.abc import Callable, Iterator
from functools import partial

import equinox as eqx
import numpy as np

import jaxda
from benchmarks import numpy_food_web
from benchmarks.timing import Race, Reading, race, typical
from jaxda.core.runtime.compiled import compiled
from jaxda.papers import barents_sea as sea

FILTER = jaxda.EnKF(1000)


def run() -> Iterator[Race | Reading]:
    problem = sea.real_series().problem(sea.MAIN, sea.priors())
    model, data = problem.model, problem.data
    prior = np.array([(np.log(one.centre), one.sd) for one in problem.priors.values()]).T
    given = data.values, data.sd, data.inputs["catch"], data.inputs["inflow"], prior, FILTER.members
    ours, theirs = (
        partial(problem.fit, FILTER, throw=False),
        partial(numpy_food_web.augmented_enkf, *given),
    )
    yield race("food web, augmented EnKF, 1,000 members", ours, "NumPy", theirs)
    np.testing.assert_allclose(ours().optimum.point[:2], theirs()[0][:2].mean(axis=1), atol=0.5)

    forward, gradient = (
        partial(_wait, compiled(job), model, data) for job in (_likelihood, _gradient)
    )
    forward(), gradient()
    yield Reading(
        "food web, gradient of the likelihood", typical(gradient) / typical(forward), "filter runs"
    )


def _wait(job: Callable, *arguments: object) -> None:
    job(*arguments).block_until_ready()


def _likelihood(model: jaxda.Model, data: jaxda.Observations) -> float:
    return jaxda.log_likelihood(model, data, FILTER)


def _gradient(model: jaxda.Model, data: jaxda.Observations) -> np.ndarray:
    return eqx.filter_grad(_likelihood)(model, data).c
