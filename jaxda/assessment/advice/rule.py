"""ICES's advice rule, for any model that can say what an F would leave."""

from collections.abc import Callable

from jaxda.core.runtime.arrays import Array, is_traced, namespace
from jaxda.optimize.roots import crossing


def advised_f(
    f: float,
    ssb: Array | float,
    next_ssb: Callable[[Array | float], Array],
    trigger: float | None = None,
    limit: float | None = None,
) -> Array | float:
    """The F of the advice year.

    It is `f`, lowered in proportion if `ssb` is below the `trigger`. If that would leave less than
    the `limit`, it is the F that leaves the limit, or zero if none does.

    `ssb` is the last spawning biomass that the advice cannot change. `next_ssb` gives that which an
    F leaves for the year after.
    """
    rate: Array | float = f * namespace(ssb).minimum(ssb / trigger, 1.0) if trigger else f
    if not limit:
        return rate
    left, most = next_ssb(rate), next_ssb(0.0)
    if not is_traced((left, most)) and not left < limit < most:
        return rate if left >= limit else 0.0
    xp = namespace(left, most)
    reached = xp.clip(limit, left, most)
    lowered = crossing(lambda trial: reached - next_ssb(trial), 0.0, rate)
    return xp.where(left >= limit, rate, xp.where(most > limit, lowered, 0.0))
