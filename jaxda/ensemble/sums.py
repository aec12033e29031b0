"""Sums and maxima over the members, which are the last axis.

On a CPU, XLA first stores the terms and then reduces them one by one. Combining a few slices entry
by entry vectorises, fuses with the terms, and leaves little to reduce.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array

# XLA stops fusing a term that it would have to write out more than 15 times.
_SLICES = 8
_FEWEST = 4096


def are_many(values: Array) -> bool:
    """Whether slices pay. Of members that are divided among devices, they would be exchanged."""
    return values.shape[-1] >= _FEWEST and devices.on_cpu() and len(devices.visible()) == 1


def total_of(values: Array) -> Array:
    return _reduced(jnp.add, jnp.sum, values)


def highest_of(values: Array) -> Array:
    return _reduced(jnp.maximum, jnp.max, values)


def _reduced(combine: Callable[..., Any], reduce: Callable[..., Array], values: Array) -> Array:
    count = values.shape[-1]
    if not are_many(values):
        return reduce(values, axis=-1)
    width = count // _SLICES
    *slices, rest = jnp.split(values, [width * (k + 1) for k in range(_SLICES)], axis=-1)
    found = reduce(functools.reduce(combine, slices), axis=-1)
    return combine(found, reduce(rest, axis=-1)) if count % _SLICES else found
