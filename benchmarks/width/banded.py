"""Positive definite block-tridiagonal matrices, factored by SciPy's LAPACK, for the peers.

`diagonal` is (T, n, n). `below`, the blocks at (t + 1, t), broadcasts to (T − 1, n, n).
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack


class Tridiagonal:
    """The case n = 1, as L D Lᵀ."""

    def __init__(self, diagonal: np.ndarray, below: np.ndarray) -> None:
        beside = np.empty(len(diagonal) - 1)
        beside[:] = below.ravel()
        self.d, self.l, failed = lapack.dpttrf(diagonal.ravel(), beside)
        if failed:
            raise np.linalg.LinAlgError("The matrix is not positive definite.")

    def solve(self, right: np.ndarray) -> np.ndarray:
        return lapack.dpttrs(self.d, self.l, right)[0]

    def log_determinant(self) -> float:
        return np.log(self.d).sum()

    def inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The inverse's blocks at (t, t) and (t, t + 1), from vₜ = 1 / dₜ + lₜ² vₜ₊₁."""
        bands = np.ones((2, len(self.d)), order="F")
        bands[0, 1:] = -(self.l**2)
        variance = lapack.dtbtrs(bands, 1 / self.d, diag="U")[0]
        return variance.reshape(-1, 1, 1), (-self.l * variance[1:]).reshape(-1, 1, 1)


class BlockTridiagonal:
    """Any n, as a banded Cholesky factor."""

    def __init__(self, diagonal: np.ndarray, below: np.ndarray) -> None:
        self.steps, self.n = steps, n = diagonal.shape[:2]
        columns = np.zeros((steps, n, 3 * n))
        columns[..., :n], columns[:-1, :, n : 2 * n] = diagonal, np.swapaxes(below, -1, -2)
        bands = self._from_diagonal(columns).reshape(-1, 2 * n).T
        self.factor = linalg.cholesky_banded(bands, True, lower=True, check_finite=False)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return lapack.dpbtrs(self.factor, right.ravel(), lower=True)[0].reshape(right.shape)

    def log_determinant(self) -> float:
        return 2 * np.log(self.factor[0]).sum()

    def inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """The inverse's blocks at (t, t) and (t, t + 1), by Takahashi's recursion."""
        steps, n = self.steps, self.n
        columns = np.zeros((steps, n, 3 * n))
        self._from_diagonal(columns)[:] = self.factor.T.reshape(steps, n, 2 * n)
        root = np.linalg.inv(columns[..., :n])
        covariance, gain = root @ root.mT, -root[:-1] @ columns[:-1, :, n : 2 * n]
        for t in range(steps - 2, -1, -1):
            covariance[t] += gain[t] @ covariance[t + 1] @ gain[t].T
        return covariance, gain @ covariance[1:]

    def _from_diagonal(self, columns: np.ndarray) -> np.ndarray:
        """A view in which each column starts at the diagonal, as LAPACK stores bands."""
        block, column, entry = columns.strides
        shape = self.steps, self.n, 2 * self.n
        return np.lib.stride_tricks.as_strided(columns, shape, (block, column + entry, entry))


def factor(diagonal: np.ndarray, below: np.ndarray) -> Tridiagonal | BlockTridiagonal:
    return (Tridiagonal if diagonal.shape[1] == 1 else BlockTridiagonal)(diagonal, below)
