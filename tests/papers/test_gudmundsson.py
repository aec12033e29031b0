import jax
import numpy as np
import pytest
from scipy import stats

import jaxda
from benchmarks import numpy_kalman
from jaxda.models import RecruitmentSettings, hindcast, set_up_recruitment
from jaxda.papers import gudmundsson
from jaxda.papers import gudmundsson_tables as printed


@pytest.fixture(scope="module")
def fits():
    return gudmundsson.cod_fits()


@pytest.mark.parametrize("column", [0, 1])
def test_cod_estimates_are_within_a_fifth_of_their_printed_errors(fits, column):
    for symbol, (name, position) in gudmundsson._PLACES.items():
        if paper := printed.ESTIMATES[symbol][column]:
            ours = np.ravel(fits[column].parameters[name])[position]
            assert abs(ours - paper[0]) < 0.2 * paper[1], symbol
    table = [printed.SMOOTHED_THETA, printed.SMOOTHED_GAMMA][column]
    np.testing.assert_allclose(fits[column].mean["numbers"][:18].T, table, rtol=0.015)


def test_table_5_and_the_prediction_errors_are_met(fits):
    rows = list(gudmundsson._table_5(fits[0], hindcast(fits[0], 4)))
    gaps = np.abs([paper - ours for _, paper, ours in rows])
    assert len(gaps) == 24
    assert gaps[:20].max() < 2.5
    assert gaps[20:].max() < 0.01


def test_the_residual_tests_are_the_papers(fits):
    ours = {name.split()[-1]: value for name, _, value in gudmundsson._table_2(0, fits[0])}
    assert [ours[name] for name in ("g2", "r_t", "r_c")] == pytest.approx(
        [-1.48, 0.04, -0.17], abs=0.01
    )
    (errors,) = jaxda.models.recruitment.tables.index_innovations(fits[0]).values()
    assert ours["g1"] == pytest.approx(stats.skew(errors[:18].values.ravel()) * 12**0.5)


def test_the_likelihood_is_that_of_a_plain_filter(fits):
    m, data = fits[0].model, fits[0].observations
    sds = [*m.sigma_epsilon, m.sigma_kappa, m.sigma_delta1, m.sigma_delta, m.sigma_n]
    point = np.r_[m.r0, m.Q, m.first_cohorts, m.phi, m.theta, np.log(sds)]
    expected = numpy_kalman.nll(point, data.values, data.inputs["recency"], m.reference)
    assert fits[0].nll == pytest.approx(expected, abs=1e-9)


def test_proportionality_is_rejected(fits):
    proportional = fits[0].refit(fixed={"phi": 1.0, "theta": 0.0})
    test = jaxda.diagnostics.likelihood_ratio(proportional, fits[0])
    assert test.degrees_of_freedom == 2
    assert test.p_value == pytest.approx(np.exp(fits[0].nll - proportional.nll))
    assert test.p_value < 1e-8
    with pytest.raises(jaxda.InputError, match="must have more parameters"):
        jaxda.diagnostics.likelihood_ratio(fits[0], proportional)


@pytest.mark.slow
def test_haddock_is_proportional_and_a_variance_at_zero_is_named(dataset):
    files = (dataset(f"iceland-haddock/{name}.csv") for name in ("survey_smb", "natage"))
    fit = gudmundsson.haddock_fit(*files)
    assert fit.status.ok
    assert abs(fit.parameters["phi"] - 1) < 2 * fit.parameter_sd["phi"] < 1
    assert abs(fit.parameters["theta"]) < 2 * fit.parameter_sd["theta"] < 1
    assert any("sigma_epsilon[survey, ages 2–3]" in doubt for doubt in fit.warnings)


def test_every_option_gives_the_covariances_that_it_names():
    survey, stock = gudmundsson.cod()
    settings = RecruitmentSettings(
        power="free",
        index_errors="free",
        mortality_errors="free",
        joint_mortality_error=True,
        declining_correlation=True,
        correlated_surveys=True,
        first_cohorts="random",
    )
    model, _ = set_up_recruitment({"a": survey, "b": survey.loc[1990:, [2, 4]]}, stock, settings)
    inputs, state = jaxda.Inputs(0.0, 1.0, {"recency": 0.5}), np.ones(4)
    scales = jax.jit(
        lambda: [
            x.scale
            for x in (
                model.observe(state, inputs),
                model.transition(state, inputs),
                model.initial(),
            )
        ]
    )()
    errors, noise, first = (np.asarray(scale @ scale.T) for scale in scales)

    ages, surveys = np.array([1, 2, 3, 4, 2, 4]), np.array([0, 0, 0, 0, 1, 1])
    joint = 0.7 ** np.abs(ages[:, None] - ages) * np.where(surveys[:, None] == surveys, 1, 0.3)
    joint[0, 1:] = joint[1:, 0] = 0
    np.testing.assert_allclose(errors[:6, :6], 0.04 * np.eye(6) + 0.15**2 * joint, atol=1e-14)
    np.testing.assert_allclose(errors[6], np.eye(7)[6] * 0.135**2, atol=1e-14)
    own = np.diag([model.sigma_delta1**2, 0.01, 0.01, 0.01])
    np.testing.assert_allclose(noise, own + 0.05**2 * 0.7 ** np.abs(ages[:4, None] - ages[:4]))
    shift = np.eye(4, k=-1)
    np.testing.assert_allclose(first, shift @ first @ shift.T + noise, atol=1e-14)


def test_a_zero_index_and_too_few_years_are_named():
    survey, stock = gudmundsson.cod()
    with pytest.raises(jaxda.InputError, match="too few years: 19 observations in 4 years"):
        set_up_recruitment(survey[:4], stock[:3])
    survey.loc[1992, 1] = 0
    with pytest.raises(jaxda.InputError, match=r"at age 1 is zero in 1992.*--missing 0"):
        set_up_recruitment(survey, stock)
