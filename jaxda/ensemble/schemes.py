"""The analysis of each method, in the one form that the drivers call."""

from collections.abc import Callable
from typing import TypeAlias

from jaxda.core.runtime.arrays import Array
from jaxda.ensemble import analysis
from jaxda.ensemble.analysis import Departures, Update
from jaxda.ensemble.local import Tiling, local_update

Draw: TypeAlias = Callable[[int], Array]
Tapers: TypeAlias = tuple[Array, Array]


def perturbed(departures: Departures, draw: Draw, tapers: Tapers | None) -> Update:
    S, d = departures.whitened()
    return _update(departures, S, analysis.perturbed_misfits(S, d, draw(len(d))), tapers)


def deterministic(departures: Departures, draw: Draw, tapers: Tapers | None) -> Update:
    S, d = departures.whitened()
    return _update(departures, S, analysis.half_misfits(S, d), tapers)


def square_root(departures: Departures, draw: Draw, tiling: Tiling | None) -> Update:
    if tiling is not None:
        return local_update(departures, tiling)
    S, d = departures.whitened()
    return analysis.square_root_update(S, d, departures.known_gain())


def _update(departures: Departures, S: Array, misfits: Array, tapers: Tapers | None) -> Update:
    if tapers is None:
        return analysis.kalman_update(S, misfits, departures.known_gain())
    return analysis.tapered_update(departures, misfits, *tapers)
