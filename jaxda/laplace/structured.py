"""The joint density from a `StructuredModel`'s terms, each differentiated in the little it reads."""

import copy
import itertools

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.stand_in import Structure
from jaxda.core.modelling.terms import Read, StructuredModel, Term
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.laplace.banded import Blocks
from jaxda.laplace.joint import JointDensity
from jaxda.laplace.sites import Entries, Sites
from jaxda.laplace.timeline import Timeline


class StructuredDensity(JointDensity):
    """A term's window holds the states at the lags that it reads."""

    def __init__(
        self,
        model: StructuredModel | Structure,
        timeline: Timeline,
        observed: Array | None,
        observed_layout: Layout,
    ) -> None:
        super().__init__(model, timeline, observed)
        present = ~jnp.isnan(self.observed)
        data = jnp.where(present, self.observed, 0.0), present
        named = (observed_layout.unflatten(x, axis=1) for x in data)
        self.terms = [self._placed(term) for term in model.terms(*named, timeline.rows.inputs())]

    def still(self) -> "StructuredDensity":
        other = copy.copy(self)
        JointDensity.__init__(other, *self._still_arguments())
        other.terms = [sites.still() for sites in self.terms]
        return other

    def entries(self, path: Float[Array, "time state"]) -> list[Entries]:
        return [sites.entries(_window(sites.term, path)) for sites in self.terms]

    def latent_gaps(self, path: Float[Array, "time state"]) -> Array:
        return jnp.asarray(sum(found.guide.sum() for found in self.entries(path)))

    def misfit(self, path: Float[Array, "time state"]) -> Float[Array, " time"]:
        """Of the normal terms."""
        total = np.eye(1, len(path))[0] * self.initial.misfit(self.layout.unflatten(path[0]))
        for sites, found in zip(self.terms, self.entries(path), strict=True):
            total += jnp.sum(found.z * sites.weighted(found.z), axis=(0, 1))
        return total

    def _value(self, path: Float[Array, "time state"]) -> Array:
        return jnp.asarray(sum(sites.value(_window(sites.term, path)) for sites in self.terms))

    def _blocks(self, path: Float[Array, "time state"]) -> Blocks:
        by_lags: dict[tuple[int, ...], Array] = {}
        for sites in self.terms:
            lags, hessian = _lags(sites.term), sites.hessian(_window(sites.term, path))
            by_lags[lags] = by_lags[lags] + hessian if lags in by_lags else hessian
        blocks = {(0, 0): jnp.zeros((len(path), self.n, self.n))}
        for lags, hessian in by_lags.items():
            places = {lag: slice(k * self.n, (k + 1) * self.n) for k, lag in enumerate(lags)}
            for i, j in itertools.combinations_with_replacement(lags, 2):
                blocks[i, j] = blocks.get((i, j), 0) + hessian[:, places[i], places[j]]
        return blocks

    def _placed(self, term: Term) -> Sites:
        lags, parts = _lags(term), self.layout.named(np.arange(self.n))
        picks = []
        for read in term.reads.values():
            self._check(read)
            entries = lags.index(read.lag) * self.n + parts[read.part].ravel()
            marks = 1.0 * (entries[:, None] == np.arange(len(lags) * self.n))
            if read.at is not None:
                marks = (1.0 * (read.at.reshape(-1, 1) == np.arange(len(entries)))) @ marks
            picks.append(marks)
        return Sites(term, picks, self.timeline)

    def _check(self, read: Read) -> None:
        if read.part not in self.layout.names:
            raise InputError(f'A term reads "{read.part}", but the state has {self.layout}.')
        if not 0 <= read.lag <= self.model.lookback:
            raise InputError(
                f"A term reads at lag {read.lag}, but the model's lookback is "
                f"{self.model.lookback}."
            )


def _lags(term: Term) -> tuple[int, ...]:
    return tuple(sorted({read.lag for read in term.reads.values()}))


def _window(term: Term, path: Float[Array, "time state"]) -> Float[Array, "time window"]:
    """The first state stands in for earlier ones."""
    lagged = (jnp.concatenate([path[:1]] * lag + [path[: len(path) - lag]]) for lag in _lags(term))
    return jnp.hstack(list(lagged))
