"""A density, written for one particle, in the form that a CPU runs fastest over many.

XLA fuses the terms that all particles share, such as the log factorial of a count, into the loop
over them and computes them for each. It also takes each float64 logarithm by a call of its own.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import JaxprEqn, Literal

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.compiled import computed_once
from jaxda.core.runtime.jaxprs import bind, is_among, reached
from jaxda.core.runtime.last_axis import map_last_axis


def map_particles(function: Callable[[Array], PyTree], states: Array, step: Array) -> PyTree:
    """The same as `map_last_axis(function, states)`. `step` is any number that is not negative."""
    if not devices.on_cpu():
        return map_last_axis(function, states)
    one = jax.ShapeDtypeStruct(states.shape[:-1], states.dtype)
    program, shapes = jax.make_jaxpr(function, return_shape=True)(one)
    jaxpr = program.jaxpr
    varying = reached(jaxpr, jaxpr.invars)
    own: list[JaxprEqn] = []
    shared: list[JaxprEqn] = []
    for equation in jaxpr.eqns:
        (own if any(is_among(x, varying) for x in equation.invars) else shared).append(equation)
    read = [*jaxpr.outvars, *(x for equation in own for x in equation.invars)]
    used = {x for x in read if not isinstance(x, Literal)}
    handed = [x for equation in shared for x in equation.outvars if x in used]
    known = dict(zip(jaxpr.constvars, program.consts, strict=True))
    values = computed_once(step >= 0, lambda: _evaluated(shared, known, handed))
    known |= zip(handed, values, strict=True)

    def rest(state: Array) -> PyTree:
        outputs = _evaluated(own, known | {jaxpr.invars[0]: state}, jaxpr.outvars)
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    return map_last_axis(rest, states)


def _evaluated(equations: list[JaxprEqn], given: dict[Any, Any], wanted: Any) -> list[Array]:
    known = dict(given)

    def read(atoms: Any) -> list[Any]:
        return [x.val if isinstance(x, Literal) else known[x] for x in atoms]

    for equation in equations:
        inputs = read(equation.invars)
        is_log = equation.primitive is lax.log_p and jnp.result_type(*inputs) == jnp.float64
        found = [logarithm(*inputs)] if is_log else bind(equation, *inputs)
        known.update(zip(equation.outvars, found, strict=True))
    return read(wanted)


@jax.custom_jvp
def logarithm(x: Array) -> Array:
    """For x = 2ᵏ m with m near 1, it is k log 2 + 2 artanh((m − 1) / (m + 1)), which vectorises."""
    bits = lax.bitcast_convert_type(x, jnp.int64)
    power = lax.shift_right_logical(bits + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD), 52) - 1023
    m = lax.bitcast_convert_type(bits - (power << 52), jnp.float64)
    s, series = (m - 1) / (m + 1), jnp.zeros_like(m)
    for odd in range(19, 0, -2):
        series = series * (s * s) + 2 / odd
    found = power.astype(jnp.int32).astype(jnp.float64) * math.log(2) + s * series
    unusual = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), found, unusual)


logarithm.defjvps(lambda tangent, _, x: tangent / x)
