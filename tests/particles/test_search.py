"""The search alone, on costs whose minima are known."""

import numpy as np
import pytest

from jaxda.particles.search import minimise


def searched(cost, start, seed, noise=0.5, scaled=True):
    rng = np.random.default_rng(seed)

    def costs(points, spent):
        return cost(*points.T) + noise * rng.standard_normal(len(points))

    return minimise(np, costs, np.array(start, float), np.resize(scaled, len(start)))


def normal_sample(mean, log_sd):
    """Of 30 values with the mean 500 and the sd 20."""
    return 30 * (log_sd + (400 + (mean - 500) ** 2) / 2 * np.exp(-2 * log_sd))


@pytest.mark.parametrize("start", [(0, 0), (450, 6), (500, -1)])
def test_a_skewed_cost_gets_its_minimum_and_errors_from_afar(start):
    errors = np.array([20 / 30**0.5, 1 / 60**0.5])
    for seed in range(10):
        found = searched(normal_sample, start, seed, scaled=[False, True])
        assert found.code == 0
        assert (abs(found.point - [500, np.log(20)]) < 4.5 * found.error * errors).all()
        np.testing.assert_allclose(np.linalg.norm(found.root, axis=1), errors, rtol=0.2)


def test_ten_correlated_unknowns_get_their_covariance():
    root = np.random.default_rng(0).standard_normal((10, 10)) * np.geomspace(0.1, 0.003, 10)
    found = searched(lambda *x: (np.linalg.solve(root, x) ** 2).sum(axis=0) / 2, [0.5] * 10, 0)
    assert found.code == 0
    assert np.linalg.norm(np.linalg.solve(root, found.point)) < 6 * found.error
    ratios = np.linalg.svd(np.linalg.solve(root, found.root), compute_uv=False)
    np.testing.assert_allclose(ratios, 1, rtol=0.2)


@pytest.mark.parametrize(
    ("cost", "scaled", "flat"),
    [
        (lambda a, b: 50 * a**2, True, [False, True]),
        (lambda a, b: 50 * a**2, False, [False, True]),
        (lambda a, b: 50 * a**2 + 20 * np.exp(2 * b), True, [False, True]),
        (lambda a, b: 50 * (a - b) ** 2, True, [True, True]),
    ],
)
def test_what_the_cost_leaves_open_gets_no_narrow_error(cost, scaled, flat):
    for seed in range(10):
        found = searched(cost, [1, 0], seed, scaled=scaled)
        assert found.code == 0
        np.testing.assert_array_equal(np.linalg.norm(found.root, axis=1) > 2, flat)


@pytest.mark.parametrize(
    ("cost", "noise", "codes"),
    [
        (lambda a: np.nan * a, 0.5, [1]),
        (lambda a: np.where(a < 0.5, np.inf, 5 * a**2), 0.5, [2, 4]),
        (lambda a: 50 * a**2, 10, [3]),
        (lambda a: 30 * a, 0.5, [4]),
    ],
)
def test_a_search_that_found_no_minimum_says_so(cost, noise, codes):
    for seed in range(10):
        assert searched(cost, [1], seed, noise).code in codes
