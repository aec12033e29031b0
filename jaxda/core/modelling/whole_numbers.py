"""Finding the parts of a state that hold whole numbers, such as counts or a regime."""

import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxda.core.modelling.distributions import Distribution
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.jaxprs import is_among, reached


def holds_whole_numbers(leaf: Any) -> bool:
    return not jnp.issubdtype(leaf.dtype, jnp.inexact)


def whole_parts(
    initial: Callable[[], Distribution], step: Callable[[PyTree], Distribution]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The positions of those leaves: first the ones that are certain, then the random ones."""
    draws = jax.ShapeDtypeStruct((), float)

    def trace(describe: Callable[..., Distribution], *state: PyTree) -> tuple[Any, PyTree]:
        def value(draw: Array, *state: PyTree) -> PyTree:
            described = describe(*state)
            return described.as_written(jnp.full(described.noise_size, draw))

        program, shapes = jax.make_jaxpr(value, return_shape=True)(draws, *state)
        return program.jaxpr, shapes

    start, first = trace(initial)
    later, second = trace(step, jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, float), first))
    whole = {k for k, leaf in enumerate(jax.tree.leaves(second)) if holds_whole_numbers(leaf)}
    if any(map(holds_whole_numbers, jax.tree.leaves(first))):
        # A first value such as Exact(0) is whole only if the transition would keep it so.
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                kept = jax.tree.leaves(trace(step, first)[1])
            except Exception:  # it ran on floats, so whatever it raises, it wants floats
                kept = []
        whole |= {k for k, leaf in enumerate(kept) if holds_whole_numbers(leaf)}

    def random_outputs(jaxpr: Any, parts: set[int]) -> set[int]:
        touched = reached(jaxpr, [jaxpr.invars[0], *(jaxpr.invars[1 + k] for k in parts)])
        return {k for k, atom in enumerate(jaxpr.outvars) if is_among(atom, touched)}

    random = random_outputs(start, set())
    while more := random_outputs(later, random) - random:
        random |= more
    return tuple(sorted(whole - random)), tuple(sorted(whole & random))


def snapped(values: Array) -> Array:
    """Without the rounding error of an analysis, which `astype(int)` would turn into a whole 1."""
    nearest = jnp.round(values)
    close = jnp.abs(values - nearest) < jnp.finfo(values.dtype).eps ** 0.5
    return jnp.where(close, nearest, values)
