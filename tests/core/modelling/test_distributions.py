import jax
import numpy as np
import pytest
from scipy import stats

import jaxda

RNG = np.random.default_rng(0)
ROOT = np.tril(RNG.normal(size=(4, 4))) + 2 * np.eye(4)
COVARIANCE = ROOT @ ROOT.T
SD = np.diag(COVARIANCE) ** 0.5


def sample(distribution, count=20_000):
    noise = np.random.default_rng(1).normal(size=(count, distribution.noise_size))
    return jax.jit(jax.vmap(distribution.from_noise))(noise)


@pytest.mark.parametrize("present", [None, np.array([True, False, True, True])])
@pytest.mark.parametrize(
    "scale", [{"cholesky": ROOT}, {"sd": SD, "correlation": COVARIANCE / np.outer(SD, SD)}]
)
def test_a_normal_density_is_that_of_the_entries_present(scale, present):
    value, used = np.arange(4.0), np.ones(4, bool) if present is None else present

    def ours(value):
        normal = jaxda.Normal(np.ones(4), **scale)
        return normal.log_density(value, present), normal.scale

    density, factor = jax.jit(ours)(value)
    expected = stats.multivariate_normal(np.ones(4)[used], COVARIANCE[used][:, used])
    assert density == pytest.approx(expected.logpdf(value[used]), abs=1e-12)
    np.testing.assert_allclose(factor @ factor.T, COVARIANCE, atol=1e-12)


@pytest.mark.parametrize("rate", [0.3, 7.0, 4000.0])
def test_poisson_draws_are_the_quantiles_of_their_noise(rate):
    noise = np.linspace(-4, 4, 41)
    draws = jax.jit(jaxda.Poisson(np.full(41, rate)).from_noise)(noise)
    np.testing.assert_array_equal(draws, stats.poisson(rate).ppf(stats.norm.cdf(noise)))


def test_student_t_draws_and_density_are_those_of_scipy():
    ours, expected = jaxda.StudentT(1.0, 2.0, 3.5), stats.t(3.5, 1, 2)
    assert stats.kstest(sample(ours), expected.cdf).pvalue > 1e-3
    assert jax.jit(ours.log_density)(4.0) == pytest.approx(expected.logpdf(4))


def test_a_joint_distribution_chains_its_conditionals():
    joint = jaxda.Joint(y=jaxda.Normal(0.0, 1.0), x=lambda known: jaxda.Normal(2 * known["y"], 1.0))
    draws, expected = sample(joint), np.array([[5.0, 2], [2, 1]])
    np.testing.assert_allclose(np.cov(draws["x"], draws["y"]), expected, rtol=0.05)
    density = stats.multivariate_normal(cov=expected).logpdf([1, 2])
    assert joint.log_density({"x": 1.0, "y": 2.0}) == pytest.approx(density)
