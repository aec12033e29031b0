"""Estimating parameters by descending an ensemble filter's likelihood."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxda.core.arrays import Array, to_host, whole_number
from jaxda.core.compiled import compiled
from jaxda.core.errors import InputError
from jaxda.core.fit import Fit, Optimum
from jaxda.core.linalg import lower_root
from jaxda.core.method import Method
from jaxda.core.model import Model
from jaxda.core.observations import Observations
from jaxda.core.parameters import with_values
from jaxda.core.result import Result
from jaxda.core.space import Space
from jaxda.core.status import Status
from jaxda.ensemble import sequential
from jaxda.ensemble.methods import ETKF, DEnKF, EnKF, EnKS
from jaxda.optimize.curvature import Spectrum
from jaxda.optimize.descent import descend
from jaxda.optimize.differences import differentiate
from jaxda.optimize.frame import Frame

MOST_FOR_ERRORS = 50
# A rise in log-likelihood that is no more than the noise of the ensemble.
_NEGLIGIBLE = 0.5
_FAILURES = (
    "The likelihood or its gradient turned NaN after {steps} steps. Use a smaller learning rate.",
    "The fit did not converge: after {steps} steps the log-likelihood could still rise by about "
    "{gain:.2g}. Take more steps, or change the learning rate.",
)


class GradientDescent(Method):
    """Maximise `filter`'s likelihood with optax, holding its random draws fixed.

    Args:
        optimiser: the default is Adam, with a learning rate that falls from 0.1 to 0.
        fit_inflation: estimate the filter's inflation too. The fit's `method.filter` holds it.
    """

    filter: EnKF | ETKF | DEnKF | EnKS
    optimiser: Any = eqx.field(static=True, default=None)
    steps: int = eqx.field(static=True, default=200, kw_only=True)
    fit_inflation: bool = eqx.field(static=True, default=False, kw_only=True)

    def assimilate(self, model: Model, observations: Observations, seed: Array) -> Result:
        return self.filter.assimilate(model, observations, seed)

    def log_likelihood(self, model: Model, observations: Observations, seed: Array) -> Array:
        return self.filter.log_likelihood(model, observations, seed)

    def doubts(self, result: Result) -> list[str]:
        return self.filter.doubts(result)

    def fit(self, model: Model, observations: Observations, space: Space, seed: Array) -> Fit:
        plan = self.filter.plan(model, observations)
        train = compiled(_train, ynnpack=False)
        optimum, inflation, nll, status = to_host(
            train(self._recipe, plan, model, observations, space, seed)
        )
        method = self
        if self.fit_inflation:
            method = eqx.tree_at(lambda m: m.filter.inflation, self, inflation)
        result = method.assimilate(
            with_values(model, space.fields, space.natural(optimum.point)), observations, seed
        )
        fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
        fields |= {
            "method": method,
            "nll": nll,
            "checkpoint": None,
            "status": result.status.followed_by(status),
        }
        return Fit(**fields, space=space, optimum=optimum)

    @property
    def _recipe(self) -> tuple[Any, ...]:
        return _Static(self.optimiser), self.steps, self.fit_inflation

    def __check_init__(self) -> None:
        whole_number(self.steps, "steps", at_least=1)
        if not isinstance(self.filter, EnKF | ETKF | DEnKF | EnKS):
            raise InputError(f"filter must be one such as jaxda.EnKF(100), but is {self.filter!r}.")


class _Static(eqx.Module):
    value: Any = eqx.field(static=True)


def _train(
    recipe: Any, plan: Any, model: Model, data: Observations, space: Space, seed: Array
) -> Any:
    """The last unknown is ten times the log inflation, which a step of 0.1 moves by 1%."""
    import optax

    given, steps, fit_inflation = recipe
    count, first = len(space.labels), 1.0 if plan.inflation is None else plan.inflation
    extra: tuple[Any, ...] = 10 * jnp.log(first), fit_inflation, True
    frame = Frame._make(jnp.append(part, x) for part, x in zip(Frame.of(space), extra, strict=True))

    def penalty(point: Array) -> Array:
        return space.penalty(space.natural(point[:count]))[0]

    @jax.jit
    def cost(point: Array) -> Array:
        point = jnp.where(frame.free, point, frame.start)
        tuned = plan._replace(inflation=jnp.exp(point[-1] / 10)) if fit_inflation else plan
        moved = with_values(model, space.fields, space.natural(point[:count]))
        return penalty(point) - sequential.log_likelihood(tuned, moved, data, seed)

    optimiser = given.value or optax.adam(optax.cosine_decay_schedule(0.1, steps))
    found = descend(cost, frame.start, optimiser, steps)
    point, gain, none = found.point, found.late_gain, jnp.zeros(count + 1, bool)
    root, undetermined, unused = jnp.full((count, count), jnp.nan), none, none
    if count <= MOST_FOR_ERRORS:
        hessian, _ = differentiate(jnp, lambda x: (jax.grad(cost)(x), jnp.zeros(())), point, frame)
        spectrum = Spectrum.of(jnp, hessian, frame)
        root, undetermined, unused = (
            lower_root(spectrum.root)[:count, :count],
            spectrum.undetermined,
            spectrum.unused,
        )
        gain = jnp.sum((found.gradient @ spectrum.root) ** 2) / 2
    code = jnp.select([~found.finite, ~(gain < _NEGLIGIBLE)], [1, 2])
    own = (x[:count] for x in (found.gradient, undetermined, unused))
    optimum = Optimum._make((point[:count], root, found.value, *own, found.steps))
    status = Status(code, {"steps": found.steps, "gain": gain}, _FAILURES)
    return optimum, jnp.exp(point[-1] / 10), found.value - penalty(point), status
