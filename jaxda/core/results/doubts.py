"""The check of a finished run that all methods share: does the method suit the model and data?

Beside its estimates a method may leave `result.symptoms`, each with time as its first axis:

- "misfit": for a method that uses all the data at once, the squared standardised errors and
  noise that its estimate needs. If the model is right they add up to about one an observation.
- "increments": for a method that updates linearly, the square of how far the data moved each
  `watched` entry of the state, in its standard deviations.
- "chance": the share of an ensemble's degrees of freedom that the data took up. It is also the
  increment that sampling error alone would give.
"""

from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxda.core.results.blind_spots import blind_spots
from jaxda.core.runtime.arrays import Array, PyTree

if TYPE_CHECKING:
    from jaxda.core.results.result import Result

# Misses in units of their stated error: their size throughout and in one series alone, and their
# mean over any stretch.
_TOO_LARGE, _ONE_SERIES, _BIASED = 1.5, 3.0, 2.5
_STRETCH = 10
# A right model goes beyond this many standard errors once in 30,000 runs.
_SURE = 4.0
MOST_CHANCE, _FEW_DEGREES = 0.3, 3.0


def doubts(result: "Result") -> list[str]:
    """Each says what was seen, and what to try."""
    observed = _columns(result.observations.values)
    present = ~np.isnan(observed)
    if not present.any():
        return []
    remedy = result.method.remedy
    found = [f"{sign} {remedy}" for sign in _contradictions(result, observed, present)[:1]]
    return found + _unused_data(result, present) + _too_few_members(result, present)


def _contradictions(result: "Result", observed: Array, present: Array) -> list[str]:
    misfit = (result.symptoms or {}).get("misfit")
    signs = []
    if misfit is not None:
        size = np.sqrt(max(misfit.sum(), 0.0) / present.sum())
        if size > _limit(present.sum()):
            signs.append(_contradiction("the estimate misses the data or the dynamics", size))
    if result.predicted is None:
        return signs
    mean, sd = map(_columns, result.predicted)
    with np.errstate(all="ignore"):
        misses = (observed - mean) / sd
    usable = np.isfinite(misses)
    misses = np.where(usable, misses, 0.0)
    if misfit is None:
        return _biased_for_a_while(result, misses) or _missing_throughout(result, misses, usable)
    # These predictions saw no data, so their misses may all have one cause.
    size = np.sqrt(np.sum(misses**2) / max(usable.sum(), 1))
    if size > _limit(1):
        signs.append(_contradiction("the model's own run misses them", size))
    return signs


def _biased_for_a_while(result: "Result", misses: Array) -> list[str]:
    sums = np.zeros((len(misses) + 1, misses.shape[1]))
    np.cumsum(misses, axis=0, out=sums[1:])
    bias = np.abs(sums[_STRETCH:] - sums[:-_STRETCH]) / _STRETCH
    if bias.max(initial=0) <= _BIASED:
        return []
    start, series = np.argwhere(bias > _BIASED)[0]
    return [
        f"The data contradict the stated uncertainty: for {_STRETCH} steps after "
        f"{when(result, start)}, the forecasts of {result.observations.layout.label(series)} "
        f"missed to one side, by {bias[start, series]:.1f} times their stated error."
    ]


def _missing_throughout(result: "Result", misses: Array, usable: Array) -> list[str]:
    """The misses of one time may be correlated, so each time counts once."""
    squares, counts = np.einsum("tp,tp->p", misses, misses), usable.sum(axis=0)
    size = np.sqrt(squares.sum() / max(counts.sum(), 1))
    if size > _limit(counts.max()):
        return [_contradiction("the forecasts miss them", size)]
    sizes = np.sqrt(squares / np.maximum(counts, 1))
    # Among many series, one stands out further by chance.
    limits = _limit(counts, np.sqrt(_SURE**2 + 2 * np.log(len(counts))))
    worst = np.argmax(sizes / limits)
    if sizes[worst] <= max(limits[worst], _ONE_SERIES):
        return []
    label = result.observations.layout.label(worst)
    return [_contradiction(f"the forecasts miss {label}", sizes[worst])]


def _contradiction(what: str, size: Array | float) -> str:
    return f"The data contradict the stated uncertainty: {what} by {size:.1f} times that error."


def _limit(count: Array | int, sure: float = _SURE) -> Array:
    """For the root mean square of standard normal draws (Wilson and Hilferty 1931)."""
    variance = 2 / (9 * np.maximum(count, 1))
    return np.maximum((1 - variance + sure * np.sqrt(variance)) ** 1.5, _TOO_LARGE)


def _unused_data(result: "Result", present: Array) -> list[str]:
    symptoms = result.symptoms or {}
    if "increments" not in symptoms:
        return []
    # An entry that is known exactly at every time has nothing to learn.
    uncertain = np.isfinite(symptoms["increments"])
    increments = np.sum(symptoms["increments"], axis=0, where=uncertain)
    chance = symptoms["chance"].sum() if "chance" in symptoms else 0.0
    # Chance alone gives about a chi-square, with a degree of freedom for each observation.
    chance *= max(1 + 5 * np.sqrt(2 / present.sum()), 2.0)
    unmoved = uncertain.any(axis=0) & (increments <= chance + 1e-4 * present.any(axis=1).sum())
    if not unmoved.any():
        return []
    names = blind_spots(result, unmoved, none_moved=bool(np.all(increments < 1e-12)))
    if not names:
        return []
    listed = ", ".join(names[:3]) + (" and others" if len(names) > 3 else "")
    return [
        f"{type(result.method).__name__} could not use the data on {listed}, so that estimate is "
        "little more than the prior. This method learns only what shifts the expected observations "
        "up or down, not what changes their spread or acts alike to both sides. Use jaxda.Laplace "
        "or jaxda.ParticleFilter, or transform the observations, as by the logarithm of their "
        "squares."
    ]


def _too_few_members(result: "Result", present: Array) -> list[str]:
    chance = (result.symptoms or {}).get("chance")
    ensemble: Any = getattr(result.method, "filter", result.method)
    if chance is None or ensemble.localisation is not None:
        return []
    members = ensemble.members
    share = chance[present.any(axis=1)].mean()
    if share <= MOST_CHANCE or share * (members - 1) <= _FEW_DEGREES:
        return []
    return [
        f"{members} members are too few for these data, which take up {share:.0%} of the "
        "ensemble's degrees of freedom. Chance correlations then make its errors too small. Use at "
        f"least {10 * share * members:.0f} members, or localisation."
    ]


def _columns(series: PyTree) -> Array:
    parts = [np.reshape(part, (len(part), -1)) for part in jax.tree.leaves(series)]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def when(result: "Result", step: int) -> str:
    return f"{result.model.time_name} {result.times[step]:.10g}"
