"""Where variables and observations lie, and how influence fades with distance."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.labelled.alignment import Axes, axes_of
from jaxda.core.modelling.layout import by_name
from jaxda.core.runtime.arrays import Array, PyTree, float_array, is_traced, namespace
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError


class Places(NamedTuple):
    """Positions (n, dimensions) and (p, dimensions), in the order of the flat vectors.

    Those of observations that move have time first, and may be NaN where there is no value.
    """

    states: Float[Array, "state dimensions"]
    observations: Float[Array, "... observed dimensions"]
    half_width: Array
    period: Any

    @property
    def is_moving(self) -> bool:
        return self.observations.ndim == 3

    @property
    def by_time(self) -> np.ndarray:
        """The observations' positions on the host: at every time if they move, or else once."""
        if is_traced(self.observations):
            raise InputError(
                "The positions of moving observations must be known before JAX traces the run, to "
                "find which lie near each other. So such data cannot be an argument of jax.jit or "
                "jaxda.batch, nor give a likelihood to a Panel or to NUTS."
            )
        return np.reshape(self.observations, (-1, *self.observations.shape[-2:]))

    @property
    def reach(self) -> float:
        return 2 * float(self.half_width)

    def at(self, position: Array) -> "Places":
        """In one row of the data."""
        if not self.is_moving:
            return self
        return self._replace(observations=jnp.nan_to_num(jnp.asarray(self.observations)[position]))

    def tapers(self, times: int = 1) -> tuple[Array, Array]:
        """The weights between states and observations (n, p), and among observations (p, p).

        With several `times`, p counts the observations of them all.
        """
        shape = times, *self.observations.shape[-2:]
        seen = jnp.concatenate(jnp.broadcast_to(jnp.nan_to_num(self.observations), shape))
        return self.taper(self.states[:, None], seen), self.taper(seen[:, None], seen)

    def taper(self, here: Array, there: Array) -> Array:
        """The weights between positions (…, dimensions) that broadcast together."""
        squares: Array | float = 0.0
        for axis in range(here.shape[-1]):
            offset = jnp.abs(here[..., axis] - there[..., axis])
            if self.period is not None:
                offset = jnp.minimum(offset, self.period[axis] - offset)
            squares += offset**2
        return gaspari_cohn(jnp.sqrt(squares) / self.half_width)


class Localisation(eqx.Module):
    """Let an observation move only the state variables that lie near it.

    A small ensemble shows chance correlations between distant variables. Localisation weighs each
    observation by the Gaspari–Cohn taper, which is 1 at distance zero, about 0.2 at `half_width`
    and 0 from twice that on. Distances are Euclidean, between positions in any units, such as
    kilometres or ages. Pass it as `localisation=` to any ensemble method but the free run. A
    filter's likelihood is then localised too.

    Args:
        half_width: Half the distance at which an observation's weight reaches zero, in the units of
            the positions. It has no default.
        states: A position for each of the n entries of the flattened state, of shape (n,) or (n,
            dimensions). The default is 0, 1, 2, … For a state with named parts, give a dictionary
            with the positions of each part. A pandas index is matched to the names of the parts, or
            to the model's `axes`.
        observations: The same for the observations of one time, including those that may be
            missing. The default is `states`, which suits a model that observes each variable once.
            If they move, as ships and floats do, give the name of one of the data's `inputs`. It
            holds their positions at every time, of shape (time, p) or (time, p, dimensions), with
            NaN allowed where the observation is missing.
        period: The length after which positions wrap around, as on a ring: one number, or one for
            each dimension. With the default, None, they do not wrap.

    Example:
        >>> import jaxda
        >>> model = jaxda.models.Lorenz96()  # 40 variables on a ring, each observed
        >>> data = jaxda.simulate(model, steps=5).observations
        >>> near = jaxda.Localisation(4.0, states=range(40), observations=range(40), period=40)
        >>> result = jaxda.assimilate(model, data, jaxda.LETKF(20, localisation=near))
        >>> result.mean["state"].shape
        (5, 40)
    """

    half_width: float
    states: PyTree | None
    observations: PyTree | None
    period: Array | None
    labels: tuple[tuple[tuple[str, str], Axes], ...] = eqx.field(static=True, default=())
    moving: str | None = eqx.field(static=True, default=None)

    def __init__(
        self, half_width: float, *, states: Any = None, observations: Any = None, period: Any = None
    ) -> None:
        if not 0 < half_width < np.inf:
            raise InputError(f"half_width must be positive and finite, but is {half_width}.")
        if period is not None and not np.all(float_array(period, "period") > 0):
            raise InputError(f"period must be positive, but is {period}.")
        self.half_width, self.moving = float(half_width), None
        if isinstance(observations, str):
            self.moving, observations = observations, None
        self.states = None if states is None else _positions(states, "states")
        self.observations = (
            None if observations is None else _positions(observations, "observations")
        )
        self.period = None if period is None else float_array(period, "period")
        self.labels = _labels(states, "states") + _labels(observations, "observations")


def gaspari_cohn(r: Array) -> Array:
    """The fifth-order compact correlation function (Gaspari and Cohn 1999, equation 4.10)."""
    xp = namespace(r)
    near = 1 + r**2 * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
    far = (2 - r) ** 4 * (r**2 + 2 * r - 1 / 2) / (12 * xp.maximum(r, 1))
    return xp.where(r <= 1, near, xp.where(r < 2, far, 0.0))


def _labels(positions: Any, side: str) -> tuple[tuple[tuple[str, str], Axes], ...]:
    """The index of each part that has one."""
    parts = by_name(positions) if isinstance(positions, Mapping) else {"": positions}
    return tuple(((side, name), axes_of(x)[:1]) for name, x in parts.items() if axes_of(x))


def _positions(positions: Any, name: str) -> PyTree:
    if isinstance(positions, Mapping):
        return {
            key: _positions([part] if np.isscalar(part) else part, f'{name}["{key}"]')
            for key, part in positions.items()
        }
    positions = float_array(positions, name)
    if positions.ndim not in (1, 2) or not np.isfinite(positions).all():
        raise InputError(f"{name} must be finite positions of shape (n,) or (n, dimensions).")
    return positions.reshape(len(positions), -1)
