"""The variational method as users see it."""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.padding import padded
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import System, prepare, rows_of
from jaxda.core.results.fit import Fit
from jaxda.core.results.method import Method, trimmed
from jaxda.core.results.posterior import Chain, Posterior
from jaxda.core.results.result import Result
from jaxda.core.results.status import Status
from jaxda.core.results.uncertainty import moments
from jaxda.core.runtime.arrays import Array, to_host, whole_number
from jaxda.core.runtime.compiled import compiled, remembered
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.memory import require_memory
from jaxda.core.runtime.sharding import Shards
from jaxda.variational.problem import Problem
from jaxda.variational.solve import (
    MOST_FOR_ERRORS,
    bootstrap,
    is_stagewise,
    solve,
    spread_of,
    triangular,
)


class Variational(Method):
    """The variational adjoint method (4D-Var): find the model run that fits the data best.

    `jaxda.assimilate` estimates the states, and `jaxda.fit` the parameters too. The results have
    the run in `mean` and its standard errors in `sd`. JAX derives the adjoint, so the model must be
    differentiable; `jaxda.check_gradient` tests that. NaN in the data is a gap.

    The unknowns are the parameters, the first state and, under the weak constraint, the noise of
    each step. Above 30 unknowns L-BFGS searches first. Up to 1,500, Newton's method finishes the
    search and the Hessian gives the standard errors. Above that they are NaN. The weak
    constraint is solved step by step, so it has errors for any window on up to some tens of states.

    Args:
        constraint: "strong", the default, runs the model without process noise. "weak" estimates
            the noise of every step too. That drives an estimated process variance to zero, so hold
            such parameters fixed, or use `jaxda.Laplace`.
        cost: "weighted", the default, is the negative log density of the observations. "plain" is
            their sum of squared residuals, as if all had one unknown variance, and needs the strong
            constraint.
        first_state: Whether to estimate the first state, with the model's `initial` as its prior.
            The default is True. False holds it at the centre of that distribution.
        optimiser: Any optax optimiser, such as `optax.adam(0.02)`, to search first whatever the
            number of unknowns. The default, None, searches as above. It sees an unknown with no
            limit rescaled, if its units are extreme. It is not saved with a result.
        steps: The most steps that the optimiser takes. The default is 5,000. Each search by
            Newton's method takes at most this many, and never more than 100.
        checkpoint: To save memory, the adjoint keeps the state only once in this many time steps,
            and computes the others again. 0 keeps all. The default, None, keeps all unless the run
            holds over two million numbers.
        bootstrap: The number of refits to resampled residuals from which to take the standard
            errors, at least 20. It needs the strong constraint, and with the weighted cost
            independent normal errors. The default, 0, takes them from the Hessian.

    Example:
        >>> import jaxda
        >>> model = jaxda.models.RandomWalk(initial_sd=100.0)
        >>> data = jaxda.Observations([1.0, 2.0, 6.0])
        >>> result = jaxda.assimilate(model, data, jaxda.Variational("strong"))
        >>> result.mean["state"].round(2).tolist()  # without its noise, a random walk stays put
        [3.0, 3.0, 3.0]
    """

    constraint: Literal["strong", "weak"] = eqx.field(static=True, default="strong")
    cost: Literal["weighted", "plain"] = eqx.field(static=True, default="weighted", kw_only=True)
    first_state: bool = eqx.field(static=True, default=True, kw_only=True)
    optimiser: Any = eqx.field(static=True, default=None, kw_only=True)
    steps: int = eqx.field(static=True, default=5000, kw_only=True)
    checkpoint: int | None = eqx.field(static=True, default=None, kw_only=True)
    bootstrap: int = eqx.field(static=True, default=0, kw_only=True)

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        found = self._estimate(model, observations, Space.empty(), seed)
        del found["optimum"], found["replicates"]
        return Result._unchecked(observations=observations, method=self, seed=seed, **found)

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        found = self._estimate(model, observations, space, seed)
        return Fit(observations=observations, method=self, seed=seed, space=space, **found)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        if self.cost == "plain" or self._has_unknown_states(model, observations):
            raise InputError(
                "Variational gives no likelihood where it estimates states, or with the plain "
                "cost. Use the strong constraint with first_state=False, or jaxda.Laplace."
            )
        return -compiled(_misfit, ynnpack=False)(self, model, observations)

    def assimilate_padded(
        self, model: Model, observations: Observations, seed: Array, length: int
    ) -> Result:
        """With no unknown state, the model's own run is the estimate."""
        if self._has_unknown_states(model, observations):
            return super().assimilate_padded(model, observations, seed, length)
        found = to_host(compiled(_plain_run, False)(self, *padded(model, observations, length)))
        return trimmed(Result(model, observations, self, seed, **found), model, observations)

    def misfit(self, model: Model, observations: Observations | Array) -> Array:
        """The data's part of the cost, for a run with no noise. Its `jax.grad` is the adjoint.

        Args:
            model: The model, which runs from the centre of its first state.
            observations: A `jaxda.Observations`, or an array with time first.

        Returns:
            One number: the negative log density of the data, or for the plain cost the sum of their
                squared residuals.
        """
        return compiled(_misfit, ynnpack=False)(self, *prepare(model, observations))

    @property
    def remedy(self) -> str:
        if self.constraint == "strong":
            return (
                'If the dynamics have noise, use constraint="weak" or jaxda.Laplace. If they are '
                "chaotic, use a shorter window or jaxda.EnKS."
            )
        return "Give the model more noise. If it is chaotic, use a shorter window or jaxda.EnKS."

    def _has_unknown_states(self, model: Model, observations: Observations) -> bool:
        return remembered(_unknown_states, self, model, observations[:2]) > 0

    def _estimate(self, *problem: Any) -> dict[str, Any]:
        shards = Shards.available(problem) if self.bootstrap else Shards()
        return to_host(compiled(_estimate, ynnpack=False)(self, *problem, shards))

    def __check_init__(self) -> None:
        for name, choices in {
            "constraint": ("strong", "weak"),
            "cost": ("weighted", "plain"),
        }.items():
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{name} must be one of {choices}, but is {getattr(self, name)!r}."
                )
        whole_number(self.steps, "steps", at_least=1)
        whole_number(self.checkpoint or 0, "checkpoint", at_least=0)
        if self.bootstrap:
            whole_number(self.bootstrap, "bootstrap", at_least=20)
        if self.constraint == "weak" and (self.cost == "plain" or self.bootstrap):
            raise InputError(
                "The weak constraint weighs the data against the model's noise, so it needs the "
                "weighted cost, and its errors come from the Hessian."
            )
        if self.optimiser is not None and not hasattr(self.optimiser, "update"):
            raise InputError(
                f"optimiser must be one such as optax.adam(0.01), but is {self.optimiser!r}."
            )


