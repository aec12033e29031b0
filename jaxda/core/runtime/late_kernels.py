"""Small loops as kernels, under a caller's own `jit`, `grad` or `vmap`.

What such a loop becomes is not known until the caller's program is compiled. So it is held in a
primitive, which every transformation hands on, and which is given its kernels as it is lowered.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, JaxprEqn, Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.hoisting import evaluate_hoisted
from jaxda.core.runtime.jaxprs import bind, is_among, pruned, reached, replaced, rewritten
from jaxda.core.runtime.kernels import is_small_loop, with_kernels

# Under a caller's options, XLA hands any larger sum to a library that a kernel cannot call.
_MOST_NUMBERS = 4095

_held = Primitive("jaxda_small_loop")
_held.multiple_results = True


def with_late_kernels(program: ClosedJaxpr) -> ClosedJaxpr:
    def rule(equation: JaxprEqn) -> JaxprEqn | None:
        if not is_small_loop(equation, _MOST_NUMBERS):
            return None
        return replaced(equation, lambda *arrays: _hold(lambda *x: bind(equation, *x), *arrays))

    return rewritten(pruned(program), rule)


def _hold(function: Callable[..., PyTree], *arrays: Array) -> PyTree:
    program, shapes = jax.make_jaxpr(function, return_shape=True)(*arrays)
    return jax.tree.unflatten(jax.tree.structure(shapes), _held.bind(*arrays, program=program))


def _run(*arrays: Array, program: ClosedJaxpr) -> list[Array]:
    return jaxpr_as_fun(program)(*arrays)


def _run_as_kernels(*arrays: Array, program: ClosedJaxpr) -> list[Array]:
    final = jax.make_jaxpr(lambda *given: evaluate_hoisted(program, given, is_final=True))(*arrays)
    return _run(*arrays, program=with_kernels(final, _MOST_NUMBERS))


def _with_some(arrays: Sequence[Any], places: list[int], some: Sequence[Any]) -> list[Any]:
    given = dict(zip(places, some, strict=True))
    return [given.get(k, array) for k, array in enumerate(arrays)]


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], program: ClosedJaxpr) -> PyTree:
    """As two loops: one for the values, and a linear one that can be transposed."""
    active = [k for k, x in enumerate(tangents) if not isinstance(x, ad.Zero)]
    real = [k for k, x in enumerate(program.out_avals) if jnp.issubdtype(x.dtype, jnp.inexact)]

    def forward(*arrays: Array) -> PyTree:
        def of_active(*some: Array) -> tuple[list[Array], list[Array]]:
            outputs = _run(*_with_some(arrays, active, some), program=program)
            return [outputs[k] for k in real], outputs

        return jax.linearize(of_active, *(arrays[k] for k in active), has_aux=True)[1:]

    linear, outputs = _hold(forward, *primals)
    (kept, structure), moves = jax.tree.flatten(linear), [tangents[k] for k in active]

    def changes(*arrays: Array) -> list[Array]:
        return jax.tree.unflatten(structure, arrays[: len(kept)])(*arrays[len(kept) :])

    traced = jax.make_jaxpr(changes)(*kept, *moves)
    moving = reached(traced.jaxpr, traced.jaxpr.invars[len(kept) :])
    found = [ad.Zero(x.to_tangent_aval()) for x in program.out_avals]
    moved = _held.bind(*kept, *moves, program=traced)
    for k, atom, change in zip(real, traced.jaxpr.outvars, moved, strict=True):
        if is_among(atom, moving):
            found[k] = change
    return outputs, found


def _transpose(pulls: Sequence[Any], *arrays: Any, program: ClosedJaxpr) -> list[Array | None]:
    linear = [k for k, x in enumerate(arrays) if ad.is_undefined_primal(x)]
    known = [k for k in range(len(arrays)) if k not in linear]
    pulled = [k for k, x in enumerate(pulls) if not isinstance(x, ad.Zero)]

    def backward(*given: Array) -> list[Array]:
        def of_linear(*some: Array) -> list[Array]:
            every = _with_some(arrays, known + linear, [*given[: len(known)], *some])
            outputs = _run(*every, program=program)
            return [outputs[k] for k in pulled]

        shapes = (program.in_avals[k] for k in linear)
        return list(jax.linear_transpose(of_linear, *shapes)(list(given[len(known) :])))

    found = _hold(backward, *(arrays[k] for k in known), *(pulls[k] for k in pulled))
    return _with_some([None] * len(arrays), linear, found)


def _batch(arrays: Sequence[Array], axes: Sequence[int | None], program: ClosedJaxpr) -> PyTree:
    """A batch is seldom small, so it is left to JAX."""
    outputs = jax.vmap(jaxpr_as_fun(program), tuple(axes))(*arrays)
    return outputs, [0] * len(outputs)


_held.def_impl(_run)
_held.def_abstract_eval(lambda *_, program: program.out_avals)
mlir.register_lowering(_held, mlir.lower_fun(_run))
mlir.register_lowering(_held, mlir.lower_fun(_run_as_kernels), platform="cpu")
ad.primitive_jvps[_held] = _jvp
ad.primitive_transposes[_held] = _transpose
batching.primitive_batchers[_held] = _batch
