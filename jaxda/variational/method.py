"""The variational method as users see it."""

from typing import Any, Literal

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import System, prepare, rows_of
from jaxda.core.results.fit import Fit
from jaxda.core.results.method import Method
from jaxda.core.results.posterior import Chain, Posterior
from jaxda.core.results.result import Result
from jaxda.core.results.uncertainty import moments
from jaxda.core.runtime.arrays import Array, to_host, whole_number
from jaxda.core.runtime.compiled import compiled
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.memory import require_memory
from jaxda.core.runtime.sharding import Shards
from jaxda.variational.problem import Problem
from jaxda.variational.solve import MOST_FOR_ERRORS, bootstrap, solve, spread_of, triangular


class Variational(Method):
    """Find the model run that fits the data best, with the gradient from the adjoint.

    Args:
        constraint: "strong" runs the model without noise. "weak" estimates the noise too.
        cost: "weighted" uses the observations' own density, and "plain" their squared residuals.
        first_state: whether to estimate the first state, or hold it at its centre.
        optimiser: any optax optimiser, which runs for at most `steps` steps.
        checkpoint: the adjoint keeps only every so many states, and computes the others again.
            0 keeps all; the default does so unless the window is long.
        bootstrap: take the errors from this many refits, not from the Hessian.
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
        return Result(observations=observations, method=self, seed=seed, **found)

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        found = self._estimate(model, observations, space, seed)
        return Fit(observations=observations, method=self, seed=seed, space=space, **found)

    def misfit(self, model: Model, observations: Observations | Array) -> Array:
        """The data's part of the cost for a run with no noise. Its `jax.grad` is the adjoint."""
        return compiled(_misfit, ynnpack=False)(self, *prepare(model, observations))

    @property
    def remedy(self) -> str:
        if self.constraint == "strong":
            return (
                'If the dynamics have noise, use constraint="weak" or jaxda.Laplace. If they are '
                "chaotic, use a shorter window or jaxda.EnKS."
            )
        return "Give the model more noise. If it is chaotic, use a shorter window or jaxda.EnKS."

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
        states, linear = jax.linearize(problem.states, point)
        slopes, root = jax.vmap(linear, out_axes=-1)(jnp.eye(size)), optimum.root
        outcome = outcome.unless_states_drift(jnp, slopes @ root, jnp.zeros(()))
        if method.bootstrap:
            replicates = bootstrap(problem, optimum, seed, shards)
            root, found["replicates"] = (
                spread_of(replicates),
                jax.vmap(space.natural)(replicates[:, :count]),
            )
        root = triangular(root)
        shift, moves = slopes @ root, space.slope(point[:count])[:, None] * root[:count]
        none = jnp.zeros((steps, n, n))
        found["mean"], found["sd"] = moments(
            fitted, space.fields, problem.rows, states, none, shift, moves
        )
        found["posterior"] = Posterior(states, Chain(none, none[..., :0]), shift)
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
