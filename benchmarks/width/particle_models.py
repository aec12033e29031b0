"""The models of the particle rows, each as a user writes it for jaxda and again for NumPy."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from numpy.random import Generator

import jaxda
from benchmarks.width import ensemble_models
from benchmarks.width.particle_peers import Model

Weights = tuple[np.ndarray, float]


class Abundance(jaxda.Model):
    """An autoregressive log abundance, seen through Poisson counts."""

    level: float = jaxda.unconstrained(2.0)
    keep: float = jaxda.unconstrained(0.7)
    process_sd: float = jaxda.positive(0.3)

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(2.0, 0.4)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(self.level + self.keep * (state - self.level), self.process_sd)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Poisson:
        return jaxda.Poisson(jnp.exp(state))


class Epidemic(jaxda.Model):
    """A chain-binomial SIR model. The infectious are the new `cases` and those still `ill`."""

    population: float
    contact: float = jaxda.positive(0.4)
    stay: float = jaxda.bounded(0.8, low=0, high=1)

    def initial(self) -> jaxda.Joint:
        return jaxda.Joint(
            susceptible=jaxda.Binomial(self.population, 0.99),
            cases=lambda known: jaxda.Exact(self.population - known["susceptible"]),
            ill=jaxda.Poisson(2.0),
        )

    def transition(self, state: dict[str, jax.Array], inputs: jaxda.Inputs) -> jaxda.Joint:
        infectious = state["cases"] + state["ill"]
        escape = jnp.exp(-self.contact * infectious / self.population - 0.002)
        return jaxda.Joint(
            susceptible=jaxda.Binomial(state["susceptible"], escape),
            cases=lambda known: jaxda.Exact(state["susceptible"] - known["susceptible"]),
            ill=jaxda.Binomial(infectious, self.stay),
        )

    def observe(self, state: dict[str, jax.Array], inputs: jaxda.Inputs) -> jaxda.NegativeBinomial:
        return jaxda.NegativeBinomial(0.5 * state["cases"] + 0.5, 10.0)


class Branching(jaxda.Model):
    """A branching process with immigration. A `size` makes its steps negative binomial."""

    size: float | None = None
    offspring: float = jaxda.positive(0.7)
    immigrants: float = jaxda.positive(15.0)

    def initial(self) -> jaxda.Poisson:
        return jaxda.Poisson(50.0)

    def transition(
        self, state: jax.Array, inputs: jaxda.Inputs
    ) -> jaxda.Poisson | jaxda.NegativeBinomial:
        mean = self.offspring * state + self.immigrants
        return jaxda.Poisson(mean) if self.size is None else jaxda.NegativeBinomial(mean, self.size)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Poisson:
        return jaxda.Poisson(0.3 * state + 0.5)


def linear(model: ensemble_models.Linear) -> Model:
    """For observation errors of sd 1."""
    system = ensemble_models.in_numpy(model)

    def first(rng: Generator, members: int) -> np.ndarray:
        return system.first(lambda rows: rng.standard_normal((rows, members), np.float32))

    def move(rng: Generator, X: np.ndarray) -> np.ndarray:
        return system.step(X, lambda rows: rng.standard_normal(X.shape, np.float32))

    def weigh(y: np.ndarray, X: np.ndarray, means: np.ndarray) -> Weights:
        seen = ~np.isnan(y)
        residuals = means[seen]
        residuals -= y[seen, None]
        residuals *= residuals
        return np.full(len(residuals), -0.5) @ residuals, -len(residuals) * math.log(math.tau) / 2

    return Model(first, move, system.predict, weigh, lambda mean, spread: spread + 1)


def abundance(model: Abundance) -> Model:
    keep, sd = float(model.keep), float(model.process_sd)
    drift = (1 - keep) * float(model.level)

    def first(rng: Generator, members: int) -> np.ndarray:
        return 2 + 0.4 * rng.standard_normal((1, members), np.float32).astype(float)

    def move(rng: Generator, X: np.ndarray) -> np.ndarray:
        noise = rng.standard_normal(X.shape, np.float32)
        noise *= sd
        X *= keep
        X += drift
        X += noise
        return X

    def weigh(y: np.ndarray, X: np.ndarray, means: np.ndarray) -> Weights:
        densities = y[0] * X[0]
        densities -= means[0]
        return densities, -math.lgamma(y[0] + 1)

    return Model(first, move, np.exp, weigh, np.add)


def epidemic(model: Epidemic) -> Model:
    """The rows are the cases, the ill and the susceptible."""
    population, contact, stay = int(model.population), float(model.contact), float(model.stay)
    size = 10.0

    def first(rng: Generator, members: int) -> np.ndarray:
        cases = rng.binomial(population, 0.01, members)
        return np.array([cases, rng.poisson(2.0, members), population - cases])

    def move(rng: Generator, X: np.ndarray) -> np.ndarray:
        infectious = X[0] + X[1]
        X[0] = rng.binomial(X[2], 1 - np.exp(infectious * (-contact / population) - 0.002))
        X[1] = rng.binomial(infectious, stay)
        X[2] -= X[0]
        return X

    def weigh(y: np.ndarray, X: np.ndarray, means: np.ndarray) -> Weights:
        count = y[0]
        ways = math.lgamma(count + size) - math.lgamma(size) - math.lgamma(count + 1)
        densities = count * np.log(means[0]) - (count + size) * np.log(means[0] + size)
        return densities, ways + size * math.log(size)

    def variance(mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
        return mean + spread + (mean**2 + spread) / size

    return Model(first, move, lambda X: 0.5 * X[:1] + 0.5, weigh, variance)


def branching(model: Branching) -> Model:
    offspring, immigrants, size = float(model.offspring), float(model.immigrants), model.size

    def first(rng: Generator, members: int) -> np.ndarray:
        return rng.poisson(50.0, (1, members))

    def move(rng: Generator, X: np.ndarray) -> np.ndarray:
        mean = offspring * X + immigrants
        if size is not None:
            mean *= rng.gamma(size, 1 / size, X.shape)
        return rng.poisson(mean)

    def weigh(y: np.ndarray, X: np.ndarray, means: np.ndarray) -> Weights:
        return y[0] * np.log(means[0]) - means[0], -math.lgamma(y[0] + 1)

    return Model(first, move, lambda X: 0.3 * X + 0.5, weigh, np.add)
