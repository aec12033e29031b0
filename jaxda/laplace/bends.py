"""A sitewise function's second derivatives in its reads, and their places in the Hessian."""

import itertools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float

# Up to so many pairs of reads, one large product is quicker than two smaller ones.
_FEW_PAIRS = 4


class Bends:
    """All pairs of the function's arguments take one pass.

    Products pick from them, since XLA is slow at the reverse of a slice.
    """

    def __init__(self, function: Callable[..., Array], point: list[Array]) -> None:
        self._pairs = list(itertools.combinations_with_replacement(range(len(point)), 2))
        values = tuple(jnp.broadcast_to(x, (len(self._pairs), *x.shape)) for x in point)

        def along(side: Sequence[int]) -> tuple[Array, ...]:
            marks = np.eye(len(point))[:, side, None, None, None]
            return tuple(map(jnp.broadcast_to, marks, map(jnp.shape, values)))

        first, second = map(along, zip(*self._pairs, strict=True))
        self._all = jax.jvp(lambda *x: jax.jvp(function, x, first)[1], values, second)[1]

    def of(self, first: int, second: int) -> Float[Array, "block site time"]:
        return jnp.tensordot(self._marks([(first, second)])[0], self._all, 1)

    def summed(self, pairs: list[tuple[int, int]]) -> Float[Array, "pair site time"]:
        """Over the blocks."""
        marks = np.repeat(self._marks(pairs)[..., None], self._all.shape[1], axis=2)
        return jnp.tensordot(marks, self._all, 2)

    def _marks(self, pairs: list[tuple[int, int]]) -> np.ndarray:
        return np.eye(len(self._pairs))[[self._pairs.index((min(x), max(x))) for x in pairs]]


class Basis:
    """Where each site's second derivative goes, for the `pairs` of some reads with some others."""

    def __init__(self, picks: Sequence[Array], first: list[int], second: list[int]) -> None:
        self.pairs = list(itertools.product(first, second))
        self._left, self._right = (jnp.stack([picks[k] for k in x]) for x in (first, second))
        self._whole = None
        if len(self.pairs) <= _FEW_PAIRS:
            whole = self._left[:, None, ..., None] * self._right[:, :, None]
            self._whole = whole.reshape(-1, *whole.shape[2:])

    def placed(self, bends: Float[Array, "pair site time"]) -> Float[Array, "time state state"]:
        if self._whole is not None:
            return jnp.tensordot(bends, self._whole, ((0, 1), (0, 1)))
        by_read = bends.reshape(len(self._left), len(self._right), *bends.shape[1:])
        half = jnp.einsum("kmst,msj->kstj", by_read, self._right)
        return jnp.einsum("kstj,ksi->tij", half, self._left)
