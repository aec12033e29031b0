"""What a year's numbers and fishing lead one to expect of the next, entry by entry."""

from collections.abc import Mapping

import numpy as np

from jaxda.assessment.by_age.grid import Grid
from jaxda.assessment.by_age.population import Population
from jaxda.core.modelling.terms import Site
from jaxda.core.runtime.arrays import Array, namespace


def log_survivors(x: Site) -> Array:
    """At each age, the log numbers that reach the next. A plus group keeps its own too."""
    year = Population.at(x)
    left = year.log_numbers - year.mortality
    xp, oldest = namespace(left), x.total(x.is_oldest * left)
    # Plainer than logaddexp, whose third derivative takes long to compile.
    return left + xp.log(1 + x.joins_oldest * xp.exp(x.joins_oldest * (oldest - left)))


def f_step(grid: Grid, parameters: Mapping[str, Array]) -> tuple[Array, Array, Array]:
    """The next log F is normal. These are the matrix and intercept of its mean, and its covariance.

    The mean of log F and the deviations from it each persist by a factor, which for a walk is 1.
    In the separable model `f_sd` belongs to all deviations but the last, and then to the mean.
    """
    (of_deviations, of_mean), sd = parameters["f_persistence"], parameters["f_sd"]
    matrix = of_deviations * np.eye(len(sd)) + (of_mean - of_deviations) * grid.f_share
    root = grid.f_whole * sd
    covariance = root @ f_correlation(grid, parameters) @ root.T
    return matrix, grid.f_whole @ parameters["f_intercept"], covariance


def f_correlation(grid: Grid, parameters: Mapping[str, Array]) -> Array:
    return grid.f_pairs * (parameters["f_correlation"][:, None] + grid.f_parallel) ** grid.f_gaps
