"""Linear Gaussian models as users write them, each with its matrices and simulated data."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import linalg

import jaxda
from benchmarks.width.jobs import Vector, with_gaps
from benchmarks.width.kalman_peers import Matrices


class Problem(NamedTuple):
    model: Any
    matrices: Matrices
    values: np.ndarray


class Factors(jaxda.Model):
    """A vector autoregression behind several series. Parameters repeat in turn over the entries."""

    mixing: np.ndarray
    design: np.ndarray
    correlation: np.ndarray | None
    initial_sd: float = jaxda.positive(1.0, fixed=True)
    persistence: Vector = jaxda.unconstrained((0.6,))
    process_sd: Vector = jaxda.positive((1.0,))
    noise_sd: Vector = jaxda.positive((1.0,))

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(jnp.zeros(len(self.mixing)), self.initial_sd)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        mean = jnp.resize(self.persistence, len(state)) * (self.mixing @ state)
        return jaxda.Normal(mean, jnp.resize(self.process_sd, len(state)))

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        sd = jnp.resize(self.noise_sd, len(self.design))
        return jaxda.Normal(self.design @ state, sd, correlation=self.correlation)


class Structural(jaxda.Model):
    """A level, its slope and dummy seasonals, of which nothing is known at first."""

    size: int
    process_sd: Vector = jaxda.positive((0.5, 0.05, 0.2))
    noise_sd: float = jaxda.positive(1.0)

    def initial(self) -> jaxda.Flat:
        return jaxda.Flat(jnp.zeros(self.size))

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        moved = jnp.stack([state[0] + state[1], state[1], -state[2:].sum()])
        sd = jnp.pad(self.process_sd, (0, self.size - 3))
        return jaxda.Normal(jnp.concatenate([moved, state[2:-1]]), sd)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(state[:1] + state[2], self.noise_sd)


class Arma(jaxda.Model):
    """ARMA(p, p − 1) in Harvey's form, observed exactly. `root` factors the first covariance."""

    root: np.ndarray
    ar: Vector = jaxda.unconstrained((0.5, 0.2))
    ma: Vector = jaxda.unconstrained((0.3,))

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(jnp.zeros(len(self.ar)), cholesky=self.root)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Transformed:
        mean = self.ar * state[0] + jnp.append(state[1:], 0.0)
        return jaxda.Transformed(lambda z: mean + jnp.append(1.0, self.ma) * z, 1)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Exact:
        return jaxda.Exact(state[:1])


def factors(
    seed: int,
    states: int,
    series: int,
    steps: int,
    gaps: bool = False,
    correlated: bool = False,
    initial_sd: float = 1.0,
    sizes: tuple[int, int, int] = (1, 1, 1),
) -> Problem:
    """`sizes` counts the persistences, the process sds and the noise sds."""
    rng = np.random.default_rng(seed)
    mixing = np.linalg.qr(rng.normal(size=(states, states)))[0]
    design = np.eye(series, states) + 0.5 * rng.normal(size=(series, states)) / np.sqrt(states)
    correlation = linalg.toeplitz(0.6 ** np.arange(series)) if correlated else np.eye(series)
    persistence = rng.uniform(0.8, 0.95, sizes[0])
    process_sd, noise_sd = rng.uniform(0.4, 0.7, sizes[1]), rng.uniform(0.6, 0.9, sizes[2])
    sd = np.resize(noise_sd, series)
    matrices = Matrices(
        transition=np.resize(persistence, states)[:, None] * mixing,
        selection=np.eye(states),
        state_cov=np.diag(np.resize(process_sd, states) ** 2),
        design=design,
        obs_cov=correlation * np.outer(sd, sd),
        initial_cov=initial_sd**2 * np.eye(states),
    )
    given = correlation if correlated else None
    model = Factors(mixing, design, given, initial_sd, persistence, process_sd, noise_sd)
    return Problem(model, matrices, _simulated(rng, matrices, steps, gaps))


def structural(seed: int, period: int, steps: int, gaps: bool = False) -> Problem:
    size = period + 1
    seasonal = np.vstack([-np.ones(period - 1), np.eye(period - 2, period - 1)])
    sds = np.array([0.5, 0.05, 0.2])
    matrices = Matrices(
        transition=linalg.block_diag([[1.0, 1.0], [0.0, 1.0]], seasonal),
        selection=np.eye(size, 3),
        state_cov=np.diag(sds**2),
        design=np.eye(1, size) + np.eye(1, size, 2),
        obs_cov=np.eye(1),
        initial_cov=None,
    )
    values = _simulated(np.random.default_rng(seed), matrices, steps, gaps)
    return Problem(Structural(size, sds), matrices, values)


def arma(seed: int, order: int, steps: int) -> Problem:
    """Coefficients whose sizes sum to under 1 make it stationary and invertible."""
    rng = np.random.default_rng(seed)
    ar, ma = (rng.uniform(0.3, 0.9, size) / size for size in (order, order - 1))
    transition = np.column_stack([ar, np.eye(order, order - 1)])
    selection = np.append(1.0, -ma)[:, None]
    stationary = linalg.solve_discrete_lyapunov(transition, selection @ selection.T)
    matrices = Matrices(
        transition, selection, np.eye(1), np.eye(1, order), np.zeros((1, 1)), stationary
    )
    model = Arma(np.linalg.cholesky(stationary), ar, -ma)
    return Problem(model, matrices, _simulated(rng, matrices, steps, gaps=False))


def _simulated(rng: np.random.Generator, matrices: Matrices, steps: int, gaps: bool) -> np.ndarray:
    def draws(covariance: np.ndarray, count: int) -> np.ndarray:
        return rng.multivariate_normal(np.zeros(len(covariance)), covariance, count)

    states, first = draws(matrices.state_cov, steps) @ matrices.selection.T, matrices.initial_cov
    states[0] = draws(np.eye(states.shape[1]) if first is None else first, 1)[0]
    for t in range(1, steps):
        states[t] += matrices.transition @ states[t - 1]
    values = states @ matrices.design.T + draws(matrices.obs_cov, steps)
    return with_gaps(rng, values) if gaps else values
