import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxda.core.runtime.random import Purpose, standard_normal, threefry


def draws(seed=0, purpose=Purpose.STATE, step=0, rows=10, members=100_000):
    return np.asarray(standard_normal(jnp.uint32(seed), purpose, step, rows, members))


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [  # Random123's known-answer vectors for threefry2x32 with 20 rounds
        ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
        ((0xFFFFFFFF,) * 2, (0xFFFFFFFF,) * 2, (0x1CB996FC, 0xBB002BE7)),
        ((0x13198A2E, 0x03707344), (0x243F6A88, 0x85A308D3), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_threefry_matches_the_published_vectors(key, counter, expected):
    words = threefry(tuple(map(jnp.uint32, key)), *map(jnp.uint32, counter))
    assert tuple(map(int, words)) == expected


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
