"""The models of the ensemble rows, each as a user writes it for jaxda and again for NumPy."""

import itertools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

import jaxda
from benchmarks.width import ensemble_peers as peers


class Observed(jaxda.Model):
    """States with additive noise, of which those at `sites` are observed."""

    start: np.ndarray
    sites: np.ndarray
    process_correlation: np.ndarray | None = None
    error_correlation: np.ndarray | None = None
    process_sd: float = jaxda.positive(0.5)
    noise_sd: float = jaxda.positive(1.0)

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(self.start, 1.0)

    def noisy(self, mean: jax.Array) -> jaxda.Normal:
        return jaxda.Normal(mean, self.process_sd, correlation=self.process_correlation)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(state[self.sites], self.noise_sd, correlation=self.error_correlation)


class Linear(Observed):
    """A damped rotation."""

    rotation: np.ndarray | None = None
    keep: float = jaxda.unconstrained(0.8)
    drift: float = jaxda.unconstrained(0.2)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return self.noisy(self.keep * (self.rotation @ state) + self.drift)


class Advection(Observed):
    """A field that decays as it flows around a ring."""

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return self.noisy(0.6 * state + 0.3 * jnp.roll(state, 1))


class Lorenz96(Observed):
    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return self.noisy(_lorenz96(state, jnp.concatenate))


def _lorenz96(x: np.ndarray, concatenate: Callable) -> np.ndarray:
    """One Runge–Kutta step of 0.05."""

    def tendency(x: np.ndarray) -> np.ndarray:
        ring = concatenate([x[-2:], x, x[:1]])
        slope = ring[3:] - ring[:-3]
        slope *= ring[1:-2]
        slope -= x
        slope += 8
        return slope

    k1 = tendency(x)
    k2 = tendency(x + 0.025 * k1)
    k3 = tendency(x + 0.025 * k2)
    k4 = tendency(x + 0.05 * k3)
    return x + 0.05 / 6 * (k1 + 2 * (k2 + k3) + k4)


def make(
    kind: str, states: int, series: int, traits: tuple[str, ...], rng: np.random.Generator
) -> Observed:
    """A model whose series are spread evenly over its states."""

    def correlation(size: int, length: float) -> np.ndarray:
        return np.exp(-np.abs(np.subtract.outer(np.arange(size), np.arange(size))) / length)

    start, sites = rng.standard_normal(states), np.arange(series) * states // series
    process = correlation(states, states / 10) if "correlated noise" in traits else None
    errors = correlation(series, 2.0) if "correlated errors" in traits else None
    if kind == "linear":
        rotation = np.linalg.qr(rng.standard_normal((states, states)))[0]
        return Linear(start, sites, process, errors, rotation=rotation)
    if kind == "advection":
        return Advection(start, sites, process, errors)
    for _ in range(200):  # onto the attractor
        start = _lorenz96(start, np.concatenate)
    return Lorenz96(start, sites, process, errors, process_sd=0.2)


def in_numpy(model: Observed) -> peers.Model:
    """The same model for the peers, with its constant factors made once."""
    start, sites, sd = np.asarray(model.start)[:, None], np.asarray(model.sites), model.process_sd
    size, sd, move = len(start), float(sd), _dynamics(model)
    root, edges = None, np.linspace(0, size, 2 + size // 200).astype(int)
    if model.process_correlation is not None:
        root = np.linalg.cholesky(model.process_correlation)
        root *= sd

    def step(X: np.ndarray, draw: peers.Draw) -> np.ndarray:
        X = move(X)
        if root is None:
            X += sd * draw(size)
            return X
        noise = draw(size).astype(float)
        for low, high in itertools.pairwise(edges):  # skips most of the zeros above the diagonal
            X[low:high] += root[low:high, :high] @ noise[:high]
        return X

    errors = np.full(len(sites), float(model.noise_sd))
    if model.error_correlation is not None:
        errors = errors**2 * np.asarray(model.error_correlation)
    rows = slice(None) if len(sites) == size else sites
    return peers.Model(lambda draw: start + draw(size), step, lambda X: X[rows], errors)


def augmented(model: Linear, centres: np.ndarray, sds: np.ndarray) -> peers.Model:
    """The linear model with `keep` and `drift` as its last two states."""
    plain, rotation, sd = in_numpy(model), np.asarray(model.rotation), float(model.process_sd)

    def first(draw: peers.Draw) -> np.ndarray:
        return np.vstack([plain.first(draw), centres[:, None] + sds[:, None] * draw(2)])

    def step(X: np.ndarray, draw: peers.Draw) -> np.ndarray:
        states = np.multiply(rotation @ X[:-2], X[-2], out=X[:-2])
        states += X[-1]
        states += sd * draw(len(states))
        return X

    return peers.Model(first, step, lambda X: plain.predict(X[:-2]), plain.errors)


def _dynamics(model: Observed) -> Callable[[np.ndarray], np.ndarray]:
    if isinstance(model, Lorenz96):
        return lambda X: _lorenz96(X, np.concatenate)
    if isinstance(model, Advection):
        return _advect
    matrix, drift = float(model.keep) * np.asarray(model.rotation), float(model.drift)

    def rotate(X: np.ndarray) -> np.ndarray:
        X = matrix.dot(X)
        X += drift
        return X

    return rotate


def _advect(X: np.ndarray) -> np.ndarray:
    moved = 2 * X
    moved[1:] += X[:-1]
    moved[0] += X[-1]
    moved *= 0.3
    return moved
