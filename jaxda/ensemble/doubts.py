"""Signs that a filter finished but cannot be trusted."""

import jax
import numpy as np

from jaxda.core.result import Result

# Errors this many times their stated size, over the last quarter of the run, mean it is lost.
_LOST = 4.0
_FEWEST = 10


def doubts(result: Result) -> list[str]:
    found, name, times = [], result.model.time_name, result.times
    spreads = [np.reshape(sd, (len(times), -1)) for sd in (result.filtered or result).sd.values()]
    spread = np.nan_to_num(np.hstack(spreads))
    gone = (spread <= 1e-6 * spread.max(axis=0)).all(axis=1)
    if gone[-1]:
        since = times[np.flatnonzero(~gone).max(initial=-1) + 1]
        found.append(
            f"The ensemble has collapsed: since {name} {since:g} its members are alike, so it "
            "ignores the data and understates its errors. Add noise or inflation."
        )
    late = slice(-max(len(times) // 4, 1), None)
    parts = zip(
        *map(jax.tree.leaves, (result.observations.values, *(result.predicted or ()))), strict=True
    )
    with np.errstate(all="ignore"):
        errors = np.concatenate(
            [((seen[late] - mean[late]) / sd[late]).ravel() for seen, mean, sd in parts]
        )
    errors = errors[np.isfinite(errors)]
    if errors.size >= _FEWEST and (size := np.sqrt(np.mean(errors**2))) > _LOST:
        found.append(
            f"The filter is diverging: from {name} {times[late][0]:g} on, its forecasts miss by "
            f"{size:.1f} times their stated error. Use more members, inflation, or more noise."
        )
    return found
