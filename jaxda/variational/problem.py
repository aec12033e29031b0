"""The cost of one variational problem, as a function of its unknowns."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.parameters import with_values
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import Row, System
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.optimize.frame import Frame
from jaxda.variational import trajectory
from jaxda.variational.trajectory import Controls

if TYPE_CHECKING:
    from jaxda.variational.method import Variational

# Residuals below this share of the data's spread count as that much, so a perfect fit is finite.
_FLOOR = 1e-3


class Problem:
    """A point holds the unconstrained parameters, then the controls of the states."""

    def __init__(self, method: "Variational", model: Model, rows: Row, space: Space) -> None:
        self.method, self.model, self.rows, self.space = method, model, rows, space
        system, weak = System(model, rows), method.constraint == "weak"
        self.layouts, self.present = system.layouts, ~jnp.isnan(rows.observed)
        self.controls = Controls.of(system, len(rows.time), method.first_state, weak)
        self.parameters = len(space.labels)

    @property
    def frame(self) -> Frame:
        controls, size = self.controls, self.controls.size
        all_draws = not (controls.flat and controls.first)
        own = jnp.zeros(size), jnp.ones(size, bool), controls.are_draws
        return jax.tree.map(_on_device, Frame.of(self.space).appended(*own, all_draws))

    def model_at(self, point: Float[Array, " unknowns"]) -> Model:
        return with_values(
            self.model, self.space.fields, self.space.natural(point[: self.parameters])
        )

    def states(self, point: Float[Array, " unknowns"]) -> Float[Array, "time state"]:
        return self._run(point, lambda system, state, row: self.layouts.state.flatten(state))

    def observed(self, point: Float[Array, " unknowns"], part: Callable[..., PyTree]) -> PyTree:
        """`part` of the observations' distribution at each time."""
        return self._run(point, lambda system, state, row: part(system.observe_state(state, row)))

    def misfit(self, point: Float[Array, " unknowns"]) -> Array:
        """The sum of squares, or for the weighted cost the data's negative log density."""
        return self._run(point, self.term).sum()

    def term(self, system: System, state: PyTree, row: Row) -> Array:
        """One time's part of the `misfit`."""
        described, unflatten = system.observe_state(state, row), self.layouts.observed.unflatten
        values, present = (
            unflatten(jnp.nan_to_num(row.observed)),
            unflatten(~jnp.isnan(row.observed)),
        )
        if self.method.cost == "weighted":
            return -described.log_density(values, present)
        squares = jax.tree.map(_squares, values, present, described.centre())
        return jnp.asarray(sum(jax.tree.leaves(squares)))

    def standardised_misfit(self, point: Float[Array, " unknowns"]) -> Array:
        """For each time, the squared standardised errors, with the draws' shared out evenly."""

        def term(system: System, state: PyTree, row: Row) -> Array:
            return system.misfit(self.layouts.state.flatten(state), row)

        draws = jnp.where(self.controls.are_draws, point[self.parameters :], 0.0)
        return self._run(point, term) + draws @ draws / len(self.present)

    def penalty(self, point: Float[Array, " unknowns"]) -> Array:
        """The priors on the parameters and on the draws."""
        draws = jnp.where(self.controls.are_draws, point[self.parameters :], 0.0)
        return (
            draws @ draws / 2 + self.space.penalty(self.space.natural(point[: self.parameters]))[0]
        )

    def cost(self, point: Float[Array, " unknowns"]) -> Array:
        """A negative log posterior, so that its Hessian gives the errors in any units."""
        misfit = self.misfit(point)
        if self.method.cost == "plain":
            # With one unknown variance it is n/2 log(squares). Holding that variance still in
            # the derivatives keeps Newton's steps those of plain least squares.
            still, count = jax.lax.stop_gradient(misfit), self.present.sum()
            floored = still + self._floor
            misfit = count / 2 * (jnp.log(floored) + (misfit - still) / floored)
        return misfit + self.penalty(point)

    def objective(
        self, point: Float[Array, " unknowns"], carry: PyTree
    ) -> tuple[Array, Array, PyTree]:
        value, gradient = jax.value_and_grad(self.cost)(point)
        return value, jnp.where(self.frame.free, gradient, 0.0), carry

    def gauss_newton(
        self, point: Float[Array, " unknowns"], _: Array
    ) -> tuple[Array, Array, Array]:
        """The plain cost, its gradient, and its Hessian without the residuals' own curvature."""
        unflatten = self.layouts.observed.unflatten

        def residual(system: System, state: PyTree, row: Row) -> PyTree:
            def one(values: Array, expected: Array) -> Array:
                return jnp.where(jnp.isnan(values), 0.0, expected - values)

            return jax.tree.map(
                one, unflatten(row.observed), system.observe_state(state, row).centre()
            )

        def twice(point: Float[Array, " unknowns"]) -> tuple[PyTree, PyTree]:
            return (self._run(point, residual),) * 2

        slopes, residuals = jax.jacfwd(twice, has_aux=True)(point)
        squares, pulls, products = _normal_equations(residuals, slopes)
        count, floored = self.present.sum(), squares + self._floor
        penalty, pull = jax.value_and_grad(self.penalty)(point)
        gradient = count / floored * pulls + pull
        hessian = count / floored * products + jax.hessian(self.penalty)(point)
        return (
            count / 2 * jnp.log(floored) + penalty,
            jnp.where(self.frame.free, gradient, 0.0),
            hessian,
        )

    def error_factor(self, point: Float[Array, " unknowns"]) -> Array:
        """For the plain cost: from the Hessian's errors to those with n − p degrees of freedom."""
        if self.method.cost == "weighted":
            return jnp.ones(())
        squares, count = self.misfit(point), self.present.sum()
        spare = count - (self.frame.free.sum() - self.controls.are_draws.sum())
        return jnp.where(
            spare > 0, jnp.sqrt(squares / (squares + self._floor) * count / spare), jnp.inf
        )

    @property
    def _floor(self) -> Array:
        values = self.rows.observed
        spread = jnp.nansum((values - jnp.nanmean(values, axis=0)) ** 2)
        return _FLOOR**2 * (spread + _FLOOR**6 * jnp.nansum(values**2)) + 1e-30

    def _run(
        self, point: Float[Array, " unknowns"], report: Callable[[System, PyTree, Row], PyTree]
    ) -> PyTree:
        model = self.model_at(point)
        system, values = System(model, self.rows), point[self.parameters :]
        return trajectory.run(
            model,
            self.layouts,
            self.rows,
            self.controls,
            values,
            lambda state, row: report(system, state, row),
            self.method.checkpoint,
        )


def _on_device(leaf: Any) -> Any:
    return jnp.asarray(leaf) if eqx.is_array(leaf) else leaf


def _squares(values: Array, present: Array, expected: Array) -> Array:
    return jnp.sum(jnp.where(present, values - expected, 0.0) ** 2)


def _normal_equations(residuals: PyTree, slopes: PyTree) -> tuple[Array, ...]:
    """rᵀr, Jᵀr and JᵀJ, time by time, so that a batch of fits never holds all their terms."""

    def add(totals: tuple[Array, ...], given: PyTree) -> tuple[tuple[Array, ...], None]:
        for part, its_slopes in zip(*map(jax.tree.leaves, given), strict=True):
            r, J = part.reshape(-1, 1), its_slopes.reshape(-1, count)
            terms = r[:, 0] ** 2, J * r, J[:, None] * J[..., None]
            totals = tuple(x + y.sum(axis=0) for x, y in zip(totals, terms, strict=True))
        return totals, None

    count = jax.tree.leaves(slopes)[0].shape[-1]
    zeros: tuple[Array, ...] = jnp.zeros(()), jnp.zeros(count), jnp.zeros((count, count))
    return jax.lax.scan(add, zeros, (residuals, slopes))[0]
