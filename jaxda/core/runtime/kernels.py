"""Small loops as one kernel each, for a CPU.

XLA runs a loop's operations one by one, at some 50 ns each, unless the whole loop is tiny. A call
that is marked as small becomes a single compiled function. That path of XLA's lacks LAPACK, sorting
and scattering, and does not refuse them cleanly, so only operations on a list are let in.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import ClosedJaxpr, JaxprEqn

from jaxda.core.runtime import devices, versions
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.jaxprs import LOOPS, bind, pruned, replaced, rewritten, size_of, within

# Beyond these, XLA's own kernels and its library of products are faster, or compile faster.
_MOST_NUMBERS, _MOST_PRODUCTS, _MOST_OPERATIONS = 4095, 2**14, 3000
_MOST_TURNED = 2**18

_CALLS = {*LOOPS, "cond", "jit", "platform_index", "custom_jvp_call", "remat2"}
_PARTS = {"dynamic_slice", "gather", "slice"}
_PLAIN = set(
    """abs add add_any and argmax argmin atan2 bitcast_convert_type broadcast_in_dim cbrt ceil clamp
    complex concatenate convert_element_type copy cos digamma div eq erf erf_inv erfc exp exp2 expm1
    floor ge gt imag integer_pow iota is_finite le lgamma log log1p logistic lt max min mul ne neg
    not optimization_barrier or pad pow real reduce_and reduce_max reduce_min reduce_or reduce_prod
    reduce_sum rem reshape rev round rsqrt select_n shift_left shift_right_arithmetic
    shift_right_logical sign sin split sqrt square squeeze stack stop_gradient sub tan tanh tile
    transpose unstack xor""".split()  # noqa: SIM905
)


def are_possible() -> bool:
    """Among devices, XLA might put an exchange inside one."""
    return versions.has_small_calls() and devices.on_cpu() and jax.device_count() == 1


def with_kernels(program: ClosedJaxpr, most: int = _MOST_PRODUCTS) -> ClosedJaxpr:
    """Nothing may transform the result. No sum in a kernel has more terms in all than `most`."""

    def rule(equation: JaxprEqn) -> JaxprEqn | None:
        return _as_kernel(equation) if is_small_loop(equation, most) else _rows_first(equation)

    return rewritten(pruned(program), rule)


def is_small_loop(equation: JaxprEqn, most: int) -> bool:
    if equation.primitive.name not in LOOPS or equation.effects:
        return False
    contents = list(within(equation))
    return len(contents) <= _MOST_OPERATIONS and all(_is_small(x, most) for x in contents)


def _rows_first(equation: JaxprEqn) -> JaxprEqn | None:
    """Aᵀ B with Aᵀ written out, since XLA's fast library of products takes no other."""
    if equation.primitive.name != "transpose" or size_of(equation.outvars[0]) > _MOST_TURNED:
        return None
    return replaced(equation, lambda x: jax.lax.optimization_barrier(bind(equation, x)))


def _as_kernel(equation: JaxprEqn) -> JaxprEqn:
    loop = rewritten(equation, _product_as_sum)

    # XLA aborts if a kernel has an argument that nothing reads. So an inner call takes them all,
    # and barriers stop XLA from putting a constant in the place of one.
    inner = _marked(lambda *arrays: bind(loop, *arrays), inlineable="false")
    kernel = _marked(inner, inlineable="false", xla_cpu_small_call="true")
    return replaced(equation, lambda *arrays: kernel(*map(jax.lax.optimization_barrier, arrays)))


def _marked(function: Callable[..., list[Array]], **marks: str) -> Callable[..., list[Array]]:
    """As a call with these marks, which go to whatever made a value."""

    def call(*arrays: Array) -> list[Array]:
        given = set(map(id, arrays))  # JAX hands an unchanged input straight back
        outputs = jax.jit(function)(*arrays)
        return [x if id(x) in given else set_xla_metadata(x, **marks) for x in outputs]

    return call


def _is_small(equation: JaxprEqn, most: int) -> bool:
    name, inputs, outputs = equation.primitive.name, equation.invars, equation.outvars
    if name in _CALLS:
        return True
    if name == "dot_general":
        summed = equation.params["dimension_numbers"][0][0]
        shape: Any = getattr(inputs[0].aval, "shape")  # noqa: B009
        return size_of(outputs[0]) * math.prod(shape[k] for k in summed) <= most
    if name == "dynamic_update_slice":
        return size_of(inputs[1]) <= _MOST_NUMBERS
    touched = outputs if name in _PARTS else [*inputs, *outputs]
    return name in _PLAIN | _PARTS and max(map(size_of, touched), default=0) <= _MOST_NUMBERS


def _product_as_sum(equation: JaxprEqn) -> JaxprEqn | None:
    if equation.primitive.name != "dot_general":
        return None
    summed, batched = equation.params["dimension_numbers"]
    kind = getattr(equation.outvars[0].aval, "dtype")  # noqa: B009

    def product(*operands: Array) -> list[Array]:
        """Each operand as (batch, summed, own), and then the sum over the middle axis."""
        shaped = []
        for x, inner, outer in zip(operands, summed, batched, strict=True):
            own = [k for k in range(jnp.ndim(x)) if k not in (*inner, *outer)]
            sizes = (math.prod(jnp.shape(x)[k] for k in axes) for axes in (outer, inner, own))
            shaped.append(jnp.transpose(x, (*outer, *inner, *own)).reshape(*sizes).astype(kind))
        total = jnp.sum(shaped[0][..., None] * shaped[1][:, :, None], axis=1, dtype=kind)
        return [total.reshape(getattr(equation.outvars[0].aval, "shape"))]  # noqa: B009

    return replaced(equation, product)
