"""Whether a filter has lost the system that it follows, so that its errors mean nothing."""

from typing import TYPE_CHECKING

import numpy as np

from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import Array, is_traced, namespace, running_maximum
from jaxda.core.runtime.axes import Bool, Float

if TYPE_CHECKING:
    from jaxda.core.results.result import Result

# Standardised innovations: so many in a row above the first limit, most of those in the last
# quarter above the second, or for a linear update a single one above the third.
_IN_A_ROW, _LARGE, _LOST, _WILD = 10, 3.0, 4.0, 20.0


def unless_diverged(result: "Result", status: Status, is_linear_update: bool = True) -> Status:
    """A linear update follows one wild observation all the way. Heavy tails need not."""
    if result.predicted is None or not (is_traced(status) or status.ok):
        return status
    lost, worst = _lost_times(result, is_linear_update)
    xp, step = namespace(lost), lost.argmax()
    failure = (
        f"The filter diverged: at {result.model.time_name} {{lost_at:.10g}} its forecast misses by "
        f"{{lost_by:.3g}} times its stated error. {result.method.remedy} Look for a wrong value "
        "there too, and give an angle that wraps its period, as in Normal(mean, sd, period=360)."
    )
    return status.unless(
        xp.any(lost), failure, lost_at=xp.asarray(result.times)[step], lost_by=worst[step]
    )


def _lost_times(result: "Result", is_linear_update: bool) -> tuple[Array, Array]:
    """Which times show that the filter is lost, and each time's largest standardised innovation."""
    assert result.predicted is not None
    xp, layout = namespace(result.predicted, result.observations), result.observations.layout
    observed = layout.flatten_series(result.observations.values)
    mean, sd = (layout.flatten_series([x[name] for name in layout.names]) for x in result.predicted)
    with np.errstate(all="ignore"):
        sizes = xp.abs(observed - mean) / sd
    usable = xp.isfinite(sizes)
    sizes = xp.where(usable, sizes, 0.0)
    seen, worst = usable.any(axis=1), sizes.max(axis=1)
    if xp is np and np.sum(worst > _LARGE) < 2 and worst.max() <= _WILD:
        return np.zeros(len(worst), bool), worst
    overall = xp.sqrt(xp.sum(sizes**2, axis=1) / xp.maximum(usable.sum(axis=1), 1))
    lost = _in_a_row(overall[:, None], seen[:, None]) | _in_a_row(sizes, usable)
    late = xp.cumsum(seen) > 0.75 * seen.sum()
    far = late & (overall > _LOST)
    is_mostly_far = 2 * far.sum() > xp.maximum((late & seen).sum(), 2)
    lost |= far & is_mostly_far & ((late[:, None] & usable).sum() >= _IN_A_ROW)
    return lost | (is_linear_update & (worst > _WILD)), worst


def _in_a_row(sizes: Float[Array, "time series"], usable: Bool[Array, "time series"]) -> Array:
    """The times at which some series ends a long run of large innovations. Gaps do not break it."""
    xp, large = namespace(sizes), sizes > _LARGE
    if xp is np:  # few of a large field's series can qualify
        suspects = large.sum(axis=0) >= _IN_A_ROW
        large, usable = large[:, suspects], usable[:, suspects]
    count = xp.cumsum(large, axis=0)
    return (count - running_maximum(xp.where(usable & ~large, count, 0)) >= _IN_A_ROW).any(axis=1)
