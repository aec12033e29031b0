"""`vmap` over the last axis, which stays last throughout.

`jax.vmap` moves the batch axis to the front at most operations. A model's own axes are short,
so its loops then fail to vectorise, and the cod forecast takes three times as long. Here the
common operations leave the axis where it is, and any other goes through `jax.vmap`.

These rules give the axis to values that `jax.vmap` would leave without it, such as a loop's
counter. JAX's pure operations cannot tell. Others can, so a program with one is left to `jax.vmap`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Primitive, jaxpr_as_fun

from jaxda.core.runtime import devices, jaxprs
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.jaxprs import is_among, reached, within
from jaxda.core.runtime.versions import scan_counts

_ELEMENTWISE = {"add", "sub", "mul", "div", "rem", "pow", "max", "min", "select_n", "clamp"}
_ELEMENTWISE |= {"eq", "ne", "lt", "le", "gt", "ge", "and", "or", "xor", "atan2", "add_any"}
_LAPACK = {"cholesky", "triangular_solve", "eigh", "eig", "lu", "svd", "qr", "geqrf", "schur"}
_PURE = {
    primitive.name
    for module in (lax, lax.linalg)
    for primitive in vars(module).values()
    if isinstance(primitive, Primitive) and not primitive.name.startswith("rng_")
}
_PURE |= _ELEMENTWISE | _LAPACK | {"jit", "closed_call", "remat2", "custom_jvp_call", "stack"}
_PURE |= {"stop_gradient", "platform_index", "device_put", "unstack", "tile", "empty2"}


class _Value(NamedTuple):
    array: Array
    batched: bool


def map_last_axis(function: Callable[..., PyTree], *arguments: PyTree) -> PyTree:
    """The same as `jax.vmap(function, in_axes=-1, out_axes=-1)(*arguments)`."""
    arrays = jax.tree.leaves(arguments)
    count = arrays[0].shape[-1]
    one = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape[:-1], array.dtype), arguments)
    program, shapes = jax.make_jaxpr(function, return_shape=True)(*one)
    inputs, structure = [_Value(array, True) for array in arrays], jax.tree.structure(shapes)
    if all(_is_sure(x) for equation in program.jaxpr.eqns for x in within(equation)):
        outputs = [_spread(value, count) for value in _run(program, inputs, count)]
    elif devices.on_cpu() and _batches_lapack(program.jaxpr):
        outputs = _one_by_one(jaxpr_as_fun(program), inputs)
    else:
        return jax.vmap(function, in_axes=-1, out_axes=-1)(*arguments)
    return jax.tree.unflatten(structure, outputs)


def _is_sure(equation: JaxprEqn) -> bool:
    """Whether it is one of JAX's pure operations, on plain numbers and not on random keys."""
    if equation.effects or not (equation.primitive.name in _PURE or _is_sequential(equation)):
        return False
    types = (getattr(atom.aval, "dtype", None) for atom in (*equation.invars, *equation.outvars))
    return all(isinstance(dtype, np.dtype) for dtype in types)


def _is_sequential(equation: JaxprEqn) -> bool:
    """Of the custom rules for `vmap`, JAX's own `sequential_vmap` is known to be a plain loop."""
    rule = getattr(equation.params.get("rule"), "rule", None)
    return getattr(rule, "__qualname__", "").startswith("sequential_vmap.")


def _batches_lapack(jaxpr: Jaxpr) -> bool:
    batched = reached(jaxpr, jaxpr.invars)
    return any(
        _calls_lapack(equation) and any(is_among(atom, batched) for atom in equation.invars)
        for equation in jaxpr.eqns
    )


