"""The Laplace approximation by hand, in NumPy and SciPy. Nothing here comes from jaxda.

The states start as N(0, I) and follow x′ = φ x + σ N(0, C). The counts are Poisson or binomial,
with the linear predictor η = level + Z x. A point holds φ, σ and the level.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from benchmarks.width import banded


class Mode(NamedTuple):
    """The log-likelihood, with the states, their Hessian, and the counts' means and variances."""

    value: float
    states: np.ndarray
    hessian: banded.Tridiagonal | banded.BlockTridiagonal
    mean: np.ndarray
    variance: np.ndarray


class Counts:
    """Data and fixed matrices. With no `trials` the counts are Poisson."""

    def __init__(
        self, counts: np.ndarray, design: np.ndarray, correlation: np.ndarray, trials: int | None
    ) -> None:
        self.design, self.trials, self.shape = design, trials, (len(counts), len(correlation))
        self.counts, self.exposure = np.nan_to_num(counts), ~np.isnan(counts) * float(trials or 1)
        self.precision = np.linalg.inv(correlation)
        self.products = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
        self.constant = special.gammaln(self.counts + 1).sum()
        self.constant += (len(counts) - 1) / 2 * np.linalg.slogdet(correlation)[1]
        if trials:
            failures = self.exposure - self.counts
            self.constant += np.sum(
                special.gammaln(failures + 1) - special.gammaln(self.exposure + 1)
            )

    def mode(self, point: np.ndarray, start: np.ndarray | None = None) -> Mode:
        """Damped Newton steps, from the prior mean unless there is a `start`."""
        (phi, sigma, _), (steps, n) = point, self.shape
        precision = self.precision / sigma**2
        prior = np.tile((1 + phi**2) * precision, (steps, 1, 1))
        prior[0], prior[-1] = np.eye(n) + phi**2 * precision, precision
        states = np.zeros(self.shape) if start is None else start
        cost, pull, mean, variance = self._joint(point, states)
        for _ in range(100):
            slope = (mean - self.counts).dot(self.design)
            slope[0] += states[0]
            slope[1:] += pull
            slope[:-1] -= phi * pull
            curvature = variance.dot(self.products).reshape(prior.shape)
            hessian = banded.factor(prior + curvature, -phi * precision)
            step = hessian.solve(slope)
            if np.abs(step).max() < 1e-8:
                cost += self.constant + (steps - 1) * n * np.log(sigma)
                return Mode(-cost - hessian.log_determinant() / 2, states, hessian, mean, variance)
            while (trial := self._joint(point, states - step))[0] > cost + 1e-6:
                step /= 2
            states, (cost, pull, mean, variance) = states - step, trial
        raise RuntimeError("Newton's method did not find the mode.")

    def smooth(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mode = self.mode(point)
        return mode.states, np.sqrt(_variances(mode))

    def value_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        mode = self.mode(point)
        return mode.value, self._gradient(point, mode)

    def fit(self, start: np.ndarray) -> tuple[np.ndarray, ...]:
        """The parameters and the states, each with its errors. Each search starts from the last."""
        last = None

        def objective(free: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal last
            point = np.array([free[0], np.exp(free[1]), free[2]])
            mode = self.mode(point, last)
            last = mode.states
            return -mode.value, -self._gradient(point, mode) * (1, point[1], 1)

        free = np.array([start[0], np.log(start[1]), start[2]])
        options = {"gtol": 1e-4, "hess_inv0": np.eye(3) / np.prod(self.shape)}
        free = optimize.minimize(objective, free, jac=True, method="BFGS", options=options).x
        point, h = np.array([free[0], np.exp(free[1]), free[2]]), 1e-4
        mode = self.mode(point, last)
        nearby = [(moved, self.mode(moved, mode.states)) for moved in point + h * np.eye(3)]
        hessian = (self._gradient(point, mode) - [self._gradient(*x) for x in nearby]) / h
        covariance = np.linalg.inv((hessian + hessian.T) / 2)
        slopes = np.stack([(x.states - mode.states) / h for _, x in nearby], axis=-1)
        variance = _variances(mode) + np.sum(slopes @ covariance * slopes, axis=-1)
        return point, np.sqrt(np.diag(covariance)), mode.states, np.sqrt(variance)

    def _joint(self, point: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, ...]:
        """The negative log density less constants, the shocks times their precision, and the
        counts' means and variances."""
        phi, sigma, level = point
        eta, shocks = level + states.dot(self.design.T), states[1:] - phi * states[:-1]
        pull, odds = shocks.dot(self.precision / sigma**2), np.exp(eta)
        mean = variance = self.exposure * odds
        if self.trials:
            cumulant, mean = np.vdot(self.exposure, np.log1p(odds)), mean / (1 + odds)
            variance = mean / (1 + odds)
        else:
            cumulant = mean.sum()
        prior = (states[0] @ states[0] + np.vdot(shocks, pull)) / 2
        return prior + cumulant - np.vdot(self.counts, eta), pull, mean, variance

    def _gradient(self, point: np.ndarray, mode: Mode) -> np.ndarray:
        """Of the joint density, of ½ log det H, and of that through the mode (the adjoint)."""
        (phi, sigma, _), (_, states, hessian, mean, variance) = point, mode
        precision, (own, across) = self.precision / sigma**2, hessian.inverse()
        skew = variance * (1 - 2 * mean / self.trials) if self.trials else variance
        leverage = skew * own.reshape(len(own), -1).dot(self.products.T) / 2
        adjoint = hessian.solve(leverage.dot(self.design))
        shocks, moved = (x[1:] - phi * x[:-1] for x in (states, adjoint))
        pull = shocks.dot(precision)
        before, after, between = (
            np.vdot(precision, x.sum(axis=0)) for x in (own[:-1], own[1:], across)
        )
        by_phi = np.vdot(pull, adjoint[:-1] - states[:-1]) + phi * before - between
        by_phi += np.vdot(moved.dot(precision), states[:-1])
        by_log_sigma = shocks.size + np.vdot(pull, 2 * moved - shocks)
        by_log_sigma -= after + phi**2 * before - 2 * phi * between
        by_level = np.sum(mean - self.counts + leverage - variance * adjoint.dot(self.design.T))
        return -np.array([by_phi, by_log_sigma / sigma, by_level])


def _variances(mode: Mode) -> np.ndarray:
    return np.diagonal(mode.hessian.inverse()[0], axis1=1, axis2=2)
