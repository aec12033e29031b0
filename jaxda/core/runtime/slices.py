"""Slices whose adjoint a CPU runs fast.

The adjoint of a slice is a pad, and XLA does not vectorise a loop with a pad in it. The adjoint of
a slice whose start XLA cannot see is a plain copy into zeros.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn, jaxpr_as_fun

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.jaxprs import replaced, rewritten, size_of

# Below so many numbers, the copies cost more than they save.
FEWEST = 512


def with_hidden_starts(function: Callable[..., PyTree]) -> Callable[..., PyTree]:
    """The same function from arrays to arrays, with every slice of a long array rewritten."""
    if not devices.on_cpu():
        return function

    def call(*arguments: PyTree) -> PyTree:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        outputs = jaxpr_as_fun(rewritten(program, _hidden))(*jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    return call


def _hidden(equation: JaxprEqn) -> JaxprEqn | None:
    params = equation.params
    if equation.primitive.name != "slice" or any(x != 1 for x in params["strides"] or ()):
        return None
    if size_of(equation.invars[0]) < FEWEST:
        return None

    def sliced(array: Array) -> list[Array]:
        zero = jax.lax.optimization_barrier(jnp.zeros((), jnp.int32))
        starts, limits = params["start_indices"], params["limit_indices"]
        sizes = [limit - start for start, limit in zip(starts, limits, strict=True)]
        hidden = [zero + start for start in starts]
        return [jax.lax.dynamic_slice(array, hidden, sizes, allow_negative_indices=False)]

    return replaced(equation, sliced)