def _run(program: ClosedJaxpr, inputs: Sequence[_Value], count: int) -> list[_Value]:
    jaxpr = program.jaxpr
    constants = [_Value(constant, False) for constant in program.consts]
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *inputs], strict=True))

    def read(atom: Any) -> _Value:
        return _Value(atom.val, False) if isinstance(atom, Literal) else known[atom]

    for equation in jaxpr.eqns:
        outputs = _apply(equation, [read(atom) for atom in equation.invars], count)
        known.update(zip(equation.outvars, outputs, strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _apply(equation: JaxprEqn, inputs: Sequence[_Value], count: int) -> list[_Value]:
    primitive, params = equation.primitive, equation.params
    arrays = [value.array for value in inputs]
    bind = functools.partial(jaxprs.bind, equation)
    if not any(value.batched for value in inputs):
        return [_Value(output, False) for output in bind(*arrays)]
    if primitive.name == "jit":
        return _run(params["jaxpr"], inputs, count)
    shape = (*getattr(equation.outvars[0].aval, "shape", ()), count) if equation.outvars else ()
    if primitive.name in _ELEMENTWISE:
        outputs = bind(*(jnp.broadcast_to(_spread(value, count), shape) for value in inputs))
    elif primitive.name in ("concatenate", "stack"):
        outputs = bind(*(_spread(value, count) for value in inputs))
    elif primitive.name == "squeeze" or (primitive.name == "reshape" and not params["dimensions"]):
        outputs = [arrays[0].reshape(shape)]
    elif primitive.name == "broadcast_in_dim":
        axes = (*params["broadcast_dimensions"], len(shape) - 1)
        outputs = [lax.broadcast_in_dim(arrays[0], shape, axes)]
    elif primitive.name == "scan":
        outputs = _scan(params, inputs, count)
    elif primitive.name == "while":
        outputs = _while(params, inputs, count)
    elif devices.on_cpu() and _calls_lapack(equation):
        outputs = _one_by_one(bind, inputs)
    else:
        in_axes = [-1 if value.batched else None for value in inputs]
        outputs = jax.vmap(bind, in_axes=in_axes, out_axes=-1)(*arrays)
    return [_Value(output, True) for output in outputs]


def _calls_lapack(equation: JaxprEqn) -> bool:
    return any(inner.primitive.name in _LAPACK for inner in within(equation))


def _one_by_one(bind: Callable[..., list[Array]], inputs: Sequence[_Value]) -> list[Array]:
    """jaxlib runs a batch of LAPACK calls on its thread pool, and blocks a thread until they end.

    Two such batches at once, as on two CPU devices, can take every thread and wait for ever.
    """

    def one(items: list[Array]) -> list[Array]:
        return bind(
            *(x.array if item is None else item for item, x in zip(items, inputs, strict=True))
        )

    rows = [jnp.moveaxis(x.array, -1, 0) if x.batched else None for x in inputs]
    return [jnp.moveaxis(output, 0, -1) for output in lax.map(one, rows)]


def _scan(params: dict[str, Any], inputs: Sequence[_Value], count: int) -> list[Array]:
    split, carried = scan_counts(params)
    constants, first, series = inputs[:split], inputs[split:][:carried], inputs[split + carried :]

    def step(carry: list[Array], items: list[Array]) -> tuple[list[Array], list[Array]]:
        given = [_Value(array, True) for array in carry]
        given += [_Value(item, of.batched) for item, of in zip(items, series, strict=True)]
        outputs = [_spread(x, count) for x in _run(params["jaxpr"], [*constants, *given], count)]
        return outputs[:carried], outputs[carried:]

    loop = {name: params[name] for name in ("length", "reverse", "unroll")}
    start = [_spread(value, count) for value in first]
    last, stacked = lax.scan(step, start, [value.array for value in series], **loop)
    return [*last, *stacked]


def _while(params: dict[str, Any], inputs: Sequence[_Value], count: int) -> list[Array]:
    """Go on until every element is done, and hold those that already are."""
    split, start = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]

    def call(name: str, constants: Sequence[_Value], carry: list[Array]) -> list[Array]:
        given = [*constants, *(_Value(array, True) for array in carry)]
        return [_spread(value, count) for value in _run(params[name], given, count)]

    def going(carry: list[Array]) -> Array:
        return call("cond_jaxpr", inputs[:split], carry)[0]

    def step(carry: list[Array]) -> list[Array]:
        moved, active = call("body_jaxpr", inputs[split:start], carry), going(carry)
        return [jnp.where(active, new, old) for new, old in zip(moved, carry, strict=True)]

    first = [_spread(value, count) for value in inputs[start:]]
    return lax.while_loop(lambda carry: going(carry).any(), step, first)


def _spread(value: _Value, count: int) -> Array:
    if value.batched:
        return value.array
    return jnp.broadcast_to(jnp.expand_dims(value.array, -1), (*jnp.shape(value.array), count))
