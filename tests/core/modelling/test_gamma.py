import jax
import numpy as np
import pytest
from scipy import special, stats

from jaxda.core.modelling.counts import NegativeBinomial
from jaxda.core.modelling.gamma import log_gamma


def test_log_gamma_and_its_derivatives_are_scipys():
    x, function = np.geomspace(1e-8, 1e8, 200), log_gamma
    np.testing.assert_allclose(function(x), special.gammaln(x), rtol=1e-13, atol=1e-13)
    for order in range(3):
        function = jax.grad(function)
        found = jax.jit(jax.vmap(function))(x)
        np.testing.assert_allclose(found, special.polygamma(order, x), rtol=1e-12, atol=1e-14)


def test_the_negative_binomial_has_scipys_mass():
    rng = np.random.default_rng(0)
    mean, size = rng.lognormal(1, 2, 50), rng.lognormal(0, 2, 50)
    ours, theirs = NegativeBinomial(mean, size), stats.nbinom(size, size / (size + mean))
    counts = theirs.rvs(random_state=rng)
    assert ours.log_density(counts) == pytest.approx(theirs.logpmf(counts).sum(), rel=1e-10)
