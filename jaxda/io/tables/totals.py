"""Recognise a total by its arithmetic, whatever it is called."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxda.io.cells.labels import names_total

Values = NDArray[np.float64]

_SLACK = 0.005  # for numbers that were rounded to three digits
_MOST_ROUNDING = 0.05
_FEWEST_TO_PROVE = 5
# Columns below this share of the largest hold a few small numbers, which add up by chance.
_NEGLIGIBLE = 0.01


class Total(NamedTuple):
    """The columns that one adds up. It is `certain` if chance cannot explain that."""

    parts: list[str]
    certain: bool


def adds_up(total: Values, parts: Values) -> NDArray[np.bool_]:
    """Whether each of `total` is the sum of its row of `parts`, but for their rounding."""
    rounding = _rounding(total) + sum(_rounding(column) for column in parts.T)
    tolerance = np.minimum(rounding, _MOST_ROUNDING * np.abs(total)) + _SLACK * np.abs(total)
    return np.abs(total - np.nansum(parts, axis=1)) <= tolerance


def find_totals(values: pd.DataFrame) -> dict[str, Total]:
    """The columns that are the sum of others in most rows: subtotals first, the largest last."""
    sizes = values.sum()
    order = sorted(values, key=lambda name: (names_total(name), sizes[name]))
    totals: dict[str, Total] = {}
    for position, name in enumerate(order):
        smaller = set(order[:position]) - set(totals)
        if not smaller or sizes[name] <= _NEGLIGIBLE * sizes.max():
            continue
        choices = _likely_parts(values[[x for x in values if x in smaller or x == name]], name)
        agreements = [(_agreement(values[name], values[parts]), parts) for parts in choices]
        share, parts = max(agreements, key=lambda pair: pair[0])
        if share > 0.5:
            proven = share >= 0.9 and _are_independent(values[parts])
            totals[name] = Total(parts, names_total(name) or proven)
    return totals


def find_summary(values: pd.DataFrame) -> tuple[str, list[str]] | None:
    """A column that is the sum or the mean of several others, and those others."""
    values = values.loc[:, values.count() >= _FEWEST_TO_PROVE]
    for name, total in find_totals(values).items():
        if len(total.parts) > 1:
            return name, total.parts
    for name in values if values.shape[1] > 2 else ():
        others = values.drop(columns=name)
        shares = others.div(others.count(axis=1), axis=0).fillna(0)
        if _agreement(values[name], shares) >= 0.9:
            return name, list(others)
    return None


def _likely_parts(values: pd.DataFrame, name: str) -> Iterator[list[str]]:
    """All other columns, each run of them next to `name`, and those that least squares picks."""
    others, place = [x for x in values if x != name], list(values).index(name)
    yield others
    if len(others) == 1:  # as in most tables, which are then spared a slow import
        return
    from scipy.optimize import nnls

    yield from (others[start:place] for start in range(place))
    yield from (others[place:end] for end in range(len(others), place, -1))
    known = values[values[name] > 0].fillna(0) / values.max(axis=None)
    weights, _ = nnls(known[others].to_numpy(), known[name].to_numpy(), maxiter=100 * len(others))
    if picked := [x for x, weight in zip(others, weights, strict=True) if weight > 0.5]:
        yield picked


def _agreement(total: pd.Series, parts: pd.DataFrame) -> float:
    """The share of the rows in which the parts add up. An unknown part may explain a shortfall."""
    whole, own = total.to_numpy(), parts.to_numpy()
    agrees, added = adds_up(whole, own), np.nansum(own, axis=1)
    excused = np.isnan(own).any(axis=1) & (whole > added) & ~agrees
    rows = ~np.isnan(whole) & ((whole > 0) | (added > 0))
    judged = rows & ~excused
    enough = judged.sum() >= max(1, min(rows.sum(), _FEWEST_TO_PROVE) - 1)
    return float(agrees[judged].mean()) if enough else 0.0


def _are_independent(parts: pd.DataFrame) -> bool:
    """Fleets with fixed shares, such as 50%, 30% and 20%, add up to each other by chance."""
    shares = parts.div(parts.sum(axis=1), axis=0).dropna(how="all").fillna(0)
    return len(shares) >= _FEWEST_TO_PROVE and bool((shares.std() > 0.02).any())


def _rounding(values: Values) -> float:
    """Half the largest power of ten that divides all the values."""
    known = values[np.abs(values) < 1e15]
    for power in range(3, -7, -1):
        scaled = known / 10.0**power
        if (np.abs(scaled - scaled.round()) < 1e-9).all():
            return 10.0**power / 2
    return 0.0
