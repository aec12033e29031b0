"""How well refits to earlier data predict the observations that they have not seen."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxda.core.modelling.model import DataSource, Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.spacing import with_every_step
from jaxda.core.modelling.system import Row, System, rows_of
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import flat_states
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Bool, Float
from jaxda.core.runtime.compiled import specialised
from jaxda.diagnostics.refits import Retrospective, fits_before, peel_name, retrospective


def hindcast(fit: Fit | Retrospective, peels: int = 5) -> pd.DataFrame:
    """How well the model predicts each source's last observations, one step ahead.

    Each prediction comes from a refit that uses no observation, of any source, from the predicted
    time or later. Sources that the model cannot do without, such as catches, are not scored.

    Args:
        fit: One converged fit, or its `retrospective`, whose peels are reused where they saw
            nothing later.
        peels: How many of each source's last times to predict. The default is 5. A retrospective
            brings its own number.

    Returns:
        A table with a row for each `source`. `predictions` counts the values that were scored.
        `error` is their mean absolute error, on the scale on which the model observes them, and
        `naive_error` that of repeating the last value. Their ratio `mase`, the mean absolute scaled
        error, is below 1 where the model has skill. `failed_refits` counts the times that are left
        out because their refit failed.
    """
    retro = fit if isinstance(fit, Retrospective) else retrospective(fit, peels)
    base, rows = retro.base, rows_of(retro.base.model, retro.base.observations)
    latest = pd.DataFrame(rows.observed).ffill().shift().to_numpy()
    scorable = ~np.isnan(rows.observed - latest)
    sources = base.model.data_sources(base.observations)
    blind = {
        source.name: {
            position: _blind_peel(retro, sources, source, position)
            for position in _targets(source, scorable, len(retro.outcomes))
        }
        for source in sources
        if source.optional
    }
    lacking = {position for own in blind.values() for position in own if own[position] is None}
    refits = fits_before(base, sorted(lacking))
    table = []
    for source in (source for source in sources if source.optional):
        errors, failed = [np.zeros((0, 2))], 0
        for position, peel in blind[source.name].items():
            earlier = refits[position] if peel is None else peel
            if isinstance(earlier, str):
                failed += 1
                continue
            guesses = np.stack([_predicted(earlier, base.observations)[position], latest[position]])
            scored = source.covers[position] & scorable[position]
            errors.append(np.abs(rows.observed[position] - guesses)[:, scored].T)
        both = pd.DataFrame(np.concatenate(errors))
        table.append((source.name, len(both), *both.mean(skipna=False), failed))
    columns = ["source", "predictions", "error", "naive_error", "failed_refits"]
    frame = pd.DataFrame(table, columns=columns)
    frame.insert(4, "mase", frame["error"] / frame["naive_error"])
    return frame


def _targets(source: DataSource, scorable: Array, count: int) -> list[int]:
    """The positions to predict among a source's last times. Gaps at its end do not count."""
    scored = np.flatnonzero((source.covers & scorable).any(axis=1))
    last = source.times[source.times <= scored.max(initial=-1)][-count:]
    return [int(position) for position in last[::-1] if position in scored and position >= 2]


def _blind_peel(
    retro: Retrospective, sources: list[DataSource], source: DataSource, position: int
) -> Fit | str | None:
    """The peel that drops `source` from `position` on, unless it keeps another's data there.

    Peels shorten each source from its own end, so one that ended early is outlasted by the rest.
    """
    depth = int((source.times >= position).sum())
    if any(other.peeled(depth).covers[position:].any() for other in sources):
        return None
    return retro.outcomes.get(peel_name(depth))


def _predicted(peel: Fit, data: Observations) -> Array:
    data, own = with_every_step(peel.model, data), flat_states(peel)
    rows = rows_of(peel.model, data)
    position = np.minimum(np.searchsorted(peel.times, rows.time), len(own) - 1)
    beyond = rows.time > peel.times[-1]
    found = np.asarray(specialised(_carry_on, peel.model, rows)(own[position], beyond))
    return found if data.added is None else found[~data.added]


def _carry_on(
    model: Model, rows: Row, states: Float[Array, "time state"], beyond: Bool[Array, " time"]
) -> Float[Array, "time observed"]:
    """The expected observations, with the model run on without noise `beyond` the states."""
    system = System(model, rows)
    layouts = system.layouts

    def step(history: jax.Array, given: tuple[Row, Array, Array]) -> tuple[jax.Array, Array]:
        row, fitted, unknown = given
        ahead = layouts.state.flatten(system.transition(history, row).centre())
        state = jnp.where(unknown, ahead, fitted)
        expected = layouts.observed.flatten(system.observe(state, row).centre())
        return jnp.concatenate([state[None], history[:-1]]), expected

    history = jnp.tile(states[0], (model.lookback, 1))
    return jax.lax.scan(step, history, (rows, states, beyond))[1]
