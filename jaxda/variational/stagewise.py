"""The weak constraint in time linear in the steps: Newton's method by a Riccati recursion.

The *outer* unknowns are the parameters θ and the first state. Given those, the noise z of every
step is solved for (Dunn and Bertsekas 1989), which leaves a small problem with an exact Hessian.
A stage takes w = (x, θ, z), where x holds the last `lookback` states, to the next x and a cost.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.system import Row, System
from jaxda.core.results.posterior import Chain
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.linalg import diagonal_of, inverse_root
from jaxda.optimize.flow import choose
from jaxda.variational import trajectory
from jaxda.variational.problem import Problem

_MOST_STEPS, _MOST_ROUNDING, _SLIGHT_GAIN = 200, 1e-4, 1e-7


class Run(NamedTuple):
    """`before` is the x that each step starts from."""

    noise: Float[Array, "steps draws"]
    before: Float[Array, "steps history"]
    cost: Array


class Sweep(NamedTuple):
    """The best z moves by `step + feedback (dx, dθ)`, and has the covariance `root rootᵀ`.

    `slopes` are those of the next x in w. The step would lower the cost by `gain`, and leave this
    `gradient` and `hessian` in the outer unknowns. All is NaN unless the noise has a minimum.
    """

    step: Float[Array, "steps draws"]
    feedback: Float[Array, "steps draws carried"]
    root: Float[Array, "steps draws draws"]
    slopes: Float[Array, "steps history stage"]
    gain: Array
    gradient: Float[Array, " outer"]
    hessian: Float[Array, "outer outer"]


class Stages:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.rows = problem, problem.rows.take(slice(1, None))
        self.n, self.parameters = problem.layouts.state.size, problem.parameters
        self.k = problem.model.lookback * self.n
        self.outer = problem.parameters + problem.controls.first

    def solved(self, outer: Array, noise: Float[Array, "steps draws"]) -> tuple[Run, Sweep]:
        """From this `noise`, by Levenberg's damping. A search that fails gains NaN."""

        def turn(state: tuple[Any, ...]) -> tuple[Any, ...]:
            run, last, damping, turns, _ = state
            sweep = self._sweep(outer, run, damping)
            rounding = 100 * jnp.finfo(noise.dtype).eps * (1 + jnp.abs(run.cost))
            # Far from the origin, rounding hides a slight gain, and then keeps it from shrinking.
            is_near = (damping == 0) & (sweep.gain < _SLIGHT_GAIN)
            has_stalled = (last.gain > 0) & (sweep.gain > last.gain / 2)
            found = is_near & ((sweep.gain < rounding) | has_stalled)
            trial = self._run(outer, run, sweep)
            helps = trial.cost <= run.cost + jnp.where(is_near, _SLIGHT_GAIN, rounding)
            eased = jnp.where(damping > 1e-2, damping / 10, 0.0)
            damping = jnp.where(helps, eased, jnp.maximum(10 * damping, 1.0))
            return choose(jnp, helps, trial, run), sweep, damping, turns + 1, found

        def going(state: tuple[Any, ...]) -> Array:
            run, _, damping, turns, found = state
            return ~found & jnp.isfinite(run.cost) & (damping < 1e16) & (turns < _MOST_STEPS)

        (steps, q), k, m = noise.shape, self.k, self.outer
        carried = k + self.parameters
        shapes = (steps, q), (steps, q, carried), (steps, q, q), (steps, k, carried + q)
        still = Sweep(*map(jnp.zeros, (*shapes, (), (m,), (m, m))))
        first = self._run(outer, Run(noise, jnp.zeros((steps, k)), jnp.zeros(())), still)
        run, sweep, *_, found = jax.lax.while_loop(going, turn, (first, still, 0.0, 0, False))
        sound = jnp.where(found, 1.0, jnp.nan)
        return run, sweep._replace(gain=sound * sweep.gain, hessian=sound * sweep.hessian)

    def errors(self, outer: Array, sweep: Sweep) -> tuple[Chain, Float[Array, "time state outer"]]:
        """The states' distribution given the outer unknowns, and their slopes in those."""
        n, k, carried = self.n, self.k, self.k + self.parameters
        by_noise = sweep.slopes[..., carried:]
        closed = sweep.slopes[..., :carried] + by_noise @ sweep.feedback
        first = jax.jacfwd(lambda x: self._begin(x)[0])(outer)

        def follow(slopes: jax.Array, step: Array) -> tuple[jax.Array, Array]:
            moved = step @ slopes
            return jnp.vstack([moved, slopes[k:]]), moved[:n]

        later = jax.lax.scan(follow, first, closed)[1]
        parts = closed[:, :n, :k], by_noise[:, :n] @ sweep.root
        chain = Chain(*(jnp.pad(x, ((1, 0), (0, 0), (0, 0))) for x in parts))
        return chain, jnp.concatenate([first[None, :n], later])

    def _begin(self, outer: Array) -> tuple[Array, Array]:
        """(x, θ) at the first time, and the cost so far."""
        problem, point = self.problem, jnp.pad(outer, (0, self.problem.controls.noise_size))
        system = System(problem.model_at(outer), problem.rows)
        given = system.model, problem.layouts, problem.controls, outer[self.parameters :]
        state = trajectory.first_state(*given)
        cost = problem.term(system, state, problem.rows.take(0)) + problem.penalty(point)
        history = jnp.tile(problem.layouts.state.flatten(state), self.k // self.n)
        return jnp.concatenate([history, outer[: self.parameters]]), cost

    def _stage(self, w: Array, row: Row) -> tuple[Array, Array]:
        history, parameters, noise = jnp.split(w, [self.k, self.k + self.parameters])
        system = System(self.problem.model_at(parameters), self.problem.rows)
        state = system.transition(history.reshape(-1, self.n), row).from_noise(noise)
        flat = self.problem.layouts.state.flatten(state)
        cost = noise @ noise / 2 + self.problem.term(system, state, row)
        return jnp.concatenate([flat, history[: self.k - self.n]]), cost

    def _run(self, outer: Array, old: Run, sweep: Sweep) -> Run:
        """With the noise corrected as the states leave their old path, which tames chaos."""
        start, cost = self._begin(outer)

        def advance(history: Array, given: PyTree) -> tuple[Array, PyTree]:
            row, noise, before, step, feedback = given
            noise += step + feedback[:, : self.k] @ (history - before)
            after, cost = self._stage(jnp.concatenate([history, start[self.k :], noise]), row)
            return after, (noise, history, cost)

        series = self.rows, old.noise, old.before, sweep.step, sweep.feedback
        noise, before, costs = jax.lax.scan(advance, start[: self.k], series)[1]
        return Run(noise, before, cost + costs.sum())

    def _sweep(self, outer: Array, run: Run, damping: Array) -> Sweep:
        """Back through time go the adjoint λ, and the later steps' cost as vᵀs + sᵀVs/2 beyond it,
        for a change s of (x, θ)."""
        k, carried = self.k, self.k + self.parameters

        def back(later: tuple[Array, ...], given: PyTree) -> tuple[tuple[Array, ...], PyTree]:
            row, before, noise = given
            w = jnp.concatenate([before, outer[: self.parameters], noise])

            def stage(w: Array) -> tuple[Array, Array]:
                after, cost = self._stage(w, row)
                return jnp.concatenate([after, w[k:carried]]), cost

            J, own, pull, Q = _expanded(stage, w, *later)
            pivot = Q[carried:, carried:] + damping * np.eye(len(noise))
            lost = diagonal_of(pivot).max() * jnp.finfo(w.dtype).eps > _MOST_ROUNDING
            W = inverse_root(pivot) * jnp.where(lost, jnp.nan, 1.0)
            across, d = W @ Q[carried:, :carried], W @ (own + pull)[carried:]
            V = Q[:carried, :carried] - across.T @ across
            earlier = own[:carried], pull[:carried] - d @ across, (V + V.T) / 2
            return earlier, (-W.T @ d, -W.T @ across, W.T, J[:k], d @ d / 2)

        none: PyTree = jnp.zeros(carried), jnp.zeros(carried), jnp.zeros((carried, carried))
        series: PyTree = self.rows, run.before, run.noise
        later, (*parts, gains) = jax.lax.scan(back, none, series, reverse=True)
        _, own, pull, hessian = _expanded(self._begin, outer, *later)
        return Sweep(*parts, gains.sum(), own + pull, hessian)  # type: ignore[call-arg]


def _expanded(stage: Any, w: Array, adjoint: Array, v: Array, V: Array) -> tuple[Array, ...]:
    """The stage's Jacobian J, the whole cost's gradient, Jᵀv, and its Hessian with V's share."""

    def total(w: Array) -> tuple[Array, Array]:
        after, cost = stage(w)
        return cost + adjoint @ after, after

    def sloped(w: Array) -> tuple[tuple[Array, Array], Array]:
        gradient, after = jax.grad(total, has_aux=True)(w)
        return (gradient, after), gradient

    (hessian, J), gradient = jax.jacfwd(sloped, has_aux=True)(w)
    return J, gradient, v @ J, hessian + J.T @ V @ J
