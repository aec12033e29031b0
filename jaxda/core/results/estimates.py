"""What a fit says of its parameters, whether it was to one series or to many."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxda.core.modelling.space import Space
from jaxda.core.results.method import Method
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# On a log scale, an interval of two such errors to each side spans a factor of 3,000.
WIDE_ERROR = 2.0


class Estimates:
    """For a result that has these fields, where `optimum` is an `Optimum`."""

    if TYPE_CHECKING:
        space: Space
        optimum: Any
        method: Method
        status: Status
        nll: Array | None

    @property
    def covariance(self) -> Array:
        """The covariance of the estimates in natural units, in the order of `summary`."""
        root = self.space.slope(self.optimum.point)[..., None] * self.optimum.root
        return root @ root.mT

    @property
    def parameter_count(self) -> Array:
        """How many numbers were estimated."""
        return (self.space.free & ~self.optimum.unused).sum(axis=-1)

    @property
    def aic(self) -> Array:
        """Akaike's criterion: twice the negative log-likelihood plus twice `parameter_count`."""
        if self.nll is None:
            raise InputError(f"{type(self.method).__name__} gives no likelihood, so no AIC.")
        return 2 * self.nll + 2 * self.parameter_count

    def _table(self) -> "pd.DataFrame":
        import pandas as pd

        space, point, unknown = self.space, self.optimum.point, self._unknown
        columns = {
            "parameter": space.labels,
            "estimate": space.natural(point),
            "sd": self._natural_sd,
            "low": np.where(unknown, space.allowed.low, space.natural(point - 2 * self._sd)),
            "high": np.where(unknown, space.allowed.high, space.natural(point + 2 * self._sd)),
            "fixed": ~space.free,
        }
        return pd.DataFrame(columns)

    def _parameter_doubts(self) -> list[str]:
        optimum, values = self.optimum, self.space.natural(self.optimum.point)
        wide = self.space.allowed.has_end & (self._sd > WIDE_ERROR) & ~self._unknown
        at_bound = optimum.undetermined & self.space.at_bound(values)
        doubts = {
            "The estimate of {} is at its bound, {:.3g}. It has no standard error, and draws "
            "hold it.": at_bound,
            "No observation depends on {}, so it keeps its starting value.": optimum.unused,
            "The data do not determine {}: the likelihood is flat around {:.3g}, or rises "
            "towards a limit. It has no standard error, and draws hold it.": optimum.undetermined
            & ~at_bound,
            "The data barely determine {}: its interval spans orders of magnitude.": wide,
        }
        return [text for doubt, marked in doubts.items() for text in self._each(doubt, marked)]

    def _each(self, doubt: str, marked: Array) -> list[str]:
        """`doubt` with the label and the value of each marked entry."""
        labels, values = self.space.labels, self.space.natural(self.optimum.point)
        return [doubt.format(labels[k], values[k]) for k in np.flatnonzero(marked & self.status.ok)]

    @property
    def _unknown(self) -> Array:
        return self.optimum.undetermined | self.optimum.unused

    @property
    def _sd(self) -> Array:
        return (self.optimum.root**2).sum(axis=-1) ** 0.5

    @property
    def _natural_sd(self) -> Array:
        sd = self._sd * self.space.slope(self.optimum.point)
        return namespace(sd).where(self._unknown, np.inf, sd)
