"""Maximising a panel's likelihood, in the way that its method's `Climb` asks for."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxda.core.results.fit import Optimum
from jaxda.core.results.likelihood import Climb
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.memory import require_memory
from jaxda.optimize.curvature import FLAT, Spectrum
from jaxda.optimize.frame import Frame
from jaxda.optimize.likelihood import FAILURES, find_optimum
from jaxda.optimize.units import with_measured_units
from jaxda.panels.cost import Cost

# The steps of the differences, for an exact, a seeded and a noisy likelihood.
_FINE, _WIDE, _WIDEST = 1e-4, 0.02, 0.1
# For each, the width and the least curvature with which to measure units.
_PROBES = {"exact": (0.01, 1.0), "seeded": (0.1, 1.0), "noisy": (1.0, 30.0)}
_ROUNDS = 8
# The seeds over which a noisy gradient and Hessian are averaged.
_SEEDS = 12
# A rise in log-likelihood that is not worth another round, and one that is no failure.
_ENOUGH, _NEGLIGIBLE = 0.02, 0.5
# Downward curvature beyond what sampling error gives a flat direction.
_SADDLE = 0.25
# Of a standard error.
_MOST_NOISE = 0.25


class Summit(NamedTuple):
    optimum: Optimum
    status: Status
    doubts: tuple[str, ...] = ()


def climbed(cost: Cost, climb: Climb) -> Summit:
    require_memory(12 * len(cost.space.labels) ** 2, "Share more of the parameters.")
    if climb.surface not in ("exact", "seeded", "noisy"):
        raise InputError(f'surface must be "exact", "seeded" or "noisy", not {climb.surface!r}.')
    with np.errstate(all="ignore"):  # a trial point may give NaN, and is then refused
        if climb.surface == "exact":
            return _by_newton(cost, climb.steps)
        frame = measured_frame(cost, cost.space.first_point, climb.surface)
        point = _descended(cost, frame, climb)
        return _finished(cost, measured_frame(cost, point, climb.surface), point, climb)


def measured_frame(cost: Cost, point: Array, surface: str) -> Frame:
    """The series' own copies of a parameter share a unit."""
    groups = np.zeros(len(point), int)
    groups[cost.places] = np.arange(cost.places.shape[1])
    frame, noise = Frame.of(cost.space), 0.0
    if surface != "exact" and not frame.all_scaled:
        noise = float(np.ptp([cost.with_gradient(point, turn)[0] for turn in range(3)]))

    def value(point: Array) -> Array:
        return cost.with_gradient(point)[0]

    return with_measured_units(np, value, frame, point, groups, *_PROBES[surface], noise)


def _by_newton(cost: Cost, most: int) -> Summit:
    frame = measured_frame(cost, cost.space.first_point, "exact")
    blank = np.zeros((len(frame.start),) * 2)

    def objective(point: Array, earlier: Array) -> tuple[Array, Array, Array]:
        own = frame.for_curvature(np.diagonal(earlier)) if earlier.any() else frame
        value, gradient = cost.with_gradient(point)
        steps = np.full(len(point), _FINE) * own.unit
        return value, gradient, cost.hessian(point, steps) if np.isfinite(value) else blank

    outcome = find_optimum(np, objective, None, frame, blank, most)
    return Summit(outcome.optimum, outcome.status(cost.space))


def _descended(cost: Cost, frame: Frame, climb: Climb) -> Array:
    """A noisy likelihood meets new seeds at every step, so that their errors average out."""
    import optax

    adam = optax.adam(optax.cosine_decay_schedule(0.1, climb.steps), b1=0.7, b2=0.9)
    optimiser, unit = optax.with_extra_args_support(climb.optimiser or adam), frame.unit

    @jax.jit
    def update(point: Array, value: Array, gradient: Array, state: Any) -> Any:
        given = {
            "value": value,
            "grad": gradient * unit,
            "value_fn": lambda x: cost.value(x * unit),
        }
        move, state = optimiser.update(gradient * unit, state, point / unit, **given)
        return move * unit, state

    point = sound = cost.space.first_point
    state = optimiser.init(point / unit)
    for step in range(climb.steps):
        value, gradient = cost.with_gradient(point, step if climb.surface == "noisy" else 0)
        if np.isfinite(value) and np.isfinite(gradient).all():
            move, state = update(point, value, gradient, state)
            sound, point = point, point + cost.space.free * np.asarray(move)
        elif step == 0:
            break
        else:
            point = (point + sound) / 2
    return sound


