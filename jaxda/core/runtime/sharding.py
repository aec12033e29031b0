"""Dividing the last axis of arrays among devices. On one device, nothing here does anything."""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array, PyTree, is_traced
from jaxda.core.runtime.compiled import is_tracing

_AXIS = "members"
_MOST_BYTES_GATHERED = 2**28


@dataclasses.dataclass(frozen=True)
class Shards:
    mesh: Mesh | None = None

    @classmethod
    def available(cls, *arguments: PyTree) -> "Shards":
        """Every visible device, unless a caller's `jit` or `vmap` already places the work."""
        found = devices.visible()
        alone = len(found) == 1 or is_tracing(arguments)
        return cls(None if alone else Mesh(np.array(found), (_AXIS,)))

    @property
    def count(self) -> int:
        return 1 if self.mesh is None else self.mesh.size

    def split(self, array: Array) -> Array:
        """Each device holds a part of the last axis, and XLA adds the exchanges that follow."""
        return self._placed(array, PartitionSpec(*[None] * (array.ndim - 1), _AXIS))

    def whole(self, tree: PyTree) -> PyTree:
        """Each device holds every array whole, so that any process can read it."""
        return jax.tree.map(
            lambda x: self._placed(x, PartitionSpec()) if eqx.is_array(x) else x, tree
        )

    def padded(self, array: Array) -> Array:
        """Split into equal parts, as a program's outputs must be. `gathered` undoes it."""
        lacking = -array.shape[-1] % self.count
        return self.split(jnp.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, lacking)]))

    def divide(self, function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
        """`function` maps over the first axis. Each device runs its part without waiting."""
        if self.mesh is None:
            return function(*arguments)
        count = len(jax.tree.leaves(arguments)[0])
        evened = np.resize(np.arange(count), -(-count // self.count) * self.count)
        part = PartitionSpec(_AXIS)
        each = jax.shard_map(
            function, mesh=self.mesh, in_specs=part, out_specs=part, check_vma=False
        )
        found = self.whole(each(*jax.tree.map(lambda x: x[evened], arguments)))
        return jax.tree.map(lambda x: x[:count], found)

    def _placed(self, array: Array, where: PartitionSpec) -> Array:
        if self.mesh is None:
            return array
        return jax.lax.with_sharding_constraint(array, NamedSharding(self.mesh, where))


def gathered(padded: Array, count: int) -> Array:
    """On the host, unless it is large and spans several processes: then it stays where it is."""
    if is_traced(padded):
        return padded
    if isinstance(padded, jax.Array) and not padded.is_fully_addressable:
        if padded.nbytes > _MOST_BYTES_GATHERED:
            return padded
        from jax.experimental.multihost_utils import process_allgather

        padded = process_allgather(padded, tiled=True)
    return np.asarray(padded)[..., :count]
