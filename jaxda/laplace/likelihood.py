"""The Laplace likelihood of one series, in the form that panels and samplers take."""

import equinox as eqx

from jaxda.core.results.likelihood import Likelihood
from jaxda.core.runtime.arrays import Array
from jaxda.laplace import marginal
from jaxda.laplace.agreement import checked
from jaxda.laplace.problem import Problem, Recipe, ValueMap
from jaxda.laplace.starts import modes, needs_exploring


class MarginalLikelihood(Likelihood):
    """It `explores` for other modes if the density was not convex at the first values."""

    recipe: Recipe
    value_map: ValueMap
    start: Array
    explores: bool = eqx.field(static=True)

    @classmethod
    def of(cls, problem: Problem) -> "MarginalLikelihood":
        recipe, start = problem.recipe, problem.start
        return cls(recipe, problem.value_map, start, needs_exploring(recipe, start))

    def __call__(self, values: Array, seed: Array) -> Array:
        recipe = self.recipe.at(self.value_map.values(values))
        path = modes(recipe, self.start).path if self.explores else self.start
        return checked(recipe, path, marginal.log_likelihood(recipe, path))
