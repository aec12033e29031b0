"""The LETKF (Hunt et al. 2007) on Lorenz-96 for NumPy or CuPy. It shares no code with jaxda.

Every variable is observed with errors of sd 1. Members lie along the last axis.
"""

from functools import partial
from types import ModuleType

import numpy as np

from benchmarks.gpu.libraries import Array, Library, blocks
from benchmarks.numpy_letkf import taper

MEMBERS, HALF_WIDTH, INFLATION = 20, 4, 1.04
_STEP, _FORCING = 0.05, 8.0
_ITERATIONS = 8  # enough for 1e-11 while the spread is no wider than the observations' errors


def lorenz96_letkf(
    library: Library, observations: np.ndarray, first: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and sd at each time. It draws the `first` members if none are given."""
    xp, size = library.xp, observations.shape[1]
    parts = blocks(size, library.block_bytes // (8 * 8 * MEMBERS**2))  # eight matrices are live
    offsets = np.arange(1 - 2 * HALF_WIDTH, 2 * HALF_WIDTH)
    roots = xp.asarray(np.sqrt(taper(np.abs(offsets) / HALF_WIDTH) / (MEMBERS - 1)))
    offsets, identity = xp.asarray(offsets), xp.eye(MEMBERS)
    if first is None:
        draws = library.generator(0).standard_normal((size, MEMBERS), dtype=np.float32)
        members = xp.eye(size, 1) + draws
    else:
        members = xp.asarray(first)

    def forecast(members: Array, part: range) -> Array:
        return _runge_kutta(library, members[xp.arange(part.start - 8, part.stop + 4) % size])

    def analyse(mean: Array, anomalies: Array, innovation: Array, part: range) -> Array:
        """With local S and d, and W = (I + SᵀS)^−½, anomalies a go to Wa and add dᵀS W² a."""
        rows = slice(part.start, part.stop)
        near = (xp.arange(part.start, part.stop)[:, None] + offsets) % size
        S, d = roots[:, None] * anomalies[near], roots * innovation[near]
        W = _inverse_root(library, S.transpose(0, 2, 1) @ S + identity, identity)
        analysed = anomalies[rows, None] @ W
        shift = d[:, None] @ S @ W @ analysed.transpose(0, 2, 1)
        return mean[rows, None] + shift[:, 0] + INFLATION * analysed[:, 0]

    means, sds = [], []
    for step, observed in enumerate(xp.asarray(observations)):
        if step:
            members = xp.concatenate(library.map(partial(forecast, members), parts))
        mean = members.mean(axis=1)
        update = partial(analyse, mean, members - mean[:, None], observed - mean)
        members = xp.concatenate(library.map(update, parts))
        means.append(members.mean(axis=1))
        sds.append(members.std(axis=1, ddof=1))
    return library.to_host(xp.stack(means)), library.to_host(xp.stack(sds))


def _inverse_root(library: Library, A: Array, identity: Array) -> Array:
    """A^−½ for a batch with eigenvalues from 1 up, by Newton–Schulz (Higham 2008, eq. 6.35)."""
    # The middle of the range of eigenvalues, whose top is at most 1 + trace(A − I).
    scale = (A.diagonal(0, 1, 2).sum(axis=1)[:, None, None] - MEMBERS + 2) / 2
    correction, Y = library.fuse(_correction), A / scale
    Z = T = correction(identity, Y)
    for _ in range(_ITERATIONS - 1):
        Y = Y @ T
        T = correction(identity, Z @ Y)
        Z = T @ Z
    return Z / library.xp.sqrt(scale)


def _correction(xp: ModuleType, identity: Array, product: Array) -> Array:
    return 1.5 * identity - 0.5 * product


def _runge_kutta(library: Library, x: Array) -> Array:
    """One step of a stretch of the ring, which loses 8 variables at its start and 4 at its end."""
    stage, total = x, x
    for ahead, weight in ((1 / 2, 1 / 6), (1 / 2, 1 / 3), (1, 1 / 3), (0, 1 / 6)):
        x, neighbours = x[2:-1], (stage[:-3], stage[1:-2], stage[2:-1], stage[3:])
        stage, total = library.fuse(_stage)(
            *neighbours, x, total[2:-1], ahead * _STEP, weight * _STEP
        )
    return total


def _stage(xp: ModuleType, *arguments: Array) -> tuple[Array, Array]:
    second_left, left, centre, right, x, total, ahead, weight = arguments
    tendency = (right - second_left) * left - centre + _FORCING
    return x + ahead * tendency, total + weight * tendency
