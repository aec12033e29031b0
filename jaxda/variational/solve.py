"""Solving a variational problem, and measuring the errors of its solution."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.scale import variances
from jaxda.core.results.fit import Optimum
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.batches import map_rows
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.linalg import lower_root
from jaxda.core.runtime.random import Purpose, standard_normal
from jaxda.core.runtime.sharding import Shards
from jaxda.optimize.curvature import Spectrum
from jaxda.optimize.descent import descend
from jaxda.optimize.frame import Frame
from jaxda.optimize.likelihood import (
    NOT_DEFINITE,
    NOT_FINITE,
    STEEP,
    Outcome,
    find_optimum,
    with_hessian,
)
from jaxda.optimize.search import minimise
from jaxda.optimize.units import groups_of, with_measured_units
from jaxda.variational.problem import Problem
from jaxda.variational.stagewise import Stages

# Up to here Newton's method alone is fastest, and up to there a dense Hessian is affordable.
FEW_UNKNOWNS, MOST_FOR_ERRORS = 30, 1500
_GAUSS_NEWTON_STEPS, _NEWTON_STEPS, _STEPS_BEFORE_STAGES = 12, 100, 100
# The numbers in the Hessians of all the stages.
_MOST_IN_STAGES = 20_000_000


def solve(problem: Problem, start: Float[Array, " unknowns"] | None = None) -> Outcome:
    """Many unknowns, or the user's optimiser, go through optax. Newton's method finishes."""
    method, frame = problem.method, problem.frame
    point = frame.start if start is None else start
    steps: Array = jnp.asarray(0)
    if method.optimiser is not None or len(point) > FEW_UNKNOWNS:
        held = jax.jit(lambda x: problem.cost(jnp.where(frame.free, x, frame.start)))
        frame = with_measured_units(jnp, held, frame, point, _groups(problem), probe=0.01)
        is_brief = is_stagewise(problem) and method.optimiser is None
        most = min(method.steps, _STEPS_BEFORE_STAGES) if is_brief else method.steps
        found = descend(held, point, method.optimiser, most, frame.unit)
        point, steps = found.point, found.steps
    if is_stagewise(problem):
        return _by_stages(problem, frame, point, steps)
    if len(point) > MOST_FOR_ERRORS:
        return _without_errors(problem, point, frame.unit, steps)
    objective, blank = with_hessian(problem.objective), jnp.zeros((len(point),) * 2)
    if method.cost == "plain" and method.optimiser is None and len(point) <= FEW_UNKNOWNS:
        # Far from the optimum these steps are both cheaper and better than Newton's.
        most = min(method.steps, _GAUSS_NEWTON_STEPS)
        rough = minimise(jnp, problem.gauss_newton, frame, point, blank, None, most, definite=True)
        point, steps = rough.point, rough.evaluations
    most = min(method.steps, _NEWTON_STEPS)
    outcome = find_optimum(jnp, objective, None, frame, blank, most, point)
    optimum = outcome.optimum
    root = optimum.root * problem.error_factor(optimum.point)
    return outcome._replace(
        optimum=optimum._replace(root=root, evaluations=optimum.evaluations + steps)
    )


def is_stagewise(problem: Problem) -> bool:
    """Whether the noise of the weak constraint is solved for step by step."""
    controls, history = problem.controls, problem.model.lookback * problem.layouts.state.size
    width = history + problem.parameters + controls.each_step
    is_long = controls.noise_size > FEW_UNKNOWNS and controls.steps > 2
    return is_long and controls.steps * width**2 <= _MOST_IN_STAGES and width <= MOST_FOR_ERRORS


def _by_stages(problem: Problem, frame: Frame, point: Array, steps: Array) -> Outcome:
    """The errors are those of the outer unknowns, and `extra` has the stages' own."""
    stages = Stages(problem)
    count, noise = stages.outer, point[stages.outer :].reshape(problem.controls.steps, -1)
    solved = jax.jit(lambda outer: stages.solved(outer[:count], noise))  # so that it is traced once
    # A search needs an unknown. If there is none, it gets one that is held.
    size, spare = max(count, 1), (0, int(not count))
    free = jnp.pad(frame.free[:count], spare)
    frame = Frame(frame.start[:size], free, frame.scaled[:size], frame.all_scaled)

    def objective(outer: Array, _: Array) -> tuple[Array, Array, Array]:
        run, sweep = solved(outer)
        return run.cost, free * jnp.pad(sweep.gradient, spare), jnp.pad(sweep.hessian, spare)

    most, blank = min(problem.method.steps, _NEWTON_STEPS), jnp.zeros((size, size))
    outcome = find_optimum(jnp, objective, None, frame, blank, most, point[:size])
    optimum, outer = outcome.optimum, outcome.optimum.point
    run, sweep = solved(outer)
    chain, slopes = stages.errors(outer[:count], sweep)
    optimum = optimum._replace(
        point=jnp.append(outer[:count], run.noise), evaluations=optimum.evaluations + steps
    )
    code = jnp.where((outcome.code == 0) & ~jnp.isfinite(sweep.gain), NOT_DEFINITE, outcome.code)
    extra = chain, jnp.pad(slopes, ((0, 0), (0, 0), spare))
    return outcome._replace(optimum=optimum, code=code, extra=extra)


