"""The keys of newer versions and other branches of SAM, which must be at their neutral values."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from jaxda.io.sam.entries import Entry


class Option(NamedTuple):
    """What a key switches on, and its values when off. With none, it holds groups or NA."""

    meaning: str
    neutral: tuple[float, ...] = ()

    def is_off(self, values: list[float]) -> bool:
        if not self.neutral:
            return not any(value >= 0 for value in values)
        if len(self.neutral) == 1:
            return all(value == self.neutral[0] for value in values)
        return tuple(values) in ((), self.neutral)


_REVERTING = Option("F that reverts to a mean")
_BOUNDED = Option("soft bounds on F")
_BY_TAC = Option("bounds on F from the TAC")
UNSUPPORTED = {
    "keyLogFmu": _REVERTING,
    "keyLogFrho": _REVERTING,
    "keyLogFbound_kappa": _BOUNDED,
    "keyLogFbound_alpha": _BOUNDED,
    "keyLogFbound_tau": _BOUNDED,
    "boundF": _BOUNDED,
    "keyLogFboundTAC_kappa": _BY_TAC,
    "keyLogFboundTAC_alpha": _BY_TAC,
    "keyLogFseason": Option("seasons"),
    "seasonTimes": Option("seasons", (0, 1)),
    "isFishingSeason": Option("seasons", (1,)),
    "seasonFixedEffect": Option("seasons", (0,)),
    "mortalityModelMeanStructure": Option("a curve for the mean natural mortality"),
    "keyMortalityCovariate": Option("covariates of natural mortality"),
    "keyScaleMModel": Option("a fitted scale of natural mortality", (0,)),
    "keyCompRisk": Option("competing risks of death"),
    "assignProcessNoiseToM": Option("process noise as natural mortality", (0,)),
    "recruitmentAutocorrelation": Option("autocorrelated noise on recruits", (0,)),
    "recVarScaleDegree": Option("a variance of recruits that changes with the stock", (0,)),
    "fecundityScaling": Option("fecundity that is not proportional to weight", (1,)),
    "survivalAYcor": Option("correlated noise on survivors", (0,)),
    "meanVarObsLink": Option("this early form of predVarObsLink"),
    "meanVarFprocLink": Option("a variance of F that changes with its level"),
    "keyAgeSampleData": Option("samples of ages"),
}
# These have no effect on a fit, or only under an option above.
IGNORED = ("simFlag", "resFlag", "seasonFirstYear")


def refuse_unsupported(entries: Mapping[str, Entry]) -> None:
    """Raise for the first option that is switched on and that the model lacks."""
    for key, entry in entries.items():
        if key in IGNORED:
            # A key that has lost its $ must not hide among these values.
            _numbers(entry)
        elif (option := UNSUPPORTED.get(key)) and not option.is_off(_numbers(entry)):
            neutral = " ".join(f"{value:g}" for value in option.neutral) or "-1 or NA"
            raise entry.error(f"jaxda does not support {option.meaning}. This must be {neutral}.")


def _numbers(entry: Entry) -> list[float]:
    infinite = {"inf": math.inf, "-inf": -math.inf}
    return [
        infinite.get(cell.lower()) or entry.number(cell, k)
        for k, row in enumerate(entry.rows)
        for cell in row.cells
    ]
