"""The Laplace approximation's rows, on counts, against code by hand."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import linalg, special

import jaxda
from benchmarks.width import jobs, laplace_peer
from benchmarks.width.case import Case, Contest, between

LAPLACE, PEER = jaxda.Laplace(), "SciPy, by hand"
PARAMETERS = ("persistence", "process_sd", "level")
Range = tuple[int, int]


class Counts(jaxda.Model):
    """Counts around an autoregression. They are binomial if there are `trials`, else Poisson."""

    design: np.ndarray
    correlation: np.ndarray | None
    trials: int | None
    persistence: float = jaxda.unconstrained(0.8)
    process_sd: float = jaxda.positive(0.4)
    level: float = jaxda.unconstrained(1.5)

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(jnp.zeros(self.design.shape[1]), 1.0)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(self.persistence * state, self.process_sd, correlation=self.correlation)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Poisson | jaxda.Binomial:
        predictor = self.level + self.design @ state
        if self.trials is None:
            return jaxda.Poisson(jnp.exp(predictor))
        return jaxda.Binomial(self.trials, jax.nn.sigmoid(predictor))


class Problem(NamedTuple):
    model: Counts
    values: np.ndarray
    peer: laplace_peer.Counts


def cases(rng: np.random.Generator) -> Iterator[Case]:
    def row(
        verb: Callable[[Problem], Contest],
        states: Range,
        series: Range,
        steps: Range,
        trials: int | None = None,
        gaps: bool = False,
    ) -> Case:
        n, p, length = (between(rng, *limits) for limits in (states, series, steps))
        seed = int(rng.integers(2**32))
        name = (
            f"Laplace, {verb.__name__}: {jobs.counted(n, 'state')}, {p} series, {length:,} steps, "
            f"{'binomial' if trials else 'Poisson'}{', correlated noise' if n > 1 else ''}"
            f"{', gaps' if gaps else ''}"
        )
        return Case(name, lambda: verb(simulated(seed, n, p, length, trials, gaps)))

    tiny, long = ((1, 1), (1, 1), (50, 300)), ((1, 1), (1, 1), (2000, 10_000))
    middling = (4, 12), (6, 20), (60, 250)
    yield from [
        row(likelihood, *tiny),
        row(likelihood, *middling, trials=20, gaps=True),
        row(gradient, *long),
        row(gradient, *middling, gaps=True),
        row(assimilate, *long, trials=20, gaps=True),
        row(assimilate, *middling, gaps=True),
        row(fit, *tiny),
        row(fit, *middling, gaps=True),
    ]


def simulated(
    seed: int, states: int, series: int, steps: int, trials: int | None, gaps: bool
) -> Problem:
    rng = np.random.default_rng(seed)
    design = np.eye(series, states) + 0.3 * rng.random((series, states)) / np.sqrt(states)
    correlation = linalg.toeplitz(0.6 ** np.arange(states))
    model = Counts(design, correlation if states > 1 else None, trials)
    path = float(model.process_sd) * rng.multivariate_normal(np.zeros(states), correlation, steps)
    path[0] = rng.normal(size=states)
    for t in range(1, steps):
        path[t] += float(model.persistence) * path[t - 1]
    eta = float(model.level) + path @ design.T
    counts = rng.binomial(trials, special.expit(eta)) if trials else rng.poisson(np.exp(eta))
    values = jobs.with_gaps(rng, counts) if gaps else counts.astype(float)
    return Problem(model, values, laplace_peer.Counts(values, design, correlation, trials))


def likelihood(problem: Problem) -> Contest:
    model, values, peer = problem
    point, ours = _point(model), jobs.likelihood(model, values, LAPLACE)
    return Contest(ours, {PEER: lambda: peer.mode(point).value}, jobs.check_likelihood)


def gradient(problem: Problem) -> Contest:
    model, values, peer = problem
    data = jaxda.Observations(values)
    ours = jobs.gradient(lambda x: jaxda.log_likelihood(x, data, LAPLACE), model, PARAMETERS)
    theirs = partial(peer.value_and_gradient, _point(model))
    return Contest(ours, {PEER: theirs}, jobs.check_gradient)


def assimilate(problem: Problem) -> Contest:
    model, values, peer = problem
    ours = partial(jaxda.assimilate, model, jaxda.Observations(values), LAPLACE)
    theirs = partial(peer.smooth, _point(model))
    return Contest(ours, {PEER: theirs}, partial(jobs.check_states, tolerance=1e-5))


def fit(problem: Problem) -> Contest:
    model, values, peer = problem
    model = dataclasses.replace(model, persistence=0.5, process_sd=0.6, level=1.0)
    ours, start = partial(jaxda.fit, model, jaxda.Observations(values), LAPLACE), _point(model)
    check = partial(jobs.check_fit, names=PARAMETERS)
    return Contest(ours, {PEER: lambda: jobs.Estimates(*peer.fit(start))}, check)


def _point(model: Counts) -> np.ndarray:
    return jobs.flattened([getattr(model, name) for name in PARAMETERS])