def problem_of(method: Variational, model: Model, data: Observations, space: Space) -> Problem:
    rows = rows_of(model, data)
    System(model, rows, data.layout)  # checks that the two fit
    return Problem(method, model, rows, space)


def _misfit(method: Variational, model: Model, data: Observations) -> Array:
    problem = problem_of(method, model, data, Space.empty())
    return problem.misfit(problem.frame.start)


def _unknown_states(method: Variational, model: Model, data: Observations) -> int:
    controls = problem_of(method, model, data, Space.empty()).controls
    return controls.first + controls.each_step


def _plain_run(method: Variational, model: Model, data: Observations) -> dict[str, Any]:
    problem, point = problem_of(method, model, data, Space.empty()), jnp.zeros(0)
    states = problem.states(point)
    mean = System(model, problem.rows).named(states, problem.rows)
    status = Status(1 * ~jnp.isfinite(states).all(), {}, ("The run is NaN or infinite.",))
    found = {"status": status, "mean": mean, "sd": jax.tree.map(jnp.zeros_like, mean)}
    if method.cost == "weighted":
        found["nll"] = problem.misfit(point)
        found["symptoms"] = {"misfit": problem.standardised_misfit(point)}
    return found


def _estimate(
    method: Variational, model: Model, data: Observations, space: Space, seed: Array, shards: Shards
) -> dict[str, Any]:
    problem = problem_of(method, model, data, space)
    count, n, steps = problem.parameters, problem.layouts.state.size, len(data)
    size = count + problem.controls.size
    if not size:
        raise InputError(
            f"There is nothing to estimate: the first state of {type(model).__name__} is held or "
            "exact, and so are its steps. Use jaxda.fit for its parameters."
        )
    columns = size if size <= MOST_FOR_ERRORS else 1
    columns = count + n if is_stagewise(problem) else columns
    require_memory(10 * steps * n * max(columns, method.bootstrap), "Use a shorter window.")
    outcome = solve(problem)
    optimum = outcome.optimum
    fitted, point = problem.model_at(optimum.point), optimum.point
    found: dict[str, Any] = {"model": fitted, "replicates": None}

    if optimum.root is None:
        found["mean"] = System(fitted, problem.rows).named(problem.states(point), problem.rows)
        found["sd"] = jax.tree.map(lambda series: jnp.full_like(series, jnp.nan), found["mean"])
        root = jnp.full((count, count), jnp.nan)
    else:
        root, none = optimum.root, jnp.zeros((steps, n, n))
        if is_stagewise(problem):
            states, (chain, slopes) = problem.states(point), outcome.extra
            covariances = chain.covariances()[0]
        else:
            states, linear = jax.linearize(problem.states, point)
            slopes = jax.vmap(linear, out_axes=-1)(jnp.eye(size))
            chain, covariances = Chain(none, none[..., :0]), none
        outcome = outcome.unless_states_drift(
            jnp, slopes @ root, jnp.diagonal(covariances, 0, 1, 2)
        )
        if method.bootstrap:
            replicates = bootstrap(problem, optimum, seed, shards)
            root, found["replicates"] = (
                spread_of(replicates),
                jax.vmap(space.natural)(replicates[:, :count]),
            )
        root = triangular(root)
        shift, moves = slopes @ root, space.slope(point[:count])[:, None] * root[:count]
        found["mean"], found["sd"] = moments(
            fitted, space.fields, problem.rows, states, covariances, shift, moves
        )
        found["posterior"] = Posterior(states, chain, shift)
    if method.cost == "weighted" and not problem.controls.size:
        found["nll"] = problem.misfit(point)
    if method.cost == "weighted":
        found["symptoms"] = {"misfit": problem.standardised_misfit(point)}
    own = {
        name: getattr(optimum, name)[:count]
        for name in ("point", "gradient", "undetermined", "unused")
    }
    optimum = optimum._replace(root=root[:count, :count], **own)
    return shards.whole(found | {"status": outcome.status(space), "optimum": optimum})
