"""The fleets that have states of F: the catch, and any further `CatchFleet`.

The tables of a further fleet carry a suffix, as in "catch_weight.2". The first fleet's is empty.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxda.assessment.by_age.settings import FleetSettings, FProcess, Groups, Settings
from jaxda.assessment.by_age.sharing import Sharing
from jaxda.assessment.by_age.sources import NO_AGE, Source

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design

PARALLEL = 0.99


class Catch(NamedTuple):
    name: str
    suffix: str
    states: Groups
    variance: Groups
    process: FProcess

    @property
    def fished(self) -> np.ndarray:
        return np.array([state is not None for state in self.states])

    def is_part_of(self, source: Source) -> bool:
        return self.name == source.name or (source.kind == "sum" and self.name in source.parts)


def catches_of(sources: Sequence[Source], settings: Settings) -> list[Catch]:
    found: list[Catch] = []
    for source, fleet in zip(sources, settings.fleets, strict=True):
        if source.kind == "catch":
            own: Settings | FleetSettings = fleet if found else settings
            suffix = f".{len(found) + 1}" if found else ""
            found.append(Catch(source.name, suffix, own.f_states, own.f_variance, own.f_process))
    return found


def table_of(name: str) -> str:
    """Without any suffix."""
    return name.partition(".")[0]


def states_of(catches: Sequence[Catch], ages: Sequence[int]) -> Sharing:
    """The places are each fleet's ages in turn."""
    return Sharing.of((state for x in catches for state in x.states), _places(catches, ages))


def owners(design: "Design") -> np.ndarray:
    """For each state of F, the fleet in whose process it is: the last that has it."""
    by_fleet = design.f_states.matrix.reshape(len(design.catches), len(design.ages), -1).max(axis=1)
    return len(by_fleet) - 1 - by_fleet[::-1].argmax(axis=0)


def sharing(design: "Design") -> dict[str, Sharing]:
    """The places of `f_sd`, `f_correlation` and `f_intercept` are the states of F."""
    catches, labels = design.catches, design.f_states.labels
    if catches[0].process == "separable":
        # One variance for the deviations, and one for the mean.
        both = Sharing.each(["deviations", "mean"])
        return {
            "f_sd": both._replace(matrix=both.matrix[[0] * (len(labels) - 1) + [1]]),
            "f_persistence": both,
            "f_intercept": Sharing.each([*labels[:-1], "mean"]),
        }
    places, youngest = _places(catches, design.ages.tolist()), design.f_states.matrix.argmax(axis=0)
    variance, fleets = [group for x in catches for group in x.variance], owners(design).tolist()
    correlated = [
        k for k, x in enumerate(catches) if x.process in ("common", "ar") and fleets.count(k) > 1
    ]
    correlation = Sharing.of(
        (correlated.index(k) if k in correlated else None for k in fleets),
        [(places[k * len(design.ages)][0], NO_AGE) for k in fleets],
    )
    return {
        "f_sd": Sharing.of((variance[k] for k in youngest), [places[k] for k in youngest]),
        "f_correlation": correlation._replace(groups=[None])
        if correlation.is_scalar
        else correlation,
    }


def _places(catches: Sequence[Catch], ages: Sequence[int]) -> list[tuple[str, int]]:
    return [(x.name if len(catches) > 1 else "", age) for x in catches for age in ages]
