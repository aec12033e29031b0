"""Ussif's Model 1 by Levenberg–Marquardt, many fits at once. It shares no code with jaxda.

The fits lie along the last axis, and those that have converged drop out. Sensitivities are derived
by hand.
"""

import numpy as np

DT, FIRST_STATE = 0.1, (0.1, 0.005)


def path_and_slopes(parameters: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """From (r, K, ρ, α) by fit: biomass and harvest (T, 2, fits), and slopes (4, T, 2, fits)."""
    r, K, rho, alpha = parameters
    path, slopes = np.empty((steps, 2, len(r))), np.zeros((4, steps, 2, len(r)))
    path[0] = np.array(FIRST_STATE)[:, None]
    persistence = 1 + DT * rho
    for t in range(steps - 1):
        (biomass, harvest), old, new = path[t], slopes[:, t], slopes[:, t + 1]
        share = biomass / K
        growth = DT * biomass * (1 - share)
        path[t + 1, 0] = biomass + r * growth - DT * harvest
        path[t + 1, 1] = persistence * harvest + DT * alpha
        np.multiply(old[:, 0], 1 + DT * r * (1 - 2 * share), out=new[:, 0])
        new[0, 0] += growth
        new[1, 0] += DT * r * share**2
        new[2:, 0] -= DT * old[2:, 1]
        np.multiply(old[2:, 1], persistence, out=new[2:, 1])
        new[2, 1] += DT * harvest
        new[3, 1] += DT
    return path, slopes


def fit(data: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The estimates and their standard errors, (fits, 4), to the paper's criterion of 1e-8."""
    steps, _, count = data.shape
    best = np.tile(start, (count, 1))
    trial, active = best.copy(), np.arange(count)
    squares, damping = np.full(count, np.inf), np.full(count, 1e-3)
    gradient, normal = np.zeros((count, 4)), np.zeros((count, 4, 4))
    for _ in range(60):
        with np.errstate(all="ignore"):
            path, slopes = path_and_slopes(np.ascontiguousarray(trial[active].T), steps)
            residuals = (path - data[..., active]).reshape(2 * steps, -1)
            slopes = slopes.reshape(4, 2 * steps, -1)
            new_squares = np.einsum("tn,tn->n", residuals, residuals)
            better = new_squares <= squares[active] * (1 + 1e-12)
            kept = active[better]
            best[kept], squares[kept] = trial[kept], new_squares[better]
            gradient[kept] = np.einsum("itn,tn->ni", slopes, residuals)[better]
            normal[kept] = np.einsum("itn,jtn->nij", slopes, slopes)[better]
        damping[active] *= np.where(better, 0.1, 10)
        active = active[2 * np.abs(gradient[active]).max(axis=1) > 1e-8]
        if not active.size:
            break
        damped = normal[active] * (1 + damping[active, None, None] * np.eye(4))
        trial[active] = best[active] - np.linalg.solve(damped, gradient[active, :, None])[..., 0]
    variances = np.diagonal(np.linalg.pinv(normal, hermitian=True), 0, 1, 2)
    return best, np.sqrt(variances * squares[:, None] / (2 * steps - 4))


def experiment(level: float, simulations: int = 500) -> np.ndarray:
    """The estimates from data with `level` percent of uniform noise."""
    truth = np.array([0.4, 1, -0.2, 0.01])
    clean = path_and_slopes(truth[:, None], 95)[0]
    noise = np.random.default_rng(int(level)).uniform(-1, 1, (95, 2, simulations))
    return fit(clean * (1 + level / 100 * noise), 1.3 * truth)[0]
