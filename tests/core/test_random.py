import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxda.core.random import Purpose, philox, standard_normal


def draws(seed=0, purpose=Purpose.STATE, step=0, rows=10, members=100_000):
    return np.asarray(standard_normal(jnp.uint32(seed), purpose, step, rows, members))


@pytest.mark.parametrize(
    ("counter_and_key", "expected"),
    [  # Random123's known-answer vectors for philox2x32 with 10 rounds
        ((0, 0, 0), (0xFF1DAE59, 0x6CD10DF2)),
        ((0xFFFFFFFF,) * 3, (0x2C3F628B, 0xAB4FD7AD)),
        ((0x243F6A88, 0x85A308D3, 0x13198A2E), (0xDD7CE038, 0xF62A4C12)),
    ],
)
def test_philox_matches_the_published_vectors(counter_and_key, expected):
    assert tuple(map(int, philox(*map(jnp.uint32, counter_and_key)))) == expected


def test_draws_are_standard_normal_into_the_tails():
    sample = draws(members=1_000_000).ravel()
    assert stats.kstest(sample[:1_000_000], "norm").pvalue > 1e-4
    assert abs(sample.var() - 1) < 4 * (2 / sample.size) ** 0.5
    expected = 2 * stats.norm.sf(4) * sample.size
    assert abs(np.sum(np.abs(sample) > 4) - expected) < 4 * expected**0.5


@pytest.mark.parametrize("power", [1, 2])
def test_rows_members_steps_purposes_and_seeds_are_uncorrelated(power):
    base = draws()
    others = [np.roll(base, 1, axis=1), draws(step=1), draws(seed=1), draws(0, Purpose.OBSERVATION)]
    correlation = np.corrcoef(np.vstack([base, *others]) ** power) - np.eye(50)
    assert np.abs(correlation).max() < 5 / 100_000**0.5


def test_a_larger_ensemble_starts_with_the_same_draws():
    np.testing.assert_allclose(draws(rows=3, members=7), draws()[:3, :7], rtol=1e-6)
