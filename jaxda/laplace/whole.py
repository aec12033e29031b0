"""A `WholeTerm`, differentiated in every entry of the state at the few times that have it."""

import copy
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.layout import Layout
from jaxda.core.modelling.terms import WholeTerm
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.laplace.banded import Blocks
from jaxda.laplace.dense import each_time
from jaxda.laplace.sites import Entries, Entry, Lagged
from jaxda.laplace.timeline import Timeline


class Whole:
    """It answers as `Sites` does, with no errors."""

    correlation, constant = None, 0.0

    def __init__(self, term: WholeTerm, layout: Layout, timeline: Timeline) -> None:
        self.function, self.constants, self.layout = term.function, term.constants, layout
        counted = term.counted & (timeline.real > 0)
        chosen = jnp.argsort(~counted)[: term.most]
        self.by_time = jax.tree.map(lambda series: jnp.asarray(series)[chosen], term.by_time)
        self.picks, self.weights = (
            1.0 * (chosen[:, None] == np.arange(len(counted))),
            counted[chosen],
        )

    def still(self) -> "Whole":
        other = copy.copy(self)
        other.constants, other.by_time = jax.lax.stop_gradient((self.constants, self.by_time))
        return other

    def entries(self, states: Lagged) -> Entries:
        cost, guide = (x[None, None] for x in self._over_time(self._costs, states))
        return Entries(jnp.zeros_like(cost), cost, None, guide, [])

    def weighted(self, z: Entry) -> Entry:
        return z

    def blocks(self, states: Lagged) -> Blocks:
        return {(0, 0): self._over_time(jax.hessian(lambda *x: self._costs(*x)[0]), states)}

    def _costs(self, state: Array, values: PyTree) -> tuple[Array, Array]:
        own, gaps = self.function(self.constants, self.layout.unflatten(state), values)
        return -own - gaps, -gaps

    def _over_time(self, function: Callable[..., Any], states: Lagged) -> Any:
        found = each_time(function, 1.0 * self.weights, self.picks @ states[0], self.by_time)
        return jax.tree.map(lambda x: jnp.tensordot(self.picks, x, (0, 0)), found)
