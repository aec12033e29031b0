"""For each state variable, the observations within reach of the taper."""

import abc

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.memory import require_memory
from jaxda.ensemble.localisation import Places, gaspari_cohn

# Pairs of a variable and an observation: in one query of the tree, and in a table that is small.
_PAIRS_AT_ONCE, _SMALL_TABLE = 2**20, 2**22


class Neighbours(eqx.Module):
    most: int = eqx.field(static=True)

    @abc.abstractmethod
    def of(self, variable: Array) -> tuple[Array, Array]:
        """The positions and weights of its observations, padded to `most` with zero weights."""

    @property
    def work(self) -> int:
        """How many numbers `of` holds."""
        return 2 * self.most


class _Listed(Neighbours):
    index: Array
    weight: Array

    def of(self, variable: Array) -> tuple[Array, Array]:
        return self.index[variable], self.weight[variable]


class _Searched(Neighbours):
    places: Places

    def of(self, variable: Array) -> tuple[Array, Array]:
        weight = self.places.taper(self.places.states[variable])
        (index,) = jnp.nonzero(weight > 0, size=self.most, fill_value=len(weight))
        return index, jnp.asarray(weight).at[index].get(mode="fill", fill_value=0.0)

    @property
    def work(self) -> int:
        return 4 * len(self.places.observations)


def find_neighbours(places: Places, members: int) -> Neighbours:
    """A table, found in time linear in n; or a search at each analysis, where that costs little.

    A search visits every observation, and an analysis takes `most` × `members`² operations.
    """
    from scipy.spatial import KDTree

    states, observations, half_width, period = places
    tree, n = KDTree(observations, boxsize=period), len(states)
    most = max(int(tree.query_ball_point(states, 2 * half_width, return_length=True).max()), 1)
    large = n * most > _SMALL_TABLE and most > members
    if large and 100 * len(observations) < most * members**2:
        return _Searched(most, places)
    if large:
        require_memory(3 * n * most, "Use a smaller half_width, or thin the observations.")
    index, weight = np.empty((n, most), np.int32), np.empty((n, most))
    step = max(_PAIRS_AT_ONCE // most, 1)
    for start in range(0, n, step):
        rows = slice(start, start + step)
        distance, index[rows] = tree.query(states[rows], k=range(1, most + 1))
        weight[rows] = gaspari_cohn(distance / half_width)
    return _Listed(most, index, weight)
