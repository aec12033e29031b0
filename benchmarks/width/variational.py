"""The variational method's rows, against SciPy with adjoints and sensitivities by hand."""

from collections.abc import Callable, Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxda
from benchmarks.width import jobs
from benchmarks.width import variational_peers as peers
from benchmarks.width.case import Case, Contest, between

STRONG, HELD = jaxda.Variational(), jaxda.Variational(first_state=False)
PEER = "SciPy, by hand"
FIRST, FIRST_SD, NOISE_SD = np.array([0.5, -0.3]), 0.1, 0.2
RATES = np.array([0.6, 0.5, 0.4, 0.45])
FORCING, STEP, BACKGROUND_SD = 8.0, 0.05, 0.3
GROWTH, PROCESS_SD = 0.4, 0.15


class PredatorPrey(jaxda.Model):
    """Lotka and Volterra's equations in logs, by symplectic Euler steps."""

    rates: jobs.Vector = jaxda.positive((0.1, 0.1, 0.1, 0.1))

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(FIRST, FIRST_SD)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Exact:
        growth, predation, conversion, death = self.rates
        prey = state[0] + growth - predation * jnp.exp(state[1])
        return jaxda.Exact(jnp.stack([prey, state[1] + conversion * jnp.exp(prey) - death]))

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(state, NOISE_SD)


class Ricker(jaxda.Model):
    """The log of a population, as a share of its capacity, with process noise."""

    growth: float = jaxda.positive(GROWTH)

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(0.0, FIRST_SD)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(state + self.growth * (1 - jnp.exp(state)), PROCESS_SD)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(state, NOISE_SD)


class Lorenz96(jaxda.Model):
    """Lorenz's ring, with one Runge–Kutta step between observations."""

    background: jobs.Vector = jaxda.unconstrained((0.0,))

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(self.background, BACKGROUND_SD)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Exact:
        def tendency(x: jax.Array) -> jax.Array:
            return (jnp.roll(x, -1) - jnp.roll(x, 2)) * jnp.roll(x, 1) - x + FORCING

        k1 = tendency(state)
        k2 = tendency(state + STEP / 2 * k1)
        k3 = tendency(state + STEP / 2 * k2)
        k4 = tendency(state + STEP * k3)
        return jaxda.Exact(state + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + k4))

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(state, 1.0)


def cases(rng: np.random.Generator) -> Iterator[Case]:
    def row(build: Callable[..., Contest], text: str, *ranges: tuple[int, int]) -> Case:
        sizes, seed = [between(rng, *limits) for limits in ranges], int(rng.integers(2**32))
        name = f"Variational, {text.format(*(f'{size:,}' for size in sizes))}"
        return Case(name, lambda: build(np.random.default_rng(seed), *sizes))

    pair, ring = "predator and prey, {} steps", "Lorenz-96, {} states, {} steps, gaps"
    yield from [
        row(fit, f"fit: {pair}", (30, 120)),
        row(partial(fit, gaps=True), f"fit: {pair}, gaps", (1000, 4000)),
        row(likelihood_gradient, f"gradient: {pair}", (100, 1000)),
        row(weak, "assimilate: 1 state, {} steps, weak constraint, gaps", (40, 200)),
        row(likelihood, f"likelihood: {ring}", (20, 80), (10, 20)),
        row(misfit_gradient, f"gradient: {ring}", (500, 5000), (10, 20)),
        row(with_errors, f"assimilate: {ring}", (20, 80), (6, 12)),
        row(without_errors, f"assimilate: {ring}, no errors", (1600, 5000), (5, 8)),
    ]


def fit(rng: np.random.Generator, steps: int, gaps: bool = False) -> Contest:
    rates, values, peer = _predator_prey(rng, steps, gaps)
    start = rates * (1.1, 1.05, 0.95, 0.9)
    ours = partial(jaxda.fit, PredatorPrey(start), jaxda.Observations(values), STRONG)
    check = partial(jobs.check_fit, names=["rates"])
    return Contest(ours, {PEER: lambda: jobs.Estimates(*peer.fit(start))}, check)


