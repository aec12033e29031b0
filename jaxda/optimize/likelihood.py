"""Maximum likelihood: search, measure the curvature, and judge whether that is an optimum."""

from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import jax
import numpy as np

from jaxda.core.modelling.space import Space
from jaxda.core.results.fit import Optimum
from jaxda.core.results.status import Status
from jaxda.core.runtime import loop_progress
from jaxda.core.runtime.arrays import Array, PyTree, is_traced, namespace
from jaxda.core.runtime.axes import Float
from jaxda.optimize.curvature import DIFFERENCED, EXACT, FLAT, Spectrum
from jaxda.optimize.flow import choose, repeat
from jaxda.optimize.frame import USUAL_CURVATURE, Frame
from jaxda.optimize.search import LOST, Guide, Objective, minimise
from jaxda.optimize.units import flattened, levelling_off, on_a_false_ridge, with_measured_units

_LARGEST_GRADIENT = 1e-4
_ROUNDS, _PROBE = 3, 0.01
# The least curvature that is no rounding error.
_SLIGHT = 1e-4

FAILURES = (
    "The likelihood is not finite at the starting values.",
    "The fit did not converge: after {evaluations} evaluations the gradient is still "
    "{gradient:.2g} for {which}, at {value:.3g}. Fix it, or simplify the model.",
    "The fit did not converge: the Hessian is not positive definite, mostly along {which}, at "
    "{value:.3g}. The data may not tell it apart from other parameters; fix it or give a prior. "
    "If a covariate lies far from zero, as a year does, subtract its mean.",
    "The fit did not converge: the likelihood keeps rising as {which} runs to its limit, and it "
    "has reached {value:.3g}. The model may fit some observations exactly. Fix it, bound it or "
    "give it a prior.",
)
NOT_FINITE, STEEP, NOT_DEFINITE, UNBOUNDED = 1, 2, 3, 4


class Outcome(NamedTuple):
    """`carry` is the objective's at the optimum, and `extra` what `curvature` gave beside it.

    `way_in` is the step back from any limit at which the likelihood is not highest.
    """

    optimum: Optimum
    spectrum: Spectrum
    code: Array
    which: Array
    carry: PyTree
    extra: PyTree
    way_in: Array

    def unless_states_drift(self, xp: ModuleType, shift: Array, variances: Array) -> "Outcome":
        """A flat direction is harmless if the states stay put along it, and a failure if not.

        A true optimum is no failure, however slight its curvature.
        `shift` (T, n, P) moves them along each direction; `variances` (T, n) are their own.
        """
        spectrum = self.spectrum
        slopes = (self.optimum.gradient * spectrum.scale) @ spectrum.vectors
        # Where the likelihood only levels off, its slope is as large as its curvature.
        flat = spectrum.flat & (spectrum.values < xp.maximum(_SLIGHT, 20 * xp.abs(slopes)))
        moved = (shift**2 * flat).sum(axis=-1)
        drift = moved > variances + (shift**2 * ~flat).sum(axis=-1) + 1e-4
        return self._replace(code=xp.where((self.code == 0) & drift.any(), NOT_DEFINITE, self.code))

    def status(self, space: Space) -> Status:
        """Any entries of the optimum after the parameters belong to the states."""
        optimum, count = self.optimum, len(space.labels)
        xp = namespace(optimum, space)
        which = xp.minimum(self.which, count)
        details = {
            "which": which,
            "value": xp.append(space.natural(optimum.point[:count]), optimum.point[self.which])[
                which
            ],
            "gradient": optimum.gradient[self.which],
            "evaluations": optimum.evaluations,
        }
        return Status(self.code, details, FAILURES, (*space.labels, "a state"))


def with_priors(likelihood: Objective, space: Space) -> Objective:
    """From an objective in natural values to one on the unconstrained scale."""

    start, free, allowed = space.start, space.free, space.allowed
    has_priors = is_traced(space.prior_sd) or np.isfinite(space.prior_sd).any()

    def objective(point: Float[Array, " unknowns"], carry: PyTree) -> tuple[Array, Array, PyTree]:
        xp, values = namespace(point, start), allowed.natural(point)
        value, gradient, carry = likelihood(xp.where(free, values, start), carry)
        penalty, pull = space.penalty(values) if has_priors else (0.0, 0.0)
        total = (gradient + pull) * allowed.slope(values)
        return value + penalty, namespace(total).where(free, total, 0.0), carry

    return objective


