"""One `Term` at all its sites and times, with its Hessian in the states that it reads.

A site's standardised error z and its other cost c depend on its own few reads u and on a few
totals s = Σ p(u). So a few directions of autodiff serve all sites at once. With W the precision,
the term is ½ zᵀ W z + Σ c, and the chain rule through each total adds a matrix of rank two.

Arrays have the axes (block, site, time), since time is long enough to vectorise. All else is
matrix products, which XLA need not compile.
"""

import copy
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.terms import Errors, Site, Term
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.laplace.precision import among_present, inverted
from jaxda.laplace.timeline import Timeline

Entry = Float[Array, "block site time"]


class Entries(NamedTuple):
    """`cost` includes `log_sd` and `guide`, and `parts` are those of each total."""

    z: Entry
    cost: Entry
    log_sd: Entry
    guide: Entry
    parts: list[Entry]


class Sites:
    """Making this does all the work that depends on the parameters alone.

    `picks` has, for each read, a one where a site takes an entry of the term's window.
    """

    def __init__(self, term: Term, picks: Sequence[Array], timeline: Timeline) -> None:
        looks_back = any(read.lag for read in term.reads.values())
        self.term, self.weights = term, timeline.steps if looks_back else timeline.real

        def by_time(array: Any, axes: int = 3) -> Array:
            array = jax.lax.expand_dims(array, range(axes - jnp.ndim(array)))
            if looks_back and array.shape[1] > 1:  # the first time's may be NaN
                return jnp.concatenate([array[:, 1:2], array[:, 1:]], axis=1)
            return array

        self.given = {name: by_time(value).mT for name, value in term.given.items()}
        present = by_time(term.present) > 0
        self.present = present.mT & (self.weights > 0)
        shapes = [(len(x), 1) for x in picks] + [x.shape for x in self.given.values()]
        try:
            self.shape = np.broadcast_shapes(self.present.shape, *shapes)
        except ValueError:
            found = {name: jnp.shape(value) for name, value in term.given.items()}
            raise InputError(
                "A term's arrays must broadcast against (time, site), but it reads "
                f"{list(map(len, picks))} sites, and has {found}."
            ) from None
        self.picks = [jnp.broadcast_to(x, (self.shape[1], x.shape[1])) for x in picks]
        self.correlation, self.precision, self.constant = None, None, jnp.zeros(())
        if term.correlation is not None:
            present = jnp.broadcast_to(present, (*present.shape[:2], self.shape[1]))
            self.correlation = among_present(by_time(term.correlation, 4), present).swapaxes(0, 1)
            self.precision, log_determinant = inverted(self.correlation)
            repeats = self.shape[0] // log_determinant.shape[1]
            self.constant = repeats * jnp.sum(log_determinant.T * self.weights) / 2

    def still(self) -> "Sites":
        """The same, with no derivatives in the parameters."""
        other = copy.copy(self)
        arrays = jax.lax.stop_gradient((self.given, self.precision, self.constant))
        other.given, other.precision, other.constant = arrays
        return other

    def entries(self, window: Float[Array, "time window"]) -> Entries:
        return self._at(self._reads(window))

    def weighted(self, z: Entry) -> Entry:
        """W z."""
        return z if self.precision is None else times(self.precision, z)

    def value(self, window: Float[Array, "time window"]) -> Array:
        found = self.entries(window)
        return jnp.sum(found.z * self.weighted(found.z) / 2 + found.cost) + self.constant

    def hessian(self, window: Float[Array, "time window"]) -> Float[Array, "time window window"]:
        reads = self._reads(window)
        found, own = self._at(reads), len(reads)
        point = [*reads, *map(_total, found.parts)]
        pull = self.weighted(found.z)

        def slope(k: int) -> Entries:
            def moved(x: Array) -> Entries:
                values = [*point[:k], x, *point[k + 1 :]]
                return self._at(values[:own], values[own:])

            return jax.jvp(moved, (point[k],), (np.ones(point[k].shape),))[1]

        slopes = [slope(k) for k in range(len(point))]
        # Each total's gradient in the window, and what the term gains for each unit of it.
        totals = [self._in_window([x.parts[m] for x in slopes[:own]]) for m in range(len(point) - own)]
        gains = [_total(pull * x.z + x.cost) for x in slopes[own:]]

        def sitewise(*values: Array) -> Array:
            """Its second derivatives are all of the term's but the correlated errors' Jᵀ W J."""
            at = self._at(values[:own], values[own:])
            errors = at.z * (at.z / 2 if self.precision is None else pull)
            return errors + at.cost + sum(g * p for g, p in zip(gains, at.parts, strict=True))

        hessian = self._from_bends(*_second_derivatives(sitewise, point, self.shape), totals)
        if self.precision is None:
            return hessian
        rows = [*self.picks, *(x[:, :, None] for x in totals)]
        jacobian = sum(jnp.moveaxis(x.z, 2, 0)[..., None] * y for x, y in zip(slopes, rows, strict=True))
        weighted = jnp.broadcast_to(self.precision, (*jacobian.shape[:3], self.shape[1])) @ jacobian
        return hessian + jnp.einsum("tbai,tbaj->tij", jacobian, weighted)

    def _from_bends(self, pairs: list[tuple[int, int]], bends: Array, totals: list[Array]) -> Array:
        """From second derivatives at each site in pairs of its reads and totals."""
        own, (blocks, _, steps) = len(self.picks), self.shape

        def chosen(wanted: list[tuple[int, int]]) -> Array:
            marks = np.array([[pair == one for pair in pairs] for one in wanted], float)
            return jnp.tensordot(marks, bends, 1)

        of_reads = [(i, j) for i, j in pairs if j < own]
        left, right = (jnp.stack([self.picks[k] for k in side]) for side in zip(*of_reads, strict=True))
        halved = np.array([0.5 if i == j else 1.0 for i, j in of_reads])[:, None, None]
        marks = np.array([[[pair == one] * blocks for pair in pairs] for one in of_reads], float)
        summed = jnp.tensordot(marks * halved, bends, 2)
        half = jnp.tensordot(summed, left[..., None] * right[:, :, None], ((0, 1), (0, 1)))
        for m, gradient in enumerate(totals, start=own):
            mixed = chosen([(k, m) for k in range(own)])
            partner = jnp.einsum("kbat,kai->tbi", mixed, jnp.stack(self.picks))
            for n in range(own, m + 1):
                between = chosen([(n, m)])[0].sum(axis=1).T[..., None]
                partner += between * totals[n - own] / (2 if n == m else 1)
            half += gradient.mT @ partner
        return half + half.mT

    def _in_window(self, by_read: list[Entry]) -> Float[Array, "time block window"]:
        parts = zip(by_read, self.picks, strict=True)
        return sum(jnp.einsum("bat,ai->tbi", x, picks) for x, picks in parts)

    def _reads(self, window: Float[Array, "time window"]) -> list[Array]:
        return [(picks @ window.T)[None] for picks in self.picks]

    def _at(self, reads: Sequence[Array], totals: Sequence[Array] | None = None) -> Entries:
        """Given `totals` take the place of the sums."""
        parts: list[Array] = []
        shape = np.broadcast_shapes(self.shape, reads[0].shape)

        def total(summed: Array) -> Array:
            parts.append(jnp.broadcast_to(summed, shape))
            return _total(parts[-1]) if totals is None else totals[len(parts) - 1]

        def masked(values: Array) -> Array:
            present, values = (jnp.broadcast_to(x, shape) for x in (self.present, values))
            return jax.lax.select(present, values, jnp.zeros(shape))

        values = self.given | dict(zip(self.term.reads, reads, strict=True))
        found, zero = self.term.function(Site(values, total)), jnp.zeros(shape)
        if not isinstance(found, tuple):
            return Entries(zero, masked(-found), zero, zero, parts)
        error, sd, guide = Errors(*found)
        log_sd = jnp.log(sd)
        cost = masked(log_sd + LOG_ROOT_TWO_PI)
        guide = zero if guide is None else guide * self.weights
        return Entries(masked(error * (1 / sd)), cost + guide, log_sd, guide, parts)


def times(matrices: Float[Array, "time block site site"], z: Entry) -> Entry:
    return jnp.sum(matrices * jnp.moveaxis(z, 2, 0)[:, :, None], axis=3).transpose(1, 2, 0)


def _total(parts: Entry) -> Array:
    return parts.sum(axis=-2, keepdims=True)


def _second_derivatives(
    function: Callable[..., Array], point: list[Array], shape: tuple[int, ...]
) -> tuple[list[tuple[int, int]], Array]:
    """Each pair of arguments, and the derivatives in those pairs along a leading axis."""
    pairs = list(itertools.combinations_with_replacement(range(len(point)), 2))
    shape = (len(pairs), *shape)
    first, second = (
        tuple(jnp.broadcast_to(1.0 * np.equal(side, k)[:, None, None, None], shape) for k in range(len(point)))
        for side in zip(*pairs, strict=True)
    )

    def slope(*values: Array) -> PyTree:
        return jax.jvp(function, values, first)[1]

    return pairs, jax.jvp(slope, tuple(jnp.broadcast_to(x, shape) for x in point), second)[1]
