"""Starting values and a rough path, from the data alone."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float
from jaxda.models.production.growth import STEPS
from jaxda.models.production.series import Kind, Series, names_of

Logs = Float[Array, "year column"]
_CAPACITY_IN_CATCHES = 5.0
_FIRST_SD = 0.2


def starting_values(series: Sequence[Series], logs: Logs) -> dict[str, Array | None]:
    """A stock that yields about its mean catch, and was near its capacity at its largest."""
    catch = _by_step(series, logs, names_of(series, "catch")[0])
    assert catch is not None
    capacity, found = _CAPACITY_IN_CATCHES * np.exp(catch.max()), dict[str, Array | None]()

    def each(kind: Kind, signs: tuple[int, int]) -> Array | None:
        """The factor that makes the largest biomass the capacity."""
        levels = [_by_step(series, logs, name) for name in names_of(series, kind)]
        highest = [0.0 if x is None else np.max(signs[0] * x + signs[1] * catch) for x in levels]
        return np.squeeze(np.exp(highest) / capacity) if levels else None

    found["q"], found["effort_q"] = each("index", (1, 0)), each("effort", (-1, 1))
    for kind, scale in (("index", found["q"]), ("effort", found["effort_q"])):
        found[f"{kind}_sd"] = None if scale is None else np.full_like(scale, _FIRST_SD)
    is_seasonal = any(x.kind == "catch" and x.length <= 0.25 for x in series)
    found["season"] = np.ones(3) if is_seasonal else None
    return found | {"m": np.exp(catch).mean(), "K": capacity}


def rough_path(
    series: Sequence[Series], logs: Logs, parameters: Mapping[str, Array]
) -> dict[str, Array]:
    """The biomass that the indices and efforts show on average, and the F that takes the catch."""
    xp, names, shown = namespace(dict(parameters)), [x.name for x in series], []
    caught = [_by_step(series, logs, name) for name in names_of(series, "catch")]
    catch = next((x for x in caught if x is not None), xp.log(parameters["m"]))
    for name in (*names_of(series, "index"), *names_of(series, "effort")):
        if (own := _by_step(series, logs, name)) is not None:
            column = names.index(name)
            own = own if series[column].kind == "index" else catch - own
            shown.append(own - xp.log(parameters["q"] * parameters["effort_q"])[column])
    biomass = sum(shown) / len(shown) if shown else xp.log(parameters["K"] / 2)
    biomass = biomass + np.zeros(len(logs) * STEPS)
    found = {"log_biomass": biomass, "log_f": catch - biomass}
    return {name: steps.reshape(-1, STEPS) for name, steps in found.items()}


def _by_step(series: Sequence[Series], logs: Logs, name: str) -> Array | None:
    """A series' log, as a yearly rate unless it is an index, joined by straight lines."""
    own = [(k, x) for k, x in enumerate(series) if x.name == name]
    times = np.ravel([STEPS * np.arange(len(logs)) + np.mean(x.steps) for _, x in own])
    values = np.ravel([logs[:, k] - np.log(x.weights.sum()) for k, x in own])
    order = np.argsort(times)
    order = order[~np.isnan(values[order])]
    return (
        np.interp(np.arange(len(logs) * STEPS), times[order], values[order]) if order.size else None
    )
