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
    observed = problem.recipe.timeline.rows.observed
    modes = [marginal.cold(problem.start, model.lookback)]

    def evaluate(values):
        found = program(problem.value_map.values(values), observed, modes[-1], np.asarray(0.0))
        modes.append(marginal.warm(found))
        return float(found["value"]), problem.value_map.gradient(np.asarray(found["gradient"]))

    return evaluate
