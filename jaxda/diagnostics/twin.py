"""Twin experiments: simulate from known parameters, add noise, and fit them again."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import values_of
from jaxda.core.modelling.simulate import simulate
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import prepare
from jaxda.core.results.batch import batch
from jaxda.core.results.method import Method
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.core.runtime.random import Purpose, checked_seed, standard_normal


@dataclasses.dataclass(frozen=True, repr=False)
class Twin:
    """The fits of a twin experiment.

    Attributes:
        truth: The true value of each estimated parameter.
        estimates: A row for each simulation and a column for each parameter, in natural units.
        errors: Their standard errors, laid out alike.
        converged: Whether each fit converged.
        determined: Whether each converged with no parameter at a limit or on a flat direction.
        messages: The status of each fit, in words.
    """

    truth: pd.Series
    estimates: pd.DataFrame
    errors: pd.DataFrame
    converged: Array
    determined: Array
    messages: Array

    def summary(self) -> pd.DataFrame:
        """Bias and spread over the determined fits.

        Returns:
            A table with a row for each parameter: the `truth`, the estimates' `mean`, `median`,
                `bias` and `sd`, and their median standard error, `stated_sd`. `failed` and
                `undetermined` count the fits that are left out.
        """
        kept = self.estimates[self.determined]
        columns = {"truth": self.truth, "mean": kept.mean(), "median": kept.median()}
        return (
            pd.DataFrame(columns)
            .rename_axis("parameter")
            .assign(
                bias=kept.mean() - self.truth,
                sd=kept.std(),
                stated_sd=self.errors[self.determined].median(),
                failed=(~self.converged).sum(),
                undetermined=(self.converged & ~self.determined).sum(),
            )
        )

    def __repr__(self) -> str:
        return repr(self.summary())


def twin_experiment(
    truth: Model,
    method: Method,
    like: Observations | int,
    *,
    simulations: int = 100,
    start: Model | None = None,
    noise: Callable[[Array, Array], Array] | None = None,
    seed: int = 0,
    **options: Any,
) -> Twin:
    """Simulate many data sets from known parameters and fit each, to see what a method recovers.

    Args:
        truth: The model to simulate from, which holds the true parameters.
        method: Any method that can estimate parameters, such as `jaxda.Kalman()`.
        like: Observations whose times, inputs, errors and gaps to copy, or a number of time steps.
        simulations: The number of data sets, at least 2. The default is 100.
        start: The model that each fit starts from. The default, None, is the truth.
        noise: A function `noise(values, draws)` of the simulated values and as many standard normal
            draws, which gives the values to fit. The model's own observation errors come before it.
            The default, None, adds nothing.
        seed: The whole number that fixes all the simulations. The default is 0.
        **options: `fixed`, `free`, `bounds` and `priors`, as for `jaxda.fit`.

    Returns:
        The experiment. Its `estimates` and `errors` have a row for each simulation. Its `summary()`
        has a row for each parameter, with the columns `truth`, `mean`, `median`, `bias`, `sd`,
        `stated_sd`, `failed` and `undetermined`.
    """
    template = like if isinstance(like, Observations) else simulate(truth, like).observations
    (truth, template), (start, _) = prepare(truth, template), prepare(start or truth, template)
    defaults: dict[str, Any] = {"fixed": (), "free": (), "bounds": {}, "priors": {}}
    space = Space.of(start, **(defaults | options))
    count = whole_number(simulations, "simulations", at_least=2)
    seeds = np.random.SeedSequence(int(checked_seed(seed))).generate_state(count)
    one = eqx.Partial(_fit_one, truth, start, method, template, space, noise)
    status, unknown, estimates, errors = batch(one, seeds)
    labels = np.array(space.labels)[space.free]
    return Twin(
        pd.Series(values_of(truth, space.fields)[space.free], labels),
        pd.DataFrame(estimates[:, space.free], columns=labels),
        pd.DataFrame(errors[:, space.free], columns=labels),
        status.ok,
        status.ok & ~unknown,
        status.message,
    )


def _fit_one(
    truth: Model,
    start: Model,
    method: Method,
    like: Observations,
    space: Space,
    noise: Any,
    seed: Array,
) -> Any:
    data = simulate(truth, like=like, seed=seed).observations
    if noise is not None:
        draws = standard_normal(seed, Purpose.TRUE_OBSERVATION, 1, len(data), data.layout.size)
        values = jax.tree.map(noise, data.values, data.layout.unflatten(draws, axis=1))
        data = eqx.tree_at(lambda data: data.values, data, values)
    fit = method.fit(start, data, space, seed)
    point, root = fit.optimum.point, fit.optimum.root
    sd = space.slope(point) * (root**2).sum(axis=1) ** 0.5
    return method.verdict(fit), fit.optimum.undetermined.any(), space.natural(point), sd
