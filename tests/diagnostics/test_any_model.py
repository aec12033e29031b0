"""The diagnostics on a linear Gaussian model, whose answers have closed forms."""

import dataclasses

import numpy as np
import pytest

import jaxda
from jaxda import diagnostics
from tests import linear_gaussian


@pytest.fixture(scope="module")
def fit():
    model, gaps = linear_gaussian.random_case(0, steps=40)
    data = jaxda.simulate(model, like=jaxda.Observations(gaps)).observations
    return jaxda.fit(model, data, jaxda.Laplace())


def test_one_step_residuals_whiten_the_joint_normal_in_order(fit):
    values = fit.observations.values
    mean, covariance, operator, errors = linear_gaussian.joint(fit.model, len(values))
    used = ~np.isnan(values.ravel())
    lower = np.linalg.cholesky((operator @ covariance @ operator.T + errors)[np.ix_(used, used)])
    expected = np.linalg.solve(lower, (values.ravel() - operator @ mean)[used])
    found = diagnostics.one_step_residuals(fit)["observed"].to_numpy().ravel()
    np.testing.assert_allclose(found[used], expected, atol=1e-6)
    assert np.isnan(found[~used]).all()


def test_process_residuals_are_standard_normal_under_the_true_model():
    model, _ = linear_gaussian.random_case(1)
    result = jaxda.assimilate(model, jaxda.simulate(model, 2000).observations, jaxda.Laplace())
    noise = diagnostics.process_residuals(result)["state"].to_numpy()[1:]
    moments = np.cov(np.hstack([noise[1:], noise[:-1]]).T)
    np.testing.assert_allclose(moments, np.eye(6), atol=4.5 * (2 / len(noise)) ** 0.5)


def test_a_peel_equals_a_fresh_fit_to_the_shorter_series_and_compiles_nothing(fit, compiles):
    retro = diagnostics.retrospective(fit, 12)
    assert compiles == []
    fresh = jaxda.fit(fit.model, fit.observations[:28], jaxda.Kalman())
    peel = retro.fits["peel 12"]
    assert peel.nll == pytest.approx(fresh.nll, abs=1e-8)
    np.testing.assert_allclose(peel.sd["state"], fresh.sd["state"], rtol=1e-3)
    ends = [
        x.mean["state"][-1, 0] / fit.mean["state"][len(x.times) - 1, 0] for x in retro.fits.values()
    ]
    assert retro.mohn["state[0]"] == pytest.approx(np.mean(ends) - 1)


def test_leaving_out_a_series_equals_a_fresh_fit_without_it(fit):
    without = diagnostics.leave_out(fit).fits["without observed[1]"]
    values = fit.observations.values * [1, np.nan]
    assert without.nll == pytest.approx(jaxda.fit(fit.model, values, jaxda.Laplace()).nll, abs=1e-7)


def test_refits_keep_priors_and_fixed_values_and_a_failure_is_listed(fit):
    options = {"fixed": {"error_scale": 0.7}, "priors": {"process_scale": jaxda.Prior(3.0, 1e-3)}}
    held = jaxda.fit(fit.model, fit.observations, fit.method, **options)
    for refits in (diagnostics.self_test(held, 2), diagnostics.jitter(held, 2)):
        assert len(refits.fits) == 2
        for refit in refits.fits.values():
            assert refit.parameters["error_scale"] == 0.7
            assert refit.parameters["process_scale"] == pytest.approx(3.0, rel=0.01)
    hurried = diagnostics.jitter(dataclasses.replace(fit, method=jaxda.Laplace(evaluations=1)), 2)
    assert hurried.fits == {}
    assert not hurried.summary()["converged"].any()
    assert "did not converge" in hurried.failures["start 1"]


def test_the_hindcast_is_the_exact_one_step_prediction(fit):
    retro, values = diagnostics.retrospective(fit, 4), fit.observations.values
    errors = [
        values[-k] - x.model.operator @ x.model.dynamics @ x.mean["state"][-1]
        for k, x in enumerate(retro.fits.values(), start=1)
    ]
    table = diagnostics.hindcast(retro)
    np.testing.assert_allclose(table["error"], np.nanmean(np.abs(errors), axis=0))
    first = values[~np.isnan(values[:, 0]), 0]
    assert table["naive_error"][0] == pytest.approx(
        np.abs(np.diff(first)[-table["predictions"][0] :]).mean()
    )


def both(model, variables):
    return variables["state"][-1, :2] * model.process_scale


def test_influence_is_what_a_refit_gives_after_a_small_change(fit):
    found = diagnostics.influence(fit, both)["observed"].to_numpy()
    change = 1e-3 * np.random.default_rng(0).normal(size=found.shape[:2])
    up, down = (fit.refit(fit.observations.values + sign * change) for sign in (1, -1))
    expected = (both(up.model, up.mean) - both(down.model, down.mean)) / 2
    np.testing.assert_allclose(np.nansum(found * change[..., None], (0, 1)), expected, rtol=0.01)


@pytest.mark.slow
def test_another_engine_gets_the_refits_and_impossible_requests_are_refused(fit):
    walk = jaxda.models.RandomWalk()
    kalman = jaxda.fit(walk, jaxda.simulate(walk, 60).observations, jaxda.Kalman())
    np.testing.assert_allclose(diagnostics.jitter(kalman, 2).summary()["nll"], kalman.nll)
    assert "too little is left to fit" in diagnostics.leave_out(kalman).summary()["message"][0]
    with pytest.raises(jaxda.InputError, match="39 peels are too many"):
        diagnostics.retrospective(fit, 39)
    with pytest.raises(jaxda.InputError, match='no source "sonar"'):
        diagnostics.leave_out(fit, "sonar")
