import numpy as np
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
def test_a_very_wide_taper_changes_nothing(method):
    wide = jaxda.Localisation(1e7, observations=PLACES)
    plain, tapered = (
        jaxda.assimilate(MODEL, VALUES, method(12, localisation=near)) for near in (None, wide)
    )
    np.testing.assert_allclose(tapered.mean["state"], plain.mean["state"], atol=1e-8)
    np.testing.assert_allclose(tapered.sd["state"], plain.sd["state"], atol=1e-8)


def test_positions_must_match_the_model():
    with pytest.raises(jaxda.InputError, match="6 state variables and 4 observations"):
        jaxda.assimilate(MODEL, VALUES, jaxda.LETKF(5, localisation=jaxda.Localisation(1.0)))
