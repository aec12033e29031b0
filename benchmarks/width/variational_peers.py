"""Variational problems by hand, in NumPy and SciPy. Nothing here comes from jaxda."""

import math

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from benchmarks.width.banded import Tridiagonal

_DIFFERENCE = 1e-7


class Data:
    """Every state is observed with the error `sd`, where the value is not NaN."""

    def __init__(self, values: np.ndarray, sd: float) -> None:
        self.values, self.weights = np.nan_to_num(values), ~np.isnan(values) / sd
        self.constant = np.count_nonzero(self.weights) * math.log(sd * math.sqrt(2 * math.pi))


def predator_prey_run(rates: np.ndarray, first: np.ndarray, steps: int) -> np.ndarray:
    """The logs of prey and predators, (steps, 2), by symplectic Euler steps."""
    (growth, predation, conversion, death), (u, v) = rates.tolist(), first.tolist()
    path = [u, v]
    for _ in range(steps - 1):
        u += growth - predation * math.exp(v)
        v += conversion * math.exp(u) - death
        path += u, v
    return np.array(path).reshape(-1, 2)


class PredatorPrey:
    """The strong constraint. The unknowns are the four rates' logs and the first state.

    Each entry of the path depends on the two before it, so the tangent-linear model and its
    adjoint are banded triangular solves.
    """

    def __init__(self, data: Data, first: np.ndarray, first_sd: float) -> None:
        self.data, self.first, self.first_sd = data, first, first_sd
        self.prior = np.eye(2, 6, 4) / first_sd

    def value_and_gradient(self, rates: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood of the run from the first state's centre, and its slopes."""
        data = self.data
        path = predator_prey_run(rates, self.first, len(data.values))
        residuals, (prey, predators) = (path - data.values) * data.weights, np.exp(path.T)
        bands, forcing = self._bands(rates, prey, predators), (residuals * data.weights).ravel()
        u, v = lapack.dtbtrs(bands, forcing, uplo="L", trans="T", diag="U")[0].reshape(-1, 2)[1:].T
        slopes = np.array([-u.sum(), u @ predators[:-1], -v @ prey[1:], v.sum()])
        return -np.vdot(residuals, residuals) / 2 - data.constant, slopes

    def fit(self, rates: np.ndarray) -> tuple[np.ndarray, ...]:
        """The rates and the states, each with errors from differences of the gradient."""
        data, last, path = self.data, np.zeros(0), np.zeros(0)

        def run(point: np.ndarray) -> np.ndarray:
            nonlocal last, path
            if not np.array_equal(point, last):
                last = point.copy()
                path = predator_prey_run(np.exp(point[:4]), point[4:], len(data.values))
            return path

        def residuals(point: np.ndarray) -> np.ndarray:
            seen = (run(point) - data.values) * data.weights
            return np.append(seen, (point[4:] - self.first) / self.first_sd)

        def jacobian(point: np.ndarray) -> np.ndarray:
            slopes = self._sensitivities(np.exp(point[:4]), run(point))
            return np.vstack([slopes * data.weights.reshape(-1, 1), self.prior])

        start = np.append(np.log(rates), self.first)
        point = optimize.least_squares(residuals, start, jacobian, method="lm").x
        nearby = point + _DIFFERENCE * np.eye(7, 6, -1)
        gradients = np.array([residuals(x) @ jacobian(x) for x in nearby])
        covariance = _inverse((gradients[1:] - gradients[0]) / _DIFFERENCE)
        rates, mean = np.exp(point[:4]), run(point)
        slopes = self._sensitivities(rates, mean)
        sd = np.sqrt(np.sum(slopes @ covariance * slopes, axis=1)).reshape(-1, 2)
        return rates, rates * np.sqrt(np.diag(covariance)[:4]), mean, sd

    def _sensitivities(self, rates: np.ndarray, path: np.ndarray) -> np.ndarray:
        prey, predators = np.exp(path.T)
        forcing = np.zeros((path.size, 6), order="F")
        forcing[2::2, 0], forcing[2::2, 1] = rates[0], -rates[1] * predators[:-1]
        forcing[3::2, 2], forcing[3::2, 3] = rates[2] * prey[1:], -rates[3]
        forcing[0, 4] = forcing[1, 5] = 1
        return lapack.dtbtrs(self._bands(rates, prey, predators), forcing, uplo="L", diag="U")[0]

    @staticmethod
    def _bands(rates: np.ndarray, prey: np.ndarray, predators: np.ndarray) -> np.ndarray:
        bands = np.full((3, 2 * len(prey)), -1.0, order="F")
        bands[1, ::2], bands[1, 1::2], bands[1, 0] = -rates[2] * prey, rates[1] * predators, 0
        return bands


def ricker_smooth(
    data: Data, growth: float, process_sd: float, first_sd: float
) -> tuple[np.ndarray, np.ndarray]:
    """The weak constraint on x′ = x + growth (1 − eˣ) + noise, from N(0, first_sd²).

    In the states the Hessian is tridiagonal. Gauss–Newton steps find the mode.
    """
    precision, weights, states = process_sd**-2, data.weights**2, np.zeros(len(data.values))
    for _ in range(200):
        crowding = growth * np.exp(states[:-1])
        pull, slope = precision * (states[1:] - states[:-1] - growth + crowding), 1 - crowding
        gradient, diagonal = weights * (states - data.values), weights + precision
        gradient[0] += states[0] / first_sd**2
        gradient[1:] += pull
        gradient[:-1] -= slope * pull
        diagonal[0] += first_sd**-2 - precision
        diagonal[:-1] += precision * slope**2
        if np.abs(gradient).max() < 1e-4:
            diagonal[:-1] += pull * crowding
            return states, np.sqrt(Tridiagonal(diagonal, -precision * slope).inverse()[0].ravel())
        states = states - Tridiagonal(diagonal, -precision * slope).solve(gradient)
    raise RuntimeError("Gauss–Newton did not find the mode.")


def lorenz96_run(
    first: np.ndarray, forcing: float, h: float, steps: int
) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    """The path by fourth-order Runge–Kutta, and what the adjoint needs from each stage.

    `first` is (sites,) or (sites, runs).
    """
    path, stages = [first], []

    def tendency(x: np.ndarray) -> np.ndarray:
        ring = np.concatenate([x[-2:], x, x[:1]])
        shear, behind = ring[3:] - ring[:-3], ring[1:-2]
        stages.append((shear, behind))
        return shear * behind - x + forcing

    for _ in range(steps - 1):
        x = path[-1]
        k1 = tendency(x)
        k2 = tendency(x + h / 2 * k1)
        k3 = tendency(x + h / 2 * k2)
        k4 = tendency(x + h * k3)
        path.append(x + h / 6 * (k1 + 2 * (k2 + k3) + k4))
    return np.array(path), stages


class Lorenz96:
    """The strong constraint. The unknown is the first state, with a prior around `centre`."""

    def __init__(self, data: Data, centre: np.ndarray, sd: float, forcing: float, h: float) -> None:
        self.data, self.centre, self.sd, self.forcing, self.h = data, centre, sd, forcing, h

    def misfit(self, first: np.ndarray) -> float:
        path, _ = lorenz96_run(first, self.forcing, self.h, len(self.data.values))
        residuals = (path - self.data.values) * self.data.weights
        return np.vdot(residuals, residuals) / 2 + self.data.constant

    def adjoint(self, first: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The misfit, its gradient in the first state, and the path."""
        data, h = self.data, self.h
        path, stages = lorenz96_run(first, self.forcing, h, len(data.values))
        shape = data.values.shape + (1,) * (first.ndim - 1)
        residuals = (path - data.values.reshape(shape)) * data.weights.reshape(shape)
        pulls = residuals * data.weights.reshape(shape)

        def back(k: np.ndarray) -> np.ndarray:
            shear, behind = stages.pop()
            a, b = k * behind, k * shear
            ring = np.concatenate([a[-1:], a, a[:2]])
            return ring[:-3] - ring[3:] + np.concatenate([b[1:], b[:1]]) - k

        total = pulls[-1]
        for pull in pulls[-2::-1]:
            sixth, third = h / 6 * total, h / 3 * total
            x4 = back(sixth)
            x3 = back(third + h * x4)
            x2 = back(third + h / 2 * x3)
            total = total + back(sixth + h / 2 * x2) + x2 + x3 + x4 + pull
        return np.vdot(residuals, residuals) / 2 + data.constant, total, path

    def mode(self) -> np.ndarray:
        """The best path, by L-BFGS in the prior's standard units."""

        def cost(z: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient, _ = self.adjoint(self.centre + self.sd * z)
            return value + z @ z / 2, self.sd * gradient + z

        start, options = np.zeros(len(self.centre)), {"gtol": 1e-4, "ftol": 0}
        z = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x
        first = self.centre + self.sd * z
        return lorenz96_run(first, self.forcing, self.h, len(self.data.values))[0]

    def smooth(self) -> tuple[np.ndarray, np.ndarray]:
        """The best path with its errors. One batch of runs gives the Hessian by differences."""
        mean, n = self.mode(), len(self.centre)
        _, gradients, paths = self.adjoint(mean[0, :, None] + _DIFFERENCE * np.eye(n, n + 1, 1))
        hessian, slopes = ((x[..., 1:] - x[..., :1]) / _DIFFERENCE for x in (gradients, paths))
        covariance = _inverse(hessian + np.eye(n) / self.sd**2)
        return mean, np.sqrt(np.sum(slopes @ covariance * slopes, axis=-1))


def _inverse(hessian: np.ndarray) -> np.ndarray:
    return np.linalg.inv((hessian + hessian.T) / 2)
