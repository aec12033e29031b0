"""What a search must know of its unknowns."""

from typing import NamedTuple

from jaxda.core.modelling.space import Space
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float


class Frame(NamedTuple):
    """`scaled` marks the entries in which a step of 1 is large whatever the data's units:
    logarithms, logits and standard normal draws."""

    start: Float[Array, " unknowns"]
    free: Array
    scaled: Array

    @classmethod
    def of(cls, space: Space) -> "Frame":
        return cls(space.first_point, space.free, space.allowed.has_end)

    def length(self, step: Float[Array, " unknowns"], point: Float[Array, " unknowns"]) -> Array:
        """The largest move, with an unscaled entry measured against its own size."""
        xp = namespace(self, step, point)
        return (abs(step) / xp.where(self.scaled, 1.0, xp.maximum(abs(point), 1.0))).max()

    def travelled(self, point: Float[Array, " unknowns"]) -> Array:
        return namespace(self, point).abs(point - self.start) * self.scaled
