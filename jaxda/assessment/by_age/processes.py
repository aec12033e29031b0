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


def log_f(x: Site) -> Array:
    """The mean of log F and the deviations from it each persist by a factor. A walk's are 1."""
    mean = x.total(x.share * x.last)
    return x.of_deviations * x.last + (x.of_mean - x.of_deviations) * mean + x.intercept


def f_errors(grid: Grid, sd: Array, correlation: Array) -> tuple[Array, Array]:
    """In the separable model `sd` belongs to all deviations but the last, and then to the mean."""
    xp = namespace(grid, sd, correlation)
    root = grid.f_whole * xp.where(grid.separable, sd, 1.0)
    covariance = root @ root.T + np.eye(len(sd)) * (grid.states["share"] == 0)
    whole_sd = xp.sqrt(xp.diagonal(covariance))
    separable = whole_sd, covariance / whole_sd / whole_sd[:, None]
    return (
        xp.where(grid.separable, separable[0], sd),
        xp.where(grid.separable, separable[1], correlation**grid.f_gaps),
    )


def log_recruits_from(form: str, curve: Mapping[str, Array], spawners: Array) -> Array:
    """The stock–recruit curve: the expected log recruits from a spawning biomass."""
    crowding = curve["density_dependence"] * spawners
    xp = namespace(crowding, curve["recruits_per_spawner"])
    loss = crowding if form == "ricker" else xp.log1p(crowding)
    return xp.log(curve["recruits_per_spawner"] * spawners) - loss
