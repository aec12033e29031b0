"""Signs that a filter finished but cannot be trusted."""

from typing import Any

import jax
import numpy as np

from jaxda.core.arrays import Array
from jaxda.core.result import Result

# Misses in units of their stated error: their size at the end, and their mean over any stretch.
_LOST, _BIASED = 4.0, 2.5
_STRETCH = 10
_ADVICE = "Use more members, inflation or more noise, or look for a process that the model lacks."


def doubts(result: Result) -> list[str]:
    if result.predicted is None:
        return []
    seen, mean, sd = (_columns(x) for x in (result.observations.values, *result.predicted))
    with np.errstate(all="ignore"):
        misses = (seen - mean) / sd
    return _collapse(result) + (
        _lost_at_the_end(result, misses) or _lost_for_a_while(result, misses)
    )


def lost_in_rounding(result: Result) -> list[str]:
    """Float32 keeps seven digits. A variable with no spread at all is taken to be a constant."""
    sizes = {name: (sd, abs(result.mean[name])) for name, sd in result.sd.items()}
    names = [k for k, (sd, x) in sizes.items() if ((1e-12 * x < sd) & (sd < 1e-6 * x)).any()]
    return [
        f"Float32 is too coarse for {', '.join(names)}, whose spread is under a millionth of its "
        'value. Use precision="float64", or measure it from a nearer origin.'
    ] * bool(names)


def _collapse(result: Result) -> list[str]:
    spread = np.nan_to_num(_columns((result.filtered or result).sd))
    gone = (spread <= 1e-6 * spread.max(axis=0)).all(axis=1)
    if not gone[-1]:
        return []
    since = _when(result, np.flatnonzero(~gone).max(initial=-1) + 1)
    return [
        f"The ensemble has collapsed: since {since} its members are alike, so it ignores the data "
        "and understates its errors. Add noise or inflation."
    ]


def _lost_at_the_end(result: Result, misses: Array) -> list[str]:
    start = len(misses) - max(len(misses) // 4, 1)
    late = misses[start:][np.isfinite(misses[start:])]
    if late.size < _STRETCH or (size := np.sqrt(np.mean(late**2))) <= _LOST:
        return []
    return [
        f"The filter is diverging: from {_when(result, start)} on, its forecasts miss by "
        f"{size:.1f} times their stated error. {_ADVICE}"
    ]


def _lost_for_a_while(result: Result, misses: Array) -> list[str]:
    sums = np.cumsum(np.pad(np.where(np.isfinite(misses), misses, 0), ((1, 0), (0, 0))), axis=0)
    bias = np.abs(sums[_STRETCH:] - sums[:-_STRETCH]) / _STRETCH
    if bias.max(initial=0) <= _BIASED:
        return []
    start, series = np.argwhere(bias > _BIASED)[0]
    return [
        f"The filter diverged from {result.observations.layout.label(series)} after "
        f"{_when(result, start)}: for {_STRETCH} steps its forecasts missed to one side, by "
        f"{bias[start, series]:.1f} times their stated error. {_ADVICE}"
    ]


def _columns(series: Any) -> Array:
    return np.hstack([np.reshape(part, (len(part), -1)) for part in jax.tree.leaves(series)])


def _when(result: Result, step: int) -> str:
    return f"{result.model.time_name} {result.times[step]:g}"
