"""The log gamma function, with derivatives that are quick to compile and to run.

XLA's own polygamma is a general zeta function. Here each order is a recurrence and Stirling's
series, exact to rounding for positive arguments.
"""

import functools
import math

import jax
import jax.numpy as jnp

from jaxda.core.runtime.arrays import Array

_SHIFT = 8
_BERNOULLI = {2: 1 / 6, 4: -1 / 30, 6: 1 / 42, 8: -1 / 30, 10: 5 / 66, 12: -691 / 2730, 14: 7 / 6}


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def log_gamma(x: Array, order: int = 0) -> Array:
    """Or its derivative of this order."""
    far, passed = x + _SHIFT, [x + k for k in range(_SHIFT)]
    inverse, sign, series = 1 / far, (-1) ** order, jnp.zeros(())
    for k, number in reversed(_BERNOULLI.items()):
        series = series * inverse**2 + number * math.factorial(k + order - 2) / math.factorial(k)
    series = sign * series * inverse ** (order + 1)
    if order == 0:
        leading = (far - 0.5) * jnp.log(far) - far + math.log(2 * math.pi) / 2
        return leading + series - jnp.log(math.prod(passed[:4])) - jnp.log(math.prod(passed[4:]))
    near = inverse**order / 2 + sum((1 / value) ** order for value in passed)
    leading = jnp.log(far) if order == 1 else sign * math.factorial(order - 2) / far ** (order - 1)
    return leading + series + sign * math.factorial(order - 1) * near


@log_gamma.defjvp
def _log_gamma_jvp(
    order: int, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    return log_gamma(*primals, order), log_gamma(*primals, order + 1) * tangents[0]
