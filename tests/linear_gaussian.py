"""A linear Gaussian model, and its exact answers by conditioning one dense joint normal."""

import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxda


class Linear(jaxda.Model):
    dynamics: np.ndarray = jaxda.unconstrained(fixed=True)
    operator: np.ndarray = jaxda.unconstrained(fixed=True)
    process_factor: np.ndarray = jaxda.unconstrained(fixed=True)
    error_factor: np.ndarray = jaxda.unconstrained(fixed=True)
    process_scale: float = jaxda.positive(1.0)
    error_scale: float = jaxda.positive(1.0)

    def initial(self):
        return jaxda.Normal(jnp.ones(len(self.dynamics)), 2.0)

    def transition(self, state, inputs):
        factor = self.process_scale * self.process_factor
        return jaxda.Normal(self.dynamics @ state, cholesky=factor)

    def observe(self, state, inputs):
        return jaxda.Normal(self.operator @ state, cholesky=self.error_scale * self.error_factor)


def random_case(seed, states=3, observed=2, steps=8):
    """A stable model with correlated noise, and data with scattered gaps and one empty time."""
    rng = np.random.default_rng(seed)

    def factor(size):
        root = rng.normal(size=(size, size))
        return np.linalg.cholesky(root @ root.T / size + 0.5 * np.eye(size))

    dynamics = 0.9 * np.linalg.qr(rng.normal(size=(states, states)))[0]
    model = Linear(dynamics, rng.normal(size=(observed, states)), factor(states), factor(observed))
    values = 2 * rng.normal(size=(steps, observed))
    values[rng.random(values.shape) < 0.2] = np.nan
    values[steps // 2] = np.nan
    return model, values


def joint(model, steps):
    """The mean and covariance of all states, and the operator and errors of all observations."""
    n = len(model.dynamics)
    power = np.linalg.matrix_power
    response = np.block(
        [
            [power(model.dynamics, max(t - s, 0)) * (s <= t) for s in range(steps)]
            for t in range(steps)
        ]
    )
    roots = np.kron(np.eye(steps), model.process_scale * model.process_factor)
    roots[:n, :n] = 2 * np.eye(n)
    errors = model.error_scale**2 * model.error_factor @ model.error_factor.T
    return (
        response[:, :n] @ np.ones(n),
        response @ roots @ roots.T @ response.T,
        np.kron(np.eye(steps), model.operator),
        np.kron(np.eye(steps), errors),
    )


def posterior(model, values, lag):
    """The mean and sd of each state, given the data up to `lag` steps after it."""
    steps = len(values)
    mean, covariance, operator, errors = joint(model, steps)
    means, sds = [], []
    for t in range(steps):
        used = (~np.isnan(values) & (np.arange(steps) <= t + lag)[:, None]).ravel()
        H = operator[used]
        gain = covariance @ H.T @ np.linalg.inv(H @ covariance @ H.T + errors[np.ix_(used, used)])
        means.append((mean + gain @ (values.ravel()[used] - H @ mean)).reshape(steps, -1)[t])
        sds.append(np.sqrt(np.diag(covariance - gain @ H @ covariance)).reshape(steps, -1)[t])
    return np.array(means), np.array(sds)


def log_likelihood(model, values):
    mean, covariance, operator, errors = joint(model, len(values))
    used = ~np.isnan(values.ravel())
    total = (operator @ covariance @ operator.T + errors)[np.ix_(used, used)]
    return stats.multivariate_normal((operator @ mean)[used], total).logpdf(values.ravel()[used])
