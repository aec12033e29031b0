"""One-step residuals from the Laplace approximation, by the rule that SAM uses."""

import functools

import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.parameters import values_of
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import specialised
from jaxda.core.runtime.threads import in_threads, one_blas_thread
from jaxda.laplace import marginal
from jaxda.laplace.problem import Recipe

_SLACK = 1e-3
_OBSERVATIONS_A_JOB = 60


def one_step(recipe: Recipe, path: Float[Array, "time state"], wanted: np.ndarray) -> Array:
    """Each observation standardised given those before it, (T, p). NaN where no mode was found.

    With Δ the rise in the negative log-likelihood from adding the observation, and g the
    derivative in it, the residual r has the sign of g and solves r² exp(r²) = g² exp(2Δ) / 2π.
    `path` is the mode given all the data. Entries that are not `wanted` only inform later ones.
    """
    timeline = recipe.timeline
    observed = timeline.rows.observed
    cells = np.append(-1, np.flatnonzero(~np.isnan(observed) & (timeline.real[:, None] > 0)))
    chosen = np.append(False, wanted.flat[cells[1:]])
    needed = chosen | np.roll(chosen, -1)
    cells, chosen = cells[needed], chosen[needed]
    order = np.arange(observed.size).reshape(observed.shape)
    values = values_of(recipe.model, recipe.fields)

    @functools.cache
    def program(last_time: int) -> marginal.Evaluate:
        return specialised(marginal.evaluate, recipe.over(timeline.until(last_time)))

    def backwards(last_cells: Array) -> Array:
        """Removing observations one by one keeps each search close to the mode before."""
        found, start = [], marginal.cold(path, recipe.model.lookback)
        for cell in last_cells[::-1]:
            evaluate = program(max(cell, 0) // observed.shape[1])
            known = np.where(order <= cell, observed, np.nan)
            at = evaluate(values, known, start, np.asarray(_SLACK))
            found.append((float(at["value"]), np.asarray(at["data_gradient"]).flat[cell]))
            start = marginal.warm(at) if np.isfinite(found[-1][0]) else start
        return np.array(found[::-1])

    residuals = np.full(observed.shape, np.nan)
    if len(cells):
        jobs = np.array_split(cells, (len(cells) - 1) // _OBSERVATIONS_A_JOB + 1)
        with one_blas_thread():
            nll, slope = np.concatenate(in_threads(backwards, jobs)).T
        residuals.flat[cells[chosen]] = _standardised(np.diff(nll), slope[1:])[chosen[1:]]
    return residuals


def _standardised(rise: Array, slope: Array) -> Array:
    """Wright's ω solves ω + log ω = x, so no exponential can overflow."""
    from scipy.special import wrightomega

    with np.errstate(divide="ignore"):
        log_product = 2 * (rise + np.log(np.abs(slope)) - LOG_ROOT_TWO_PI)
    return np.sign(slope) * np.sqrt(wrightomega(log_product))
