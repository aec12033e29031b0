"""A scan over the first rows of a series, so that one program serves many lengths."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp

from jaxda.core.runtime.arrays import Array, PyTree

Step: TypeAlias = Callable[[PyTree, PyTree], tuple[PyTree, PyTree]]


def scan(
    step: Step, first: PyTree, series: PyTree, count: Array | None = None, reverse: bool = False
) -> tuple[PyTree, PyTree]:
    """`lax.scan` over `count` rows, or over all. The other rows of the outputs are zero.

    JAX cannot reverse a loop with a `count`, so gradients need none.
    """
    if count is None or not len(jax.tree.leaves(series)[0]):
        return jax.lax.scan(step, first, series, reverse=reverse)
    step, room = jax.jit(step), len(jax.tree.leaves(series)[0])  # so that it is traced once
    carried, shapes = jax.eval_shape(step, first, row_of(series, 0))

    def turn(done: Array, state: tuple[PyTree, PyTree]) -> tuple[PyTree, PyTree]:
        position = count - 1 - done if reverse else done
        carry, outputs = step(state[0], row_of(series, position))

        def put(stack: Array, row: Array) -> Array:
            return jax.lax.dynamic_update_index_in_dim(
                stack, row, position, 0, allow_negative_indices=False
            )

        return carry, jax.tree.map(put, state[1], outputs)

    blank = jax.tree.map(lambda x: jnp.zeros((room, *x.shape), x.dtype), shapes)
    first = jax.tree.map(lambda x, like: jnp.asarray(x, like.dtype), first, carried)
    return jax.lax.fori_loop(0, count, turn, (first, blank))


def row_of(series: PyTree, position: Array | int) -> PyTree:
    return jax.tree.map(
        lambda x: jax.lax.dynamic_index_in_dim(x, position, 0, False, allow_negative_indices=False),
        series,
    )
