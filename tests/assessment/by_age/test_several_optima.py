"""The best of several optima is the answer: at a breakpoint, and among outliers."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from jaxda import assessment
from jaxda.assessment.by_age.options import heavy_tails
from jaxda.assessment.by_age.recruitment import log_recruits_from


def test_a_sharp_corner_is_the_hockey_stick_beyond_a_thousandth_from_it():
    spawners = 200 * np.array([0.1, 0.999, 1.001, 10])
    values = {"recruitment_level": 5.0, "spawner_breakpoint": 200.0, "corner_width": 0.0}
    found = log_recruits_from("hockey stick", values, spawners)
    np.testing.assert_allclose(found, np.log(5 * np.minimum(spawners / 200, 1)), atol=1e-13)


@pytest.fixture(scope="module")
def herring(data_folder):
    folder = data_folder.parent / "cases/commands/hockey-stick-herring"
    stock = jaxda.read_stock(folder)
    return stock, jaxda.read_settings(folder / "model.cfg", stock)[0]


def test_a_breakpoint_is_found_from_our_own_start(herring):
    fit = assessment.assess(*herring, throw=False)
    assert fit.status.ok, fit.status.message
    assert fit.model.corner_width is None
    # SAM stops at 390.459 from its default start. This is the next gap's optimum.
    assert fit.nll == pytest.approx(390.412, abs=1e-3)


def test_a_breakpoint_held_in_a_years_corner_still_fits(herring):
    # This is within 0.03% of one year's spawning biomass.
    fit = assessment.assess(*herring, fixed={"spawner_breakpoint": 280_600}, throw=False)
    assert fit.status.ok, fit.status.message
    assert "is rounded" in fit.warnings[0]
    assert fit.nll == pytest.approx(390.412, abs=0.25)


class Level(jaxda.Model):
    """A walk whose guess follows every observation, seen with heavy tails."""

    step: float = jaxda.positive(1.0)

    def initial(self):
        return jaxda.Flat(jnp.zeros(1))

    def transition(self, state, inputs):
        return jaxda.Normal(state, self.step)

    def observe(self, state, inputs):
        return heavy_tails.HeavyTails(state, jnp.full(1, 0.05), None, 0.01)

    def guess(self, observations):
        return np.array(observations.values)


def test_every_outlier_that_is_better_ignored_is_ignored():
    rng = np.random.default_rng(0)
    truth = rng.normal(0, 0.3, 120).cumsum()
    data, wild = truth + rng.normal(0, 0.05, 120), np.arange(10, 120, 20)
    data[wild] += 4
    fit = jaxda.fit(Level(), data[:, None], jaxda.Laplace(), throw=False)
    assert fit.status.ok
    assert np.abs(fit.mean["state"][:, 0] - truth).max() < 1
