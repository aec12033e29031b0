"""The joint density from a `StructuredModel`'s terms, each differentiated in the little it reads."""

import itertools
from collections import defaultdict
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.stand_in import Structure
from jaxda.core.modelling.terms import Read, StructuredModel, Term
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.laplace.joint import Derivatives, JointDensity
from jaxda.laplace.sites import Sites
from jaxda.laplace.timeline import Timeline


class _Place(NamedTuple):
    """A `Read`, with the number of its part. `picks` has a one where a site reads an entry."""

    lag: int
    part: int
    picks: Float[Array, "site entry"] | None


class StructuredDensity(JointDensity):
    def __init__(
        self,
        model: StructuredModel | Structure,
        timeline: Timeline,
        observed: Array | None = None,
        *,
        observed_layout: Layout,
    ) -> None:
        super().__init__(model, timeline, observed)
        present = ~jnp.isnan(self.observed)
        data = jnp.where(present, self.observed, 0.0), present
        named = (observed_layout.unflatten(x, axis=1) for x in data)
        self._parts = list(self.layout.named(np.arange(self.n)).values())
        self.terms = [self._placed(term) for term in model.terms(*named, timeline.rows.inputs())]

    def reads(self, places: list[_Place], path: Float[Array, "time state"]) -> list[Array]:
        found = []
        for lag, part, picks in places:
            entries = self._parts[part].ravel()
            values = path.T[entries[0] : entries[-1] + 1]
            if lag:
                values = jnp.concatenate([values[:, :1]] * lag + [values], axis=1)[:, :-lag]
            found.append((values if picks is None else picks @ values)[None])
        return found

    def latent_gaps(self, path: Float[Array, "time state"]) -> Array:
        guides = (sites.entries(self.reads(places, path)).guide for sites, places in self.terms)
        return jnp.asarray(sum(guide.sum() for guide in guides))

    def misfit(self, path: Float[Array, "time state"]) -> Float[Array, " time"]:
        """Of the normal terms."""
        total = np.eye(1, len(path))[0] * self.initial.misfit(self.layout.unflatten(path[0]))
        for sites, places in self.terms:
            z = sites.entries(self.reads(places, path)).z
            total += jnp.sum(z * sites.weighted(z), axis=(0, 1))
        return total

    def _value(self, path: Float[Array, "time state"]) -> Array:
        return jnp.asarray(sum(sites.value(self.reads(at, path)) for sites, at in self.terms))

    def _expand(self, path: Float[Array, "time state"]) -> tuple[Array, Derivatives]:
        value = jnp.zeros(())
        slopes: dict[tuple[int, ...], list[Array]] = defaultdict(list)
        blocks: dict[tuple[int, ...], list[Array]] = defaultdict(list)
        for sites, places in self.terms:
            found = sites.expand(self.reads(places, path))
            value += found.value
            for (lag, part, picks), slope in zip(places, found.slopes, strict=True):
                slopes[lag, part].append(slope.T if picks is None else slope.T @ picks)
            order = sorted(range(len(places)), key=lambda k: places[k][:2])
            for k, m in itertools.combinations_with_replacement(order, 2):
                left, right = places[k], places[m]
                block = _in_state(found.block(k, m), left, right)
                blocks[left.lag, right.lag, left.part, right.part].append(block)
                if k != m and left.lag == right.lag:
                    blocks[left.lag, left.lag, right.part, left.part].append(block.mT)
        return value, self._joined(len(path), slopes, blocks)

    def _joined(
        self,
        steps: int,
        slopes: dict[tuple[int, ...], list[Array]],
        blocks: dict[tuple[int, ...], list[Array]],
    ) -> Derivatives:
        """From lists of pieces by lags and parts, to whole states by lags."""
        sizes = list(enumerate(part.size for part in self._parts))

        def summed(pieces: list[Array], *shape: int) -> Array:
            return sum(pieces[1:], pieces[0]) if pieces else jnp.zeros((steps, *shape))

        def whole(i: int, j: int) -> Array:
            return jnp.block(
                [[summed(blocks[i, j, p, q], a, b) for q, b in sizes] for p, a in sizes]
            )

        lags, pairs = {0} | {key[0] for key in slopes}, {(0, 0)} | {key[:2] for key in blocks}
        by_lag = {i: jnp.hstack([summed(slopes[i, p], a) for p, a in sizes]) for i in sorted(lags)}
        return by_lag, {(i, j): whole(i, j) for i, j in sorted(pairs)}

    def _placed(self, term: Term) -> tuple[Sites, list[_Place]]:
        parts = [self._part_of(read) for read in term.reads.values()]
        positions = [
            np.arange(self._parts[part].size)
            if read.at is None
            else jnp.ravel(jnp.asarray(read.at))
            for read, part in zip(term.reads.values(), parts, strict=True)
        ]
        sites, places = Sites(term, [len(at) for at in positions], self.timeline), []
        for read, part, at in zip(term.reads.values(), parts, positions, strict=True):
            size, count = self._parts[part].size, sites.shape[1]
            picks = 1.0 * (jnp.broadcast_to(at, count)[:, None] == np.arange(size))
            places.append(
                _Place(read.lag, part, None if read.at is None and size == count else picks)
            )
        return sites, places

    def _part_of(self, read: Read) -> int:
        if read.part not in self.layout.names:
            raise InputError(f'A term reads "{read.part}", but the state has {self.layout}.')
        if not 0 <= read.lag <= self.model.lookback:
            raise InputError(
                f"A term reads at lag {read.lag}, but the model's lookback is "
                f"{self.model.lookback}."
            )
        return self.layout.names.index(read.part)


def _in_state(
    block: Float[Array, "site site time"], left: _Place, right: _Place
) -> Float[Array, "time entry entry"]:
    if left.picks is not None:
        block = jnp.tensordot(left.picks, block, (0, 0))
    block = jnp.moveaxis(block, -1, 0)
    return block if right.picks is None else block @ right.picks
