"""A search does not stick at a limit, and draws stay clear of one."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import kstest, truncnorm
from statsmodels.datasets import nile

import jaxda
from jaxda.models import RandomWalk

FLOWS = nile.load_pandas().data["volume"].to_numpy()


class Level(jaxda.Model):
    q: float = jaxda.positive(1.0)
    r: float = jaxda.positive(1.0)

    def initial(self):
        return jaxda.Flat(0.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state, jnp.sqrt(self.q))

    def observe(self, state, inputs):
        return jaxda.Normal(state, jnp.sqrt(self.r))


@pytest.mark.parametrize("method", [jaxda.Laplace(), jaxda.Kalman()], ids=["Laplace", "Kalman"])
@pytest.mark.parametrize("start", [(1, 1), (1e-4, 1e4), (1e4, 1e-3), (1e7, 1e7)])
def test_the_nile_has_durbin_and_koopmans_variances_from_any_start(start, method):
    found = jaxda.fit(Level(*start), FLOWS, method).parameters
    assert [found["q"], found["r"]] == pytest.approx([1469.1, 15099], rel=1e-3)


def test_a_refit_takes_its_start_by_name():
    fit = jaxda.fit(Level(1000, 10000), FLOWS, jaxda.Laplace())
    again = fit.refit(start={"q": 50.0})
    assert again.space.start == pytest.approx([50, float(fit.parameters["r"])])
    assert again.nll == pytest.approx(fit.nll)
    for start, message in [({"s": 1}, '"s" is not among'), ({"q": -1}, "q cannot start at -1")]:
        with pytest.raises(jaxda.InputError, match=message):
            fit.refit(start=start)
    with pytest.raises(jaxda.InputError, match="one for each of"):
        fit.refit(start=[1.0, 2.0, 3.0])


def test_draws_hold_a_variance_that_is_at_zero():
    """With no noise in the walk, the errors' log sd has the standard error 1/√(2(n − 1))."""
    fit = jaxda.fit(RandomWalk(), (-1.0) ** np.arange(40), jaxda.Laplace(), throw=False)
    draws = fit.draw(4000)
    assert draws["process_sd"].max() < 1e-3
    assert np.log(draws["noise_sd"]).std() == pytest.approx(78**-0.5, rel=0.05)


class Mean(RandomWalk):
    size: float = jaxda.positive(1.0)

    def initial(self):
        return jaxda.Exact(self.size)


def test_a_parameter_near_its_limit_is_drawn_from_its_likelihood():
    """Four values of sd 1 with a mean of 0.2: a normal of sd 0.5, cut off at zero."""
    values, held = 0.2 + np.array([-1.0, 1, -1, 1]), ["process_sd", "noise_sd"]
    fit = jaxda.fit(Mean(), values, jaxda.Variational(), fixed=held, throw=False)
    draws = fit.draw(4000)
    assert kstest(draws["size"], truncnorm(-0.4, np.inf, 0.2, 0.5).cdf).pvalue > 1e-3
    np.testing.assert_allclose(draws["state"][:, 0], draws["size"], atol=1e-9)


def test_a_refit_holds_a_name_at_its_estimate():
    data = jaxda.simulate(jaxda.models.RandomWalk(), 40).observations
    fit = jaxda.fit(jaxda.models.RandomWalk(), data, jaxda.Laplace())
    held = fit.refit(fixed=["noise_sd"])
    assert held.parameters["noise_sd"] == fit.parameters["noise_sd"]
    assert held.parameter_sd["noise_sd"] == 0