def bootstrap(problem: Problem, optimum: Optimum, seed: Array, shards: Shards) -> Array:
    """Refit to the fitted values plus resampled residuals, as one batch. A failure gives NaN.

    Each series draws from its own standardised residuals.
    """
    flatten, rows, present = problem.layouts.observed.flatten, problem.rows, problem.present

    def sd(described: Any) -> Array:
        if problem.method.cost == "plain":
            return jnp.ones(problem.layouts.observed.size)
        if not isinstance(described, Normal) or described.scale.ndim > 1:
            raise InputError(
                "The bootstrap resamples residuals, so it needs independent normal errors."
            )
        return jnp.sqrt(variances(described.scale))

    fitted, sds = problem.observed(optimum.point, lambda x: (flatten(x.centre()), sd(x)))
    count, unknowns = present.sum(), problem.frame.free.sum()
    residuals = (rows.observed - fitted) / sds
    residuals = (residuals - jnp.nanmean(residuals, axis=0)) * jnp.sqrt(count / (count - unknowns))
    pools = jnp.sort(residuals, axis=0)  # gaps go last

    def refit(noise: Array) -> Array:
        choice = jax.scipy.special.ndtr(noise.reshape(present.shape)) * present.sum(axis=0)
        drawn = jnp.take_along_axis(
            pools, jnp.minimum(choice.astype(int), present.sum(axis=0) - 1), 0
        )
        resampled = rows._replace(observed=jnp.where(present, fitted + sds * drawn, jnp.nan))
        outcome = solve(
            Problem(problem.method, problem.model, resampled, problem.space), optimum.point
        )
        return jnp.where(outcome.code == 0, outcome.optimum.point, jnp.nan)

    noise = standard_normal(seed, Purpose.OBSERVATION, 0, present.size, problem.method.bootstrap)
    return map_rows(shards, refit, noise.T)


def spread_of(replicates: Float[Array, "refits unknowns"]) -> Array:
    """A root of the covariance of the rows that are not NaN."""
    anomalies = jnp.nan_to_num(replicates - jnp.nanmean(replicates, axis=0))
    return anomalies.T / jnp.sqrt(jnp.isfinite(replicates[:, 0]).sum() - 1.0)


def triangular(root: Float[Array, "unknowns draws"]) -> Array:
    """The same covariance from a lower triangular root: the parameters take the first draws."""
    if len(root) <= FEW_UNKNOWNS:
        return lower_root(root)
    wide = jnp.pad(root, ((0, 0), (0, max(len(root) - root.shape[1], 0))))
    return jnp.linalg.qr(wide.T, mode="r").T


def _groups(problem: Problem) -> np.ndarray:
    """The unknowns that share a unit: a parameter's entries, or a part of a flat first state."""
    layout, controls = problem.layouts.state, problem.controls
    first = [layout.label(k) for k in range(controls.first)] if controls.flat else []
    groups = groups_of([*problem.space.labels, *(f"first {label}" for label in first)])
    return np.pad(groups, (0, controls.size - len(first)), constant_values=-1)


def _without_errors(
    problem: Problem, point: Float[Array, " unknowns"], unit: Array | float, steps: Array
) -> Outcome:
    value, gradient, _ = problem.objective(point, None)
    none, slopes = jnp.zeros(len(point), bool), jnp.abs(gradient * unit)
    code = jnp.select([~jnp.isfinite(value), ~(slopes.max() < 1e-4)], [NOT_FINITE, STEEP])
    # With no Hessian there is neither a root of the covariance nor a spectrum.
    optimum = Optimum._make((point, None, value, gradient, none, none, steps))
    spectrum = Spectrum._make((None, None, None, none))
    steepest = slopes.argmax()
    return Outcome(
        optimum, spectrum, code, steepest, carry=None, extra=None, way_in=jnp.zeros(len(point))
    )
