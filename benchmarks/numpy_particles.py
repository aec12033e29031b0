"""The bootstrap particle filter in plain NumPy, as a baseline. It shares no code with jaxda.

Draws are float32, and the arithmetic is float64 and in place. Each model is written by hand, so
that no exponential or logarithm is taken twice. The outputs are those of a jaxda result.
"""

import math
from collections.abc import Callable

import numpy as np

# From an observation, the particles and their weights to: each log density less a constant, that
# constant, and the mean and sd of the predicted observation.
Weigh = Callable[[float, np.ndarray, np.ndarray], tuple[np.ndarray, float, float, float]]


def volatility(values: np.ndarray, members: int, seed: int) -> np.ndarray:
    work = np.empty(members)

    def move(x: np.ndarray, kept: np.ndarray | None) -> None:
        x *= 0.95

    def weigh(y: float, x: np.ndarray, weights: np.ndarray) -> tuple:
        np.exp(x, out=work)
        sd = math.sqrt(work @ weights)
        np.divide(y * y, work, out=work)
        np.add(work, x, out=work)
        np.multiply(work, -0.5, out=work)
        return work, -math.log(2 * math.pi) / 2, 0.0, sd

    return _filter(values, members, seed, (0.0, 0.96), 0.3, move, weigh)


def ricker(values: np.ndarray, members: int, seed: int) -> np.ndarray:
    numbers, work = np.empty(members), np.empty(members)

    def move(x: np.ndarray, kept: np.ndarray | None) -> None:
        x -= numbers if kept is None else numbers.take(kept, out=work, mode="clip")
        x += 3.8

    def weigh(y: float, x: np.ndarray, weights: np.ndarray) -> tuple:
        np.exp(x, out=numbers)
        mean, sd = _moments(numbers, weights, work)
        np.multiply(x, y / 10, out=work)
        np.subtract(work, numbers, out=work)
        np.multiply(work, 10, out=work)
        constant = y * math.log(10) - math.lgamma(y + 1)
        return work, constant, 10 * mean, math.sqrt(100 * sd**2 + 10 * mean)

    return _filter(values, members, seed, (3.8 + math.log(7) - 7, 0.3), 0.3, move, weigh)


def _filter(
    values: np.ndarray,
    members: int,
    seed: int,
    first: tuple[float, float],
    sd: float,
    move: Callable[[np.ndarray, np.ndarray | None], None],
    weigh: Weigh,
) -> np.ndarray:
    """A row for each time: log density, effective size, and the state's and data's mean and sd."""
    rng, noise = np.random.Generator(np.random.SFC64(seed)), np.empty(members, np.float32)
    x, spare = np.full(members, first[0]), np.empty(members)
    weights, effective, rows = np.full(members, 1 / members), float(members), []
    for step, y in enumerate(values):
        kept = None
        if effective < members / 2:
            kept = _ancestors(weights, rng.random())
            x, spare = x.take(kept, out=spare, mode="clip"), x
            weights.fill(1 / members)
        if step:
            move(x, kept)
        rng.standard_normal(dtype=np.float32, out=noise)
        noise *= sd if step else first[1]
        x += noise
        densities, constant, *predicted = weigh(y, x, weights)
        densities -= (highest := densities.max())
        weights *= np.exp(densities, out=densities)
        weights *= 1 / (total := weights.sum())
        effective = 1 / (weights @ weights)
        density = constant + highest + math.log(total)
        rows.append((density, effective, *_moments(x, weights, spare), *predicted))
    return np.array(rows)


def _ancestors(weights: np.ndarray, offset: float) -> np.ndarray:
    """Systematic resampling with no search. It overwrites the weights."""
    members, ends = len(weights), np.cumsum(weights, out=weights)
    ends *= members / ends[-1]
    ends += 1 - offset
    return np.bincount(ends[:-1].astype(np.intp), minlength=members)[:members].cumsum()


def _moments(values: np.ndarray, weights: np.ndarray, work: np.ndarray) -> tuple[float, float]:
    mean = values @ weights
    np.subtract(values, mean, out=work)
    work *= work
    return mean, math.sqrt(work @ weights)
