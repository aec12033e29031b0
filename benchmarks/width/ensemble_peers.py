"""The ensemble methods in plain NumPy, for any model. They share no code with jaxda.

There are n states, p series and N members, which lie along the last axis. Draws are float32, and
the arithmetic is float64.
"""

import dataclasses
import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from benchmarks.numpy_ensembles import moments
from benchmarks.numpy_letkf import taper

Draw = Callable[[int], np.ndarray]  # that many standard normal draws for each member
Factors = tuple[np.ndarray, ...]  # an analysis adds to X the product of X and these
_BLAS, _BLOCK = ThreadpoolController(), 128


class Model(NamedTuple):
    """`errors` holds the observations' standard deviations (p,), or their covariance (p, p)."""

    first: Callable[[Draw], np.ndarray]
    step: Callable[[np.ndarray, Draw], np.ndarray]
    predict: Callable[[np.ndarray], np.ndarray]
    errors: np.ndarray


class Estimates(NamedTuple):
    """The moments of the states and of the predicted observations, with time first."""

    mean: np.ndarray
    sd: np.ndarray
    predicted_mean: np.ndarray
    predicted_sd: np.ndarray


class Run(NamedTuple):
    estimates: Estimates
    members: np.ndarray
    log_likelihood: float


@dataclasses.dataclass
class Departures:
    """The whitened anomalies S (p, N) and innovation d (p,) of the series that were `seen`."""

    S: np.ndarray
    d: np.ndarray
    seen: np.ndarray | slice

    @functools.cached_property
    def gram(self) -> np.ndarray:
        """S Sᵀ + (N − 1) I, or SᵀS + (N − 1) I if that is smaller."""
        p, N = self.S.shape
        gram = self.S @ self.S.T if p <= N else self.S.T @ self.S
        gram.flat[:: len(gram) + 1] += N - 1
        return gram

    @functools.cached_property
    def inverse(self) -> np.ndarray:
        return 1 / self.gram if len(self.gram) == 1 else np.linalg.inv(self.gram)

    def log_density(self) -> float:
        """Of d, for p ≤ N."""
        p, N = self.S.shape
        volume = np.linalg.slogdet(self.gram)[1] + p * np.log(2 * np.pi / (N - 1))
        return -(volume + (N - 1) * (self.d @ self.inverse @ self.d)) / 2


# It updates the members in place. A global analysis returns its factors, for a smoother.
Analysis = Callable[[np.ndarray, Departures, Draw], Factors]


def drawing(members: int, seed: int) -> Draw:
    rng = np.random.Generator(np.random.SFC64(seed))
    return lambda rows: rng.standard_normal((rows, members), dtype=np.float32)


def replaying(draws: Iterable[np.ndarray]) -> Draw:
    remaining = iter(draws)
    return lambda rows: next(remaining)


def sequential(
    model: Model,
    data: np.ndarray,
    draw: Draw,
    analyse: Analysis | None,
    inflation: float = 1.0,
    lag: int = 0,
    likelihood: bool = False,
) -> Run:
    """A free run, a filter, or with a `lag` the EnKS. A `likelihood` run keeps no moments."""
    whiten, present = _whitening(model.errors), ~np.isnan(data)
    counts, rows, path, updates, total = present.sum(axis=1).tolist(), [], [], [], 0.0
    X = model.first(draw)
    for time, count in enumerate(counts):
        if time:
            X = model.step(X, draw)
        Y, factors = model.predict(X), ()
        expected = Y.sum(axis=1) / Y.shape[1]
        Y = Y - expected[:, None]
        squares = None if likelihood else np.vecdot(Y, Y)
        if analyse and count:
            seen = slice(None) if count == len(Y) else np.flatnonzero(present[time])
            departures, log_scale = whiten(Y, data[time] - expected, seen)
            factors = analyse(X, departures, draw)
            if likelihood:
                total += departures.log_density() - log_scale
            if inflation != 1:
                shift = (1 - inflation) * X.mean(axis=1, keepdims=True)
                X *= inflation
                X += shift
        if not likelihood:
            mean = X.sum(axis=1) / X.shape[1]
            A = X - mean[:, None]
            rows.append((mean, np.vecdot(A, A), expected, squares))
        if lag:
            path.append(X)
            updates.append(factors)
    if likelihood:
        return Run(Estimates(*np.empty((4, 0))), X, total)
    mean, own, expected, squares = map(np.array, zip(*rows, strict=True))
    sd, variance = np.sqrt(own / (X.shape[1] - 1)), squares / (X.shape[1] - 1)
    if lag:
        mean, sd = _path_moments(_smoothed(np.array(path), updates, lag, data.shape[1]))
    errors = model.errors**2 if model.errors.ndim == 1 else model.errors.diagonal()
    return Run(Estimates(mean, sd, expected, np.sqrt(variance + errors)), X, total)


