"""The settings that a stock gets when the user gives none."""

from typing import Any

import numpy as np

from jaxda.assessment.by_age.settings import FleetSettings, Groups, Settings
from jaxda.assessment.by_age.stock import Stock

# About that of North Sea cod, in thousands.
_USUAL_LOG_CATCH = 9.0


def default_settings(stock: Stock) -> Settings:
    """Choose the settings that a stock gets when none are given.

    The last two ages share F, as do the last two of each fleet their catchability. Each fleet has
    one variance, and recruitment is a random walk. These are SAM's defaults, except that the ages
    of the mean F do not depend on the unit of the catch.

    Args:
        stock: The data, as a `Stock`.

    Returns:
        The `Settings`, which `replace` and `with_fleet` can change.
    """
    ages, sources = stock.ages.tolist(), stock.sources
    fleets: list[FleetSettings] = []
    fishing: list[dict[str, Groups]] = []
    catchabilities = states = 0
    for number, (source, fleet) in enumerate(zip(sources, stock.all_fleets, strict=True)):
        count, none = len(source.ages), (None,) * len(source.ages)
        catchability: Groups = none
        if source.kind == "component":
            catchability = (catchabilities,) * count
        elif source.kind not in ("catch", "sum", "tags"):
            catchability = _last_two_shared(count, catchabilities)
        catchabilities += len(set(catchability) - {None})
        if source.kind == "catch":
            caught = fleet.values.columns[(fleet.values > 0).any()].tolist()
            by_age = dict(zip(caught, _last_two_shared(len(caught), states), strict=True))
            states += len(set(by_age.values()))
            variance = tuple(len(fishing) if age in source.ages else None for age in ages)
            fishing.append({"f_states": tuple(map(by_age.get, ages)), "f_variance": variance})
        own: dict[str, Any] = fishing[-1] if source.kind == "catch" and number else {}
        fleets.append(
            FleetSettings(
                source.name,
                catchability=catchability,
                power=none,
                variance=none if source.kind in ("sum", "tags") else (number,) * count,
                variance_link=none,
                plus_group=source.is_by_age and source.ages[-1] == ages[-1],
                follows="ssb" if source.kind == "biomass" else None,
                **own,
            )
        )
    return Settings(
        f_states=fishing[0]["f_states"],
        f_variance=fishing[0]["f_variance"],
        n_variance=(0, *[1] * (len(ages) - 1)),
        fbar_ages=_fbar_ages(stock),
        fleets=tuple(fleets),
        component_variance=tuple(range(sum(x.kind == "component" for x in sources) - 1)),
    )


def _last_two_shared(count: int, first: int) -> tuple[int, ...]:
    return tuple(first + min(k, max(count - 2, 0)) for k in range(count))


def _fbar_ages(stock: Stock) -> tuple[int, int]:
    """The ages that hold the middle half of a score: summed log catch times summed weight.

    SAM's score changes with the unit of the catch, so the catch is first brought to a usual size.
    """
    ages = stock.catch.columns
    log_catch = np.log(stock.catch.where(stock.catch > 0))
    log_catch += _USUAL_LOG_CATCH - np.nanmean(log_catch)
    score = (log_catch.sum() * stock.catch_weight[ages].sum()).values
    if not score.sum():
        return int(ages[0]), int(ages[-1])
    share = score / score.sum()
    young = np.argmax(np.cumsum(share) >= 0.25)
    old = np.argmax(np.cumsum(share[::-1]) >= 0.25)
    first, last = sorted((int(ages[young]), int(ages[-1 - old])))
    return first, last