def with_hessian(objective: Objective) -> Objective:
    """An objective for Newton's method, whose carry is its Hessian by autodiff."""

    def slope(point: Float[Array, " unknowns"]) -> tuple[Array, tuple[Array, Array]]:
        value, gradient, _ = objective(point, None)
        return gradient, (value, gradient)

    @jax.jit  # so that it is traced once
    def expanded(point: Float[Array, " unknowns"], _: Array) -> tuple[Array, Array, Array]:
        hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(point)
        return value, gradient, hessian

    return expanded


def find_optimum(
    xp: ModuleType,
    objective: Objective,
    curvature: Callable[[Array, PyTree, Array | float], tuple[Array, PyTree]] | None,
    frame: Frame,
    carry: PyTree,
    most: int,
    start: Float[Array, " unknowns"] | None = None,
    root: Float[Array, "unknowns unknowns"] | None = None,
    guide: Guide | None = None,
) -> Outcome:
    """A search that ends badly starts again with the measured Hessian, off any saddle.

    `curvature(point, carry, unit)` takes its differences in those units. With none, the objective
    gives its Hessian as its carry, and the steps are Newton's. `root` is that of a first guess at
    the inverse Hessian. A `guide` leads the first search.
    """

    def attempt(
        point: Float[Array, " unknowns"],
        inverse: Float[Array, "unknowns unknowns"],
        carry: PyTree,
        spent: Array,
    ) -> Outcome:
        own, guess = frame, None
        if curvature:
            own, carry = _measured(xp, objective, frame, point, carry)
            guess = inverse * xp.where(is_fresh & (spent == 0), xp.outer(own.unit, own.unit), 1.0)
        leading = guide if guide and not spent else None
        search = minimise(xp, objective, own, point, carry, guess, most, leading)
        hessian, extra = search.carry, None
        if curvature:
            if xp is np:  # the units follow the variances, which may have moved far
                own, _ = _measured(np, objective, frame, search.point, search.carry)
            hessian, extra = curvature(search.point, search.carry, own.unit)

        def cost(point: Array) -> Array:
            return objective(point, search.carry)[0]

        around = search.point, search.gradient, xp.diagonal(hessian)
        levelling = levelling_off(xp, cost, frame, *around)
        judged, gradient, hessian = flattened(xp, levelling, frame, search.gradient, hessian)
        accuracy = DIFFERENCED if curvature or xp is np else EXACT
        spectrum = Spectrum.of(xp, hessian, judged, accuracy)
        optimum = Optimum(
            search.point,
            spectrum.root,
            search.value,
            gradient,
            spectrum.undetermined,
            spectrum.unused,
            spent + search.evaluations,
        )
        code, which = _judge(xp, optimum, spectrum, hessian, frame)
        ridges = on_a_false_ridge(xp, cost, judged, search.point, spectrum, accuracy)
        on_ridge = (spectrum.vectors**2 @ (1.0 * ridges)).argmax()
        is_false = ridges.any() & ((code == 0) | (code == STEEP))
        verdict = xp.where(is_false, NOT_DEFINITE, code), xp.where(is_false, on_ridge, which)
        way_in = _way_in(xp, gradient, hessian, frame)
        return Outcome(optimum, spectrum, *verdict, search.carry, extra, way_in)

    def again(state: tuple[Array, Outcome]) -> tuple[Array, Outcome]:
        rounds, old = state
        optimum, jumps = old.optimum, old.way_in != 0
        downhill = (old.spectrum.values[0] < -FLAT) * optimum.root[:, 0]
        length = xp.abs(downhill / xp.where(old.spectrum.scale > 0, old.spectrum.scale, 1.0)).max()
        point = optimum.point + downhill / xp.maximum(length, 1.0) + old.way_in
        inverse = optimum.root @ optimum.root.T
        inverse = xp.where(jumps[:, None] | jumps, xp.eye(len(point)), inverse)
        new = attempt(point, inverse, old.carry, optimum.evaluations)
        is_worse = (old.code == 0) & ~(new.optimum.value < optimum.value)
        in_vain = (rounds > 0) & (is_worse | (new.code == NOT_FINITE))
        return rounds + 1, choose(xp, in_vain, old._replace(way_in=0 * old.way_in), new)

    def done(state: tuple[Array, Outcome]) -> Array:
        rounds, outcome = state
        final = (outcome.code <= NOT_FINITE) | (outcome.code == UNBOUNDED)
        return (rounds >= _ROUNDS) | ((rounds > 0) & final & ~outcome.way_in.any())

    point, none = xp.asarray(frame.start if start is None else start), xp.asarray(0)
    is_fresh = root is None
    if root is None:
        root = xp.eye(len(point)) / USUAL_CURVATURE**0.5
    if xp is np:
        blank = Outcome(
            Optimum(*[none] * 7),
            Spectrum(np.zeros(1), none, np.ones(len(point)), none),
            none,
            none,
            None,
            None,
            0 * point,
        )
    else:
        shapes = jax.eval_shape(attempt, point, root, carry, none)
        blank = jax.tree.map(lambda x: xp.zeros(x.shape, x.dtype), shapes)
    first = blank._replace(optimum=blank.optimum._replace(point=point, root=root), carry=carry)
    return repeat(xp, loop_progress.with_inner_loops(again), (none, first), done)[1]


