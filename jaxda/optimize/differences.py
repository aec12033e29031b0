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
    if xp is not np:
        steps = _CENTRAL_STEP * xp.eye(len(point))
        both = jax.lax.map(probe, point + xp.concatenate([steps, -steps]))
        return _quotients(xp, [xp.split(x, 2) for x in both], 2 * _CENTRAL_STEP)
    base = probe(point)

    def around(step: float) -> list[Array]:
        def one(k: int) -> tuple[Array, Array]:
            return probe(point + step * np.eye(1, len(point), k)[0]) if frame.free[k] else base

        return [np.stack(x) for x in zip(*each(one, range(len(point))), strict=True)]

    forward = _quotients(np, zip(around(_FORWARD_STEP), base, strict=True), _FORWARD_STEP)
    spectrum = Spectrum.of(np, forward[0], frame)
    asymmetry = spectrum.root.T @ (forward[0] - forward[0].T) @ spectrum.root
    if spectrum.values[0] > 5 * FLAT and abs(asymmetry).max() < _ACCURACY:
        return forward
    pairs = zip(around(_CENTRAL_STEP), around(-_CENTRAL_STEP), strict=True)
    return _quotients(np, pairs, 2 * _CENTRAL_STEP)


def _quotients(xp: ModuleType, pairs: Any, width: float) -> tuple[Array, Array]:
    first, second = (xp.moveaxis((above - below) / width, 0, -1) for above, below in pairs)
    return first, second
