"""Gudmundsson's cod model in NumPy under SciPy's optimiser. It shares no code with jaxda.

Its gradient and Hessian are finite differences, where jaxda's are exact.
"""

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

SHIFT, AGE_GAPS = np.eye(4, k=-1), np.arange(4)
JOINT = np.outer([0, 1, 1, 1], [0, 1, 1, 1]) + np.diag([1, 0, 0, 0])


def nll(point: np.ndarray, logs: np.ndarray, recency: np.ndarray, reference: float) -> float:
    """`point` is r0, Q, the first cohorts, φ, θ, and the logs of six standard deviations."""
    r0, Q, first, (phi, theta) = point[0], point[1:5], point[5:8], point[8:10]
    first_error, later_error, kappa, recruits, mortality, stock = np.exp(point[10:])
    powers = phi + theta * AGE_GAPS
    H, offset = np.vstack([np.diag(powers), [0, 0, 0, 1]]), np.append(Q - powers * reference, 0)
    noise, errors = np.diag(np.square([recruits, *[mortality] * 3])), np.zeros((5, 5))
    errors[:4, :4] = np.diag(np.square([first_error, *[later_error] * 3])) + kappa**2 * JOINT
    mean, covariance, total = np.append(r0, first), noise, 0.0
    for observed, stock_sd in zip(logs, stock + recency * (0.17 - stock), strict=True):
        seen = ~np.isnan(observed)
        if not seen.any():
            break
        errors[4, 4], cross = stock_sd**2, H @ covariance
        system, innovation = cross @ H.T + errors, observed - offset - H @ mean
        if not seen.all():
            system, innovation, cross = system[seen][:, seen], innovation[seen], cross[seen]
        factor, solved, failed = lapack.dposv(system, np.column_stack([innovation, cross]))
        if failed:
            return np.inf
        total += np.log(factor.diagonal()).sum() + innovation @ solved[:, 0] / 2
        mean = SHIFT @ (mean + solved[:, 0] @ cross)
        mean[0] = r0
        covariance = SHIFT @ (covariance - cross.T @ solved[:, 1:]) @ SHIFT.T + noise
    return total + np.isfinite(logs).sum() * np.log(2 * np.pi) / 2


def fit(start: np.ndarray, *data: np.ndarray) -> tuple[float, np.ndarray]:
    """The negative log-likelihood at the optimum, and the standard errors there."""
    best = optimize.minimize(nll, start, args=data, method="BFGS")
    steps, hessian = 1e-4 * np.eye(len(start)), np.empty((len(start), len(start)))
    alone = [nll(best.x + step, *data) + nll(best.x - step, *data) for step in steps]
    for i, j in zip(*np.triu_indices(len(start)), strict=True):
        both = nll(best.x + steps[i] + steps[j], *data) + nll(best.x - steps[i] - steps[j], *data)
        hessian[i, j] = hessian[j, i] = (both - alone[i] - alone[j] + 2 * best.fun) / 2e-8
    return best.fun, np.sqrt(np.diag(np.linalg.inv(hessian)))
