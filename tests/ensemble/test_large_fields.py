"""The LETKF on fields of many tiles, and observations that move."""

import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from jaxda.ensemble.localisation import gaspari_cohn
from jaxda.ensemble.tiles import near_tiles, tiles_of

SIDE, MEMBERS, HALF_WIDTH = 13, 10, 1.7
GRID = np.indices((SIDE, SIDE)).reshape(2, -1).T
slow = pytest.mark.slow


class Ships(jaxda.Model):
    """A field that stays put. Each ship reads the cell that it is in."""

    error: float = jaxda.positive(1.0)

    def initial(self):
        return jaxda.Normal(np.zeros((SIDE, SIDE)), 1.0)

    def transition(self, state, inputs):
        return jaxda.Exact(state)

    def observe(self, state, inputs):
        row, column = jnp.nan_to_num(inputs["position"]).astype(int).T
        return jaxda.Normal(state[row, column], self.error)


def voyage(ships, steps=3):
    rng = np.random.default_rng(ships)
    cells = np.array([rng.permutation(len(GRID))[:ships] for _ in range(steps)])
    values, positions = rng.normal(size=(steps, ships)), GRID[cells].astype(float)
    values[1, :3], positions[1, :2] = np.nan, np.nan
    return jaxda.Observations(values, inputs={"position": positions}), cells


def distances(here, there):
    offset = np.abs(here[:, None] - there)
    return np.linalg.norm(np.minimum(offset, SIDE - offset), axis=-1)


def letkf(X, cells, values, error):
    """By the eigenvectors of each variable's S Sᵀ, which stay exact for precise observations."""
    cells, values = cells[~np.isnan(values)], values[~np.isnan(values)]
    mean, analysed = X.mean(axis=1), np.empty_like(X)
    A = (X - mean[:, None]) / np.sqrt(MEMBERS - 1)
    for i, weight in enumerate(gaspari_cohn(distances(GRID, GRID[cells]) / HALF_WIDTH)):
        seen, root = cells[weight > 0], np.sqrt(weight[weight > 0]) / error
        S, d = root[:, None] * A[seen], root * (values[weight > 0] - mean[seen])
        U, singular, V = np.linalg.svd(S, full_matrices=False)
        a, growth = V @ A[i], 1 + singular**2
        spread = A[i] + (a * (growth**-0.5 - 1)) @ V
        analysed[i] = mean[i] + a * singular / growth @ (d @ U) + spread * np.sqrt(MEMBERS - 1)
    return analysed


def members(model, data, method):
    found = jaxda.assimilate(model, data, method, throw=False).members["state"]
    return found.reshape(len(data), -1, MEMBERS)


NEAR = jaxda.Localisation(HALF_WIDTH, states=GRID, observations="position", period=SIDE)
FREE = jaxda.FreeRun(MEMBERS, keep_members=True)
LOCAL = jaxda.LETKF(MEMBERS, localisation=NEAR, keep_members=True)


@pytest.mark.parametrize("error", [10, 1, 0.2, 0.02, 1e-3, 1e-6])
@pytest.mark.parametrize("ships", [30, pytest.param(150, marks=slow), pytest.param(5, marks=slow)])
def test_letkf_equals_one_by_decomposition_however_precise_the_moving_observations(ships, error):
    data, cells = voyage(ships)
    found = members(Ships(error), data, LOCAL)
    before = [members(Ships(error), data, FREE)[0], *found[:-1]]
    for X, ours, seen, values in zip(before, found, cells, data.values, strict=True):
        expected = letkf(X, seen, values, error)
        np.testing.assert_allclose(ours, expected, atol=1e-8 * abs(expected).max(), rtol=0)


@slow
def test_float32_follows_float64():
    data = voyage(30)[0]
    single = members(Ships(0.5), data, dataclasses.replace(LOCAL, precision="float32"))
    np.testing.assert_allclose(single, members(Ships(0.5), data, LOCAL), atol=1e-4)


@slow
@pytest.mark.parametrize("kind", [jaxda.EnKF, jaxda.ES])
def test_a_tapered_gain_follows_the_observations(kind):
    data, cells = voyage(30, steps=2)
    method = kind(MEMBERS, localisation=NEAR, keep_members=True)
    first, found = members(Ships(), data, FREE)[0], members(Ships(), data, method)
    X, times = (found[0], [1]) if kind is jaxda.EnKF else (first, [0, 1])
    values = data.values[times].ravel()
    seen, values = cells[times].ravel()[~np.isnan(values)], values[~np.isnan(values)]
    P = gaspari_cohn(distances(GRID, GRID) / HALF_WIDTH) * np.cov(X)
    weights = np.linalg.solve(P[np.ix_(seen, seen)] + np.eye(len(seen)), values - X.mean(1)[seen])
    np.testing.assert_allclose(found[1].mean(1), X.mean(1) + P[:, seen] @ weights, atol=1e-10)


@slow
def test_a_saved_run_with_moving_observations_goes_on(tmp_path):
    data, method = voyage(30)[0], dataclasses.replace(LOCAL, inflation="adaptive", relaxation=0.5)
    jaxda.save(jaxda.assimilate(Ships(), data[:2], method, throw=False), tmp_path / "run.nc")
    parts = jaxda.load(tmp_path / "run.nc").extend(data[2:], throw=False)
    whole = jaxda.assimilate(Ships(), data, method, throw=False)
    np.testing.assert_allclose(parts.members["state"], whole.members["state"], atol=1e-9)
    np.testing.assert_allclose(parts.inflation, whole.inflation)


def test_a_value_with_no_position_is_refused():
    data = voyage(30)[0]
    lost = jaxda.Observations(np.nan_to_num(data.values), inputs=data.inputs)
    with pytest.raises(jaxda.InputError, match=r'Observation 0 in row 1 .* position in "position"'):
        jaxda.assimilate(Ships(), lost, LOCAL)


@pytest.mark.parametrize("seed", range(20))
def test_tiles_hold_every_position_and_list_every_observation_in_reach(seed):
    rng = np.random.default_rng(seed)
    dimensions, reach = rng.integers(1, 4), rng.uniform(0.1, 8)
    states, seen = (SIDE * rng.random((rng.integers(1, 400), dimensions)) ** 2 for _ in range(2))
    tiles = tiles_of(states, reach, 4, 32)
    assert set(tiles.ravel()) == set(range(len(states)))
    assert tiles.shape[1] <= 32
    lists = near_tiles(states[tiles], seen, reach, np.full(dimensions, SIDE))
    for tile, near in zip(tiles, lists, strict=True):
        assert set(np.nonzero(distances(states[tile], seen) < reach)[1]) <= set(near)
        assert len(set(near[near >= 0])) == (near >= 0).sum()
