"""Slices whose adjoint a CPU runs fast.

The adjoint of a slice is a pad, and XLA does not vectorise a loop with a pad in it. The adjoint of
a slice whose start XLA cannot see is a plain copy into zeros.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, JaxprEqn, jaxpr_as_fun

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array, PyTree

# Below so many numbers, the copies cost more than they save.
FEWEST = 512


def with_hidden_starts(function: Callable[..., PyTree]) -> Callable[..., PyTree]:
    """The same function from arrays to arrays, with every slice of a long array rewritten."""
    if not devices.on_cpu():
        return function

    def rewritten(*arguments: PyTree) -> PyTree:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        outputs = jaxpr_as_fun(_rewritten(program))(*jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    return rewritten


def _rewritten(program: ClosedJaxpr) -> ClosedJaxpr:
    return program.replace(jaxpr=program.jaxpr.replace(eqns=[*map(_hidden, program.jaxpr.eqns)]))


def _hidden(equation: JaxprEqn) -> JaxprEqn:
    name, params = equation.primitive.name, equation.params
    if name in ("jit", "scan"):
        return equation.replace(params=params | {"jaxpr": _rewritten(params["jaxpr"])})
    if name != "slice" or any(stride != 1 for stride in params["strides"] or ()):
        return equation
    whole: Any = equation.invars[0].aval
    if whole.size < FEWEST:
        return equation

    def sliced(array: Array) -> Array:
        zero = jax.lax.optimization_barrier(jnp.zeros((), jnp.int32))
        starts, limits = params["start_indices"], params["limit_indices"]
        sizes = [limit - start for start, limit in zip(starts, limits, strict=True)]
        hidden = [zero + start for start in starts]
        return jax.lax.dynamic_slice(array, hidden, sizes, allow_negative_indices=False)

    (call,) = jax.make_jaxpr(jax.jit(sliced))(whole).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)
