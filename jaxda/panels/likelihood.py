"""The likelihoods of many series, by one program for each group with the same shapes."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxda.core.results.likelihood import Likelihood
from jaxda.core.results.method import Method
from jaxda.core.runtime.arrays import Array, PyTree, namespace, to_host
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.compiled import drop_stale_programs
from jaxda.core.runtime.memory import within_memory
from jaxda.core.runtime.versions import Tuning
from jaxda.panels.series import Series

_ADVICE = "Use shorter series, or a method that needs less memory."


class Group(eqx.Module):
    """Likelihoods in two parts: what is `common` to all, and their `own` arrays, stacked."""

    positions: Array
    common: PyTree
    own: PyTree

    @classmethod
    def of(cls, positions: Sequence[int], members: Sequence[Likelihood]) -> "Group":
        def differ(first: Any, *others: Any) -> bool:
            return eqx.is_array(first) and any(other is not first for other in others)

        varies = jax.tree.map(differ, *members)
        own = (eqx.filter(member, varies) for member in members)
        stacked = jax.tree.map(lambda *parts: namespace(parts).stack(parts), *own)
        return cls(np.array(positions), eqx.filter(members[0], varies, inverse=True), stacked)


class Likelihoods(eqx.Module):
    """Each series has a row of `values`, for the fields that were named.

    `turn` numbers the sets of seeds, of which 0 is the series' own.
    """

    groups: tuple[Group, ...]
    seeds: Array

    @classmethod
    def of(cls, method: Method, series: Sequence[Series], fields: tuple[str, ...]) -> "Likelihoods":
        first, probe = series[0], type(method).log_likelihood
        drop_stale_programs(probe, method, first.model, first.data, first.seed)
        each = [method.likelihood(one.model, one.data, fields, one.length) for one in series]
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for k, likelihood in enumerate(each):
            leaves, structure = jax.tree.flatten(likelihood)
            shapes = tuple((x.shape, x.dtype) if eqx.is_array(x) else x for x in leaves)
            alike[structure, shapes].append(k)
        groups = tuple(Group.of(ks, [each[k] for k in ks]) for ks in alike.values())
        seeds = [one.seed for one in series]
        return cls(groups, namespace(seeds).stack(seeds))

    def logs(self, values: Float[Array, "series values"]) -> Float[Array, " series"]:
        return self._of_groups(_logs, values, 0)

    def with_gradients(
        self, values: Float[Array, "series values"], turn: int = 0
    ) -> tuple[Float[Array, " series"], Float[Array, "series values"]]:
        return self._of_groups(_with_gradients, values, turn)

    def _of_groups(self, function: Callable[..., PyTree], values: Array, turn: int) -> PyTree:
        seeds = self.seeds + np.uint32(turn * len(self.seeds) % 2**32)
        program = within_memory(function, _ADVICE, tuning=Tuning(ynnpack=False))
        found = to_host([program(group, values, seeds) for group in self.groups])
        positions = [group.positions for group in self.groups]
        xp = namespace(found, positions)
        order = xp.argsort(xp.concatenate(positions))
        return jax.tree.map(lambda *parts: xp.concatenate(parts)[order], *found)


def _logs(group: Group, values: Array, seeds: Array) -> Array:
    return _each(lambda likelihood, *given: likelihood(*given), group, values, seeds)


def _with_gradients(group: Group, values: Array, seeds: Array) -> tuple[Array, Array]:
    def one(likelihood: Likelihood, values: Array, seed: Array) -> tuple[Array, Array]:
        return jax.value_and_grad(lambda x: likelihood(x, seed))(values)

    return _each(one, group, values, seeds)


def _each(function: Callable[..., PyTree], group: Group, values: Array, seeds: Array) -> PyTree:
    """One by one. Under `vmap` memory would grow with the series, and every branch would run."""
    return jax.lax.map(
        lambda row: function(eqx.combine(row[0], group.common), *row[1:]),
        (group.own, values[group.positions], seeds[group.positions]),
    )
