"""Finishing a descent on a cost that may be rough, by probing around its best point."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.linalg import lower_root
from jaxda.optimize.curvature import FLAT, Spectrum
from jaxda.optimize.flow import choose
from jaxda.optimize.frame import Frame
from jaxda.optimize.units import flattened, levelling_off

_PROBE, _ROUNDS = 0.02, 6
# The share of a rough cost by which neighbouring points differ for no reason.
_ROUGHNESS = 2e-3
_STRIDES = np.append(0, 3.0 ** np.arange(-5, 6))


class Ending(NamedTuple):
    """`gain` is how much lower the cost could still go. `root` is NaN if the cost is rough."""

    point: Float[Array, " unknowns"]
    value: Array
    gradient: Float[Array, " unknowns"]
    root: Float[Array, "unknowns unknowns"]
    gain: Array
    undetermined: Array
    unused: Array


def polish(
    cost: Callable[[Array], Array], point: Float[Array, " unknowns"], frame: Frame, enough: float
) -> Ending:
    """Step on, by Newton's rule or to the best probe, until the gain left is below `enough`."""

    def turn(carry: tuple[Ending, jax.Array, int]) -> tuple[Ending, jax.Array, int]:
        best, step, count = carry
        new, next_step = _probe(cost, best.point + step, frame)
        best, step = choose(jnp, new.value < best.value, (new, next_step), (best, step / 3))
        return best, step, count + 1

    zero, none = jnp.zeros_like(point), jnp.zeros(len(point), bool)
    worst = jnp.asarray(jnp.inf)
    blank = Ending(point, worst, zero, jnp.diag(zero), worst, none, none)
    return jax.lax.while_loop(
        lambda c: (c[0].gain > enough) & (c[2] < _ROUNDS), turn, (blank, zero, 0)
    )[0]


def gain_downhill(
    cost: Callable[[Array], Array], point: Array, gradient: Array, frame: Frame
) -> Array:
    """How far the cost falls along its steepest descent: a bound from below on the gain left."""
    downhill = -gradient * frame.unit
    downhill = jnp.nan_to_num(frame.unit * downhill / jnp.abs(downhill).max())
    values = jax.lax.map(cost, point + _STRIDES[:, None] * downhill)
    return values[0] - jnp.nanmin(values)


def _probe(
    cost: Callable[[Array], Array], point: Float[Array, " unknowns"], frame: Frame
) -> tuple[Ending, jax.Array]:
    """The cost is rough if the probes' gradients do not explain their values."""
    count = len(point)
    widths = jnp.full(count, _PROBE) * frame.unit
    offsets = widths * jnp.vstack([jnp.eye(count), -jnp.eye(count), jnp.zeros(count)])
    values, gradients = jax.lax.map(jax.value_and_grad(cost), point + offsets)
    value, gradient = values[-1], gradients[-1]
    hessian = (gradients[:count] - gradients[count:-1]) / (2 * widths[:, None])
    bend, diagonal = (values[:count] + values[count:-1] - 2 * value) / widths**2, hessian.diagonal()
    smooth = (jnp.abs(diagonal - bend) <= 0.05 * jnp.abs(bend) + FLAT / frame.unit**2).all()
    levelling = levelling_off(jnp, cost, frame, point, gradient, diagonal)
    judged, gradient, hessian = flattened(jnp, levelling, frame, gradient, hessian)
    spectrum = Spectrum.of(jnp, hessian, judged)
    pull = gradient @ spectrum.root
    rough = (
        jnp.nan,
        value - jnp.nanmin(values) - _ROUGHNESS * jnp.abs(value),
        offsets[jnp.nanargmin(values)],
    )
    newton = lower_root(spectrum.root), pull @ pull / 2, -spectrum.root @ pull
    root, gain, step = choose(jnp, smooth, newton, rough)
    ending = Ending(
        point, value, gradient, root, gain, smooth & spectrum.undetermined, spectrum.unused
    )
    return ending, step / jnp.maximum(jnp.abs(step / frame.unit).max(), 1.0)
