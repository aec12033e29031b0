"""A parameter whose likelihood is highest at infinity has no standard error."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxda


class Level(jaxda.Model):
    """The noise is written on a log scale of the user's own, in units of `unit`."""

    log_noise: float = jaxda.unconstrained(0.0)
    slope: float = jaxda.unconstrained(0.0)
    unit: float = jaxda.positive(1.0, fixed=True)

    def initial(self):
        return jaxda.Normal(0.0, 0.1)

    def transition(self, state, inputs):
        return jaxda.Normal(0.5 * state, 0.1)

    def observe(self, state, inputs):
        extra = jnp.exp(2 * self.log_noise / self.unit)
        return jaxda.Normal(state + self.slope * inputs.time, jnp.sqrt(1 + extra))


@pytest.mark.parametrize(
    "method",
    [
        jaxda.Kalman(),
        jaxda.Laplace(),
        jaxda.Variational("weak"),
        jaxda.GradientDescent(jaxda.EnKF(20)),
    ],
    ids=lambda method: type(method).__name__,
)
def test_an_unconstrained_parameter_that_runs_off_is_undetermined_and_a_null_one_is_not(method):
    times = np.arange(-15, 16)
    values = 0.5 * np.cos(times)  # less variable than the noise that is given, and with no slope
    for unit in (1.0, 1e3, 1e-3):
        fit = jaxda.fit(Level(unit=unit), jaxda.Observations(values, times), method, throw=False)
        assert fit.status.ok, unit
        assert fit.parameter_sd["log_noise"] == np.inf, unit
        assert "do not determine log_noise" in " ".join(fit.warnings)
        assert fit.parameter_sd["slope"] == pytest.approx(np.sum(times**2) ** -0.5, rel=0.03)


class Birds(jaxda.Model):
    size: float = jaxda.positive(10.0)

    def initial(self):
        return jaxda.Normal(3.0, 0.1)

    def transition(self, state, inputs):
        return jaxda.Normal(state, 0.02)

    def observe(self, state, inputs):
        return jaxda.NegativeBinomial(jnp.exp(state), self.size)


class Tails(Birds):
    def observe(self, state, inputs):
        return jaxda.StudentT(jnp.exp(state), 4.0, self.size)


@pytest.mark.parametrize("model", [Birds(), Tails()], ids=["Poisson's limit", "the normal limit"])
def test_data_with_light_tails_leave_the_size_of_the_tails_undetermined(model):
    for seed in range(4):
        counts = np.random.default_rng(seed).binomial(40, 0.5, 80)
        fit = jaxda.fit(model, counts, jaxda.Laplace(), throw=False)
        assert fit.status.ok
        assert fit.parameter_sd["size"] == np.inf, fit.summary()


def test_the_negative_binomial_tends_to_poissons_distribution_without_rounding():
    counts = np.array([0.0, 3.0, 40.0])
    for size in (1e3, 1e5, 1e9, 1e14):
        found = jaxda.NegativeBinomial(np.full(3, 20.0), size).log_density(counts)
        first_order = np.sum((counts - 20) ** 2 - counts) / (2 * size)
        expected = stats.poisson.logpmf(counts, 20).sum() + first_order
        assert found == pytest.approx(expected, abs=2e4 / size**2 + 1e-11)
