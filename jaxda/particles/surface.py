"""A quadratic through noisy values of a cost, around one point."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.random import Purpose, host_generator
from jaxda.optimize.curvature import FLAT

# From points (M, P), and the number of evaluations so far, to costs (M,) with independent noise.
Costs: TypeAlias = Callable[[Array, Array], Array]

# The root mean square of a coordinate on each shell.
_SHELLS = (0.63, 1.26)


class Design(NamedTuple):
    """Offsets z: `repeats` at the centre, and then opposite pairs on two shells.

    `terms` has the columns 1, z, zᵢzⱼ and perhaps z|z|², and `solver` is its pseudo-inverse.
    """

    offsets: Float[np.ndarray, "points unknowns"]
    repeats: int
    terms: np.ndarray
    solver: np.ndarray

    @classmethod
    def of(cls, count: int, final: bool) -> "Design":
        """The cubic terms of a `final` one keep a skewed cost from shifting the minimum."""
        coefficients = (count + 1) * (count + 2) // 2
        pairs, repeats = (max(200, 6 * coefficients), 32) if final else (2 * coefficients + 4, 8)
        z = host_generator(0, Purpose.JITTER).standard_normal((pairs, count))
        z *= (np.resize(_SHELLS, pairs) * math.sqrt(count) / np.linalg.norm(z, axis=1))[:, None]
        z = np.vstack([np.zeros((repeats, count)), z, -z])
        i, j = np.triu_indices(count)
        columns = [np.ones((len(z), 1)), z, z[:, i] * z[:, j] * np.where(i == j, 0.5, 1.0)]
        if final:
            columns.append(z * np.sum(z**2, axis=1, keepdims=True))
        terms = np.hstack(columns)
        return cls(z, repeats, terms, np.linalg.pinv(terms))


class Surface(NamedTuple):
    """cost(centre + axes s) ≈ value + slopes · s + Σ bends s² / 2.

    `level` and `noise` are the mean and sd of the cost at the centre, and `scatter` is its sd
    about the surface. `failed` is the share of the points that had no finite cost.
    """

    centre: Float[Array, " unknowns"]
    axes: Float[Array, "unknowns unknowns"]
    value: Array
    slopes: Float[Array, " unknowns"]
    bends: Float[Array, " unknowns"]
    slope_error: Array
    bend_error: Array
    level: Array
    noise: Array
    scatter: Array
    failed: Array

    @property
    def straight(self) -> Array:
        """The axes whose bend cannot be told from none."""
        return (self.bends < 3 * self.bend_error) | (self.bends < FLAT)

    @property
    def step(self) -> Float[Array, " unknowns"]:
        """To the minimum along the other axes."""
        return ~self.straight * -self.slopes / self.bends.clip(FLAT)

    @property
    def least(self) -> Array:
        return self.value + self.slopes @ self.step / 2

    @classmethod
    def around(
        cls, xp: ModuleType, costs: Costs, design: Design, centre: Array, root: Array, spent: Array
    ) -> "Surface":
        """By least squares on the points centre + root z. One that fails counts as the worst."""
        count, (points, columns) = len(centre), design.terms.shape
        found = costs(centre + design.offsets @ root.T, spent)
        finite = xp.isfinite(found)
        worst = xp.where(finite.any(), xp.where(finite, found, -xp.inf).max(), 0.0)
        values = xp.where(finite, found, worst)
        fitted = design.solver @ values
        scatter = xp.sqrt(xp.sum((values - design.terms @ fitted) ** 2) / (points - columns))
        places = np.zeros((count, count), int)
        i, j = np.triu_indices(count)
        places[i, j] = places[j, i] = 1 + count + np.arange(len(i))
        bends, turn = xp.linalg.eigh(xp.nan_to_num(fitted[places], posinf=0, neginf=0))
        errors, central = np.linalg.norm(design.solver, axis=1), values[: design.repeats]
        return cls(
            centre,
            root @ turn,
            fitted[0],
            fitted[1 : 1 + count] @ turn,
            bends,
            scatter * errors[1 : 1 + count].mean(),
            scatter * errors[np.diagonal(places)].mean(),
            xp.where(finite[: design.repeats].any(), central.mean(), xp.inf),
            central.std(ddof=1),
            scatter,
            xp.mean(~finite, dtype=float),
        )
