"""Declaring a model's parameters and their constraints."""

import dataclasses
import math
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxda.core.modelling.labelled.alignment import Axes, axes_of, like_any, model_axes, rearranged
from jaxda.core.runtime.arrays import Array, PyTree, float_array, is_traced, namespace, real
from jaxda.core.runtime.errors import InputError

_KEY = "jaxda.constraint"


@dataclasses.dataclass(frozen=True)
class Constraint:
    """The open interval that a parameter lives in, and whether estimators leave it alone."""

    low: float = -math.inf
    high: float = math.inf
    fixed: bool = False

    def check(self, name: str, value: PyTree) -> None:
        """The ends are allowed here: a model with zero noise can be run, though not fitted."""
        for leaf in jax.tree.leaves(eqx.filter(value, eqx.is_inexact_array)):
            if not self.fixed:
                real(leaf, name)
            if is_traced(leaf):
                continue
            leaf = np.asarray(leaf)
            outside = ~(np.isfinite(leaf) & (leaf >= self.low) & (leaf <= self.high))
            if outside.any():
                raise InputError(f"{name} must be {self._wording}, but is {leaf[outside][0]:g}.")

    @property
    def _wording(self) -> str:
        if math.isfinite(self.high):
            return f"between {self.low:g} and {self.high:g}"
        return f"finite and at least {self.low:g}" if math.isfinite(self.low) else "finite"


def unconstrained(default: Any = dataclasses.MISSING, *, fixed: bool = False) -> Any:
    """Declare a parameter that may take any value. It may also be an Equinox module.

    Args:
        default: its value if none is given when the model is made: a number or an array. With no
            default it must be given, and None means that the model does without it.
        fixed: if true, `fit` leaves it alone unless it is listed under `free`. Default: false.

    Returns:
        A field, to assign in the body of a `Model`, as in `drift: float =
        jaxda.unconstrained(0.0)`.
    """
    return _parameter(default, Constraint(fixed=fixed))


def positive(default: Any = dataclasses.MISSING, *, fixed: bool = False) -> Any:
    """Declare a parameter above zero, such as a standard deviation. A fit works on its logarithm.

    Args:
        default: its value if none is given when the model is made: a number or an array. With no
            default it must be given, and None means that the model does without it.
        fixed: if true, `fit` leaves it alone unless it is listed under `free`. Default: false.

    Returns:
        A field, to assign in the body of a `Model`, as in `sd: float = jaxda.positive(1.0)`.
    """
    return _parameter(default, Constraint(low=0.0, fixed=fixed))


def bounded(
    default: Any = dataclasses.MISSING, *, low: float, high: float, fixed: bool = False
) -> Any:
    """Declare a parameter between two limits, such as a correlation. A fit works on its logit.

    Args:
        default: its value if none is given when the model is made: a number or an array. With no
            default it must be given, and None means that the model does without it.
        low, high: the limits, in the parameter's own units.
        fixed: if true, `fit` leaves it alone unless it is listed under `free`. Default: false.

    Returns:
        A field, to assign in the body of a `Model`, as in `rho: float = jaxda.bounded(0.5, low=-1,
        high=1)`.
    """
    if not low < high:
        raise InputError(f"bounded needs low < high, but has low={low:g} and high={high:g}.")
    return _parameter(default, Constraint(low, high, fixed))


def constraints(model: Any) -> dict[str, Constraint]:
    """The declared parameters of a model, in the order of its fields."""
    if hasattr(model, "_declared_unknowns"):  # a simulator's are not fields of its class
        return model._declared_unknowns()
    return {f.name: f.metadata[_KEY] for f in dataclasses.fields(model) if _KEY in f.metadata}


def parts_of(model: Any, fields: tuple[str, ...]) -> list[Array]:
    """The arrays in these fields, in order."""
    leaves = jax.tree.leaves([getattr(model, name) for name in fields])
    return [leaf for leaf in leaves if eqx.is_inexact_array(leaf)]


def values_of(model: Any, fields: tuple[str, ...]) -> Array:
    """The numbers in these fields as one vector."""
    parts = parts_of(model, fields)
    return namespace(parts).concatenate([np.zeros(0), *(part.ravel() for part in parts)])


def named_values(
    model: Any, fields: tuple[str, ...], values: Array | None = None
) -> dict[str, PyTree]:
    """The fields that hold a value, or a vector like `values_of`'s in their shapes."""
    named = {name: getattr(model, name) for name in fields if getattr(model, name) is not None}
    if values is None:
        return named
    # A batch of models has the batch's axes first, and so has its vector.
    batch, start = values.ndim - 1, 0

    def take(leaf: Any) -> Any:
        nonlocal start
        if not eqx.is_inexact_array(leaf):
            return leaf
        start += (size := math.prod(leaf.shape[batch:]))
        return values[..., start - size : start].reshape(leaf.shape)

    return {name: jax.tree.map(take, value) for name, value in named.items()}


def with_values(model: Any, fields: tuple[str, ...], values: Array) -> Any:
    """The inverse of `values_of`."""
    named = named_values(model, fields, values)
    if not named:
        return model
    return eqx.tree_at(lambda m: [getattr(m, name) for name in named], model, list(named.values()))


def _parameter(default: Any, constraint: Constraint) -> Any:
    initial: dict[str, Any] = (
        {} if default is dataclasses.MISSING else {"default_factory": lambda: default}
    )
    return eqx.field(converter=_as_arrays, metadata={_KEY: constraint}, **initial)


def _as_arrays(value: Any) -> Any:
    """Arrays, not Python floats, so that a new value reuses the compiled program."""
    if value is None or isinstance(value, eqx.Module):
        return value
    array = float_array(value, "A parameter")
    if axes := axes_of(value):
        labelled = np.asarray(array).view(_Labelled)
        labelled.axes = axes
        return labelled
    return array


class _Labelled(np.ndarray):
    """A parameter that came with labels, until the whole model is there to say their order."""

    axes: Axes = ()


def order_parameters(model: Any) -> None:
    """Put the parameters of a model that is being built in the order of its `axes`.

    One that `axes` does not name follows any axis, or earlier parameter, with the same labels.
    """
    labelled = {name: x for name, x in vars(model).items() if isinstance(x, _Labelled)}
    if not labelled:
        return
    known = model_axes(model)
    for name, value in labelled.items():
        wanted = known.get(name) or like_any(value.axes, known.values())
        what = f"{type(model).__name__}.{name}"
        array, axes = rearranged(np.asarray(value), value.axes, wanted, what)
        known.setdefault(name, axes)
        object.__setattr__(model, name, array)
