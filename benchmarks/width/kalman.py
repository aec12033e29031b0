"""The Kalman filter's rows, against statsmodels and dynamax."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import jaxda
from benchmarks.width import jobs, kalman_models, kalman_peers
from benchmarks.width.case import Case, Contest, between
from benchmarks.width.kalman_models import Problem

KALMAN = jaxda.Kalman()
PARAMETERS = ("persistence", "process_sd", "noise_sd")
Range = tuple[int, int]
Verb = Callable[[Problem], Contest]


def cases(rng: np.random.Generator) -> Iterator[Case]:
    def row(verb: Verb, text: str, make: Callable[..., Problem], *sizes: int, **more: Any) -> Case:
        seed = int(rng.integers(2**32))
        name = f"Kalman, {verb.__name__}: {text}{', gaps' if more.get('gaps') else ''}"
        return Case(name, lambda: verb(make(seed, *sizes, **more)))

    def factors(verb: Verb, states: Range, series: Range, steps: Range, **more: Any) -> Case:
        n, p, length = (between(rng, *limits) for limits in (states, series, steps))
        text = f"{jobs.counted(n, 'state')}, {p} series, {length:,} steps"
        if more.get("correlated"):
            text += ", correlated errors"
        if "initial_sd" in more:
            text += ", vague prior"
        if "sizes" in more:
            text += f", {sum(more['sizes'])} parameters"
        return row(verb, text, kalman_models.factors, n, p, length, **more)

    def structural(verb: Verb, periods: Range, steps: Range, gaps: bool) -> Case:
        period, length = between(rng, *periods), between(rng, *steps)
        text = f"trend and {period} seasons, {length:,} steps, diffuse start"
        return row(verb, text, kalman_models.structural, period, length, gaps=gaps)

    def arma(verb: Verb, orders: Range, steps: Range) -> Case:
        order, length = between(rng, *orders), between(rng, *steps)
        text = f"ARMA({order}, {order - 1}), {length:,} steps, exact observations"
        return row(verb, text, kalman_models.arma, order, length)

    tiny, middling, large = (1, 3), (8, 30), (80, 250)
    few, several, many = (1, 3), (4, 12), (50, 200)
    short, long = (80, 400), (2000, 10_000)
    yield from [
        factors(likelihood, tiny, few, short),
        factors(likelihood, tiny, few, long),
        factors(likelihood, tiny, few, long, gaps=True),
        factors(likelihood, middling, several, short, gaps=True, correlated=True),
        factors(likelihood, middling, several, (2000, 5000)),
        factors(likelihood, large, (10, 40), (80, 200)),
        factors(likelihood, large, (10, 40), (80, 200), gaps=True, correlated=True),
        factors(likelihood, (2, 6), many, short, gaps=True),
        factors(likelihood, (2, 6), many, short, correlated=True),
        factors(likelihood, (3, 8), (2, 4), short, initial_sd=1000.0),
        structural(likelihood, (4, 24), (150, 600), gaps=True),
        arma(likelihood, (2, 6), (500, 3000)),
        factors(assimilate, tiny, few, short),
        factors(assimilate, tiny, few, long, gaps=True),
        factors(assimilate, middling, several, short, gaps=True, correlated=True),
        factors(assimilate, large, (10, 40), (50, 100)),
        factors(assimilate, (2, 6), many, short, gaps=True),
        structural(assimilate, (4, 24), (150, 600), gaps=False),
        factors(fit, tiny, (2, 3), (200, 500), sizes=(1, 1, 1)),
        factors(fit, (8, 14), (5, 8), (150, 300), gaps=True, sizes=(1, 2, 2)),
        factors(gradient, (3, 3), (4, 6), short, sizes=(3, 3, 4)),
        factors(gradient, middling, several, short, gaps=True, sizes=(3, 3, 4)),
    ]


def likelihood(problem: Problem) -> Contest:
    model, matrices, values = problem
    peers = kalman_peers.likelihoods(matrices, values)
    return Contest(jobs.likelihood(model, values, KALMAN), peers, jobs.check_likelihood)


def assimilate(problem: Problem) -> Contest:
    model, matrices, values = problem

    def check(ours: jaxda.Result, theirs: tuple[np.ndarray, ...]) -> None:
        """The filter is compared from the time at which the data determine a diffuse state."""
        jobs.check_states(ours, theirs[:2], 1e-6)
        mean, sd = theirs[2:]
        for found, expected in ((ours.filtered.mean, mean), (ours.filtered.sd, sd)):
            np.testing.assert_allclose((found["state"][-len(sd) :] - expected) / sd, 0, atol=1e-6)

    ours = partial(jaxda.assimilate, model, jaxda.Observations(values), KALMAN)
    return Contest(ours, kalman_peers.smoothers(matrices, values), check)


def gradient(problem: Problem) -> Contest:
    model, data = problem.model, jaxda.Observations(problem.values)
    ours = jobs.gradient(lambda x: jaxda.log_likelihood(x, data, KALMAN), model, PARAMETERS)
    point = jobs.flattened([getattr(model, name) for name in PARAMETERS])
    peers = _statsmodels(problem, lambda peer: peer.value_and_score(point))
    return Contest(ours, peers, jobs.check_gradient)


def fit(problem: Problem) -> Contest:
    """Both sides start from persistences of 0.6 and sds of 1."""
    starts = {
        name: np.full(len(getattr(problem.model, name)), value)
        for name, value in zip(PARAMETERS, (0.6, 1.0, 1.0), strict=True)
    }
    model, start = dataclasses.replace(problem.model, **starts), jobs.flattened([*starts.values()])

    def check(ours: jaxda.Fit, theirs: tuple[float, np.ndarray, np.ndarray]) -> None:
        np.testing.assert_allclose(-ours.nll, theirs[0], rtol=0, atol=1e-3)
        jobs.check_parameters(ours, *theirs[1:], PARAMETERS)

    ours = partial(jaxda.fit, model, jaxda.Observations(problem.values), KALMAN)
    return Contest(ours, _statsmodels(problem, lambda peer: peer.estimates(start)), check)


def _statsmodels(
    problem: Problem, job: Callable[[kalman_peers.Factors], Any]
) -> kalman_peers.Peers:
    model = problem.model
    sizes = tuple(len(getattr(model, name)) for name in PARAMETERS)
    mixing, design = np.asarray(model.mixing), np.asarray(model.design)
    make = partial(kalman_peers.Factors, problem.values, mixing, design, sizes)
    return kalman_peers.over_filters(make, job)