def likelihood_gradient(rng: np.random.Generator, steps: int) -> Contest:
    rates, values, peer = _predator_prey(rng, steps, gaps=False)
    model, data = PredatorPrey(rates), jaxda.Observations(values)
    ours = jobs.gradient(lambda x: jaxda.log_likelihood(x, data, HELD), model, ["rates"])
    return Contest(ours, {PEER: partial(peer.value_and_gradient, rates)}, jobs.check_gradient)


def weak(rng: np.random.Generator, steps: int) -> Contest:
    path = rng.normal(0, PROCESS_SD, steps)
    path[0] = rng.normal(0, FIRST_SD)
    for t in range(1, steps):
        path[t] += path[t - 1] + GROWTH * (1 - np.exp(path[t - 1]))
    values = jobs.with_gaps(rng, rng.normal(path, NOISE_SD))
    data, method = jaxda.Observations(values), jaxda.Variational("weak")
    ours = partial(jaxda.assimilate, Ricker(), data, method)
    given = peers.Data(values, NOISE_SD), GROWTH, PROCESS_SD, FIRST_SD
    check = partial(jobs.check_states, tolerance=1e-3)
    return Contest(ours, {PEER: partial(peers.ricker_smooth, *given)}, check)


def likelihood(rng: np.random.Generator, states: int, steps: int) -> Contest:
    model, values, peer = _lorenz96(rng, states, steps)
    ours = jobs.likelihood(model, values, HELD)
    return Contest(ours, {PEER: lambda: -peer.misfit(peer.centre)}, jobs.check_likelihood)


def misfit_gradient(rng: np.random.Generator, states: int, steps: int) -> Contest:
    model, values, peer = _lorenz96(rng, states, steps)
    data = jaxda.Observations(values)
    ours = jobs.gradient(lambda x: STRONG.misfit(x, data), model, ["background"])
    return Contest(ours, {PEER: lambda: peer.adjoint(peer.centre)[:2]}, jobs.check_gradient)


def with_errors(rng: np.random.Generator, states: int, steps: int) -> Contest:
    model, values, peer = _lorenz96(rng, states, steps)
    ours = partial(jaxda.assimilate, model, jaxda.Observations(values), STRONG)
    return Contest(ours, {PEER: peer.smooth}, partial(jobs.check_states, tolerance=1e-3))


def without_errors(rng: np.random.Generator, states: int, steps: int) -> Contest:
    model, values, peer = _lorenz96(rng, states, steps)

    def check(ours: jaxda.Result, theirs: np.ndarray) -> None:
        """Both searches stop at a gradient of 1e-4, where the curvature is about 1 or more."""
        np.testing.assert_allclose(ours.mean["state"], theirs, rtol=0, atol=1e-3, equal_nan=False)

    ours = partial(jaxda.assimilate, model, jaxda.Observations(values), STRONG)
    return Contest(ours, {PEER: peer.mode}, check)


def _predator_prey(
    rng: np.random.Generator, steps: int, gaps: bool
) -> tuple[np.ndarray, np.ndarray, peers.PredatorPrey]:
    """Any length spans about a cycle and a half, so that the cost has one minimum nearby."""
    rates = RATES * 20 / steps
    values = rng.normal(
        peers.predator_prey_run(rates, rng.normal(FIRST, FIRST_SD), steps), NOISE_SD
    )
    values = jobs.with_gaps(rng, values) if gaps else values
    return rates, values, peers.PredatorPrey(peers.Data(values, NOISE_SD), FIRST, FIRST_SD)


def _lorenz96(
    rng: np.random.Generator, states: int, steps: int
) -> tuple[Lorenz96, np.ndarray, peers.Lorenz96]:
    background = peers.lorenz96_run(rng.normal(2, 3, states), FORCING, STEP, 100)[0][-1]
    path, _ = peers.lorenz96_run(rng.normal(background, BACKGROUND_SD), FORCING, STEP, steps)
    values = jobs.with_gaps(rng, rng.normal(path, 1.0))
    peer = peers.Lorenz96(peers.Data(values, 1.0), background, BACKGROUND_SD, FORCING, STEP)
    return Lorenz96(background), values, peer
