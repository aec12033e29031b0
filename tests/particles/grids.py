"""Two nonlinear models, and their exact filters on a grid in plain NumPy."""

import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxda


class Ricker(jaxda.Model):
    """Wood (2010), which is chaotic."""

    logr: float = jaxda.unconstrained(3.8)
    sigma: float = jaxda.positive(0.3)
    phi: float = jaxda.positive(10.0)

    def initial(self):
        return jaxda.Normal(self.logr + np.log(7.0) - 7, self.sigma)

    def transition(self, state, inputs):
        return jaxda.Normal(self.logr + state - jnp.exp(state), self.sigma)

    def observe(self, state, inputs):
        return jaxda.Poisson(self.phi * jnp.exp(state))


class Volatility(jaxda.Model):
    keep: float = jaxda.bounded(0.95, low=-1, high=1)
    sigma: float = jaxda.positive(0.3)

    def initial(self):
        return jaxda.Normal(0.0, 0.96)

    def transition(self, state, inputs):
        return jaxda.Normal(self.keep * state, self.sigma)

    def observe(self, state, inputs):
        return jaxda.Normal(0.0, jnp.exp(state / 2))


def ricker(values, logr=3.8, sigma=0.3, phi=10.0):
    x = np.linspace(-40, 4.5, 900)
    densities = stats.poisson.pmf(values[:, None], phi * np.exp(x))
    return on_grid(x, (logr + np.log(7) - 7, sigma), (logr + x - np.exp(x), sigma), densities)


def volatility(values, keep=0.95, sigma=0.3):
    x = np.linspace(-7, 7, 200)
    densities = stats.norm.pdf(values[:, None], 0, np.exp(x / 2))
    return on_grid(x, (0, 0.96), (keep * x, sigma), densities)


def on_grid(x, first, step, densities):
    width = x[1] - x[0]
    moves = np.exp(-0.5 * ((x[:, None] - step[0]) / step[1]) ** 2) / step[1] / (2 * np.pi) ** 0.5
    return forward(stats.norm.pdf(x, *first) * width, moves * width * (moves > 1e-100), densities)


def forward(chances, moves, densities):
    """The log-likelihood of a hidden Markov chain."""
    total = 0.0
    for step, density in enumerate(densities):
        chances = (moves @ chances if step else chances) * density
        total += np.log(chances.sum())
        chances /= chances.sum()
    return total


def slopes(function, point, step=1e-4):
    steps = step * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in steps]) / (2 * step)
