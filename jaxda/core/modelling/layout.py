"""Moving between a model's named values and the flat vectors that engines work on."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array, PyTree, namespace


@dataclasses.dataclass(frozen=True)
class Layout:
    """Where each named part of a pytree lies in its flat vector."""

    structure: Any
    names: tuple[str, ...]
    shapes: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, tree: PyTree, name: str = "state", skip_axes: int = 0) -> "Layout":
        """The layout of `tree`, which is called `name` if it is a bare array."""
        leaves, structure = jax.tree.flatten_with_path(tree)
        names = (jax.tree_util.keystr(path, simple=True, separator="_") for path, _ in leaves)
        shapes = (jnp.shape(leaf)[skip_axes:] for _, leaf in leaves)
        return cls(structure, tuple(part or name for part in names), tuple(shapes))

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes)

    def flatten(self, tree: PyTree, batch: tuple[int, ...] = ()) -> Array:
        """Leaves of shape (*shape, *batch) to one array of shape (size, *batch)."""
        parts = [
            jnp.asarray(leaf, float).reshape(math.prod(shape), *batch)
            for leaf, shape in zip(jax.tree.leaves(tree), self.shapes, strict=True)
        ]
        return jnp.concatenate(parts) if parts else jnp.zeros((0, *batch))

    def flatten_series(self, tree: PyTree) -> Array:
        """Leaves of shape (time, *shape) to one array of shape (time, size)."""
        leaves = jax.tree.leaves(tree)
        return namespace(leaves).concatenate([x.reshape(len(x), -1) for x in leaves], axis=1)

    def unflatten(self, flat: Array, axis: int = 0) -> PyTree:
        return jax.tree.unflatten(self.structure, self._split(flat, axis))

    def named(self, flat: Array, axis: int = 0) -> dict[str, Array]:
        return dict(zip(self.names, self._split(flat, axis), strict=True))

    def label(self, position: int | np.integer) -> str:
        """The name of one entry of the flat vector, such as `numbers[3]`."""
        for name, shape in zip(self.names, self.shapes, strict=True):
            if position < math.prod(shape):
                return f"{name}[{position}]" if shape else name
            position -= math.prod(shape)
        raise IndexError(position)

    def _split(self, flat: Array, axis: int) -> Iterator[Array]:
        start = 0
        for shape in self.shapes:
            stop = start + math.prod(shape)
            part = flat[(slice(None),) * axis + (slice(start, stop),)]
            yield part.reshape(flat.shape[:axis] + shape + flat.shape[axis + 1 :])
            start = stop

    def __str__(self) -> str:
        parts = zip(self.names, self.shapes, strict=True)
        return ", ".join(f"{name} of shape {shape}" for name, shape in parts)


def by_name(tree: PyTree, name: str = "state") -> dict[str, Array]:
    """The leaves of `tree` under the names that results give them."""
    return dict(zip(Layout.of(tree, name).names, jax.tree.leaves(tree), strict=True))
