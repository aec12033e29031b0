"""The joint density from a `StructuredModel`'s terms, each differentiated in what it reads."""

import copy
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.stand_in import Structure
from jaxda.core.modelling.terms import AnyTerm, ChainTerm, LoadedTerm, Read, StructuredModel, Term
from jaxda.core.runtime.arrays import Array, is_traced, namespace
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.laplace.banded import Blocks
from jaxda.laplace.chain import Chained
from jaxda.laplace.joint import JointDensity
from jaxda.laplace.linear import Linear
from jaxda.laplace.loaded import Loaded
from jaxda.laplace.sites import Entries, Lagged, Sites
from jaxda.laplace.timeline import Timeline


class StructuredDensity(JointDensity):
    def __init__(
        self,
        model: StructuredModel | Structure,
        timeline: Timeline,
        observed: Array | None,
        observed_layout: Layout,
    ) -> None:
        super().__init__(model, timeline, observed)
        self._observed_layout = observed_layout
        self.terms = [self._placed(term) for term in self._written(model)]

    def still(self) -> "StructuredDensity":
        other, arguments = copy.copy(self), self._still_arguments()
        JointDensity.__init__(other, *arguments)
        other.terms = [term.still() for term in self.terms]
        if isinstance(self.model, StructuredModel):  # a user's function may read the model itself
            for sites, term in zip(other.terms, other._written(arguments[0]), strict=True):
                assert isinstance(sites, Sites) and isinstance(term, Term)
                sites.term = term
        return other

    def entries(self, path: Float[Array, "time state"]) -> list[Entries]:
        states = self._lagged(path)
        return [term.entries(states) for term in self.terms]

    def latent_gaps(self, path: Float[Array, "time state"]) -> Array:
        guides = (found.guide for found in self.entries(path))
        return jnp.asarray(sum(guide.sum() for guide in guides if guide is not None), float)

    def misfit(self, path: Float[Array, "time state"]) -> Float[Array, " time"]:
        """Of the terms that have errors."""
        total = np.eye(1, len(path))[0] * self.initial.misfit(self.layout.unflatten(path[0]))
        for term, found in zip(self.terms, self.entries(path), strict=True):
            total += jnp.sum(found.standardised * term.weighted(found.standardised), axis=(0, 1))
        return total

    def _value(self, path: Float[Array, "time state"]) -> Array:
        total = jnp.zeros(())
        for term, (z, cost, *_) in zip(self.terms, self.entries(path), strict=True):
            total += (
                jnp.sum(z * term.weighted(z) / 2 + (0 if cost is None else cost)) + term.constant
            )
        return total

    def _blocks(self, path: Float[Array, "time state"]) -> Blocks:
        states = self._lagged(path)
        blocks: Blocks = {}
        for term in self.terms:
            for lags, block in term.blocks(states).items():
                blocks[lags] = blocks[lags] + block if lags in blocks else block
        return {(0, 0): np.zeros((1, self.n, self.n))} | blocks

    def _lagged(self, path: Float[Array, "time state"]) -> Lagged:
        """The first state stands in for earlier ones."""
        lags = range(self.model.lookback + 1)
        return {k: jnp.concatenate([path[:1]] * k + [path[: len(path) - k]]) for k in lags}

    def _written(self, model: StructuredModel | Structure) -> Sequence[AnyTerm]:
        present, unflatten = ~jnp.isnan(self.observed), self._observed_layout.unflatten
        values = unflatten(jnp.where(present, self.observed, 0.0), axis=1)
        return model.terms(values, unflatten(present, axis=1), self.timeline.rows.inputs())

    def _placed(self, term: AnyTerm) -> Sites | Linear | Chained:
        if isinstance(term, ChainTerm):
            first = self.layout.named(np.arange(self.n))[term.part].min()
            return Chained(term, int(first), self.timeline)
        if isinstance(term, LoadedTerm):
            return Loaded(term, list(map(self._picks, term.parts.reads.values())), self.timeline)
        if isinstance(term, Term):
            return Sites(term, [self._picks(read) for read in term.reads.values()], self.timeline)
        matrices: dict[int, Any] = {}
        for read, matrix in term.matrices:
            matrices[read.lag] = matrices.get(read.lag, 0) + matrix @ self._picks(read)
        return Linear(term, matrices, self.timeline)

    def _picks(self, read: Read) -> Float[Array, "site state"]:
        self._check(read)
        entries = self.layout.named(np.arange(self.n))[read.part].ravel()
        marks = 1.0 * (entries[:, None] == np.arange(self.n))
        if read.at is None:
            return marks
        at = namespace(read.at).reshape(read.at, (-1, 1))
        if not is_traced(at) and (outside := at[(at < -1) | (at >= len(entries))]).size:
            raise InputError(
                f'A term reads position {outside[0]} of "{read.part}", which has only '
                f"{len(entries)} entries."
            )
        return (1.0 * (at == np.arange(len(entries)))) @ marks

    def _check(self, read: Read) -> None:
        if read.part not in self.layout.names:
            raise InputError(f'A term reads "{read.part}", but the state has {self.layout}.')
        if not 0 <= read.lag <= self.model.lookback:
            raise InputError(
                f"A term reads at lag {read.lag}, but the model's lookback is "
                f"{self.model.lookback}."
            )
