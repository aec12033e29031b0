"""One `Term` at all its sites and times, and its derivatives in the values that the sites read.

A site's standardised error z and its other cost c depend on its own k reads u and on m totals
s = Σ p(u). So k + m directions of autodiff serve all sites at once. With W the precision, the
term is ½ zᵀ W z + Σ c, and the chain rule through the totals adds a matrix of rank 2m.

Arrays have the axes (block, site, time). Time is last since it is long enough to vectorise.
"""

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
    """Each is zero where a site is absent. `cost` includes `log_sd` and `guide`."""

    z: Entry
    cost: Entry
    log_sd: Entry
    guide: Entry


class Expansion(NamedTuple):
    """`block(k, l)` is the Hessian in two reads, with the axes (site, site, time)."""

    value: Array
    slopes: Float[Array, "read site time"]
    block: Callable[[int, int], Array]


class Sites:
    """Making this does all the work that depends on the parameters alone."""

    def __init__(self, term: Term, sizes: Sequence[int], timeline: Timeline) -> None:
        """`sizes` are those of the term's reads."""
        looks_back = any(read.lag for read in term.reads.values())
        self.term, self.weights = term, timeline.steps if looks_back else timeline.real

        def time_last(array: Any, matrix: bool = False) -> Array:
            array = jnp.asarray(array)
            array = jnp.moveaxis(
                array.reshape((1,) * (3 + matrix - array.ndim) + array.shape), 1, -1
            )
            if looks_back and array.shape[-1] > 1:  # the first time's may be NaN
                return jnp.concatenate([array[..., 1:2], array[..., 1:]], axis=-1)
            return array

        self.given = {name: time_last(value) for name, value in term.given.items()}
        present = time_last(term.present) > 0
        shapes = [(1, size, len(self.weights)) for size in sizes]
        try:
            self.shape = np.broadcast_shapes(
                *shapes, *map(jnp.shape, (present, *self.given.values()))
            )
        except ValueError:
            found = {name: jnp.shape(value) for name, value in term.given.items()}
            raise InputError(
                f"A term's arrays must broadcast against (time, site), but it reads {list(sizes)} "
                f"sites, and has {found | {'present': jnp.shape(term.present)}}."
            ) from None
        self.present = present & (self.weights > 0)
        self.correlation, self.precision, self.constant = None, None, jnp.zeros(())
        if term.correlation is not None:
            present = jnp.broadcast_to(present, (*self.shape[:2], present.shape[2]))
            self.correlation = among_present(time_last(term.correlation, matrix=True), present)
            self.precision, log_determinant = inverted(self.correlation)
            self.constant = jnp.sum(log_determinant * self.weights) / 2

    def entries(self, reads: Sequence[Array]) -> Entries:
        return self._at(reads)[0]

    def weighted(self, z: Array) -> Array:
        """W z, for any leading axes."""
        if self.precision is None:
            return z
        return jnp.sum(self.precision * z[..., None, :, :], axis=-2)

    def value(self, reads: Sequence[Array]) -> Array:
        found = self.entries(reads)
        return self._value(found, self.weighted(found.z))

    def expand(self, reads: Sequence[Array]) -> Expansion:
        own, totals = len(reads), [self._total(parts) for parts in self._at(reads)[1]]

        def moved(steps: Array) -> tuple[Array, Array, list[Array]]:
            values = [x + step for x, step in zip([*reads, *totals], steps, strict=True)]
            found, parts = self._at(values[:own], values[own:])
            return found.z, found.cost, parts

        (z, cost, _), (dz, dcost, dparts), (ddz, ddcost, ddparts) = _taylor(
            moved, own + len(totals)
        )
        pull = self.weighted(z)
        slopes, bends = pull * dz + dcost, pull * ddz + ddcost
        if self.precision is None:
            bends += dz[:, None] * dz
        # What the term gains for each unit of a total, it gains for each unit of that total's parts.
        for m, (first, second) in enumerate(zip(dparts, ddparts, strict=True), start=own):
            gain = slopes[m].sum(axis=1, keepdims=True)
            slopes, bends = slopes + gain * first, bends + gain * second

        with_totals = bends[own:]
        if self.precision is not None and totals:
            with_totals += self.weighted(dz[own:])[:, None] * dz
        between = with_totals[:, own:].sum(axis=3, keepdims=True)
        halves = [
            with_totals[m] + sum(between[m, n] * first for n, first in enumerate(dparts)) / 2
            for m in range(len(totals))
        ]

        def block(k: int, l: int) -> Array:  # noqa: E741
            pairs = [
                half[k][:, :, None] * first[l][:, None] + first[k][:, :, None] * half[l][:, None]
                for half, first in zip(halves, dparts, strict=True)
            ]
            if self.precision is not None:
                pairs.append(dz[k][:, :, None] * self.precision * dz[l][:, None])
            diagonal = np.eye(self.shape[1])[..., None] * bends[k, l].sum(axis=0)
            return diagonal + jnp.sum(sum(pairs), axis=0) if pairs else diagonal

        value = jnp.sum(z * pull / 2 + cost) + self.constant
        return Expansion(value, slopes[:own].sum(axis=1), block)

    def _value(self, found: Entries, pull: Array) -> Array:
        return jnp.sum(found.z * pull / 2 + found.cost) + self.constant

    def _total(self, parts: Array) -> Array:
        return parts.sum(axis=1, keepdims=True)

    def _at(
        self, reads: Sequence[Array], totals: Sequence[Array] | None = None
    ) -> tuple[Entries, list[Array]]:
        """The entries, and the parts of each total. Given `totals` take the place of their sums."""
        summed: list[Array] = []

        def total(parts: Array) -> Array:
            summed.append(jnp.broadcast_to(parts, self.shape))
            return self._total(summed[-1]) if totals is None else totals[len(summed) - 1]

        values = self.given | dict(zip(self.term.reads, reads, strict=True))
        found, zero = self.term.function(Site(values, total)), np.zeros(self.shape)
        if not isinstance(found, tuple):
            return Entries(zero, self._masked(-found), zero, zero), summed
        error, sd, guide = Errors(*found)
        log_sd = jnp.log(sd)
        cost = self._masked(log_sd + LOG_ROOT_TWO_PI)
        if guide is not None:
            guide = guide * self.weights
            cost += guide
        z = self._masked(error * (1 / sd))
        return Entries(z, cost, log_sd, zero if guide is None else guide), summed

    def _masked(self, values: Array) -> Array:
        return jnp.broadcast_to(jnp.where(self.present, values, 0.0), self.shape)


def _taylor(function: Callable[[Array], PyTree], count: int) -> tuple[PyTree, PyTree, PyTree]:
    """The value and two orders of derivatives at zero, with the directions as leading axes."""

    def slopes(inner: Callable[[Array], PyTree], point: Array) -> PyTree:
        along = jax.vmap(lambda step: jax.jvp(inner, (point,), (step,)), out_axes=(None, 0))
        return along(np.eye(count))

    (value, first), (_, second) = slopes(lambda point: slopes(function, point), jnp.zeros(count))
    return value, first, second
