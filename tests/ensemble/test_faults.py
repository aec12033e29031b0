import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxda


class Fragile(jaxda.Model):
    """Members above 2 turn NaN in 2003."""

    noise_sd: float = 1.0
    process_sd: float = 0.0

    def initial(self):
        return jaxda.Normal(0.0, 1.0)

    def transition(self, state, inputs):
        broken = (inputs.time == 2003) & (state > 2)
        return jaxda.Normal(jnp.where(broken, jnp.nan, state), self.process_sd)

    def observe(self, state, inputs):
        return jaxda.Normal(state, self.noise_sd)


LATE_DATA = jaxda.Observations([np.nan, np.nan, np.nan, 0.0, 0.0], np.arange(2001, 2006))


@pytest.mark.parametrize("method", [jaxda.FreeRun, jaxda.EnKF, jaxda.EnKS, jaxda.ES, jaxda.ESMDA])
def test_a_member_that_turns_nan_is_reported_with_its_time(method):
    start = jaxda.assimilate(Fragile(), LATE_DATA[:1], jaxda.FreeRun(500, keep_members=True))
    doomed = np.flatnonzero(start.members["state"][0] > 2)
    expected = rf"At time 2003, the state of {len(doomed)} of the members .*number {doomed[0]}\)"
    with pytest.raises(jaxda.EstimationError, match=expected):
        jaxda.assimilate(Fragile(), LATE_DATA, method(500))


def test_without_throwing_the_status_tells():
    result = jaxda.assimilate(Fragile(), LATE_DATA, jaxda.EnKF(500), throw=False)
    assert not result.status.ok
    assert "2003" in result.status.message
    with pytest.raises(jaxda.InputError, match="A failed run cannot go on"):
        result.extend(jaxda.Observations([1.0], [2006]))


def test_a_batch_has_a_status_for_each_element():
    def run(noise_sd):
        return jaxda.assimilate(Fragile(noise_sd), [0.0, 1.0], jaxda.EnKF(50)).status

    status = jax.vmap(run)(jnp.array([1.0, 0.0, 2.0]))
    assert status.ok.tolist() == [True, False, True]
    assert "observation error is not a positive number" in status.message[1]


@pytest.mark.parametrize("field", ["noise_sd", "process_sd"])
def test_a_negative_standard_deviation_is_named(field):
    with pytest.raises(jaxda.InputError, match="standard deviation cannot be negative, but is -1"):
        jaxda.assimilate(Fragile(**{field: -1.0}), [0.0, 1.0], jaxda.EnKF(50))


class LogObserved(Fragile):
    def observe(self, state, inputs):
        return jaxda.Normal(jnp.log(state), 1.0)


def test_an_undefined_prediction_matters_only_where_it_is_observed():
    with pytest.raises(jaxda.EstimationError, match="At time 1, the observations predicted"):
        jaxda.assimilate(LogObserved(), [np.nan, 1.0], jaxda.EnKF(50))


class LogDerived(Fragile):
    def derived(self, state, inputs):
        return {"log": jnp.log(state)}


def test_an_undefined_derived_quantity_is_reported():
    with pytest.raises(jaxda.EstimationError, match="At time 0, a derived quantity"):
        jaxda.assimilate(LogDerived(), [0.0, 1.0], jaxda.EnKF(50))
