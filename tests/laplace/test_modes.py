"""Where the states have several modes, Laplace finds the highest or warns."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxda

LAPLACE = jaxda.Laplace()


class Ricker(jaxda.Model):
    """Wood (2010)."""

    log_r: float = jaxda.unconstrained(3.8)
    sigma: float = jaxda.positive(0.3)
    phi: float = jaxda.positive(10.0)

    def initial(self):
        return jaxda.Normal(self.log_r + np.log(7) - 7, self.sigma)

    def transition(self, state, inputs):
        return jaxda.Normal(self.log_r + state - jnp.exp(state), self.sigma)

    def observe(self, state, inputs):
        return jaxda.Poisson(self.phi * jnp.exp(state))


def grid_log_likelihood(counts):
    grid, width = np.linspace(-60, 5, 1300, retstep=True)
    step = stats.norm.pdf(grid[:, None], 3.8 + grid - np.exp(grid), 0.3) * width
    mass, total = stats.norm.pdf(grid, 3.8 + np.log(7) - 7, 0.3) * width, 0
    for count in counts:
        mass = mass * stats.poisson.pmf(count, 10 * np.exp(grid))
        total += np.log(mass.sum())
        mass = step @ mass / mass.sum()
    return total


def counts(seed):
    return jaxda.simulate(Ricker(), 50, seed=seed).observations.values


@pytest.mark.parametrize("seed", range(10))
def test_the_ricker_likelihood_is_that_of_a_grid_filter(seed):
    result = jaxda.assimilate(Ricker(), counts(seed), LAPLACE, throw=False)
    assert -result.nll == pytest.approx(grid_log_likelihood(counts(seed)), abs=1)


@pytest.mark.parametrize("start", [Ricker(), Ricker(3.0, 0.6, 15.0)])
@pytest.mark.slow
def test_a_fit_has_the_likelihood_of_its_own_model(start):
    fit = jaxda.fit(start, counts(3), LAPLACE)
    assert jaxda.log_likelihood(fit.model, counts(3), LAPLACE) == pytest.approx(-fit.nll)
    assert -fit.nll > grid_log_likelihood(counts(3))


@pytest.mark.slow
def test_the_gradient_under_jit_is_that_at_the_highest_mode():
    data = counts(3)

    def likelihood(log_r):
        return jaxda.log_likelihood(Ricker(log_r), data, LAPLACE)

    value, slope = jax.jit(jax.value_and_grad(likelihood))(3.8)
    assert value == pytest.approx(grid_log_likelihood(data), abs=1)
    difference = float(likelihood(3.8001) - likelihood(3.7999)) / 2e-4
    assert slope == pytest.approx(difference, rel=1e-4)


class Unsigned(jaxda.Model):
    def initial(self):
        return jaxda.Normal(0.01, 3.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state, 0.1)

    def observe(self, state, inputs):
        return jaxda.Normal(state**2, 0.5)


def test_two_modes_that_are_about_as_probable_are_reported():
    with pytest.warns(jaxda.EstimationWarning, match="several modes"):
        jaxda.assimilate(Unsigned(), np.full(10, 4.0), LAPLACE)


class Lopsided(jaxda.Model):
    """A cubic gauge. Newton's method stops at the foot of its hump, below a far higher mode."""

    unit: float = jaxda.positive(fixed=True)
    origin: float = jaxda.unconstrained(fixed=True)

    def initial(self):
        return jaxda.Normal(self.origin - self.unit, 3 * self.unit)

    def transition(self, state, inputs):
        return jaxda.Normal(state, 0.05 * self.unit)

    def observe(self, state, inputs):
        x = (state - self.origin) / self.unit
        return jaxda.Normal(x**3 - 3 * x, 1.0)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-6, 0), (1e6, 1e6), (1, 1e6)])
def test_the_highest_mode_is_found_in_any_units(unit, origin):
    result = jaxda.assimilate(Lopsided(unit, origin), np.full(5, 8.125), LAPLACE)
    np.testing.assert_allclose((result.mean["state"] - origin) / unit, 2.5, atol=0.01)