def _finished(cost: Cost, frame: Frame, point: Array, climb: Climb) -> Summit:
    """Newton's steps on wide differences, until what they promise is small or is only noise."""
    labels, noisy = cost.space.labels, climb.surface == "noisy"
    steps = np.full(len(point), _WIDEST if noisy else _WIDE) * frame.unit
    for done in range(_ROUNDS):
        turns = climb.steps + done * _SEEDS + np.arange(_SEEDS) if noisy else np.zeros(1, int)
        gradients = np.array([cost.with_gradient(point, int(turn))[1] for turn in turns])
        each = (cost.hessian(point, steps, int(turn)) for turn in turns)
        hessian = functools.reduce(np.add, each) / len(turns)
        spectrum, gradient = Spectrum.of(np, hessian, frame), gradients.mean(axis=0)
        root, finite = spectrum.root, np.isfinite(gradients).all() and np.isfinite(hessian).all()
        pull = gradient @ root
        scatter = (gradients - gradient) @ root / np.sqrt(max(len(turns) * (len(turns) - 1), 1))
        # Noise alone promises half its own square, which varies by up to three times that.
        gain = pull @ pull / 2 - 2 * np.sum(scatter**2)
        # Differences over more than two standard errors would miss the curvature at the top.
        widest = 2 / np.sqrt(np.maximum(abs(np.diagonal(hessian)), FLAT / frame.unit**2))
        settled = gain < _ENOUGH and (steps < 2 * widest).all()
        if settled or not finite or done == _ROUNDS - 1:
            break
        move = -root @ pull
        point, steps = point + move / max(frame.length(move, point), 1.0), np.minimum(steps, widest)

    value, doubts, failures = cost.with_gradient(point)[0], [], []
    if not (finite and np.isfinite(value)):
        failures.append("The likelihood or its gradient is not finite. Start elsewhere.")
    elif gain > _NEGLIGIBLE:
        failures.append(
            f"The fit did not converge: the log-likelihood could still rise by about {gain:.2g}. "
            "Take more steps, or use more members."
        )
    elif not noisy and _is_rough(cost, point, value, hessian, steps, frame.unit):
        root = np.full_like(root, np.nan)
        doubts.append("There are no standard errors: the likelihood is too rough.")
    elif spectrum.values[0] < -_SADDLE:
        k = np.abs(spectrum.vectors[:, 0]).argmax()
        failures.append(FAILURES[2].format(which=labels[k], value=cost.space.natural(point)[k]))
    else:
        share = np.nan_to_num(
            np.linalg.norm(scatter @ root.T, axis=0) / np.linalg.norm(root, axis=1)
        )
        if share.max() > _MOST_NOISE:
            doubts.append(
                f"Sampling error moves the estimate of {labels[share.argmax()]} by about "
                f"{share.max():.2g} of its standard error. Use more members."
            )
    unknown, spent = (spectrum.undetermined, spectrum.unused), np.asarray(climb.steps + done + 1)
    optimum = Optimum(point, root, value, gradient, *unknown, spent)
    return Summit(optimum, Status.saying(*failures), tuple(doubts))


def _is_rough(
    cost: Cost, point: Array, value: Array, hessian: Array, steps: Array, unit: Array | float
) -> bool:
    """Whether the values around `point` bend otherwise than the gradients say."""
    for column in cost.places.T:
        move = np.zeros(len(point))
        move[column] = (steps * cost.space.free)[column]
        if move.any():
            bend = sum(cost.with_gradient(point + sign * move)[0] - value for sign in (1, -1))
            allowed = 0.05 * np.abs(bend) + FLAT * np.sum((move / unit) ** 2)
            if not np.abs(bend - move @ hessian @ move) <= allowed:
                return True
    return False
