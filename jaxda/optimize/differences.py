"""A Hessian from differences of exact gradients, for objectives too large to derive again."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import jax
import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.optimize.curvature import FLAT, Spectrum
from jaxda.optimize.frame import Frame

# A point to the gradient there, and to another array whose derivative is wanted too.
Probe: TypeAlias = Callable[[Array], tuple[Array, Array]]

_FORWARD_STEP, _CENTRAL_STEP = 1e-6, 3e-4
_ACCURACY = 2e-3
# Of a direction, below which an entry's error does not change its curvature.
_LEAST_SHARE = 1e-5


def differentiate(
    xp: ModuleType,
    probe: Probe,
    point: Float[Array, " unknowns"],
    frame: Frame,
    each: Callable[..., Any] = map,
) -> tuple[Array, Array]:
    """The derivatives of both outputs, with the parameter last.

    Forward differences cost half as much. Their asymmetry tells whether they were good enough.
    `each` maps a function over the parameters, perhaps on several cores.
    """
    unit = xp.ones(len(point)) * frame.unit
    if xp is not np:
        steps = xp.diag(_CENTRAL_STEP * unit)
        both = jax.lax.map(probe, point + xp.concatenate([steps, -steps]))
        return _quotients(xp, [xp.split(x, 2) for x in both], 2 * _CENTRAL_STEP * unit)
    base = probe(point)

    def around(step: float, chosen: Array) -> list[Array]:
        def one(k: int) -> tuple[Array, Array]:
            return probe(point + step * unit * np.eye(1, len(point), k)[0]) if chosen[k] else base

        return [np.stack(x) for x in zip(*each(one, range(len(point))), strict=True)]

    ahead = around(_FORWARD_STEP, frame.free)
    hessian, other = _quotients(np, zip(ahead, base, strict=True), _FORWARD_STEP * unit)
    again = _in_doubt(hessian, frame)
    if not again.any():
        return hessian, other
    pairs = zip(around(_CENTRAL_STEP, again), around(-_CENTRAL_STEP, again), strict=True)
    central, central_other = _quotients(np, pairs, 2 * _CENTRAL_STEP * unit)
    hessian = np.where(again, central, np.where(again[:, None], central.T, hessian))
    return hessian, np.where(again, central_other, other)


def _in_doubt(hessian: Float[Array, "unknowns unknowns"], frame: Frame) -> Array:
    """The entries of the nearly flat directions, or all if the others are not symmetric enough."""
    spectrum = Spectrum.of(np, hessian, frame)
    weak = spectrum.vectors**2 @ (1.0 * (spectrum.values <= 5 * FLAT)) > _LEAST_SHARE
    root = spectrum.root * ~weak[:, None]
    is_accurate = abs(root.T @ (hessian - hessian.T) @ root).max() < _ACCURACY
    return frame.free & (weak | ~is_accurate)


def _quotients(xp: ModuleType, pairs: Any, widths: Array) -> tuple[Array, Array]:
    first, second = (xp.moveaxis(above - below, 0, -1) / widths for above, below in pairs)
    return first, second
