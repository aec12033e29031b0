"""How well the peels of a retrospective predict the observations that they have not seen."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxda.core.arrays import Array
from jaxda.core.compiled import specialised
from jaxda.core.fit import Fit
from jaxda.core.model import Model
from jaxda.core.result import flat_states
from jaxda.core.system import Row, System, rows_of
from jaxda.diagnostics.refits import Retrospective, peel_name, retrospective


def hindcast(fit: Fit | Retrospective, peels: int = 5) -> pd.DataFrame:
    """For each source, the error in predicting its next time from each peel.

    `error` is the mean absolute error, and `naive_error` that of repeating the last value. Their
    ratio `mase`, the mean absolute scaled error, is below 1 where the model has skill.
    Given a retrospective, it uses those peels.
    """
    retro = fit if isinstance(fit, Retrospective) else retrospective(fit, peels)
    base, rows = retro.base, rows_of(retro.base.model, retro.base.observations)
    latest = pd.DataFrame(rows.observed).ffill().shift().to_numpy()
    sources = [source for source in base.model.data_sources(base.observations) if source.optional]
    errors: dict[str, list[Array]] = {source.name: [np.zeros((0, 2))] for source in sources}
    for k in range(1, len(retro.outcomes) + 1):
        if peel_name(k) not in retro.fits:
            continue
        predicted = _predicted(retro.fits[peel_name(k)], rows)
        for source in sources:
            unseen = source.peeled(k - 1).covers & ~source.peeled(k).covers
            both = np.abs(rows.observed - np.stack([predicted, latest]))[:, unseen].T
            errors[source.name].append(both[~np.isnan(both).any(axis=1)])
    table = []
    for name, parts in errors.items():
        both = pd.DataFrame(np.concatenate(parts))
        table.append((name, len(both), *both.mean()))
    frame = pd.DataFrame(table, columns=["source", "predictions", "error", "naive_error"])
    return frame.assign(mase=frame["error"] / frame["naive_error"])


def _predicted(peel: Fit, rows: Row) -> Array:
    own = flat_states(peel)
    position = np.minimum(np.searchsorted(peel.times, rows.time), len(own) - 1)
    beyond = rows.time > peel.times[-1]
    return np.asarray(specialised(_carry_on, peel.model, rows)(own[position], beyond))


def _carry_on(model: Model, rows: Row, states: Array, beyond: Array) -> Array:
    """The expected observations, with the model run on without noise `beyond` the states."""
    system = System(model, rows)
    layouts = system.layouts

    def step(history: Array, given: tuple[Row, Array, Array]) -> tuple[Array, Array]:
        row, fitted, unknown = given
        ahead = layouts.state.flatten(system.transition(history, row).centre())
        state = jnp.where(unknown, ahead, fitted)
        expected = layouts.observed.flatten(system.observe(state, row).centre())
        return jnp.concatenate([state[None], history[:-1]]), expected

    return jax.lax.scan(step, jnp.tile(states[0], (model.lookback, 1)), (rows, states, beyond))[1]
