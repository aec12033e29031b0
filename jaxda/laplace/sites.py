"""One `Term` at all its sites and times, with its Hessian in the states that it reads.

A site's standardised error z and its other cost c depend on its own few reads u and on a few
totals s = Σ p(u). So a few directions of autodiff serve all sites at once. With W the precision,
the term is ½ zᵀ W z + Σ c, and the chain rule through each total adds a matrix of rank two.

Arrays have the axes (block, site, time), since time is long enough to vectorise. The rest is
matrix products, which XLA need not compile.
"""

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.normal import LOG_ROOT_TWO_PI
from jaxda.core.modelling.terms import Errors, Site, Term
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.laplace.banded import Blocks
from jaxda.laplace.bends import Basis, Bends
from jaxda.laplace.precision import among_present, inverted
from jaxda.laplace.timeline import Timeline

Entry: TypeAlias = Float[Array, "block site time"]
# By lag, an array whose last axis is the state.
Lagged: TypeAlias = Mapping[int, Array]
_Term = TypeVar("_Term")


class Entries(NamedTuple):
    """`cost` includes `log_sd` and `guide`, and `parts` are those of each total. None is zero.

    `like_z` is the standardised error of a term that is not normal, and whose `z` is zero.
    """

    z: Entry
    cost: Entry | None
    log_sd: Entry | None
    guide: Entry | None
    parts: list[Entry]
    like_z: Entry | None = None

    @property
    def standardised(self) -> Entry:
        return self.z if self.like_z is None else self.like_z


