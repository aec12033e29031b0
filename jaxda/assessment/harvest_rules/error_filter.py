"""The errors that a Kalman filter would make in place of the assessment.

Its state z has the last few years' states, since some data come late, and the parameters. With the
model linearised, its error e = estimate − truth needs no estimate to be carried:

    e ← A e − w,   then   e ← e + K (v − H e).

Here w is how far the true stock departed from the fitted model's expectation, and v is how far the
observations did. The parameters' part of e counts from their fitted values. All futures share the
matrices, so that a year costs three products of a matrix and a vector.
"""

from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from jaxda.assessment.advice.projection import following
from jaxda.assessment.by_age.model import Assessment
from jaxda.assessment.harvest_rules.fishery import for_all_fleets
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.truth import Course
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.model import Inputs
from jaxda.core.results.draws import off_flat_directions
from jaxda.core.results.fit import Fit
from jaxda.core.results.posterior import Chain
from jaxda.core.results.uncertainty import posterior_for_draws
from jaxda.core.runtime.arrays import Array, namespace, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised


class Errors(NamedTuple):
    """Those of the filter's state, and those of the observations of its years, latest first."""

    state: Float[Array, " filtered"]
    observations: Float[Array, " years*observed"]


class Slopes(NamedTuple):
    """Of a distribution's centre in the state and the parameters, and its covariance's root."""

    in_state: Array
    in_parameters: Array
    root: Array


class ErrorFilter(eqx.Module):
    """By stage, the rows of A for the newest state, I − K H, and K, which is zero for old data."""

    estimate: Float[Array, " state"]
    transitions: Float[Array, "stage state filtered"]
    kept: Float[Array, "stage filtered filtered"]
    gains: Float[Array, "stage filtered years*observed"]
    years: int = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        fit: Fit,
        world: World,
        reporting: Reporting,
        states: Float[Array, "stage state"],
        values: Float[Array, "stage parameters"],
    ) -> "ErrorFilter":
        """Linearised around these states and parameters. The first stage is the fit itself."""
        posterior, news = posterior_for_draws(fit), reporting.news(len(states))
        program = specialised(_linearised, world, posterior.chain)
        own, steps, observing = to_host(program(states, values))
        (stages, n), years = states.shape, news.shape[1]
        # The parameters are counted in the standard normal draws that move them.
        shift, point = posterior.shift[-1, :, : values.shape[1]], fit.optimum.point
        moves = fit.space.slope(point)[:, None] * fit.optimum.root @ off_flat_directions(fit)
        root = np.vstack([shift, np.zeros(((years - 1) * n, len(moves))), np.eye(len(moves))])
        size = len(root)
        covariance: Array = root @ root.T + np.pad(own, (0, size - n))

        def matrix(slopes: Slopes, stage: int, lag: int) -> Array:
            window = np.kron(np.eye(years)[lag], slopes.in_state[stage])
            return np.hstack([window, slopes.in_parameters[stage] @ moves])

        transitions = np.stack([matrix(steps, stage, 0) for stage in range(stages)])
        kept, gains = np.tile(np.eye(size), (stages, 1, 1)), np.zeros((stages, size, news[0].size))
        for stage in range(1, stages):
            a = _moved_on(transitions[stage], np.eye(size), years)
            fresh = steps.root[stage] @ steps.root[stage].T
            covariance = a @ covariance @ a.T + np.pad(fresh, (0, size - n))
            new, seen = news[stage].ravel(), np.maximum(stage - np.arange(years), 0)
            h = np.vstack([matrix(observing, year, lag) for lag, year in enumerate(seen)])[new]
            roots = [np.kron(np.eye(years)[lag], observing.root[k]) for lag, k in enumerate(seen)]
            noise = np.vstack(roots)[new]
            gain = np.linalg.solve(h @ covariance @ h.T + noise @ noise.T, h @ covariance).T
            gains[stage][:, new], kept[stage] = gain, np.eye(size) - gain @ h
            covariance = kept[stage] @ covariance @ kept[stage].T + gain @ noise @ (gain @ noise).T
        return cls(posterior.mean[-1], transitions, kept, gains, years)

    def first_errors(self) -> Errors:
        return Errors(np.zeros(self.gains.shape[1]), np.zeros(self.gains.shape[2]))

    def step(
        self, errors: Errors, stage: Array, world: World, course: Course
    ) -> tuple[Array, Errors]:
        """The error in the newest state, and all that the next stage needs."""
        before, true = course.states[jnp.maximum(stage - 1, 0)], course.states[stage]
        closed = for_all_fleets(world.model, course.fished[stage - 1], "last_")
        expected = _step(world, world.model, before, stage, closed).centre()
        expected = jnp.where(stage > 0, world.model.state_layout.flatten(expected), self.estimate)
        closed = for_all_fleets(world.model, course.fished[stage])
        seen = course.observed[stage] - _observe(world, world.model, true, stage, closed).centre()
        older = errors.observations[: len(errors.observations) - len(seen)]
        observations = jnp.concatenate([jnp.where(jnp.isfinite(seen), seen, 0.0), older])

        newest = self.transitions[stage] @ errors.state + expected - true
        state = self.kept[stage] @ _moved_on(newest, errors.state, self.years)
        state += self.gains[stage] @ observations
        return state[: len(true)], Errors(state, observations)


def _moved_on(newest: Array, filtered: Array, years: int) -> Array:
    """The filter's state, or rows for it, with a new year in front and without the oldest."""
    n = len(newest)
    parts = newest, filtered[: (years - 1) * n], filtered[years * n :]
    return namespace(parts).concatenate(parts)


def _step(
    world: World, model: Assessment, before: Array, year: Array, closed: dict[str, Array]
) -> Distribution:
    state = model.state_layout.unflatten(before)
    return following(model, state, world.times[year], world.assumed_in(year) | closed)


def _observe(
    world: World, model: Assessment, state: Array, year: Array, closed: dict[str, Array]
) -> Distribution:
    inputs = Inputs(world.times[year], np.ones(()), world.assumed_in(year) | closed)
    return model.observe(model.state_layout.unflatten(state), inputs)


def _linearised(
    world: World, chain: Chain, states: Array, values: Array
) -> tuple[Array, Slopes, Slopes]:
    """The last state's covariance for given parameters, and each year's step and observations."""

    def slopes(method: Callable[..., Distribution], states: Array) -> Slopes:
        def one(given: tuple[Array, Array, Array]) -> Slopes:
            state, values, year = given

            def centre(state: Array, values: Array) -> Array:
                return ravel_pytree(
                    method(world, world.model_at(values), state, year, {}).centre()
                )[0]

            def drawn(noise: Array) -> Array:
                return ravel_pytree(errors.from_noise(noise))[0]

            # By differences, since a draw that is found by a search has no derivative.
            errors = method(world, world.model_at(values), state, year, {})
            each = np.eye(errors.noise_size)
            up, down = jnp.split(jax.vmap(drawn)(np.vstack([each, -each])), 2)
            in_state, in_parameters = jax.jacfwd(centre, (0, 1))(state, values)
            return Slopes(in_state, in_parameters, (up - down).T / 2)

        return jax.lax.map(one, (states, values, np.arange(len(states))))

    before = jnp.vstack([states[:1], states[:-1]])
    return chain.covariances()[0][-1], slopes(_step, before), slopes(_observe, states)
