"""Finishing a descent on a cost that may be rough, by probing around its best point."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.linalg import lower_root
from jaxda.optimize.curvature import FLAT, Spectrum
from jaxda.optimize.flow import choose
from jaxda.optimize.frame import Frame

_PROBE, _ROUNDS = 0.02, 6
# The share of a rough cost by which neighbouring points differ for no reason.
_ROUGHNESS = 2e-3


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


def _probe(
    cost: Callable[[Array], Array], point: Float[Array, " unknowns"], frame: Frame
) -> tuple[Ending, jax.Array]:
    """The cost is rough if the probes' gradients do not explain their values."""
    count = len(point)
    offsets = _PROBE * jnp.vstack([jnp.eye(count), -jnp.eye(count), jnp.zeros(count)])
    values, gradients = jax.lax.map(jax.value_and_grad(cost), point + offsets)
    value, gradient = values[-1], gradients[-1]
    hessian = (gradients[:count] - gradients[count:-1]) / (2 * _PROBE)
    bend = (values[:count] + values[count:-1] - 2 * value) / _PROBE**2
    smooth = (jnp.abs(jnp.diagonal(hessian) - bend) <= 0.05 * jnp.abs(bend) + FLAT).all()
    spectrum = Spectrum.of(jnp, hessian, frame)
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
    return ending, step / jnp.maximum(jnp.abs(step).max(), 1.0)