def all_at_once(model: Model, data: np.ndarray, draw: Draw, iterations: int | None) -> Estimates:
    """The ES, or with `iterations` the ES-MDA, for independent errors and noise in each state."""
    (steps, series), seen = data.shape, np.flatnonzero(~np.isnan(data))
    errors, weight = np.tile(model.errors, steps), iterations or 1
    whiten, size = _whitening(errors * weight**0.5), len(model.first(draw))
    noise = draw(steps * size).astype(float).reshape(steps, size, -1)
    predicted = []
    for _ in range(weight):
        path = _free_run(model, noise)
        expected, sd, Y = moments(np.concatenate([model.predict(X) for X in path]))
        predicted.append(np.reshape([expected, np.hypot(sd, errors)], (2, steps, series)))
        moved = noise if iterations else path
        departures = whiten(Y, data.ravel() - expected, seen)[0]
        perturbed(moved.reshape(steps * size, -1), departures, draw)
    return Estimates(*_path_moments(_free_run(model, noise) if iterations else path), *predicted[0])


def simulate(model: Model, size: int, steps: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """One path and its observations, which have independent errors."""
    draw = drawing(steps, seed)
    states = _free_run(model, draw(size).T[..., None].astype(float, order="C"))[..., 0]
    return states, (model.predict(states.T) + model.errors[:, None] * draw(len(model.errors))).T


def perturbed(X: np.ndarray, departures: Departures, draw: Draw) -> Factors:
    """The EnKF (Burgers, van Leeuwen and Evensen 1998)."""
    return _kalman(X, departures, _perturbed_misfits(departures, draw))


def deterministic(X: np.ndarray, departures: Departures, draw: Draw) -> Factors:
    """The DEnKF (Sakov and Oke 2008)."""
    return _kalman(X, departures, departures.d[:, None] - departures.S / 2)


def square_root(X: np.ndarray, departures: Departures, draw: Draw) -> Factors:
    """The symmetric ETKF (Hunt et al. 2007), by a decomposition in the smaller space."""
    S, d, (p, N) = departures.S, departures.d, departures.S.shape
    values, V = np.linalg.eigh(departures.gram)
    roots = np.sqrt((N - 1) / values)
    if p <= N:
        return _move(X, S.T, V / values, (d @ V)[:, None] - (V / (1 + roots)).T @ S)
    return _move(X, (V * (roots - 1)) @ V.T + (V @ (d @ S @ V / values))[:, None])


def tapered(size: int, sites: np.ndarray, half_width: float) -> Analysis:
    """The EnKF with tapered covariances, on a ring that is observed at `sites`."""
    cross = _ring_taper(size, half_width)[np.arange(size)[:, None] - sites]
    among = cross[sites]

    def analyse(X: np.ndarray, departures: Departures, draw: Draw) -> Factors:
        S, seen = departures.S, departures.seen
        system = among[seen][:, seen] * (S @ S.T)
        system.flat[:: len(S) + 1] += S.shape[1] - 1
        covariance = X @ S.T
        covariance *= cross[:, seen]
        X += covariance @ np.linalg.solve(system, _perturbed_misfits(departures, draw))
        return ()

    return analyse


def local(size: int, sites: np.ndarray, half_width: float) -> Analysis:
    """The LETKF on such a ring, with no gaps. Each core takes blocks of variables."""
    weights = _ring_taper(size, half_width)
    offsets, series = np.flatnonzero(weights > 1e-12), np.full(size, -1)
    series[sites] = np.arange(len(sites))
    near = series[(np.arange(size)[:, None] + offsets) % size]
    order = np.argsort(near < 0, axis=1)[:, : (near >= 0).sum(axis=1).max()]
    near = np.take_along_axis(near, order, axis=1)
    roots = np.sqrt(weights[offsets])[order] * (near >= 0)

    def analyse(X: np.ndarray, departures: Departures, draw: Draw) -> Factors:
        N = X.shape[1]

        def block(start: int) -> None:
            rows = slice(start, start + _BLOCK)
            S = roots[rows, :, None] * departures.S[near[rows]]
            d = roots[rows] * departures.d[near[rows]]
            A = X[rows] - X[rows].mean(axis=1, keepdims=True)
            is_wide = S.shape[1] <= N
            values, V = np.linalg.eigh(S @ S.mT if is_wide else S.mT @ S)
            values += N - 1
            shrink = np.sqrt((N - 1) / values)
            if is_wide:
                gain = _vecmat(_matvec(S, A), V) / values
                X[rows] += np.vecdot(gain, _vecmat(d, V))[:, None]
                X[rows] -= _vecmat(_matvec(V, gain / (1 + shrink)), S)
            else:
                turned = _vecmat(A, V)
                X[rows] += np.vecdot(turned / values, _vecmat(_vecmat(d, S), V))[:, None]
                X[rows] += _matvec(V, turned * (shrink - 1))

        with _BLAS.limit(limits=1), ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(block, range(0, size, _BLOCK)))
        return ()

    return analyse


