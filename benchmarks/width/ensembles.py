"""The ensemble methods through each verb, against NumPy."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

import jaxda
from benchmarks.width import ensemble_models as models
from benchmarks.width import ensemble_peers as peers
from benchmarks.width.case import Case, Contest, between
from benchmarks.width.ensemble_peers import Estimates

_HALF_WIDTH, _ITERATIONS = 5.0, 4
_MEMORY = 3  # about how many steps an error lasts in these models
_ANALYSES = {"FreeRun": None, "DEnKF": peers.deterministic, "ETKF": peers.square_root}


@dataclasses.dataclass(frozen=True)
class Problem:
    method: str
    kind: str
    states: int
    series: int
    members: int
    steps: int
    traits: tuple[str, ...]
    lag: int | None
    seed: int

    @property
    def inflation(self) -> float:
        return 1.03 if self.kind == "Lorenz-96" and self.method != "FreeRun" else 1.0

    @property
    def reach(self) -> int:
        """How many other times update each estimate. All of them update a parameter."""
        is_whole = self.method in ("EnKS", "ES", "ESMDA") or "augmented" in self.traits
        return self.lag or (self.steps if is_whole else 0)

    def name(self, verb: str) -> str:
        sizes = [f"{self.states:,} states", f"{self.series:,} series"]
        sizes += [f"{self.members:,} members"] if self.members > 1 else []
        lag = [f"lag {self.lag}"] if self.lag else []
        parts = [*sizes, f"{self.steps:,} steps", self.kind, *self.traits, *lag]
        return f"{self.method}, {verb}: {', '.join(parts)}"

    def make(self) -> tuple[models.Observed, np.ndarray]:
        """The model, and data from it."""
        rng = np.random.default_rng(self.seed)
        model = models.make(self.kind, self.states, self.series, self.traits, rng)
        values = np.array(jaxda.simulate(model, self.steps, seed=self.seed).observations.values)
        if "gaps" in self.traits:
            values[rng.random(values.shape) < 0.2] = np.nan
        return model, values


def cases(rng: np.random.Generator) -> Iterator[Case]:
    rows = []

    def add(verb: str, method: str, kind: str, *given: Any, lag: int | None = None) -> None:
        """`given` has the ranges of the states, series, members and steps, and then any traits."""
        states, series, members, steps = (between(rng, *limits) for limits in given[:4])
        sizes, seed = (states, min(series, states), members, steps), int(rng.integers(2**31))
        problem = Problem(method, kind, *sizes, given[4:], lag, seed)
        rows.append(Case(problem.name(verb), partial(_VERBS[verb], problem)))

    tiny = "linear", (1, 3), (1, 3), (20, 100)
    small = "linear", (3, 8), (2, 4), (300, 1000)
    middling = "linear", (20, 80), (10, 30), (80, 200)
    chaotic = "Lorenz-96", (20, 60), (60, 60), (60, 120)
    crowd = "linear", (2, 6), (1, 3), (20_000, 100_000)
    field = "advection", (500, 3000), (20, 50), (60, 120)
    dense_data = "advection", (1000, 3000), (300, 800), (40, 100)
    smooth_field = "advection", (500, 1500), (20, 50), (60, 120)
    short, medium, long = (20, 50), (100, 300), (1000, 4000)
    run = partial(add, "assimilate")
    run("EnKF", *tiny, short)
    run("EnKF", *tiny, long, "gaps")
    run("EnKF", *middling, (200, 600), "gaps")
    run("EnKF", *middling, medium, "correlated errors", "gaps")
    run("EnKF", *chaotic, (300, 800))
    run("EnKF", *crowd, short)
    run("EnKF", *field, short, "gaps")
    run("EnKF", *smooth_field, short, "correlated noise")
    run("EnKF", *dense_data, short)
    run("EnKF", "advection", (500, 1200), (100, 300), (20, 50), short, "localised")
    run("FreeRun", "Lorenz-96", (20, 60), (10, 20), (500, 2000), short)
    run("DEnKF", *middling, medium, "correlated errors")
    run("ETKF", *chaotic, medium, "gaps")
    run("ETKF", *dense_data, short)
    run("LETKF", "Lorenz-96", (500, 1500), (300, 1000), (20, 40), (6, 12), "localised")
    # With far more data than members a whole smoother collapses, and no two runs agree.
    run("EnKS", "linear", (1, 3), (1, 2), (100, 200), (50, 150))
    run("EnKS", *field, (15, 30))
    run("EnKS", *middling, medium, "gaps", lag=between(rng, 3, 8))
    run("ES", *small, short, "gaps")
    run("ESMDA", *small, short)
    add("log_likelihood", "EnKF", *tiny, medium, "gaps")
    add("log_likelihood", "EnKF", *middling, medium, "correlated errors")
    add("gradient", "EnKF", *small, medium)
    add("fit", "EnKF", *small, medium, "augmented")
    add("extend and forecast", "EnKF", *middling, medium)
    add("simulate", "Model", "linear", (3, 30), (2, 10), (1, 1), long)
    yield from rows


def quietly(job: Callable[[], Any]) -> Callable[[], Any]:
    """The job without its doubts, such as that the members are few. Failures still raise."""

    def run() -> Any:
        with warnings.catch_warnings(action="ignore"):
            return job()

    return run


def estimates(result: jaxda.Result) -> Estimates:
    parts = result.mean, result.sd, *result.predicted
    return Estimates(*(np.column_stack(list(part.values())) for part in parts))


def _assimilate(problem: Problem) -> Contest:
    model, values = problem.make()
    data, method = jaxda.Observations(values), _method(problem, model)

    def theirs() -> Estimates:
        system, draw = models.in_numpy(model), peers.drawing(problem.members, 0)
        if problem.method in ("ES", "ESMDA"):
            iterations = _ITERATIONS if problem.method == "ESMDA" else None
            return peers.all_at_once(system, values, draw, iterations)
        analyse = _ANALYSES.get(problem.method, peers.perturbed)
        if "localised" in problem.traits:
            localise = peers.local if problem.method == "LETKF" else peers.tapered
            analyse = localise(problem.states, np.asarray(model.sites), _HALF_WIDTH)
        run = peers.sequential(system, values, draw, analyse, problem.inflation, problem.reach)
        return run.estimates

    return Contest(
        quietly(lambda: jax.block_until_ready(jaxda.assimilate(model, data, method))),
        {"NumPy": theirs},
        lambda result, expected: _check(problem, values, estimates(result), expected),
    )


def _log_likelihood(problem: Problem) -> Contest:
    model, values = problem.make()
    data, method = jaxda.Observations(values), _method(problem, model)
    return Contest(
        quietly(lambda: float(jaxda.log_likelihood(model, data, method))),
        {"NumPy": lambda: _numpy_likelihood(model, values, peers.drawing(problem.members, 0))},
        partial(_check_likelihood, problem),
    )


def _gradient(problem: Problem) -> Contest:
    """In four parameters, away from the maximum so that the slopes stand out from their errors."""
    model, values = problem.make()
    data, method = jaxda.Observations(values), _method(problem, model)
    names, point = ("keep", "drift", "process_sd", "noise_sd"), np.array([0.6, 0.1, 0.8, 1.3])

    def at(point: Any) -> models.Observed:
        return dataclasses.replace(model, **dict(zip(names, point, strict=True)))

    def theirs() -> tuple[float, np.ndarray]:
        fresh, draws = peers.drawing(problem.members, 0), []

        def recording(rows: int) -> np.ndarray:
            draws.append(fresh(rows))
            return draws[-1]

        value, nearby = _numpy_likelihood(at(point), values, recording), point + 1e-6 * np.eye(4)
        moved = [_numpy_likelihood(at(each), values, peers.replaying(draws)) for each in nearby]
        return value, (np.array(moved) - value) / 1e-6

    slopes = jax.jit(jax.value_and_grad(lambda x: jaxda.log_likelihood(at(x), data, method)))
    return Contest(
        quietly(lambda: jax.device_get(slopes(point))),
        {"NumPy, finite differences": theirs},
        lambda found, expected: _check_likelihood(problem, np.hstack(found), np.hstack(expected)),
    )


def _fit(problem: Problem) -> Contest:
    model, values = problem.make()
    data, method = jaxda.Observations(values), _method(problem, model)
    centres, sds = np.array([0.7, 0.0]), np.array([0.1, 0.3])
    priors = dict(zip(("keep", "drift"), map(jaxda.Prior, centres, sds), strict=True))
    fit = partial(jaxda.fit, model, data, method, priors=priors, fixed=["process_sd", "noise_sd"])

    def theirs() -> Estimates:
        system, draw = models.augmented(model, centres, sds), peers.drawing(problem.members, 0)
        return peers.sequential(system, values, draw, peers.perturbed).estimates

    def check(result: jaxda.Result, expected: Estimates) -> None:
        mean, sd = (
            np.hstack([part["state"], part["unconstrained_parameters"]])
            for part in (result.mean, result.sd)
        )
        _check(problem, values, estimates(result)._replace(mean=mean, sd=sd), expected)

    return Contest(quietly(lambda: jax.block_until_ready(fit())), {"NumPy": theirs}, check)


def _cycle(problem: Problem) -> Contest:
    """Take in the last two times, after a fixed run over the others, and forecast five more."""
    model, values = problem.make()
    data, method = jaxda.Observations(values), _method(problem, model)
    earlier, later = quietly(partial(jaxda.assimilate, model, data[:-2], method))(), data[-2:]
    system, draw = models.in_numpy(model), peers.drawing(problem.members, 0)
    members = peers.sequential(system, values[:-2], draw, peers.perturbed).members
    resumed = system._replace(first=partial(system.step, members))
    rest = np.vstack([values[-2:], np.full((5, problem.series), np.nan)])

    def ours() -> tuple[jaxda.Result, jaxda.Result]:
        result = earlier.extend(later)
        return jax.block_until_ready((result, result.forecast(5)))

    def theirs() -> Estimates:
        draw = peers.drawing(problem.members, 1)
        return peers.sequential(resumed, rest, draw, peers.perturbed).estimates

    def check(results: tuple[jaxda.Result, jaxda.Result], expected: Estimates) -> None:
        pairs = zip(*map(estimates, results), strict=True)
        _check(problem, rest, Estimates(*(np.vstack(pair)[-7:] for pair in pairs)), expected)

    return Contest(quietly(ours), {"NumPy": theirs}, check)


def _simulate(problem: Problem) -> Contest:
    model, _ = problem.make()

    def ours() -> tuple[np.ndarray, np.ndarray]:
        truth = jaxda.simulate(model, problem.steps)
        return np.asarray(truth.states), np.asarray(truth.observations.values)

    def check(*answers: tuple[np.ndarray, np.ndarray]) -> None:
        """Both paths imply standard normal draws, whose mean square has the variance 2 / size."""
        for states, observed in answers:
            expected = model.keep * states[:-1] @ model.rotation.T + model.drift
            steps, errors = states[1:] - expected, observed - states[:, model.sites]
            for draws in steps / model.process_sd, errors / model.noise_sd:
                within(np.mean(draws**2) - 1, 5 * (2 / draws.size) ** 0.5)

    def theirs() -> tuple[np.ndarray, np.ndarray]:
        return peers.simulate(models.in_numpy(model), problem.states, problem.steps, 0)

    return Contest(ours, {"NumPy": theirs}, check)


def _method(problem: Problem, model: models.Observed) -> Any:
    settings: dict[str, Any] = {}
    if problem.inflation != 1:
        settings["inflation"] = problem.inflation
    if problem.lag:
        settings["lag"] = problem.lag
    if problem.method == "ESMDA":
        settings["iterations"] = _ITERATIONS
    if "localised" in problem.traits:
        places = {"states": np.arange(problem.states), "observations": model.sites}
        settings["localisation"] = jaxda.Localisation(_HALF_WIDTH, **places, period=problem.states)
    return getattr(jaxda, problem.method)(problem.members, **settings)


def _numpy_likelihood(model: models.Observed, values: np.ndarray, draw: peers.Draw) -> float:
    run = peers.sequential(models.in_numpy(model), values, draw, peers.perturbed, likelihood=True)
    return run.log_likelihood


def _check(problem: Problem, values: np.ndarray, found: Estimates, expected: Estimates) -> None:
    """A mean regressed on k observations errs by sd √((1 + k) / N), and a log sd by 1 / √(2 N).

    Where k is above N that says little of the means, so they must also miss the data equally.
    """
    regressors = problem.series * (_MEMORY + problem.reach)
    if "localised" in problem.traits:
        regressors *= 2 * _HALF_WIDTH / problem.states
    if problem.method == "FreeRun":
        regressors = 0
    error, spans = problem.members**-0.5, len(values) / (_MEMORY + problem.reach)
    for ours, theirs in (found[:2], expected[:2]), (found[2:], expected[2:]):
        within(_rms((ours[0] - theirs[0]) / theirs[1]), 3 * error * (1 + regressors) ** 0.5)
        within(_rms(np.log(ours[1] / theirs[1])), 3 * error)
        within(np.mean(np.log(ours[1] / theirs[1])), 4 * error / spans**0.5)
    misses = [_rms(values - each.predicted_mean) for each in (found, expected)]
    within(np.log(misses[0] / misses[1]), error)


def _check_likelihood(problem: Problem, found: Any, expected: Any) -> None:
    """At each time, a forecast's mean and covariance add the variance p (p + 3) / 2 N to its log
    density. The slopes in parameters of order one err by about as much."""
    variance = problem.steps * problem.series * (problem.series + 3) / (2 * problem.members)
    within(np.max(np.abs(found - expected)), 5 * (2 * variance) ** 0.5)


def _rms(values: np.ndarray) -> float:
    return np.sqrt(np.nanmean(values**2))


def within(difference: float, limit: float) -> None:
    assert abs(difference) < limit, f"The answers differ by {difference:.3g}, over {limit:.3g}."


_VERBS = {
    "assimilate": _assimilate,
    "log_likelihood": _log_likelihood,
    "gradient": _gradient,
    "fit": _fit,
    "extend and forecast": _cycle,
    "simulate": _simulate,
}
