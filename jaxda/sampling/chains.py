"""Running BlackJAX's sampler, and taking its diagnostics."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import compiled
from jaxda.core.runtime.errors import EstimationError
from jaxda.core.runtime.random import Purpose, host_generator
from jaxda.core.runtime.threads import in_threads
from jaxda.panels.climbing import measured_frame
from jaxda.panels.cost import Cost
from jaxda.sampling.density import log_posterior, log_prior
from jaxda.sampling.extra import library

MOST_DOUBLINGS = 10
# Above this many parameters the warm-up is too short to learn their correlations.
_MOST_FOR_DENSE = 20
_TRIES = 12


class Chains(NamedTuple):
    """`values` are in natural units, and `statistics` (chain, draw) have ArviZ's names.

    `r_hat` and the effective sample sizes are NaN for a fixed parameter.
    """

    values: Float[Array, "chain draw parameters"]
    statistics: dict[str, Array]
    r_hat: Array
    ess_bulk: Array
    ess_tail: Array


class Settings(NamedTuple):
    draws: int
    warmup: int
    acceptance: float


def sample(cost: Cost, settings: Settings, count: int, seed: Array) -> tuple[Chains, Array]:
    """The chains, and their unconstrained points. Each chain adapts by itself, on a core."""
    space, generator = cost.space, host_generator(int(seed), Purpose.SAMPLER)
    moving = np.flatnonzero(space.free)
    # The warm-up draws its masses towards a fixed size, so it needs moderate units.
    with np.errstate(all="ignore"):
        unit = np.ones(len(space.labels)) * measured_frame(cost, space.first_point, "seeded").unit
    starts = [
        (_start(cost, unit, generator)[moving], generator.integers(2**32, size=2, dtype=np.uint32))
        for _ in range(count)
    ]
    run, given = compiled(_chain, ynnpack=False), (cost, settings, moving, unit[moving])
    each = in_threads(lambda start: to_host(run(*given, *start)), starts)
    moved, statistics = jax.tree.map(lambda *parts: np.stack(parts), *each)
    points = np.tile(space.first_point, (count, settings.draws, 1))
    points[..., moving] = moved
    values, diagnostics = space.natural(points), np.full((3, len(space.labels)), np.nan)
    diagnostics[:, moving] = compiled(_diagnostics)(values[..., moving])
    return Chains(values, statistics, *diagnostics), points


def _start(cost: Cost, unit: Array, generator: np.random.Generator) -> Array:
    """Scattered around the model's values, since R-hat tests whether the chains forget that."""
    space = cost.space
    for tried in range(_TRIES):
        point = space.first_point + unit * generator.uniform(-1, 1, len(unit)) / 2**tried
        with np.errstate(all="ignore"):
            value, gradient = cost.with_gradient(point)
            if np.isfinite([value, *gradient, log_prior(space, point)]).all():
                return point
    raise EstimationError(
        "NUTS cannot start: the likelihood or its gradient is not finite around the model's "
        "values. jaxda.assimilate at those values may say why."
    )


def _chain(
    cost: Cost, settings: Settings, moving: Array, unit: Array, start: Array, bits: jax.Array
) -> tuple[Array, dict[str, Array]]:
    blackjax, rest = library("blackjax"), jnp.asarray(cost.space.first_point)

    @jax.jit  # so that it is traced once
    def density(position: Array) -> Array:
        return log_posterior(cost, rest.at[moving].set(unit * position))

    warming, sampling = jax.random.split(jax.random.wrap_key_data(bits, impl="threefry2x32"))
    (state, tuned), _ = blackjax.window_adaptation(
        blackjax.nuts,
        density,
        is_mass_matrix_diagonal=len(moving) > _MOST_FOR_DENSE,
        target_acceptance_rate=settings.acceptance,
        adaptation_info_fn=lambda *_: None,
        max_num_doublings=MOST_DOUBLINGS,
    ).run(warming, start / unit, settings.warmup)
    kernel = blackjax.nuts(density, **tuned)

    def step(state: Any, key: Array) -> tuple[Any, tuple[Array, dict[str, Array]]]:
        state, info = kernel.step(key, state)
        statistics = {
            "lp": state.logdensity,
            "diverging": info.is_divergent,
            "energy": info.energy,
            "acceptance_rate": info.acceptance_rate,
            "tree_depth": info.num_trajectory_expansions,
            "n_steps": info.num_integration_steps,
            "step_size": tuned["step_size"],
        }
        return state, (unit * state.position, statistics)

    return jax.lax.scan(step, state, jax.random.split(sampling, settings.draws))[1]


def _diagnostics(values: Array) -> Array:
    """Rank-normalised and split, as in Vehtari and others (2021)."""
    found = library("blackjax").diagnostics
    each = found.rhat, found.ess_bulk, found.ess_tail
    return jnp.stack([jnp.reshape(function(values), -1) for function in each])