def _matvec(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _vecmat(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return (vectors[:, None] @ matrices)[:, 0]


def _ring_taper(size: int, half_width: float) -> np.ndarray:
    return taper(np.minimum(np.arange(size), size - np.arange(size)) / half_width)


def _whitening(errors: np.ndarray) -> Callable[..., tuple[Departures, float]]:
    """From anomalies, which it may overwrite, to their departures and the errors' log scale."""

    def factor(seen: np.ndarray | slice) -> tuple[np.ndarray, float]:
        if errors.ndim == 1:
            return 1 / errors[seen], np.log(errors[seen]).sum()
        root = np.linalg.cholesky(errors[seen][:, seen])
        return np.linalg.inv(root), np.log(root.diagonal()).sum()

    whole = factor(slice(None))

    def whiten(Y: np.ndarray, d: np.ndarray, seen: np.ndarray | slice) -> tuple[Departures, float]:
        (W, log_scale), S = whole if isinstance(seen, slice) else factor(seen), Y[seen]
        if W.ndim == 2:
            return Departures(W @ S, W @ d[seen], seen), log_scale
        S *= W[:, None]
        return Departures(S, W * d[seen], seen), log_scale

    return whiten


def _perturbed_misfits(departures: Departures, draw: Draw) -> np.ndarray:
    misfits = draw(len(departures.d)) - departures.S
    misfits += (departures.d - misfits.sum(axis=1) / misfits.shape[1])[:, None]
    return misfits


def _kalman(X: np.ndarray, departures: Departures, misfits: np.ndarray) -> Factors:
    """The rows of S sum to zero, so X needs no centring."""
    S, (p, N) = departures.S, departures.S.shape
    if p > N:
        return _move(X, departures.inverse @ (S.T @ misfits))
    if len(X) <= N:
        return _move(X, S.T, departures.inverse, misfits)
    weights = departures.inverse @ misfits
    return _move(X, S.T, weights) if 2 * p < N else _move(X, S.T @ weights)


def _move(X: np.ndarray, *factors: np.ndarray) -> Factors:
    if factors:
        X += functools.reduce(np.dot, factors, X)
    return factors


def _smoothed(path: np.ndarray, updates: list[Factors], lag: int, series: int) -> np.ndarray:
    """Apply each update to the earlier times, or where that costs more, multiply the updates
    together first (Ravela and McLaughlin 2007)."""
    steps, n, N = path.shape
    is_full, rank = lag >= steps - 1, min(2 * series, N)
    reach, products = (steps / 2, 1) if is_full else (lag, lag)
    if reach * n * rank <= N * (products * rank + n):
        for time, factors in enumerate(updates):
            _move(path[max(time - lag, 0) : time].reshape(-1, N), *factors)
        return path
    transform = np.eye(N)
    for time in reversed(range(steps - 1)):
        if is_full:
            _move(transform.T, *(factor.T for factor in reversed(updates[time + 1])))
        else:
            transform = np.eye(N)
            for factors in updates[time + 1 : time + 1 + lag]:
                _move(transform, *factors)
        path[time] = path[time] @ transform
    return path


def _free_run(model: Model, noise: np.ndarray) -> np.ndarray:
    path, draw = np.empty(noise.shape), replaying(noise)
    path[0] = X = model.first(draw)
    for time in range(1, len(path)):
        path[time] = X = model.step(X, draw)
    return path


def _path_moments(path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """It overwrites the path."""
    mean = path.mean(axis=2)
    path -= mean[..., None]
    return mean, np.sqrt(np.vecdot(path, path) / (path.shape[2] - 1))
