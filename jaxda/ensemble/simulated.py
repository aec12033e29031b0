"""ES and ES-MDA for a simulator: its members run in Python, and only the analysis is compiled.

As for any model, the analysis moves the standard normal draws behind the unknowns. They are the
draws that the same model in JAX would meet.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution, Exact
from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.simulator import SIMULATED, Simulator
from jaxda.core.modelling.space import Space
from jaxda.core.modelling.system import Row, rows_of
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Moments, Result
from jaxda.core.runtime import progress
from jaxda.core.runtime.arrays import Array, PyTree, to_host
from jaxda.core.runtime.compiled import compiled, is_tracing
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.memory import require_memory, within_memory
from jaxda.core.runtime.random import Purpose, standard_normal
from jaxda.core.runtime.sharding import Shards
from jaxda.core.runtime.versions import Tuning
from jaxda.ensemble.all_at_once import analyse
from jaxda.ensemble.analysis import Departures
from jaxda.ensemble.augmentation import Augmented
from jaxda.ensemble.sequential import Plan
from jaxda.ensemble.simulator_runs import Runs

_ADVICE = "Use fewer members, unknowns or observations."


def assimilate(method: Any, simulator: Simulator, data: Observations, seed: Array) -> Result:
    """The unknowns are reported as a state that never changes."""
    _refuse_tracing(method, simulator, data, seed)
    return _smooth(method, simulator, data, _Unknowns(simulator, simulator.prior_space()), seed)[0]


def fit(method: Any, simulator: Simulator, data: Observations, space: Space, seed: Array) -> Fit:
    """A prior that is given to the fit takes the place of the simulator's own."""
    _refuse_tracing(method, simulator, data, space, seed)
    own, given = simulator.prior_space(), np.isfinite(space.prior_sd)
    space = dataclasses.replace(
        space,
        prior_mean=np.where(given, space.prior_mean, own.prior_mean),
        prior_sd=np.where(given, space.prior_sd, own.prior_sd),
    )
    unknowns = _Unknowns(simulator, space)
    require_memory(4 * len(space.labels) ** 2, "Use jaxda.assimilate, which keeps no covariance.")
    result, points = _smooth(method, simulator, data, unknowns, seed)
    return unknowns.augmented.to_fit(result, points.mean(axis=1), np.atleast_2d(np.cov(points)))


def dropped_members(result: Result) -> list[str]:
    details = result.status.details
    if not details.get("dropped"):
        return []
    return [
        f"{details['dropped']} of the {details['members']} members were dropped, so the estimates "
        f"lean away from the values at which the simulator fails. The first "
        f"{result.status.labels[0]}."
    ]


class _Unknowns:
    """From the draws (n, N) behind the free entries, to the values that the simulator takes."""

    def __init__(self, simulator: Simulator, space: Space) -> None:
        self.augmented, self.space = Augmented.of(simulator, space), space
        self.shapes = {name: np.shape(getattr(simulator, name)) for name in space.fields}
        self.free = np.flatnonzero(space.free)
        if not self.free.size:
            raise InputError(
                "Every unknown of the simulator is fixed, so none is left to estimate."
            )

    def points(self, draws: Array) -> Array:
        """On the unconstrained scale."""
        return self.space.prior_mean[self.free, None] + self.space.prior_sd[self.free, None] * draws

    def named(self, draws: Array) -> dict[str, Array]:
        space, whole = self.space, np.zeros((draws.shape[1], len(self.space.labels)))
        whole[:, self.free] = self.points(draws).T
        natural = np.clip(space.declared.natural(whole), *self.augmented._limits)
        return self.split(np.where(space.free, natural, space.start).T)

    def split(self, flat: Array) -> dict[str, Array]:
        """In the order of the priors, where a `Layout` of a dictionary would sort the names."""
        return Layout(None, tuple(self.shapes), tuple(self.shapes.values())).named(flat)


