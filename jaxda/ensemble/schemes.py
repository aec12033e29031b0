"""The analysis of each method, in the one form that the drivers call."""

from collections.abc import Callable
from typing import TypeAlias

from jaxda.core.runtime.arrays import Array
from jaxda.ensemble import analysis
from jaxda.ensemble.analysis import Evidence, Update
from jaxda.ensemble.local import local_update
from jaxda.ensemble.neighbours import Neighbours

Draw: TypeAlias = Callable[[int], Array]
Tapers: TypeAlias = tuple[Array, Array]


def perturbed(evidence: Evidence, draw: Draw, tapers: Tapers | None) -> Update:
    S, d = evidence.whitened()
    return _update(evidence, S, analysis.perturbed_misfits(S, d, draw(len(d))), tapers)


def deterministic(evidence: Evidence, draw: Draw, tapers: Tapers | None) -> Update:
    S, d = evidence.whitened()
    return _update(evidence, S, analysis.half_misfits(S, d), tapers)


def square_root(evidence: Evidence, draw: Draw, neighbours: Neighbours | None) -> Update:
    if neighbours is not None:
        return local_update(evidence, neighbours)
    S, d = evidence.whitened()
    return analysis.kalman_update(S, analysis.square_root_misfits(S, d))


def _update(evidence: Evidence, S: Array, misfits: Array, tapers: Tapers | None) -> Update:
    if tapers is None:
        return analysis.kalman_update(S, misfits)
    return analysis.tapered_update(evidence, misfits, *tapers)
