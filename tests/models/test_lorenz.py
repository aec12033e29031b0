import numpy as np
import pytest
from scipy.integrate import solve_ivp

import jaxda
from jaxda.models import Lorenz63, Lorenz96

RING = jaxda.Localisation(7.28, period=40)


def lorenz63(_, v):
    return [10 * (v[1] - v[0]), v[0] * (28 - v[2]) - v[1], v[0] * v[1] - 8 / 3 * v[2]]


def lorenz96(_, x):
    return [(x[(i + 1) % 40] - x[i - 2]) * x[i - 1] - x[i] + 8 for i in range(40)]


@pytest.mark.parametrize(
    ("model", "equation"),
    [(Lorenz63(step=0.001, substeps=250), lorenz63), (Lorenz96(step=0.002, substeps=25), lorenz96)],
)
def test_paths_solve_the_differential_equation_at_uneven_times(model, equation):
    times = np.array([0, 1, 1.5, 2.5]) * model.time_step
    states = jaxda.simulate(model, times=times).states
    exact = solve_ivp(equation, times[[0, -1]], states[0], t_eval=times, rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(states, exact.y.T, atol=1e-6)


def test_an_interval_too_long_for_the_substeps_is_refused():
    with pytest.raises(jaxda.InputError, match="Raise substeps"):
        jaxda.simulate(Lorenz96(), times=[0, 1])


def score(model, method, steps, spin_up, seed):
    truth = jaxda.simulate(model, steps, seed=seed)
    result = jaxda.assimilate(model, truth.observations, method, seed=seed, throw=False)
    error = jaxda.diagnostics.error(result, truth)
    if not result.status.ok:
        # Ten members can lose Lorenz-63. The truth must bear the verdict out: over the ten times up
        # to it, the estimate is worse than the data alone, and far outside its stated error.
        assert isinstance(model, Lorenz63)
        assert isinstance(method, jaxda.ETKF)
        assert "The filter diverged" in result.status.message
        lost = np.searchsorted(result.times, result.status.details["lost_at"]) - np.arange(10)
        stated = np.sqrt(np.mean(result.sd["state"][lost] ** 2))
        assert error.values[lost].mean() > max(2**0.5, 3 * stated)
    return float(error.sel(time=slice(spin_up, None)).mean())


# The scores are those that DAPPER lists for these set-ups.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "method", "spin_up", "expected"),
    [
        (Lorenz96(), jaxda.EnKF(40, inflation=1.06), 20, 0.22),
        (Lorenz96(), jaxda.DEnKF(40, inflation=1.01), 20, 0.18),
        (Lorenz96(), jaxda.ETKF(28, inflation=1.02, rotate=True), 20, 0.18),
        (
            Lorenz96(),
            jaxda.LETKF(7, inflation=1.04, rotate=True, localisation=RING),
            20,
            0.22,
        ),
        (Lorenz63(), jaxda.EnKF(100, inflation=1.01), 16, 0.56),
        (Lorenz63(), jaxda.ETKF(10, inflation=1.02, rotate=True), 16, 0.60),
    ],
)
def test_filters_meet_the_published_scores(model, method, spin_up, expected):
    # A small ensemble loses the truth now and then, so the typical run is judged.
    scores = [score(model, method, 10_000, spin_up, seed) for seed in range(5)]
    assert np.median(scores) == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "tuned"),
    [
        (jaxda.EnKF(40, inflation="adaptive"), 0.22),
        (jaxda.DEnKF(40, inflation="adaptive"), 0.18),
        (jaxda.ETKF(28, inflation="adaptive", rotate=True), 0.18),
        (jaxda.LETKF(7, inflation="adaptive", rotate=True, localisation=RING), 0.22),
    ],
)
def test_adaptive_inflation_comes_near_the_tuned_scores(method, tuned):
    scores = [score(Lorenz96(), method, 5000, 20, seed) for seed in range(5)]
    print(scores)
    assert np.median(scores) < 1.1 * tuned