class Sites:
    """Making this does all the work that depends on the parameters alone.

    `picks` has, for each read, a one where a site takes an entry of the state.
    """

    def __init__(self, term: Term, picks: Sequence[Array], timeline: Timeline) -> None:
        self.term, self.lags = term, [read.lag for read in term.reads.values()]
        self.weights = timeline.steps if any(self.lags) else timeline.real
        self.given = {name: self._by_time(value).mT for name, value in term.given.items()}
        present = self._by_time(term.present) > 0
        self.shape = self._shape([len(x) for x in picks], present.mT.shape)
        self.present = present.mT & (self.weights > 0)
        sites = self.shape[1]
        self.picks = [namespace(x).broadcast_to(x, (sites, x.shape[1])) for x in picks]
        self.correlation, self.precision, self.constant = None, None, jnp.zeros(())
        if term.correlation is not None:
            present = jnp.broadcast_to(present, (*present.shape[:2], sites))
            correlation = among_present(self._by_time(term.correlation, 4), present)
            self.correlation = correlation.swapaxes(0, 1)
            self.precision, log_determinant = inverted(self.correlation)
            repeats = self.shape[0] // log_determinant.shape[1]
            self.constant = repeats * jnp.sum(log_determinant.T * self.weights) / 2
        self._bases = {
            lags: Basis(
                self.picks, *([k for k, x in enumerate(self.lags) if x == lag] for lag in lags)
            )
            for lags in itertools.combinations_with_replacement(sorted(set(self.lags)), 2)
        }

    def still(self) -> Self:
        """The same, with no derivatives in the parameters."""
        return stopped(self, "given", "precision", "constant")

    def entries(self, states: Lagged) -> Entries:
        return self._at(self._reads(states))

    def weighted(self, z: Entry) -> Entry:
        """W z."""
        return z if self.precision is None else times(self.precision, z)

    def coupling(self, z: Entry) -> tuple[Entry, Array | None]:
        """The term's slopes in z, and its curvature in z unless the sites are independent."""
        return self.weighted(z), self.precision

    def blocks(self, states: Lagged) -> Blocks:
        reads = self._reads(states)
        found, own = self._at(reads), len(reads)
        point, (pull, precision) = [*reads, *map(_total, found.parts)], self.coupling(found.z)

        def slope(k: int) -> Any:
            def moved(x: Array) -> Entries:
                values = [*point[:k], x, *point[k + 1 :]]
                return self._at(values[:own], values[own:])

            return jax.jvp(moved, (point[k],), (np.ones(point[k].shape),))[1]

        needed = found.parts or precision is not None
        slopes = [slope(k) for k in range(len(point))] if needed else []
        # Each total's gradient in the states, and what the term gains for each unit of it.
        totals = [self._by_lag([x.parts[m] for x in slopes[:own]]) for m in range(len(found.parts))]
        gains = [_total(pull * x.z + x.cost) for x in slopes[own:]]

        def sitewise(*values: Array) -> Array:
            """Its second derivatives are all of the term's but the correlated errors' Jᵀ W J."""
            at = self._at(values[:own], values[own:])
            total = at.cost + at.z * (at.z / 2 if precision is None else pull)
            return sum((gain * x for gain, x in zip(gains, at.parts, strict=True)), total)

        bends = Bends(sitewise, point)
        blocks: Blocks = {
            lags: basis.placed(bends.summed(basis.pairs)) for lags, basis in self._bases.items()
        }
        for m, gradient in enumerate(totals):
            partner = self._by_lag([bends.of(k, own + m) for k in range(own)])
            for n in range(m + 1):
                between = bends.of(own + n, own + m).sum(axis=1).T[..., None] / (1 + (n == m))
                partner = {lag: x + between * totals[n][lag] for lag, x in partner.items()}
            for i, j in blocks:
                blocks[i, j] += _products(gradient[i], partner[j])
                blocks[i, j] += _products(partner[i], gradient[j])
        if precision is not None:
            size, jacobian = precision.shape[-1], self._jacobian([x.z for x in slopes], totals)
            jacobian = {k: x.reshape(len(x), -1, size, x.shape[-1]) for k, x in jacobian.items()}
            precision = jnp.broadcast_to(precision, (*jacobian[self.lags[0]].shape[:3], size))
            for i, j in blocks:
                if i == j:
                    blocks[i, j] += _sandwich(jacobian[i], precision)
                else:
                    blocks[i, j] += _summed_products(jacobian[i], precision @ jacobian[j])
        return blocks

    def _jacobian(self, slopes: list[Entry], totals: list[Lagged]) -> Lagged:
        """Of z in the states, (time, block, site, state)."""
        by_time, own = [jnp.moveaxis(x, 2, 0)[..., None] for x in slopes], len(self.picks)
        found: dict[int, Any] = dict.fromkeys(self.lags, 0)
        for lag, slope, picks in zip(self.lags, by_time, self.picks, strict=False):
            found[lag] += slope * picks
        for slope, gradient in zip(by_time[own:], totals, strict=True):
            found = {lag: x + slope * gradient[lag][:, :, None] for lag, x in found.items()}
        return found

    def _by_lag(self, by_read: list[Entry]) -> Lagged:
        """From derivatives in each read to those in the states, (time, block, state)."""
        found: dict[int, Any] = dict.fromkeys(self.lags, 0)
        for lag, slope, picks in zip(self.lags, by_read, self.picks, strict=True):
            found[lag] += jnp.tensordot(slope, picks, (1, 0))
        return {lag: x.swapaxes(0, 1) for lag, x in found.items()}

    def _reads(self, states: Lagged) -> list[Array]:
        return [(x @ states[lag].T)[None] for lag, x in zip(self.lags, self.picks, strict=True)]

    def _at(self, reads: Sequence[Array], totals: Sequence[Array] | None = None) -> Any:
        """The `Entries`. Given `totals` take the place of the sums."""
        parts: list[Array] = []
        shape = np.broadcast_shapes(self.shape, reads[0].shape)

        def total(summed: Array) -> Array:
            parts.append(jnp.broadcast_to(summed, shape))
            return _total(parts[-1]) if totals is None else totals[len(parts) - 1]

        def masked(values: Array) -> Array:
            present, values = (jnp.broadcast_to(x, shape) for x in (self.present, values))
            return jax.lax.select(present, values, jnp.zeros(shape))

        values = self.given | dict(zip(self.term.reads, reads, strict=True))
        found = self._call(Site(values, total))
        if not isinstance(found, tuple):
            return Entries(jnp.zeros(shape), masked(-found), None, None, parts)
        error, sd, guide, log_density = Errors(*found)
        log_sd, z = jnp.log(sd), masked(error * (1 / sd))
        if log_density is not None:
            return Entries(jnp.zeros(shape), masked(-log_density), log_sd, None, parts, z)
        cost = masked(log_sd + LOG_ROOT_TWO_PI)
        if guide is not None:
            guide = guide * self.weights
            cost += guide
        return Entries(z, cost, log_sd, guide, parts)

    def _by_time(self, array: Any, axes: int = 3) -> Array:
        """With all its axes, of which the second is the time."""
        array = namespace(array).reshape(array, (1,) * (axes - np.ndim(array)) + np.shape(array))
        if any(self.lags) and array.shape[1] > 1:  # the first time's may be NaN
            return jnp.concatenate([array[:, 1:2], array[:, 1:]], axis=1)
        return array

    def _shape(self, counts: list[int], present: tuple[int, ...]) -> tuple[int, ...]:
        steps = len(self.weights)
        shapes = [(1, count, steps) for count in counts] + [x.shape for x in self.given.values()]
        try:
            return np.broadcast_shapes(present, *shapes)
        except ValueError:
            values = self.term.given | {"present": self.term.present}
            found = {name: np.shape(value) for name, value in values.items()}
            raise InputError(
                f"A term's arrays must broadcast against (time, site), with {steps} times, but its "
                f"reads have {counts} sites and its other values the shapes {found}. The times "
                "are padded, so make any array by time from the arguments of `terms`."
            ) from None

    def _call(self, values: Site) -> Any:
        try:
            found = self.term.function(values)
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError) or "broadcast" not in str(error):
                raise
            raise InputError(
                "A term's function may use only the arrays that the Term was given by name, since "
                f"their axes are rearranged. It raised: {error}"
            ) from error
        if not isinstance(found, tuple | jax.Array):
            raise InputError(
                "A term's function must return the pair (error, sd) or an array of log densities, "
                f"not {type(found).__name__}."
            )
        return found


def stopped(term: _Term, *names: str) -> _Term:
    """A copy of a term, with no derivatives in these attributes."""
    other = copy.copy(term)
    for name in names:
        setattr(other, name, jax.lax.stop_gradient(getattr(term, name)))
    return other


def times(matrices: Float[Array, "time block site site"], z: Entry) -> Entry:
    return jnp.sum(matrices * jnp.moveaxis(z, 2, 0)[:, :, None], axis=3).transpose(1, 2, 0)


def _total(parts: Entry) -> Array:
    return parts.sum(axis=-2, keepdims=True)


@jax.custom_jvp
def _sandwich(jacobian: Float[Array, "time block site state"], precision: Array) -> Array:
    """Jᵀ W J. Its symmetry saves a product in the derivative."""
    return _summed_products(jacobian, precision @ jacobian)


@_sandwich.defjvp
def _sandwich_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Any, Any]:
    (jacobian, precision), (d_jacobian, d_precision) = primals, tangents
    half = _summed_products(jacobian, precision @ d_jacobian + d_precision @ (jacobian / 2))
    return _sandwich(*primals), half + half.mT


def _summed_products(left: Float[Array, "time block site state"], right: Array) -> Array:
    return _products(*(x.reshape(len(x), -1, x.shape[-1]) for x in (left, right)))


def _products(left: Float[Array, "time block state"], right: Array) -> Array:
    return jnp.einsum("tbi,tbj->tij", left, right)
