"""What recruits vary around: their last value, a level, or a curve of the spawning biomass."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age.sharing import Sharing
from jaxda.core.runtime.arrays import Array

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design

_SLOPE, _CROWDING, _BEND = "recruits_per_spawner", "density_dependence", "spawner_breakpoint"
_LEVEL, _SHAPE = "recruitment_level", "curve_shape"
# The curves with a corner, and the constant that rounds it off, on the log scale of the spawners.
CORNERED, CORNER = ("hockey stick", "bent hyperbola"), "corner_width"
# Newton's method jams at a true corner. This changes nothing beyond 0.1% from it.
_SHARPEST = 3e-5


class Curve(NamedTuple):
    """Both functions take the `parameters` in this order, after their own argument.

    `log_recruits` takes the spawning biomass, and last the width of any corner. `equilibrium` takes
    the spawners per recruit, and gives the biomass that replaces itself, which is not positive if
    none can. A curve that can have several has None.
    """

    parameters: tuple[str, ...]
    log_recruits: Callable[..., Array]
    equilibrium: Callable[..., Array] | None


def _hockey_stick(spawners: Array, level: Array, bend: Array, corner: Array) -> Array:
    width = corner + _SHARPEST
    return jnp.log(level) - width * jnp.logaddexp(0.0, jnp.log(bend / spawners) / width)


def _bent(spawners: Array, bend: Array, slope: Array, width: Array, corner: Array) -> Array:
    width = jnp.sqrt(width**2 + (4 * corner * bend) ** 2)
    rounded = jnp.hypot(bend, width / 2) - jnp.hypot(spawners - bend, width / 2)
    return jnp.log(slope / 2 * (spawners + rounded))


def _bent_equilibrium(per_recruit: Array, bend: Array, slope: Array, width: Array) -> Array:
    k = 1 - 2 / (slope * per_recruit)
    return 2 * (bend + k * jnp.hypot(bend, width / 2)) / jnp.where(k > -1, 1 - k**2, 1.0)


CURVES = {
    "ricker": Curve(
        (_SLOPE, _CROWDING),
        lambda s, a, b: jnp.log(a * s) - b * s,
        lambda r, a, b: jnp.log(a * r) / b,
    ),
    "beverton-holt": Curve(
        (_SLOPE, _CROWDING),
        lambda s, a, b: jnp.log(a * s) - jnp.log1p(b * s),
        lambda r, a, b: (a * r - 1) / b,
    ),
    "hockey stick": Curve(
        (_LEVEL, _BEND),
        _hockey_stick,
        lambda r, level, _: level * r,  # down to the breakpoint, where it collapses
    ),
    "bent hyperbola": Curve((_BEND, _SLOPE, _SHAPE), _bent, _bent_equilibrium),
    "power": Curve(
        (_SLOPE, "spawner_power"),
        lambda s, a, g: jnp.log(a) + g * jnp.log(s),
        lambda r, a, g: (a * r) ** (1 / (1 - g)),
    ),
    "rising power": Curve(
        (_SLOPE, _SHAPE), lambda s, a, g: jnp.log(a) + (1.0001 + g) * jnp.log(s), None
    ),
    "shepherd": Curve(
        (_SLOPE, _BEND, _SHAPE),
        lambda s, a, k, g: jnp.log(a * s) - jnp.log1p(jnp.exp(g * jnp.log(s / k))),
        lambda r, a, k, g: k * jnp.sign(a * r - 1) * jnp.abs(a * r - 1) ** (1 / g),
    ),
    "hassell": Curve(
        (_SLOPE, _CROWDING, _SHAPE),
        lambda s, a, b, g: jnp.log(a * s) - g * jnp.log1p(b * g * s),
        lambda r, a, b, g: ((a * r) ** (1 / g) - 1) / (b * g),
    ),
    "saila-lorda": Curve(
        (_SLOPE, _CROWDING, _SHAPE), lambda s, a, b, g: jnp.log(a) + g * jnp.log(s) - b * s, None
    ),
    "sigmoid beverton-holt": Curve(
        (_SLOPE, _CROWDING, _SHAPE),
        lambda s, a, b, g: -jnp.log((jnp.exp(-g * jnp.log(s)) + b) / a),
        None,
    ),
}


def parameters_of(form: str) -> tuple[str, ...]:
    if form in CURVES:
        return CURVES[form].parameters
    return {"constant": (_LEVEL,), "autoregressive": (_LEVEL, "recruitment_persistence")}.get(
        form, ()
    )


def arguments_of(form: str) -> tuple[str, ...]:
    """The values that a curve's `log_recruits` takes."""
    return (*CURVES[form].parameters, *([CORNER] if form in CORNERED else []))


def sharing(design: "Design") -> dict[str, Sharing]:
    form, breaks = design.settings.recruitment, design.settings.recruitment_breaks
    levels = Sharing.each(range(1 + len(breaks) * (form == "constant")))
    return {name: levels if name == _LEVEL else Sharing.scalar() for name in parameters_of(form)}


def log_recruits_from(form: str, values: Mapping[str, Array], spawners: Array) -> Array:
    """The stock–recruit curve: the expected log recruits from a spawning biomass."""
    return CURVES[form].log_recruits(spawners, *(values[name] for name in arguments_of(form)))


def equilibrium_spawners(form: str, values: Mapping[str, Array], per_recruit: Array) -> Array:
    curve = CURVES[form]
    assert curve.equilibrium is not None
    return curve.equilibrium(per_recruit, *(values[name] for name in curve.parameters))


def start(form: str, recruits: float, spawners: float) -> dict[str, float]:
    """A curve through the typical recruits and spawners."""
    values = {
        _LEVEL: recruits,
        _SLOPE: 2 * recruits / spawners,
        _CROWDING: 0.8 / spawners,
        _BEND: spawners if form == "shepherd" else spawners / 2,
        _SHAPE: {"bent hyperbola": spawners / 2, "rising power": 0.05}.get(form, 1.0),
        "spawner_power": 0.5,
        "recruitment_persistence": 0.5,
    }
    if form in ("power", "rising power"):
        values[_SLOPE] = recruits / np.power(spawners, 0.5 if form == "power" else 1.05)
    return values
