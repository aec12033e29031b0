import numpy as np
import pytest
from scipy import stats

import jaxda
from jaxda import diagnostics

# The observations are sharp, so errors at different times are all but independent.
MODEL, STEPS = jaxda.models.RandomWalk(noise_sd=0.2), 4000
TRUTH = jaxda.simulate(MODEL, STEPS)


def run(members, keep=False):
    return jaxda.assimilate(MODEL, TRUTH.observations, jaxda.ETKF(members, keep_members=keep))


def test_error_and_spread_match_the_steady_kalman_filter():
    result = run(400)
    steady_variance = (np.sqrt(1 + 4 * 0.04) - 1) / 2
    assert np.mean(diagnostics.spread(result) ** 2) == pytest.approx(steady_variance, rel=0.005)
    squared_error = np.mean(diagnostics.error(result, TRUTH) ** 2)
    assert squared_error == pytest.approx(steady_variance, rel=4 * (2 / STEPS) ** 0.5)


def test_standardised_innovations_are_standard_normal():
    assert stats.kstest(diagnostics.innovations(run(400))["standardised"], "norm").pvalue > 1e-4


def test_crps_is_its_defining_integral():
    kept, moments = run(400, keep=True), run(400)
    true, members = TRUTH.states[7], np.sort(kept.members["state"][7])
    grid = np.linspace(true - 3, true + 3, 600_001)
    distributions = {
        0: np.searchsorted(members, grid) / 400,
        1: stats.norm.cdf(grid, members.mean(), members.std(ddof=1)),
    }
    for k, result in enumerate((kept, moments)):
        integral = np.trapezoid((distributions[k] - (grid >= true)) ** 2, grid)
        assert diagnostics.crps(result, TRUTH)[7] == pytest.approx(integral, abs=2e-5)


def test_rank_histogram_is_flat_for_a_sound_filter_and_not_for_a_biased_one():
    result = run(399, keep=True)
    counts = diagnostics.rank_histogram(result, TRUTH).values.reshape(10, 40).sum(axis=1)
    assert counts.sum() == STEPS
    assert stats.chisquare(counts).pvalue > 1e-4
    assert diagnostics.rank_histogram(result, TRUTH.states + 10)[-1] == STEPS


def test_diagnostics_say_what_they_lack():
    with pytest.raises(jaxda.InputError, match="keep_members=True"):
        diagnostics.rank_histogram(run(400), TRUTH)
    with pytest.raises(jaxda.InputError, match=r"shape \(4000,\)"):
        diagnostics.error(run(400), TRUTH.states[1:])
    with pytest.raises(jaxda.InputError, match="no filter estimates"):
        diagnostics.smoother_gap(run(400))
