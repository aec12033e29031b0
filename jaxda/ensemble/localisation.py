"""Where variables and observations lie, and how influence fades with distance."""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

from jaxda.core.arrays import Array, float_array
from jaxda.core.errors import InputError


class Neighbours(NamedTuple):
    """For each state variable, the observations in reach, padded with zero weights: (n, k)."""

    index: Array
    weight: Array


class Localisation(eqx.Module):
    """A Gaspari–Cohn taper, which falls to zero at twice `half_width`.

    Args:
        half_width: in the units of the positions.
        states: a position for each entry of the flattened state, shape (n,) or (n, dimensions).
            The default is 0, 1, 2, …
        observations: the same for the observations of one time. The default is `states`.
        period: the length after which positions wrap around, as on the Lorenz-96 ring.
    """

    half_width: float
    states: Array | None
    observations: Array | None
    period: Array | None

    def __init__(
        self, half_width: float, *, states: Any = None, observations: Any = None, period: Any = None
    ) -> None:
        if not 0 < half_width < np.inf:
            raise InputError(f"half_width must be positive and finite, but is {half_width}.")
        if period is not None and not np.all(float_array(period, "period") > 0):
            raise InputError(f"period must be positive, but is {period}.")
        self.half_width = float(half_width)
        self.states = None if states is None else _positions(states, "states")
        self.observations = (
            None if observations is None else _positions(observations, "observations")
        )
        self.period = None if period is None else float_array(period, "period")

    def tapers(self, n: int, p: int) -> tuple[Array, Array]:
        """The weights between states and observations (n, p), and among observations (p, p)."""
        states, observations = self._places(n, p)
        return (
            self._taper(states[:, None], observations),
            self._taper(observations[:, None], observations),
        )

    def neighbours(self, n: int, p: int) -> Neighbours:
        """The sparse form, found in time linear in n."""
        from scipy.spatial import KDTree

        states, observations = self._places(n, p)
        tree, reach = KDTree(observations, boxsize=self.period), 2 * self.half_width
        most = max(int(tree.query_ball_point(states, reach, return_length=True).max()), 1)
        distance, index = tree.query(states, k=range(1, most + 1))
        return Neighbours(index, gaspari_cohn(distance / self.half_width))

    def _taper(self, first: Array, second: Array) -> Array:
        offset = np.abs(first - second)
        if self.period is not None:
            offset = np.minimum(offset, self.period - offset)
        return gaspari_cohn(np.linalg.norm(offset, axis=-1) / self.half_width)

    def _places(self, n: int, p: int) -> tuple[Array, Array]:
        states = np.arange(float(n))[:, None] if self.states is None else np.asarray(self.states)
        observations = states if self.observations is None else np.asarray(self.observations)
        if (len(states), len(observations)) != (n, p) or states.shape[1] != observations.shape[1]:
            raise InputError(
                f"Localisation needs a position for each of the {n} state variables and {p} "
                f"observations, but its states have shape {states.shape} and its observations "
                f"{observations.shape}."
            )
        if self.period is None:
            return states, observations
        return states % self.period, observations % self.period


def gaspari_cohn(r: Array) -> Array:
    """The fifth-order compact correlation function (Gaspari and Cohn 1999, equation 4.10)."""
    near = 1 + r**2 * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
    far = (2 - r) ** 4 * (r**2 + 2 * r - 1 / 2) / (12 * np.maximum(r, 1))
    return np.where(r <= 1, near, np.where(r < 2, far, 0.0))


def _positions(positions: Any, name: str) -> Array:
    positions = float_array(positions, name)
    if positions.ndim not in (1, 2) or not np.isfinite(positions).all():
        raise InputError(f"{name} must be finite positions of shape (n,) or (n, dimensions).")
    return positions.reshape(len(positions), -1)
