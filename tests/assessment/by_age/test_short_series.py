"""Stocks with few years, whose variances and correlation are often near a limit."""

import numpy as np
import pandas as pd
import pytest

from jaxda import assessment

AGES = np.arange(1, 7)
TRUTH = {
    "catchability": 1e-3,
    "f_sd": 0.1,
    "f_correlation": 0.8,
    "n_sd": [0.4, 0.1],
    "observation_sd": [0.15, 0.3, 0.4],
}


def simulate(years, seed):
    """The default model, in NumPy."""
    rng = np.random.default_rng(seed)

    def table(values):
        return pd.DataFrame(np.broadcast_to(values, (years, 6)), 2000 + np.arange(years), AGES)

    def seen(values, sd):
        return table(values * np.exp(rng.normal(0, sd, values.shape)))

    gaps = abs(np.subtract.outer(range(5), range(5)))
    steps = rng.multivariate_normal(np.zeros(5), 0.1**2 * 0.8**gaps, years)
    f = (np.array([0.1, 0.3, 0.45, 0.5, 0.5]) * np.exp(steps.cumsum(0)))[:, [0, 1, 2, 3, 4, 4]]
    z, n = f + 0.2, np.empty_like(f)
    n[0] = 1e5 * np.exp(-0.6 * (AGES - 1))
    for t in range(1, years):
        alive = n[t - 1] * np.exp(-z[t - 1])
        noise = np.exp(rng.normal(0, [0.4] + [0.1] * 5))
        n[t] = np.r_[n[t - 1, 0], alive[:4], alive[4:].sum()] * noise
    fleets = [
        assessment.Fleet(name, seen(1e-3 * n * np.exp(-z * time), sd), time)
        for name, time, sd in (("spring", 0.2, 0.3), ("autumn", 0.8, 0.4))
    ]
    return assessment.Stock(
        catch=seen(f / z * n * (1 - np.exp(-z)), 0.15),
        fleets=fleets,
        natural_mortality=0.2,
        maturity=[0, 0.2, 0.6, 0.9, 1, 1],
        stock_weight=0.4 * AGES**1.5,
        catch_weight=0.4 * AGES**1.5,
    )


def converged_and_gap(years, seed):
    stock = simulate(years, seed)
    fit = assessment.assess(stock, throw=False)
    return bool(fit.status.ok), float(fit.nll - fit.refit(start=TRUTH, throw=False).nll)


@pytest.mark.parametrize(
    ("years", "seed"),
    [(15, 367), (15, 398), (15, 1197), (10, 2109), (12, 47)],
    ids=["slight curvature", "no catch error", "no F noise", "one F process", "two limits"],
)
@pytest.mark.slow
def test_a_search_that_meets_a_limit_does_as_well_as_one_from_the_truth(years, seed):
    converged, gap = converged_and_gap(years, seed)
    assert converged
    assert gap < 0.01


@pytest.mark.slow
def test_at_most_two_of_a_thousand_fail_and_at_most_two_end_too_high():
    converged, gaps = np.array([converged_and_gap(10 + k % 6, 5000 + k) for k in range(1000)]).T
    print(f"{1000 - converged.sum():.0f} failed; the largest gaps are {np.sort(gaps)[-3:]}")
    assert 1000 - converged.sum() <= 2
    assert (gaps > 0.4).sum() <= 2
