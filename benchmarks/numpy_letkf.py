"""The LETKF in batched NumPy, on a periodic field that stays put. It shares no code with jaxda."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

_BLOCK = 256


def taper(r: np.ndarray) -> np.ndarray:
    """Gaspari and Cohn (1999), equation 4.10."""
    inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], r)
    outer = np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], r) - 2 / (3 * np.maximum(r, 1))
    return np.where(r <= 1, inner, np.where(r < 2, outer, 0)).clip(0)


def letkf(
    members: np.ndarray, grid: np.ndarray, seen: np.ndarray, data: np.ndarray, half_width: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The mean and sd at each time. The variables `seen` are observed with errors of sd 1."""
    tree, count = KDTree(grid[seen], boxsize=grid.max() + 1), members.shape[1]
    most = tree.query_ball_point(grid, 2 * half_width, return_length=True).max()
    distances, near = tree.query(grid, k=most)
    roots, members, moments = np.sqrt(taper(distances / half_width)), members.copy(), []

    def analyse(start: int) -> None:
        rows = slice(start, start + _BLOCK)
        local = roots[rows, :, None] * anomalies[seen[near[rows]]]
        pull = (roots[rows] * innovation[near[rows]])[:, None] @ local
        values, vectors = np.linalg.eigh(local.mT @ local + (count - 1) * np.eye(count))
        turned = (anomalies[rows, None] @ vectors)[:, 0]
        shift = np.sum(turned / values * (pull @ vectors)[:, 0], axis=1)
        spread = vectors @ (turned * np.sqrt((count - 1) / values))[..., None]
        members[rows] = (mean[rows] + shift)[:, None] + spread[..., 0]

    # The matrices are small, so each core takes a block of them.
    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        for observed in data:
            mean = members.mean(axis=1)
            anomalies, innovation = members - mean[:, None], observed - mean[seen]
            list(pool.map(analyse, range(0, len(grid), _BLOCK)))
            moments.append((members.mean(axis=1), members.std(axis=1, ddof=1)))
    return moments
