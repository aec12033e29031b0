"""Mapping open intervals onto the whole line: by a logarithm, a logit, or a change of unit."""

from typing import Any, NamedTuple

from jaxda.core.runtime.arrays import Array, namespace

# Beyond this the exponential overflows a float32, and no parameter has business there.
_FARTHEST = 80.0


class Interval(NamedTuple):
    """Vectors of ends, which may be infinite. `unit` scales the entries that have no end."""

    low: Array
    high: Array
    unit: Array

    @property
    def has_end(self) -> Array:
        xp = namespace(self)
        return xp.isfinite(self.low) | xp.isfinite(self.high)

    def holds(self, values: Array) -> Array:
        return (values > self.low) & (values < self.high)

    def inside(self, values: Array) -> Array:
        """`values`, with any that are not strictly inside moved there."""
        return namespace(self, values).where(
            self.holds(values), values, self.natural(0 * self.unit)
        )

    def natural(self, point: Array) -> Array:
        xp, low, high = self._finite(point)
        growth = xp.exp(xp.clip(point, -_FARTHEST, _FARTHEST))
        between = low + (high - low) * growth / (1 + growth)
        return self._by_kind(xp, between, low + growth, high - 1 / growth, self.unit * point)

    def unconstrained(self, values: Array) -> Array:
        xp, above, below = self._gaps(values)
        return xp.where(self.has_end, xp.log(above) - xp.log(below), values / self.unit)

    def slope(self, values: Array) -> Array:
        """The derivative of `natural`, at the point that maps to `values`."""
        xp, above, below = self._gaps(values)
        between = above * below / (above + below)
        return self._by_kind(xp, between, above, below, self.unit)

    def _finite(self, other: Array) -> tuple[Any, Array, Array]:
        xp = namespace(self, other)
        return xp, *(xp.where(xp.isfinite(end), end, 0.0) for end in (self.low, self.high))

    def _gaps(self, values: Array) -> tuple[Any, Array, Array]:
        """The distance to each end, or 1 where there is none."""
        xp, low, high = self._finite(values)
        above = xp.where(xp.isfinite(self.low), values - low, 1.0)
        return xp, above, xp.where(xp.isfinite(self.high), high - values, 1.0)

    def _by_kind(self, xp: Any, both: Array, lower: Array, upper: Array, neither: Array) -> Array:
        has_high = xp.isfinite(self.high)
        with_low, without = xp.where(has_high, both, lower), xp.where(has_high, upper, neither)
        return xp.where(xp.isfinite(self.low), with_low, without)
