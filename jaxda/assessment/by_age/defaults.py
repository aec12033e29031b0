"""The settings that a stock gets when the user gives none. They are the same as SAM's."""

import numpy as np

from jaxda.assessment.by_age.settings import FleetSettings, Settings
from jaxda.assessment.by_age.stock import Stock


def default_settings(stock: Stock) -> Settings:
    """Choose the settings that a stock gets when none are given. They are the same as SAM's.

    The last two ages share F, as do the last two of each fleet their catchability. Each fleet has
    one variance, and recruitment is a random walk.

    Args:
        stock: The data, as a `Stock`.

    Returns:
        The `Settings`, which `replace` and `with_fleet` can change.
    """
    ages, caught = stock.ages.tolist(), stock.catch.columns[(stock.catch > 0).any()].tolist()
    states = dict(zip(caught, _last_two_shared(len(caught), 0), strict=True))
    fleets, catchabilities = [], 0
    for number, source in enumerate(stock.sources):
        count, none = len(source.ages), (None,) * len(source.ages)
        catchability = none if source.kind == "catch" else _last_two_shared(count, catchabilities)
        catchabilities += len(set(catchability) - {None})
        fleets.append(
            FleetSettings(
                source.name,
                catchability=catchability,
                power=none,
                variance=(number,) * count,
                variance_link=none,
                plus_group=source.ages[-1] == ages[-1],
                follows="ssb" if source.kind == "biomass" else None,
            )
        )
    return Settings(
        f_states=tuple(states.get(age) for age in ages),
        f_variance=tuple(0 if age in stock.catch.columns else None for age in ages),
        n_variance=(0, *[1] * (len(ages) - 1)),
        fbar_ages=_fbar_ages(stock),
        fleets=tuple(fleets),
    )


def _last_two_shared(count: int, first: int) -> tuple[int, ...]:
    return tuple(first + min(k, max(count - 2, 0)) for k in range(count))


def _fbar_ages(stock: Stock) -> tuple[int, int]:
    """The ages that hold the middle half of a score: summed log catch times summed weight."""
    ages = stock.catch.columns
    log_catch = np.log(stock.catch.where(stock.catch > 0))
    score = (log_catch.sum() * stock.catch_weight[ages].sum()).values
    if not score.sum():
        return int(ages[0]), int(ages[-1])
    share = score / score.sum()
    young = np.argmax(np.cumsum(share) >= 0.25)
    old = np.argmax(np.cumsum(share[::-1]) >= 0.25)
    first, last = sorted((int(ages[young]), int(ages[-1 - old])))
    return first, last
