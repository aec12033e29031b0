"""A Laplace fit in NumPy and SciPy, as a baseline. It shares no code with jaxda.

Counts are Poisson around a random walk in their log mean, which starts as N(2, 1). The Hessian
is tridiagonal and derived by hand, and each search for the mode starts from the last.
"""

import numpy as np
from scipy import linalg, optimize, special


def fit(counts: np.ndarray) -> dict[str, np.ndarray]:
    """The walk's sd and the states, each with standard errors."""
    steps, state = len(counts), np.log(counts + 0.5)
    constant = special.gammaln(counts + 1).sum()
    neighbours = np.r_[1, np.full(steps - 2, 2), 1]

    def mode(log_sd: float) -> np.ndarray:
        """Move `state` to the mode, and return the Hessian's banded Cholesky factor."""
        precision = np.exp(-2 * log_sd)
        while True:
            rate, change = np.exp(state), np.diff(state) * precision
            gradient = rate - counts + np.r_[state[0] - 2, change] - np.r_[change, 0]
            bands = np.array([rate + precision * neighbours, np.full(steps, -precision)])
            bands[0, 0] += 1
            factor = linalg.cholesky_banded(bands, lower=True, check_finite=False)
            step = linalg.cho_solve_banded((factor, True), gradient, check_finite=False)
            state[:] -= step
            if np.abs(step).max() < 1e-9:
                return factor

    def nll(log_sd: float) -> float:
        factor = mode(log_sd)
        walk = (state[0] - 2) ** 2 + np.exp(-2 * log_sd) * np.sum(np.diff(state) ** 2)
        seen = np.sum(np.exp(state) - counts * state) + constant
        return walk / 2 + (steps - 1) * log_sd + seen + np.log(factor[0]).sum()

    best, h = optimize.minimize_scalar(nll, bracket=(-1.2, -1.0), tol=1e-7), 1e-3
    above, shifted = nll(best.x + h), state.copy()
    error = h / np.sqrt(above - 2 * best.fun + nll(best.x - h))
    slope, factor = (shifted - state) / (2 * h), mode(best.x)
    variance = factor[0] ** -2.0
    for t in range(steps - 2, -1, -1):
        variance[t] += (factor[1, t] / factor[0, t]) ** 2 * variance[t + 1]
    sd = np.sqrt(variance + (slope * error) ** 2)
    return {"nll": best.fun, "log_sd": best.x, "error": error, "mean": state, "sd": sd}
