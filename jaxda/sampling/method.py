"""NUTS as users see it."""

import dataclasses
import numbers
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import numpy as np

from jaxda.core.modelling.labelled.alignment import brief
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Optimum
from jaxda.core.results.likelihood import Likelihood
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array, whole_number
from jaxda.core.runtime.compiled import is_tracing
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.linalg import covariance_root
from jaxda.core.runtime.memory import require_memory
from jaxda.panels import states
from jaxda.panels.cost import Cost
from jaxda.panels.fitting import PanelMethod, Problem
from jaxda.panels.series import Series
from jaxda.sampling import verdict
from jaxda.sampling.chains import Settings, sample
from jaxda.sampling.density import uniform_priors
from jaxda.sampling.extra import library
from jaxda.sampling.mixture import Mixture, thinned
from jaxda.sampling.results import SampledFit, SampledPanelFit


class NUTS(PanelMethod):
    """Sample the parameters' posterior, by BlackJAX's No-U-Turn sampler on a method's likelihood.

    Pass it to `jaxda.fit` with one series or a `Panel`, as in `jaxda.fit(model, data,
    jaxda.NUTS(jaxda.Kalman()), priors={...})`, which returns a `SampledFit`. Each free parameter
    needs a `Prior`, which any `bounds` cut off, or else two limits, between which it is uniform.
    It needs the extra "posterior".

    An R-hat above 1.1, or a tenth of the draws diverging, is a failure. Any divergence, an R-hat
    above 1.01, and fewer than 100 effective draws a chain are warnings.

    Args:
        method: what integrates the states out: `Kalman()`, `Laplace()`, or another method with a
            differentiable likelihood. An ensemble filter's draws are held, with a warning. A
            particle filter's likelihood jumps, and is refused.
        draws: how many each chain keeps. Default: 1000.
        warmup: how many each chain first takes to tune itself, and drops. Default: 1000.
        chains: how many, at least 2. They start scattered around the model's values. Default: 4.
        acceptance: the rate that the tuning aims at, between 0 and 1. A higher one takes shorter
            steps, which diverge less. Default: 0.9.
        state_draws: at how many of the draws the states are estimated, for their `mean` and `sd`.
            Default: 400.
    """

    method: Method
    draws: int = eqx.field(static=True, default=1000, kw_only=True)
    warmup: int = eqx.field(static=True, default=1000, kw_only=True)
    chains: int = eqx.field(static=True, default=4, kw_only=True)
    acceptance: float = eqx.field(static=True, default=0.9, kw_only=True)
    state_draws: int = eqx.field(static=True, default=400, kw_only=True)

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        return self.method.assimilate(model, observations, seed)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        return self.method.log_likelihood(model, observations, seed)

    def likelihood(
        self, model: Model, observations: Observations, fields: tuple[str, ...], length: int
    ) -> Likelihood:
        return self.method.likelihood(model, observations, fields, length)

    def assimilate_padded(
        self, model: Model, observations: Observations, seed: Array, length: int
    ) -> Result:
        return self.method.assimilate_padded(model, observations, seed, length)

    def fit(
        self, model: Model, observations: Observations, space: Space, seed: Array
    ) -> SampledFit:
        if is_tracing((self, model, observations, space, seed)):
            raise InputError("NUTS cannot run under jit, grad, vmap or batch. Use a loop.")
        series, places = [Series(0, model, observations, seed, 0)], np.arange(len(space.labels))
        found = self.fit_panel(Problem(series, (), space, places[None], seed))
        own = {field.name: getattr(found[0], field.name) for field in dataclasses.fields(Result)}
        names = "method", "status", "space", "optimum", "chains", "doubts"
        return SampledFit(**own | {name: getattr(found, name) for name in names})

    def fit_panel(self, problem: Problem) -> SampledPanelFit:
        series, separate, space, places, seed = problem
        doubts = self._doubts_beforehand(space)
        library("blackjax")  # if it is missing, say so before any work
        settings = Settings(self.draws, self.warmup, self.acceptance)
        require_memory(10 * self.chains * self.draws * len(space.labels), "Take fewer draws.")
        cost = Cost.of(self.method, series, space, places)
        chains, points = sample(cost, settings, self.chains, seed)
        optimum = _moments(space, chains.values, points)
        draws = thinned(chains.values, self.state_draws)
        results, same_mode = self._states(cost, series, space.natural(optimum.point), draws)
        failures = verdict.failures(chains, space) + states.failures(series, results)
        return SampledPanelFit(
            names=tuple(one.name for one in series),
            results=results,
            method=self,
            seed=seed,
            status=Status.saying(*failures),
            nll=None,
            separate=separate,
            space=space,
            places=places,
            optimum=optimum,
            doubts=tuple(doubts if same_mode else [*doubts, states.OTHER_MODE]),
            chains=chains,
        )

    def _doubts_beforehand(self, space: Space) -> list[str]:
        found = []
        if uniform := uniform_priors(space):
            found.append(
                f"No prior was given for {brief(uniform)}, so it is uniform between the limits."
            )
        if self.method.climb.surface == "seeded":
            found.append(
                f"The likelihood of {type(self.method).__name__} has sampling error, which this "
                "posterior leaves out. See whether another seed or more members change it."
            )
        return found

    def _states(
        self, cost: Cost, series: Sequence[Series], centre: Array, draws: Array
    ) -> tuple[tuple[Result, ...], bool]:
        """Each series' result, and whether its runs had the likelihood that the sampler saw."""
        fields, exact = cost.space.fields, self.method.climb.surface == "exact"
        logs = [cost.likelihoods.with_gradients(values[cost.places])[0] for values in draws]
        results, same_mode = [], True
        for k, (one, own) in enumerate(zip(series, cost.places, strict=True)):
            result = states.states_at(self.method, one, fields, centre[own])
            status, mixtures = result.status, defaultdict[str, Mixture](Mixture)
            for values, seen in zip(draws, logs, strict=True):
                run = states.states_at(self.method, one, fields, values[own])
                status = run.status if status.ok else status
                same_mode &= not (exact and states.disagrees(run, seen[k]))
                for name, mean in run.mean.items():
                    mixtures[name].add(mean, run.sd[name])
            means = {name: mixture.mean for name, mixture in mixtures.items()}
            sds = {name: mixture.sd for name, mixture in mixtures.items()}
            mixed = states.with_sd(result, mean=means, sd=sds)
            results.append(dataclasses.replace(mixed, status=status, nll=None, members=None))
        return tuple(results), same_mode

    def __check_init__(self) -> None:
        if not isinstance(self.method, Method) or isinstance(self.method, NUTS):
            raise InputError(f"method must be one such as jaxda.Kalman(), but is {self.method!r}.")
        if self.method.climb.surface == "noisy":
            raise InputError(
                f"NUTS needs a smooth likelihood, but that of {type(self.method).__name__} jumps "
                "as the parameters change. Use jaxda.Laplace, or fit without NUTS."
            )
        whole_number(self.draws, "draws", at_least=10)
        whole_number(self.warmup, "warmup", at_least=20)
        whole_number(self.chains, "chains", at_least=2, why="R-hat compares the chains.")
        whole_number(self.state_draws, "state_draws", at_least=10)
        if not (isinstance(self.acceptance, numbers.Real) and 0 < self.acceptance < 1):
            raise InputError(f"acceptance must be between 0 and 1, but is {self.acceptance!r}.")


def _moments(space: Space, values: Array, points: Array) -> Optimum:
    """The posterior's means and the draws' spread, on the unconstrained scale."""
    means = space.allowed.inside(values.mean(axis=(0, 1)))
    covariance = np.atleast_2d(np.cov(points.reshape(-1, len(means)).T))
    root = space.free[:, None] * covariance_root(covariance)
    none = np.zeros(len(means), bool)
    fields: Any = space.allowed.unconstrained(means), root, None, None, none, none, np.asarray(0)
    return Optimum(*fields)
