"""`jit`, with the settings under which XLA runs our programs fastest on a CPU.

They go with each program, so the user's own JAX code is left alone. Other devices ignore them.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax

from jaxda.core.arrays import is_traced

Output = TypeVar("Output")

_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,  # where the processor has it
    "xla_cpu_use_fusion_emitters": False,  # the older emitters compile a third faster
}
# YNNPACK is fast at small matrix products, but slow at long ones and at sums over a short axis.
_LIBRARY = "xla_cpu_experimental_ynn_fusion_type"


def compiled(function: Callable[..., Output], long_products: bool = False) -> Callable[..., Output]:
    """Arguments that are not arrays are static. `long_products` sum over thousands of terms."""

    def call(*arguments: Any) -> Output:
        # Only the outermost `jit` may carry options.
        nested = is_traced(arguments) or is_traced(jax.device_put(0))
        return _jitted(function, nested, long_products)(*arguments)

    return call


@functools.cache
def _jitted(function: Callable[..., Any], nested: bool, long_products: bool) -> Callable[..., Any]:
    if nested:
        return eqx.filter_jit(function)
    return eqx.filter_jit(function, compiler_options=_options(long_products))


@functools.cache
def _options(long_products: bool) -> dict[str, Any]:
    options = _OPTIONS | {_LIBRARY: "" if long_products else "LIBRARY_FUSION_TYPE_DOT"}
    try:
        jax.jit(lambda: None, compiler_options=options).lower().compile()
    except (jax.errors.JaxRuntimeError, ValueError):  # a later XLA may drop an option
        return {}
    return options
