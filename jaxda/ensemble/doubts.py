"""Signs, of an ensemble's own, that it finished but cannot be trusted."""

import numpy as np

from jaxda.core.results.doubts import when
from jaxda.core.results.result import Result
from jaxda.core.results.status import Status
from jaxda.core.runtime.arrays import namespace


def unless_rounded_away(result: Result) -> Status:
    """Float32 keeps seven digits. A variable with no spread at all is taken to be a constant."""
    status = result.status
    for name, sd in result.sd.items():
        size = namespace(sd).abs(result.mean[name])
        rounded = ((1e-12 * size < sd) & (sd < 1e-6 * size)).any()
        status = status.unless(
            rounded,
            f"Float32 is too coarse for {name}, whose spread is under a millionth of its value. "
            'Use precision="float64", or measure it from a nearer origin.',
        )
    return status


def collapse(result: Result) -> list[str]:
    parts = (result.filtered or result).sd.values()
    spread = np.nan_to_num(np.hstack([part.reshape(len(part), -1) for part in parts]))
    gone = (spread <= 1e-6 * spread.max(axis=0)).all(axis=1)
    if not gone[-1]:
        return []
    since = when(result, np.flatnonzero(~gone).max(initial=-1) + 1)
    return [
        f"The ensemble has collapsed: since {since} its members are alike, so it ignores the data "
        "and understates its errors. Add noise or inflation."
    ]
