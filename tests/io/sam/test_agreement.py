"""Each way in which a saved answer can differ from ours, made from a fit of our own."""

import dataclasses

import pytest

from jaxda import assessment
from jaxda.io.sam.agreement import compared
from jaxda.io.sam.saved_fit import SamFit

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def set_up():
    return assessment.simulated_stock()[:2]


@pytest.fixture(scope="module")
def fit(set_up):
    return assessment.assess(*set_up)


@pytest.fixture(scope="module")
def short(fit):
    """A fit that is some standard errors from the optimum in one parameter."""
    row = fit.summary().set_index("parameter").loc["f_correlation"]
    return lambda errors: fit.refit(fixed={"f_correlation": row["estimate"] - errors * row["sd"]})


def as_saved(fit, set_up, **changes):
    parameters = fit.summary().set_index("parameter")["estimate"].to_dict()
    summary = assessment.summary(fit)
    saved = SamFit(*set_up, [], "", None, float(fit.nll), True, "", summary, parameters)
    return dataclasses.replace(saved, **changes)


def test_a_saved_fit_that_stopped_a_little_short_agrees(fit, short, set_up):
    check = compared(fit, as_saved(short(0.02), set_up, converged=False, doubt="It stopped."))
    assert (check.agrees, check.second_start) == (True, False)
    assert "a little short" in check.message
    assert check.message.endswith("had not converged. It stopped.")


def test_a_worse_saved_optimum_is_a_gap_in_our_favour(fit, short, set_up):
    check = compared(fit, as_saved(short(2), set_up))
    assert (check.agrees, check.better, check.second_start) == (False, "jaxda", True)
    assert check.fit is fit and check.passed


def test_another_likelihood_at_the_saved_parameters_is_another_model(fit, set_up):
    check = compared(fit, as_saved(fit, set_up, nll=float(fit.nll) + 0.005))
    assert (check.agrees, check.better) == (False, None)
    assert not check.passed
    assert "The models differ" in check.message


def test_the_second_start_is_kept_where_it_is_better(fit, short, set_up):
    stuck = dataclasses.replace(short(2), space=fit.space)
    check = compared(stuck, as_saved(fit, set_up))
    assert (check.agrees, check.second_start) == (True, True)
    assert "those of the second start" in check.message


def test_a_saved_optimum_that_is_only_local_gives_way_to_ours(fit, set_up):
    elsewhere = dataclasses.replace(fit, nll=fit.nll - 5)
    check = compared(elsewhere, as_saved(fit, set_up))
    assert (check.agrees, check.passed, check.better) == (False, True, "jaxda")
    assert "Our optimum is the better, by 5 " in check.message
    assert check.fit is elsewhere
