"""A filter that has lost its system fails, and an angle that wraps does not make it."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from jaxda.models import Lorenz63, Lorenz96, RandomWalk


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (Lorenz63(), jaxda.Kalman()),
        (Lorenz96(), jaxda.EnKF(10)),
        (Lorenz63(), jaxda.ParticleFilter(30)),
    ],
    ids=lambda part: type(part).__name__,
)
def test_a_filter_that_loses_a_chaotic_system_fails(model, method):
    data = jaxda.simulate(model, 150).observations
    with pytest.raises(jaxda.EstimationError, match=r"The filter diverged: at time \d"):
        jaxda.assimilate(model, data, method)


def test_each_run_of_a_batch_is_judged_across_its_gaps():
    values = np.full((2, 90), np.nan)
    values[:, ::3] = np.outer([0, 0.05], np.arange(0, 90, 3))
    stiff = RandomWalk(process_sd=1e-4, noise_sd=0.2)
    runs = jax.vmap(lambda series: jaxda.assimilate(stiff, series, jaxda.EnKF(50)))(values)
    assert runs.status.ok.tolist() == [True, False]
    assert "diverged" in runs.status.message[1]


def test_the_exact_filter_of_a_linear_model_only_doubts_the_model():
    with pytest.warns(jaxda.EstimationWarning, match="contradict"):
        jaxda.assimilate(RandomWalk(1e-4, 0.2), np.arange(40.0), jaxda.Kalman())


class Ship(jaxda.Model):
    """Seen by bearing and range. It passes due west, where the bearing jumps by a full turn."""

    period: tuple | None = eqx.field(static=True)
    looks_east: bool = eqx.field(static=True, default=False)

    def initial(self):
        return jaxda.Normal(jnp.array([-10.0, 2.0]), 0.3)

    def transition(self, state, inputs):
        return jaxda.Normal(state - jnp.array([0.0, 0.2]), 0.05)

    def observe(self, state, inputs):
        x, y = -state if self.looks_east else state
        seen = jnp.stack([jnp.arctan2(y, x), jnp.hypot(x, y)])
        period = self.period and np.array(self.period)
        return jaxda.Normal(seen, jnp.array([0.01, 0.1]), period=period)


def bearings():
    """As a compass that faces east reads them, with no jump, and as one that faces west does."""
    smooth = jaxda.simulate(Ship(None, looks_east=True), 20).observations.values
    smooth[11] = np.nan
    return smooth, np.column_stack([smooth[:, 0] % (2 * np.pi) - np.pi, smooth[:, 1]])


@pytest.mark.parametrize(
    "method",
    [
        jaxda.Kalman(),
        jaxda.Laplace(),
        jaxda.Variational("weak"),
        jaxda.EnKF(100),
        jaxda.ESMDA(400),
        jaxda.ParticleFilter(1000),
    ],
    ids=lambda method: type(method).__name__,
)
def test_a_periodic_bearing_gives_what_one_that_never_wraps_gives(method):
    smooth, wrapping = bearings()
    expected = jaxda.assimilate(Ship(None, looks_east=True), smooth, method)
    found = jaxda.assimilate(Ship((2 * np.pi, np.inf)), wrapping, method)
    np.testing.assert_allclose(found.mean["state"], expected.mean["state"], atol=1e-7)
    np.testing.assert_allclose(found.sd["state"], expected.sd["state"], atol=1e-7)
    if isinstance(method, jaxda.Kalman | jaxda.EnKF):
        np.testing.assert_allclose(*(x.predicted.sd["observed"] for x in (found, expected)))


def test_a_bearing_that_wraps_undeclared_fails_and_names_the_remedy():
    _, wrapping = bearings()
    with pytest.raises(jaxda.EstimationError, match=r"diverged.*period=360"):
        jaxda.assimilate(Ship(None), wrapping % [2 * np.pi, np.inf], jaxda.Kalman())


def test_only_observations_can_be_periodic():
    class Heading(RandomWalk):
        def transition(self, state, inputs):
            return jaxda.Normal(state, 1.0, period=360)

    with pytest.raises(jaxda.InputError, match="give the period in observe"):
        jaxda.simulate(Heading(), 3)
    with pytest.raises(jaxda.InputError, match="above zero"):
        jaxda.Normal(0.0, 1.0, period=0)


def test_a_brief_loss_fails_a_run_of_any_length():
    values, method = jaxda.simulate(RandomWalk(), 1000).observations.values, jaxda.EnKF(50)
    values[30:] += 45
    with pytest.raises(jaxda.EstimationError, match="diverged: at time 30"):
        jaxda.assimilate(RandomWalk(), values[:60], method)
    with pytest.raises(jaxda.EstimationError, match="diverged: at time 30"):
        jaxda.assimilate(RandomWalk(), values, method)