def _measured(
    xp: ModuleType, objective: Objective, frame: Frame, point: Array, carry: PyTree
) -> tuple[Frame, PyTree]:
    """The frame with its units, and a warm carry. One more gradient clears most entries."""
    if frame.all_scaled:
        return frame, carry
    groups = np.arange(len(point))
    if xp is np:
        value, gradient, warm = objective(point, carry)
        if not np.isfinite(value):
            return frame, carry
        step = _PROBE * ~frame.scaled * np.random.default_rng(0).uniform(-1, 1, len(point))
        change = np.abs(objective(point + step, warm)[1] - gradient) / _PROBE
        groups, carry = np.where((change > 0.1) & (change < 1e5), -1, groups), warm
    frame = with_measured_units(xp, lambda x: objective(x, carry)[0], frame, point, groups, _PROBE)
    return frame, carry


def inherited_root(earlier: Optimum, moving: Array) -> Array:
    """A root of the inverse Hessian at an earlier optimum, with only `moving` entries free."""
    root = np.eye(len(moving)) / USUAL_CURVATURE**0.5
    known = earlier.root.any(axis=1) & ~earlier.undetermined
    inherited, held = (earlier.root[known & side] for side in (moving, ~moving))
    if inherited.size and np.isfinite(earlier.root).all():
        root[known & moving] = 0
        given_held = inherited - inherited @ np.linalg.pinv(held) @ held
        root[np.ix_(*[known & moving] * 2)] = np.linalg.qr(given_held.T).R.T
    return root


def _way_in(
    xp: ModuleType,
    gradient: Float[Array, " unknowns"],
    hessian: Float[Array, "unknowns unknowns"],
    frame: Frame,
) -> Array:
    """Near a limit the objective is f₀ + c exp(kx), with |k| of 1 or 2. If c is negative it falls
    inwards, however slowly. This is the step to where its slope can be felt."""
    slope, bend = xp.abs(gradient), -xp.diagonal(hessian)
    falls = frame.scaled & (slope < FLAT / 10) & (bend > slope / 2) & (bend < 4 * slope)
    slope, bend = (xp.where(falls, x, FLAT) for x in (slope, bend))
    return xp.where(falls, -xp.sign(gradient), 0.0) * xp.log(FLAT / slope) * slope / bend


def _judge(
    xp: ModuleType,
    optimum: Optimum,
    spectrum: Spectrum,
    hessian: Float[Array, "unknowns unknowns"],
    frame: Frame,
) -> tuple[Array, Array]:
    """The failure's code, or zero, and the entry most to blame."""
    unit = frame.for_curvature(xp.diagonal(hessian)).unit
    gradient = xp.abs(optimum.gradient) * unit
    # What a Newton step would still gain. Unlike the gradient, it does not depend on units.
    gain = xp.sum((optimum.gradient @ optimum.root) ** 2 * ~spectrum.flat) / 2
    steep = ~(gain < 1e-7) | ((gradient.max() >= _LARGEST_GRADIENT) & spectrum.flat.any())
    steep |= (gradient.max() >= _LARGEST_GRADIENT) & (gain > 1e-16)
    saddle = (spectrum.values[0] < -FLAT) | ~xp.isfinite(hessian).all()
    travelled = frame.travelled(optimum.point)
    runaway = (steep & (travelled.max() > LOST / 2)) | (
        travelled * ~optimum.undetermined > LOST
    ).any()
    faults = [~xp.isfinite(optimum.value), runaway, steep, saddle]
    blame = xp.select(faults[1:3], [travelled, gradient], xp.abs(spectrum.vectors[:, 0]))
    return xp.select(faults, [NOT_FINITE, UNBOUNDED, STEEP, NOT_DEFINITE]), blame.argmax()
