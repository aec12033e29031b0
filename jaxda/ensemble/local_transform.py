"""The ETKF's transform of each variable, with weights of its own on a tile's observations.

A variable has anomalies a (N,) and weights w (K,). With the whitened anomalies S (K, N) and
innovation d (K,) of the observations, G = Sᵀ diag(w) S/(N − 1) and b = Sᵀ diag(w) d/(N − 1).
The variable's members become its old mean, plus (I + G)^−½ a, plus bᵀ(I + G)⁻¹ a.

Both are a function of G times a vector, so a Chebyshev series gives them with no decomposition.
All variables of a tile share S, which makes each term two products of matrices. The terms grow
as the root of G's largest eigenvalue, so very precise observations get a decomposition after all.
So does every run on a GPU, which would have to stop for the host to make that choice.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.scale import whiten
from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.ensemble.analysis import square_root_update
from jaxda.ensemble.gain import Gain

_MOST_TERMS = 512
# A derivative needs loops of fixed length. It takes the terms in runs, and skips those not needed.
_RUNS, _PAIRS_IN_A_RUN = 12, 6
# cuSOLVER takes work space for each matrix of a batch, however small the matrix is.
_AT_ONCE, _MOST_MATRICES = 2**24, 2048
_BOUNDS = 2 ** (np.arange(-12, 32) / 3)


def transform(
    anomalies: Float[Array, "tiles variables members"],
    weights: Float[Array, "tiles variables observed"],
    misses: Float[Array, "tiles observed members+1"],
) -> Float[Array, "tiles variables members"]:
    """The analysed members, less their old mean. `misses` is S, with d as a further column."""
    if not devices.on_cpu():
        return _decomposed(anomalies, weights, misses)
    return _by_cheapest_way(anomalies, weights, misses)


@jax.custom_jvp
def _by_cheapest_way(anomalies: Array, weights: Array, misses: Array) -> Array:
    K, N = weights.shape[-1], anomalies.shape[-1]
    level, terms = _level(_largest_eigenvalue(weights, misses), anomalies.dtype)
    # A term takes 4KN operations, and a decomposition about 2KN² + 80N³.
    affordable = terms <= min(N / 2 + 20 * N**2 / K, _MOST_TERMS)
    repeat = functools.partial(jax.lax.fori_loop, 1, (terms + 1) // 2)
    series = functools.partial(_by_series, level, repeat)
    return jax.lax.cond(affordable, series, _decomposed, anomalies, weights, misses)


@_by_cheapest_way.defjvp
def _cheapest_way_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Any, Any]:
    anomalies, weights, misses = primals
    level, terms = _level(_largest_eigenvalue(weights, misses), anomalies.dtype)

    def differentiable(anomalies: Array, misses: Array) -> Array:
        return jax.lax.cond(
            terms <= 2 * _RUNS * _PAIRS_IN_A_RUN,
            functools.partial(_by_series, level, functools.partial(_in_runs, (terms + 1) // 2)),
            _decomposed,
            anomalies,
            weights,
            misses,
        )

    return _by_cheapest_way(*primals), jax.jvp(differentiable, primals[::2], tangents[::2])[1]


def transform_correlated(
    anomalies: Array,
    weights: Array,
    misses: Array,
    covariances: Float[Array, "tiles observed observed"],
) -> Array:
    """`transform` where the errors are correlated, so that each variable whitens its own."""

    def variable(a: Array, w: Array, both: Array, covariance: Array) -> Array:
        used = (w[:, None] > 0) & (w > 0)
        root = jnp.linalg.cholesky(jnp.where(used, covariance, np.eye(len(w))))
        return _analysed(a, whiten(root, jnp.sqrt(w)[:, None] * both))

    return _each_variable(variable, anomalies, weights, misses, covariances)


def _largest_eigenvalue(weights: Array, misses: Array) -> Array:
    """A bound for every G, from the G with the largest of each weight, to the eighth power."""
    S = jax.lax.stop_gradient(misses[..., :-1])
    G = (S.mT * weights.max(axis=1, keepdims=True)) @ S / (S.shape[-1] - 1)
    trace = jnp.trace(G, axis1=1, axis2=2) + 1e-30
    power = G / trace[:, None, None]
    for _ in range(3):
        power = power @ power
    return jnp.nan_to_num(jnp.max(trace * jnp.sum(power**2, axis=(1, 2)) ** (1 / 16)))


def _level(bound: Array, dtype: Any) -> tuple[Array, Array]:
    """The first of `_BOUNDS` above this one, and how many terms it needs."""
    level, terms = jnp.sum(bound > _BOUNDS), _series(np.dtype(dtype))[1]
    return level, jnp.asarray(np.append(terms, _MOST_TERMS + 1))[level]


@functools.cache
def _series(dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """For each bound, the coefficients of (1 + λ)^−½ and −(1 + λ)⁻¹, and how many matter."""
    angles = np.pi * (np.arange(2 * _MOST_TERMS) + 0.5) / (2 * _MOST_TERMS)
    shrinking = 1 / (1 + _BOUNDS[:, None] * (1 + np.cos(angles)) / 2)
    waves = np.cos(np.outer(angles, np.arange(_MOST_TERMS))) / _MOST_TERMS
    waves[:, 0] /= 2
    coefficients = np.stack([np.sqrt(shrinking) @ waves, -shrinking @ waves], axis=-1)
    matter = np.abs(coefficients).max(axis=-1) > (1e-11 if dtype == np.float64 else 1e-7)
    return coefficients.astype(dtype), np.where(matter[:, -1], _MOST_TERMS + 1, matter.sum(axis=1))


def _by_series(
    level: Array, repeat: Callable[..., Any], anomalies: Array, weights: Array, misses: Array
) -> Array:
    """The series in [[G, 0], [bᵀ, 0]], whose last row turns −(I + G)⁻¹ into bᵀ(I + G)⁻¹."""
    N, dtype = anomalies.shape[-1], anomalies.dtype
    is_mean = np.arange(N + 1) == N
    table = jnp.asarray(_series(np.dtype(dtype))[0])[level]
    coefficients = jnp.where(is_mean, table[:, 1:], table[:, :1])
    scaled = (weights * (4 / (N - 1) / jnp.asarray(_BOUNDS)[level])).astype(dtype)
    outwards = misses.astype(dtype)
    inwards = jnp.where(is_mean, 0, outwards).mT

    def doubled(v: Array) -> Array:
        """Twice the matrix times v, once its eigenvalues are mapped to [−1, 1]."""
        return ((v @ inwards) * scaled) @ outwards - 2 * v

    def two_terms(k: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        total, even, odd = carry
        even = doubled(odd) - even
        odd = doubled(even) - odd
        return total + coefficients[2 * k] * even + coefficients[2 * k + 1] * odd, even, odd

    first = jnp.pad(anomalies, ((0, 0), (0, 0), (0, 1)))
    second = doubled(first) / 2
    start = coefficients[0] * first + coefficients[1] * second, first, second
    total = repeat(two_terms, start)[0]
    return total[..., :-1] + total[..., -1:]


def _in_runs(end: Array, step: Callable[[Array, Any], Any], first: Any) -> Any:
    """As a loop from 1 to `end` or a little beyond, but with a derivative."""

    @jax.checkpoint
    def run(old: Any, counts: Array) -> tuple[Any, None]:
        def go() -> Any:
            return jax.lax.scan(lambda carry, k: (step(k, carry), None), old, counts)[0]

        return jax.lax.cond(counts[0] < end, go, lambda: old), None

    return jax.lax.scan(run, first, 1 + np.arange(_RUNS * _PAIRS_IN_A_RUN).reshape(_RUNS, -1))[0]


def _decomposed(*arrays: Array) -> Array:
    return _each_variable(lambda a, w, both: _analysed(a, jnp.sqrt(w)[:, None] * both), *arrays)


def _each_variable(
    function: Callable[..., Array], anomalies: Array, weights: Array, *of_tiles: Array
) -> Array:
    """One by one on a CPU, where a batch of LAPACK calls could deadlock."""
    tiles, size = anomalies.shape[:2]

    def one(k: Array) -> Array:
        tile, row = jnp.divmod(k, size)
        return function(anomalies[tile, row], weights[tile, row], *(x[tile] for x in of_tiles))

    fitting = min(max(_AT_ONCE // sum(x[0].size for x in of_tiles), 1), _MOST_MATRICES)
    at_once = None if devices.on_cpu() else fitting
    found = jax.lax.map(one, jnp.arange(tiles * size), batch_size=at_once)
    return found.reshape(anomalies.shape).astype(anomalies.dtype)


def _analysed(a: Array, both: Array) -> Array:
    S, d = both[:, :-1], both[:, -1]
    return square_root_update(S, d, Gain.with_basis(S))(a[None])[0]
