"""The particle filter through each verb, against NumPy."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

import jaxda
from benchmarks.width import ensemble_models
from benchmarks.width import particle_models as models
from benchmarks.width.case import Case, Contest, between
from benchmarks.width.ensembles import quietly, within
from benchmarks.width.particle_peers import Model, Run, bootstrap

InNumPy = Callable[[Any], Model]
_STEP = 0.05  # of a finite difference, which must be wide because resampling makes it jump


def cases(rng: np.random.Generator) -> Iterator[Case]:
    rows = []

    def add(
        verb: str,
        about: str,
        model: jaxda.Model,
        in_numpy: InNumPy,
        *sizes: tuple[int, int],
        gaps: float = 0.0,
    ) -> None:
        (members, steps), seed = (between(rng, *each) for each in sizes), int(rng.integers(2**31))

        def build() -> Contest:
            values = np.array(jaxda.simulate(model, steps, seed=seed).observations.values, float)
            values[np.random.default_rng(seed).random(values.shape) < gaps] = np.nan
            return _VERBS[verb](model, in_numpy, values, members)

        name = f"ParticleFilter, {verb}: {about}, {members:,} particles, {steps:,} steps"
        rows.append(Case(name + (", gaps" if gaps else ""), build))

    def linear() -> tuple[str, jaxda.Model, InNumPy]:
        states, series = between(rng, 4, 8), between(rng, 2, 4)
        model = ensemble_models.make("linear", states, series, (), rng.spawn(1)[0])
        return f"{states} states, {series} series, normal", model, models.linear

    def epidemic(low: int, high: int) -> tuple[str, jaxda.Model, InNumPy]:
        people = between(rng, low, high)
        about = f"SIR of {people:,} people, binomial steps"
        return about, models.Epidemic(float(people)), models.epidemic

    few, some, many = (200, 2000), (2000, 10_000), (20_000, 100_000)
    short, long = (30, 80), (200, 1000)
    counts = "Poisson observations", models.Abundance(), models.abundance
    add("assimilate", *counts, few, long)
    add("assimilate", *counts, many, short)
    add("log_likelihood", *counts, few, short)
    add("assimilate", *linear(), few, long, gaps=0.2)
    add("log_likelihood", *linear(), many, short, gaps=0.2)
    add("assimilate", *epidemic(300, 2000), few, short)
    add("log_likelihood", *epidemic(100_000, 5_000_000), (20_000, 50_000), short)
    add("assimilate", "Poisson steps", models.Branching(), models.branching, many, short)
    clumped = models.Branching(size=30.0)
    add("log_likelihood", "negative binomial steps", clumped, models.branching, some, short)
    add("gradient", *counts, (20_000, 50_000), short)
    yield from rows


def _assimilate(model: jaxda.Model, in_numpy: InNumPy, values: np.ndarray, members: int) -> Contest:
    data, method = jaxda.Observations(values), jaxda.ParticleFilter(members)
    series = values.reshape(len(values), -1)
    return Contest(
        quietly(lambda: jax.block_until_ready(jaxda.assimilate(model, data, method))),
        {"NumPy": lambda: bootstrap(in_numpy(model), series, members, moments=True)},
        _check_result,
    )


def _log_likelihood(
    model: jaxda.Model, in_numpy: InNumPy, values: np.ndarray, members: int
) -> Contest:
    data, method = jaxda.Observations(values), jaxda.ParticleFilter(members)
    series = values.reshape(len(values), -1)
    return Contest(
        quietly(lambda: float(jaxda.log_likelihood(model, data, method))),
        {"NumPy": lambda: bootstrap(in_numpy(model), series, members, moments=False)},
        _check_likelihood,
    )


def _gradient(model: jaxda.Model, in_numpy: InNumPy, values: np.ndarray, members: int) -> Contest:
    """In three parameters, away from the maximum so that the slopes stand out from their errors."""
    data, method = jaxda.Observations(values), jaxda.ParticleFilter(members)
    point = np.array([2.3, 0.5, 0.5])

    def run(point: np.ndarray) -> Run:
        return bootstrap(in_numpy(type(model)(*point)), values[:, None], members, moments=False)

    def theirs() -> tuple[Run, np.ndarray]:
        steps = _STEP * np.eye(len(point))
        rises = [run(point + h).log_likelihood - run(point - h).log_likelihood for h in steps]
        return run(point), np.array(rises) / (2 * _STEP)

    def check(found: tuple[float, np.ndarray], expected: tuple[Run, np.ndarray]) -> None:
        """A difference has the noise of two runs, and a bias of order its step squared."""
        _check_likelihood(found[0], expected[0])
        for ours, slope in zip(found[1], expected[1], strict=True):
            noise = _likelihood_error(expected[0]) / (2 * _STEP)
            within(ours - slope, 4 * noise + len(values) * (_STEP / point.min()) ** 2)

    slopes = jax.jit(
        jax.value_and_grad(lambda x: jaxda.log_likelihood(type(model)(*x), data, method))
    )
    ours = quietly(lambda: jax.device_get(slopes(point)))
    return Contest(ours, {"NumPy, finite differences": theirs}, check)


def _check_result(result: jaxda.Result, expected: Run) -> None:
    """A mean over m effective particles has about 1 / m of the variance."""
    _check_likelihood(-float(result.nll), expected)
    shares = np.sqrt(2 / expected.effective)[:, None]
    for k, part in enumerate((result.mean, result.sd, *result.predicted)):
        found = np.column_stack([part[name] for name in sorted(part)])
        error = shares * np.maximum(expected.moments[k // 2 * 2 + 1], 1e-9)
        # Each time also inherits the errors of those before.
        within(np.median(np.abs(found - expected.moments[k]) / error, axis=0).max(), 4)


def _check_likelihood(found: float, expected: Run) -> None:
    """The limit is wide, since the errors of neighbouring times are correlated."""
    within(found - expected.log_likelihood, 7 * _likelihood_error(expected))


def _likelihood_error(run: Run) -> float:
    """Of the difference of two runs. Each time adds about 1 / m to the variance of each."""
    return np.sqrt(np.sum(2 / run.effective))


_VERBS = {"assimilate": _assimilate, "log_likelihood": _log_likelihood, "gradient": _gradient}
