import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxda
from jaxda.ensemble.localisation import gaspari_cohn
from tests.linear_gaussian import random_case

MODEL, VALUES = random_case(2, states=6, observed=4, steps=3)
PLACES = np.array([0.0, 1.5, 3.0, 5.5])
NEAR = jaxda.Localisation(1.2, observations=PLACES, period=6)


def taper(first, second):
    offset = np.abs(np.subtract.outer(first, second))
    return gaspari_cohn(np.minimum(offset, 6 - offset) / 1.2)


def first_members(method):
    return jaxda.assimilate(MODEL, VALUES, method).members["state"][0]


def test_gaspari_cohn_has_its_published_values():
    values = gaspari_cohn(np.array([0, 0.5, 1, 1.5, 2, 3]))
    np.testing.assert_allclose(values, [1, 263 / 384, 5 / 24, 19 / 1152, 0, 0], atol=1e-15)


def test_letkf_is_a_kalman_update_for_each_variable_with_tapered_errors():
    forecast = first_members(jaxda.FreeRun(12, keep_members=True))
    analysis = first_members(jaxda.LETKF(12, localisation=NEAR, keep_members=True))
    P, mean, R = np.cov(forecast), forecast.mean(1), MODEL.error_factor @ MODEL.error_factor.T
    for i, weight in enumerate(taper(np.arange(6), PLACES)):
        used = (weight > 0) & ~np.isnan(VALUES[0])
        H, local_R = MODEL.operator[used], R[np.ix_(used, used)]
        local_R = local_R / np.sqrt(np.outer(weight[used], weight[used]))
        gain = P[i] @ H.T @ np.linalg.inv(H @ P @ H.T + local_R)
        assert analysis[i].mean() == pytest.approx(mean[i] + gain @ (VALUES[0, used] - H @ mean))
        assert analysis[i].var(ddof=1) == pytest.approx(P[i, i] - gain @ H @ P[i])


@pytest.mark.parametrize("method", [jaxda.EnKF, jaxda.DEnKF])
def test_the_mean_moves_by_the_tapered_gain(method):
    forecast = first_members(jaxda.FreeRun(12, keep_members=True))
    analysis = first_members(method(12, localisation=NEAR, keep_members=True))
    seen = ~np.isnan(VALUES[0])
    P, mean, H = np.cov(forecast), forecast.mean(1), MODEL.operator[seen]
    R = (MODEL.error_factor @ MODEL.error_factor.T)[np.ix_(seen, seen)]
    among = taper(PLACES[seen], PLACES[seen]) * (H @ P @ H.T)
    gain = taper(np.arange(6), PLACES[seen]) * (P @ H.T) @ np.linalg.inv(among + R)
    np.testing.assert_allclose(analysis.mean(1), mean + gain @ (VALUES[0, seen] - H @ mean))


@pytest.mark.parametrize("method", [jaxda.LETKF, jaxda.EnKS, jaxda.ES, jaxda.ESMDA])
@pytest.mark.filterwarnings("ignore:12 members are too few")
@pytest.mark.slow
def test_a_very_wide_taper_changes_nothing(method):
    wide = jaxda.Localisation(1e7, observations=PLACES)
    plain, tapered = (
        jaxda.assimilate(MODEL, VALUES, method(12, localisation=near)) for near in (None, wide)
    )
    np.testing.assert_allclose(tapered.mean["state"], plain.mean["state"], atol=1e-8)
    np.testing.assert_allclose(tapered.sd["state"], plain.sd["state"], atol=1e-8)


@pytest.mark.parametrize("by_components", [False, True])
def test_localised_esmda_finds_the_exact_posterior_of_a_correlated_field(by_components):
    n, steps, seen, members = 30, 3, np.array([24, 4, 14]), 2000
    C = np.exp(-0.5 * (np.subtract.outer(range(n), range(n)) / 2) ** 2) + 1e-6 * np.eye(n)
    variances, directions = np.linalg.eigh(C)

    class Field(jaxda.Model):
        def initial(self):
            return self.transition(np.zeros(n), None)

        def transition(self, state, inputs):
            if by_components:
                return jaxda.Transformed(lambda z: state + directions * variances**0.5 @ z, n)
            return jaxda.Normal(state, cholesky=np.linalg.cholesky(C))

        def observe(self, state, inputs):
            return jaxda.Normal(state[seen], 0.5)

    values = np.array([[2.0, -2, 1], [1, -3, 2], [0, -2, 3]])
    P = np.kron(1 + np.minimum.outer(range(steps), range(steps)), C)
    H = np.kron(np.eye(steps), np.eye(n)[seen])
    gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + 0.25 * np.eye(len(H)))
    mean, sd = gain @ values.ravel(), np.diag(P - gain @ H @ P) ** 0.5
    method = jaxda.ESMDA(members, localisation=jaxda.Localisation(12, observations=seen))
    result = jaxda.assimilate(Field(), values, method, throw=False)
    # The taper leaves the observed places unbiased. Each of 9 gains adds its sampling error.
    error = 4 * (H @ sd) * np.sqrt((1 + len(H)) / members)
    assert (abs(H @ (result.mean["state"].ravel() - mean)) < error).all()
    assert (abs(H @ (result.sd["state"].ravel() - sd)) < error).all()


class TwoSites(jaxda.Model):
    def initial(self):
        return jaxda.Normal({"west": 0.0, "east": 0.0}, 1.0)

    def transition(self, state, inputs):
        return jaxda.Exact(state)

    def observe(self, state, inputs):
        return jaxda.Normal(jnp.asarray(state["west"]), 1e-3)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_positions_go_by_name(kind):
    near = jaxda.Localisation(1, states=kind({"west": 0, "east": 9}), observations=[0])
    result = jaxda.assimilate(TwoSites(), [5.0], jaxda.LETKF(9, localisation=near), throw=False)
    assert result.mean["west"] == pytest.approx(5, abs=1e-3)


def test_flat_positions_of_a_dictionary_that_jax_sorts_are_refused():
    near = jaxda.Localisation(1, states=[0, 9], observations=[0])
    with pytest.raises(jaxda.InputError, match="ambiguous"):
        jaxda.assimilate(TwoSites(), [5.0], jaxda.LETKF(9, localisation=near))


def test_positions_must_match_the_model():
    with pytest.raises(jaxda.InputError, match="6 state variables and 4 observations"):
        jaxda.assimilate(MODEL, VALUES, jaxda.LETKF(5, localisation=jaxda.Localisation(1.0)))
