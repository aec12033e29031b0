"""What a search must know of its unknowns."""

from typing import NamedTuple

from jaxda.core.modelling.space import Space
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float

# The curvature that about fifty observations give the logarithm of their standard deviation.
USUAL_CURVATURE = 100.0


class Frame(NamedTuple):
    """`scaled` marks the entries in which a step of 1 is large whatever the data's units:
    logarithms, logits and standard normal draws. For each of the others, `unit` is such a step.

    `all_scaled` is known even while the search is traced, and spares it the work on units.
    """

    start: Float[Array, " unknowns"]
    free: Array
    scaled: Array
    all_scaled: bool
    unit: Float[Array, " unknowns"] | float = 1.0

    @classmethod
    def of(cls, space: Space) -> "Frame":
        return cls(space.first_point, space.free, space.allowed.has_end, space.all_have_limits)

    def appended(self, start: Array, free: Array, scaled: Array, all_scaled: bool) -> "Frame":
        xp = namespace(self, start, free, scaled)
        arrays = map(xp.append, self[:3], (start, free, scaled))
        return Frame(*arrays, self.all_scaled and all_scaled)  # type: ignore[call-arg]

    def for_curvature(self, diagonal: Array) -> "Frame":
        """With units in which the Hessian's `diagonal` lies from 1 to the usual curvature."""
        if self.all_scaled:
            return self
        xp = namespace(self, diagonal)
        size = xp.abs(diagonal)
        size = xp.where(self.scaled | ~xp.isfinite(size) | (size < 1e-200), 1.0, size)
        return self._replace(unit=xp.sqrt(xp.clip(size, 1.0, USUAL_CURVATURE) / size))

    def length(self, step: Float[Array, " unknowns"], point: Float[Array, " unknowns"]) -> Array:
        """The largest move, with an unscaled entry measured against its own size."""
        xp = namespace(self, step, point)
        return (abs(step) / xp.where(self.scaled, 1.0, xp.maximum(abs(point), self.unit))).max()

    def travelled(self, point: Float[Array, " unknowns"]) -> Array:
        return namespace(self, point).abs(point - self.start) * self.scaled
