"""The bootstrap particle filter in plain NumPy, for any model. It shares no code with jaxda.

Particles (n, N) lie along the last axis. Normal draws are float32, and the arithmetic is float64.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.numpy_particles import _ancestors


class Model(NamedTuple):
    """`move` may overwrite the particles X.

    `predict(X)` gives the observations' means (p, N), and `variance(mean, spread)` the variance
    of the observations from the mean and variance of those. `weigh(y, X, means)` gives each
    particle's log density less a constant, in a new array, and that constant.
    """

    first: Callable[[Generator, int], np.ndarray]
    move: Callable[[Generator, np.ndarray], np.ndarray]
    predict: Callable[[np.ndarray], np.ndarray]
    weigh: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, float]]
    variance: Callable[[np.ndarray, np.ndarray], np.ndarray]


class Run(NamedTuple):
    """`moments` has the mean and sd of the states, and those of the predicted observations."""

    log_likelihood: float
    effective: np.ndarray
    moments: tuple[np.ndarray, ...]


def bootstrap(model: Model, data: np.ndarray, members: int, moments: bool, seed: int = 0) -> Run:
    """It resamples systematically when under half of the particles are effective."""
    rng, weights = Generator(np.random.SFC64(seed)), np.full(members, 1 / members)
    X, total, effective, rows = model.first(rng, members), 0.0, [], []
    for time, (y, offset) in enumerate(zip(data, rng.random(len(data)), strict=True)):
        if time:
            if effective[-1] < members / 2:
                X = X.take(_ancestors(weights, offset), axis=1, mode="clip")
                weights.fill(1 / members)
            X = model.move(rng, X)
        means = model.predict(X)
        predicted = _moments(means, weights) if moments else ()
        densities, constant = model.weigh(y, X, means)
        densities -= (highest := densities.max())
        weights *= np.exp(densities, out=densities)
        weights *= 1 / (mass := weights.sum())
        total += constant + highest + math.log(mass)
        effective.append(1 / weights.dot(weights))
        if moments:
            rows.append((*_moments(X, weights), *predicted))
    if not moments:
        return Run(total, np.array(effective), ())
    mean, variance, expected, spread = map(np.array, zip(*rows, strict=True))
    found = mean, np.sqrt(variance), expected, np.sqrt(model.variance(expected, spread))
    return Run(total, np.array(effective), found)


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = values.dot(weights)
    squares = values - mean[:, None]
    squares *= squares
    return mean, squares.dot(weights)