def _smooth(
    method: Any, simulator: Simulator, data: Observations, unknowns: _Unknowns, seed: Array
) -> tuple[Result, Array]:
    """The result, and the members' last points. ES is ES-MDA with one iteration."""
    if data.sd is None:
        raise InputError(
            "A Simulator takes its observation errors from the data. Give them as "
            "jaxda.Observations(values, sd=...)."
        )
    plan, rows = _plan(method, data, unknowns), rows_of(simulator, data)
    iterations, runs = getattr(method, "iterations", 1), Runs(simulator, data, method.members)
    n, p = len(unknowns.free), rows.observed.size
    tapers = 0 if plan.geometry is None else (n + 4 * p) * p
    require_memory(4 * (n + p) * method.members + tapers, _ADVICE)
    prior = compiled(standard_normal)(seed, Purpose.STATE, np.asarray(0), n, method.members)
    draws, chances = np.asarray(prior), []
    for iteration in range(iterations + 1):
        progress.report("Runs of the ensemble", iteration, iterations + 1)
        predicted, sound = runs.run(unknowns.named(draws))
        if not runs.has_failed:
            draws, predicted = draws[:, sound], predicted[..., sound]
        if iteration == 0:
            mean, sd = _moments(predicted)
            forecast = mean, np.hypot(sd, _error_sd(rows))
        if runs.has_failed or iteration == iterations:
            break
        plan = plan._replace(storage=plan.storage._replace(size=draws.shape[1]))
        moved, chance = to_host(
            within_memory(_analysed, _ADVICE, tuning=Tuning(ynnpack=draws.shape[1] <= 2000))(
                plan, draws, predicted, rows, seed, np.asarray(iteration), iterations
            )
        )
        draws = np.asarray(moved, float)
        chances.append(chance)
        # An infinite spread may give a gain of zero, and so waste the iteration unseen.
        overflowed = np.isinf(_moments(predicted)[1][~np.isnan(rows.observed)]).any()
        if overflowed or not np.isfinite(draws).all():
            runs.analysis_failed = True
            break
    if runs.has_failed:
        draws, predicted = np.full_like(draws, np.nan), np.full_like(predicted, np.nan)
    progress.report("Runs of the ensemble", iteration + 1, iterations + 1)

    def each_time(part: Array) -> Array:
        return np.broadcast_to(part, (len(data), *part.shape))

    def reported(statistic: Callable[[Array], Array]) -> dict[str, Array]:
        own = {name: each_time(statistic(x)) for name, x in unknowns.named(draws).items()}
        parts = data.layout.named(statistic(predicted), axis=1)
        if len(parts) == 1:
            return own | dict.fromkeys([SIMULATED], *parts.values())
        return own | {f"{SIMULATED}_{name}": part for name, part in parts.items()}

    misses = (rows.observed - predicted.mean(axis=-1)) / _error_sd(rows)
    result = Result(
        simulator,
        data,
        method,
        seed,
        runs.status,
        mean=reported(lambda x: _moments(x)[0]),
        sd=reported(lambda x: _moments(x)[1]),
        predicted=Moments(*(data.layout.named(part, axis=1) for part in forecast)),
        members=reported(lambda x: x) if method.keep_members else None,
        symptoms={
            "misfit": np.nansum(misses**2, axis=1),
            "chance": np.full(len(data), chances[0] if chances else np.nan),
        },
    )
    return result, unknowns.points(draws)


def _analysed(
    plan: Plan,
    draws: Array,
    predicted: Array,
    rows: Row,
    seed: Array,
    iteration: Array,
    weight: int,
) -> tuple[Array, Array]:
    by_time = jax.vmap(Departures.of)(predicted, rows.observed, jnp.asarray(rows.sd))
    moved, chance = analyse(plan, by_time, plan.storage.hold(draws[None]), seed, iteration, weight)
    return moved[0], chance


def _moments(members: Array) -> tuple[Array, Array]:
    with np.errstate(over="ignore"):  # the analysis then fails, and says so
        return members.mean(axis=-1), members.std(axis=-1, ddof=1)


def _error_sd(rows: Row) -> Array:
    """A gap may have any sd, NaN included."""
    sd = np.asarray(rows.sd)
    return np.where(sd > 0, sd, np.nan)


def _refuse_tracing(*arguments: PyTree) -> None:
    if is_tracing(arguments):
        raise InputError(
            "A Simulator runs in plain Python, so it cannot be inside jaxda.batch, jax.jit, "
            "jax.grad or jax.vmap. Use a loop."
        )


class _Shapes(Model):
    """A simulator's unknowns and output as a model's state and observations, to place them."""

    state: Layout = eqx.field(static=True)
    observed: Layout = eqx.field(static=True)

    def initial(self) -> Distribution:
        return Normal(self.state.unflatten(jnp.zeros(self.state.size)), 1.0)

    def transition(self, state: PyTree, inputs: Inputs) -> Distribution:
        return Exact(state)

    def observe(self, state: PyTree, inputs: Inputs) -> Distribution:
        return Normal(self.observed.unflatten(jnp.zeros(self.observed.size)), 1.0)


def _plan(method: Any, data: Observations, unknowns: _Unknowns) -> Plan:
    """On one device, since the members come from the host and go back to it."""
    entries = unknowns.split(np.arange(len(unknowns.space.labels)))
    state = Layout.of(entries)
    if method.localisation is not None:
        for side, layout in (("states", state), ("observations", data.layout)):
            if len(layout.names) > 1 and not isinstance(
                getattr(method.localisation, side), Mapping
            ):
                raise InputError(
                    f"Localisation's {side} need a dictionary with the positions of each of "
                    f"{list(layout.names)}."
                )
    plan: Plan = method._plan(_Shapes(state, data.layout), data)
    if plan.geometry is not None:
        sorted_entries = np.concatenate([x.ravel() for x in jax.tree.leaves(entries)])
        positions = plan.geometry.states[np.argsort(sorted_entries)[unknowns.free]]
        plan = plan._replace(geometry=plan.geometry._replace(states=positions))
    return plan._replace(storage=plan.storage._replace(shards=Shards()))
