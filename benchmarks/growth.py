"""How the cost of the assessment grows with the years, the ages and the fleets."""

import dataclasses
from collections.abc import Iterator

import jax
import numpy as np
import pandas as pd

import jaxda
from benchmarks.timing import Reading, seconds, typical
from jaxda import assessment
from jaxda.core.modelling.space import Space
from jaxda.core.runtime.compiled import specialised
from jaxda.laplace import marginal
from jaxda.laplace.problem import Problem

USUAL = {"years": 50, "ages": 8, "fleets": 4}


def run() -> Iterator[Reading]:
    usual = _times(**USUAL)[1]
    yield Reading("assessment gradient, 50 years, 8 ages, 4 fleets", 1e3 * usual, "ms")
    for name, size in USUAL.items():
        for factor in (3, 10):
            compiling, running = _times(**USUAL | {name: factor * size})
            yield Reading(f"the same with {factor * size} {name}", running / usual, "× the time")
        yield Reading(f"the same with {10 * size} {name}, compiling", compiling, "s")


def _times(years: int, ages: int, fleets: int) -> tuple[float, float]:
    """Seconds to compile, and for the likelihood and its gradient from a mode that is close."""
    model, data = _simulated(years, ages, fleets)
    space = Space.of(model, (), (), {}, {})
    problem = Problem.of(model, data, space.fields)
    program, observed = (
        specialised(marginal.evaluate, problem.recipe),
        problem.recipe.timeline.rows.observed,
    )
    mode = [marginal.cold(problem.start, model.lookback)]

    def evaluate(values: np.ndarray, slack: float) -> dict:
        found = program(problem.value_map.values(values), observed, mode[0], np.asarray(slack))
        assert np.isfinite(found["value"])
        return jax.block_until_ready(found)

    compiling = seconds(lambda: mode.insert(0, marginal.warm(evaluate(space.start, 0.0))))
    return compiling, typical(lambda: evaluate(space.start * (1 + 1e-6), 0.02))


def _simulated(
    years: int, ages: int, fleets: int
) -> tuple[assessment.Assessment, jaxda.Observations]:
    """Every fleet sees every age in every year, and the surveys' errors are correlated."""
    ones = pd.DataFrame(1.0, range(2000, 2000 + years), range(1, ages + 1))
    surveys = [assessment.Fleet(f"survey {k}", ones, time=0.5) for k in range(1, fleets)]
    biology = dict.fromkeys(("maturity", "stock_weight", "catch_weight"), 1.0)
    stock = assessment.Stock(catch=ones, fleets=surveys, natural_mortality=0.2, **biology)
    settings = assessment.default_settings(stock)
    for survey in surveys:
        settings = settings.with_fleet(survey.name, correlation="ar", distances=[0] * (ages - 1))
    model, data = assessment.set_up(stock, settings)
    model = dataclasses.replace(model, f_sd=np.full(1, 0.02), n_sd=np.full(2, 0.1))
    truth = jaxda.simulate(dataclasses.replace(model, first_sd=np.array(0.1)), like=data)
    return model, truth.observations
