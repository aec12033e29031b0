"""The Laplace likelihood and its gradient, as a search gets them."""

import numpy as np

from jaxda.core.modelling.system import prepare
from jaxda.core.runtime.compiled import specialised
from jaxda.laplace import marginal
from jaxda.laplace.problem import Problem


def evaluator(model, data, fields):
    """From the values in `fields` to the negative log-likelihood and its gradient."""
    problem = Problem.of(*prepare(model, data), fields)
    program = specialised(marginal.evaluate, problem.recipe)
    observed, start = (
        problem.recipe.timeline.rows.observed,
        marginal.cold(problem.start, model.lookback),
    )

    def evaluate(values):
        found = program(problem.value_map.values(values), observed, start, np.asarray(0.0))
        return float(found["value"]), problem.value_map.gradient(np.asarray(found["gradient"]))

    return evaluate
