"""Whatever depends on JAX's version. `.ci/newest-jax` tests it on the newest."""

import functools
from typing import Any

import jax


@functools.cache
def compiler_options(ynnpack: bool) -> dict[str, Any]:
    """The settings under which XLA runs our programs fastest on a CPU, less any that it lacks."""
    wanted = {
        # Every version. It applies where the processor has such vectors.
        "xla_cpu_prefer_vector_width": 512,
        # JAX 0.10, whose older emitters compile a third faster. JAX 0.12 has only the new ones.
        "xla_cpu_use_fusion_emitters": False,
        # Every version. YNNPACK is fast at matrix products of middling size, but slow at tiny or
        # long ones, and at sums. In JAX 0.10, a product that it fuses with a broadcast is wrong.
        "xla_cpu_experimental_ynn_fusion_type": (
            "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT" if ynnpack else ""
        ),
    }
    if _accepts(wanted):
        return wanted
    return {name: value for name, value in wanted.items() if _accepts({name: value})}


def scan_counts(params: dict[str, Any]) -> tuple[int, int]:
    """How many of a traced scan's operands are constants, and how many of the rest are carried."""
    if "num_carry" in params:  # JAX 0.10
        return params["num_consts"], params["num_carry"]
    constants, carried, _ = params["ft_in"].unpack()  # JAX 0.12
    return len(constants), len(carried)


def _accepts(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda: None, compiler_options=options).lower().compile()
    except (jax.errors.JaxRuntimeError, ValueError):
        return False
    return True
