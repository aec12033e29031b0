"""Type names, and the checks of numbers that happen once, at the edge."""

import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import equinox as eqx
import jax
import numpy as np
from jax.core import Tracer

from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.versions import is_transformed

# A JAX array inside compiled code, and a NumPy array outside it.
Array: TypeAlias = jax.Array | np.ndarray
# Arrays nested in dictionaries, tuples or modules, as the user's model chooses.
PyTree: TypeAlias = Any


def is_traced(tree: PyTree) -> bool:
    """Whether any value is hidden by `jit`, `grad` or `vmap`, and so cannot be checked."""
    return is_transformed() and any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(tree))


def to_host(tree: PyTree) -> PyTree:
    """The same tree with NumPy arrays in place of JAX's, where the values are known."""

    def fetched(leaf: Any) -> Any:
        known = isinstance(leaf, jax.Array) and not isinstance(leaf, Tracer) and not is_key(leaf)
        return np.asarray(leaf) if known else leaf

    return jax.tree.map(fetched, tree)


def with_float_arrays(tree: PyTree) -> PyTree:
    """A Python float would be compiled in, and each new value would compile again."""
    leaves, structure = jax.tree.flatten(tree)
    if not any(isinstance(leaf, float) for leaf in leaves):
        return tree
    arrays = [np.asarray(x) if isinstance(x, float) else x for x in leaves]
    return jax.tree.unflatten(structure, arrays)


def is_key(array: Array) -> bool:
    """Whether it holds random keys, which have no NumPy type."""
    return not isinstance(array.dtype, np.dtype)


def float_array(value: Any, name: str) -> Array:
    """`value` as an array of floats, with NaN for what is masked or None."""
    if is_traced(value):
        return jax.numpy.asarray(real(jax.numpy.asarray(value), name), float)
    try:
        plain = real(np.asarray(value), name)
        if np.ma.isMaskedArray(value):
            return np.ma.filled(value.astype(float), np.nan)
        if hasattr(value, "to_numpy") and hasattr(value, "isna"):
            return np.array(value.to_numpy(dtype=float, na_value=np.nan))
        return np.array(plain, dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}.") from None


def real(array: Array, name: str) -> Array:
    """Refuse what would lose its meaning as floats."""
    if is_key(array):
        raise InputError(f"{name} holds random keys. Draw noise with jaxda.Transformed instead.")
    if array.dtype.kind == "c":
        raise InputError(
            f"{name} is complex, but jaxda carries real numbers only. Give its real and "
            "imaginary parts as separate entries."
        )
    if array.dtype.kind in "mM":
        raise InputError(f"{name} holds dates or durations. Convert them to numbers first.")
    return array


def whole_number(value: Any, name: str, at_least: int, why: str = "") -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < at_least:
        raise InputError(
            f"{name} must be a whole number of at least {at_least}, but is {value!r}. {why}".strip()
        )
    return int(value)


def namespace(*trees: PyTree) -> Any:
    """NumPy where the values are known, since each JAX operation outside `jit` compiles."""
    return jax.numpy if is_traced(trees) else np


def running_maximum(values: Array) -> Array:
    """Along the first axis."""
    if isinstance(values, jax.Array):
        return jax.lax.cummax(values)
    return np.maximum.accumulate(values)


def from_log(logs: Array) -> Array:
    """Data as the user gave them, without the last digit that a logarithm and back disturbs."""
    return np.char.mod("%.14g", np.exp(logs)).astype(float)


def on_arrays(
    transform: Callable[..., Any], function: Callable[..., PyTree], *trees: PyTree
) -> PyTree:
    """`transform(function)(*trees)` for a JAX transform, with all that is no array passed by."""
    arrays, others = eqx.partition(trees, eqx.is_array)
    returned = []

    def plain(arrays: PyTree) -> PyTree:
        found, rest = eqx.partition(function(*eqx.combine(arrays, others)), eqx.is_array)
        returned.append(rest)
        return found

    return eqx.combine(transform(plain)(arrays), returned[0])
