"""The volatility model's bootstrap filter for CuPy or NumPy. It shares no code with jaxda.

To ask whether to resample would make the host wait, so ancestors are found at every step and used
only when they are due. On a CPU, `benchmarks.numpy_particles` is faster.
"""

from types import ModuleType

import numpy as np

from benchmarks.gpu.libraries import Array, Library


def volatility(library: Library, values: np.ndarray, members: int) -> np.ndarray:
    """A row for each time: log density, effective size, and the state's and data's mean and sd."""
    xp, generator = library.xp, library.generator(0)
    positions, x, weights = xp.arange(members), xp.zeros(members), xp.ones(members)
    total = effective = xp.full((), float(members))
    offsets, rows = np.random.default_rng(0).random(len(values)).tolist(), []
    for step, (y, offset) in enumerate(zip(values.tolist(), offsets, strict=True)):
        is_due = effective < members / 2
        points = library.fuse(_systematic)(positions, offset, total / members)
        ancestors = xp.searchsorted(xp.cumsum(weights)[:-1], points)
        draws = generator.standard_normal(members, dtype=np.float32)
        x, weights, weighted, variance = library.fuse(_step)(
            is_due, x.take(ancestors), x, weights, members / total, draws, 0.3 if step else 0.96, y
        )
        total = weights.sum()
        effective = total**2 / (weights @ weights)
        rows.append(xp.stack([total, effective, weighted.sum(), weighted @ x, variance.mean()]))

    total, effective, *sums, variance = library.to_host(xp.stack(rows)).T
    mean, square = sums / total
    density = np.log(total / members) - np.log(2 * np.pi) / 2
    moments = mean, np.sqrt(square - mean**2), np.zeros_like(mean), np.sqrt(variance)
    return np.column_stack([density, effective, *moments])


def _systematic(xp: ModuleType, positions: Array, offset: float, spacing: Array) -> Array:
    return (positions + offset) * spacing


def _step(xp: ModuleType, *arguments: Array) -> tuple[Array, ...]:
    """Move and weigh. The old weights are scaled to a mean of 1, so float64 holds the new ones."""
    is_due, resampled, x, weights, scale, draws, sd, y = arguments
    x = 0.95 * xp.where(is_due, resampled, x) + sd * draws
    variance = xp.exp(x)
    prior = xp.where(is_due, 1.0, weights * scale)
    weights = prior * xp.exp(-0.5 * (y / variance * y + x))
    return x, weights, weights * x, prior * variance
