"""The priors, which are normal in the log of a parameter or of something derived from them."""

import math
import numbers
from collections.abc import Mapping, Sequence

import numpy as np

from jaxda.core.modelling.space import Prior
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.errors import InputError
from jaxda.models.production.growth import rates
from jaxda.models.production.series import Kind, Series, entries_of, names_of

# SPiCT's defaults. The wide ones only steady the search, and stay when a prior is switched off.
USUAL = {"n": Prior(2.0, 2.0), "alpha": Prior(1.0, 2.0), "beta": Prior(1.0, 2.0)}
WIDE_SD = 10.0
_WIDE = {"n": 2.0, "alpha": 1.0, "beta": 1.0, "depletion": 0.8, "first_f": 0.8, "effort_sd": 0.4}
_SHARED = ("m", "K", "n", "r", "process_sd", "f_sd", "depletion", "first_f")
_BY_SERIES: dict[str, Kind] = {
    "catch_sd": "catch",
    "beta": "catch",
    "q": "index",
    "index_sd": "index",
    "alpha": "index",
    "effort_q": "effort",
    "effort_sd": "effort",
}
SPICT_NAMES = {
    "sdb": "process_sd",
    "sdf": "f_sd",
    "sdc": "catch_sd",
    "sdi": "index_sd",
    "sde": "effort_sd",
    "qf": "effort_q",
    "bkfrac": "depletion",
}


def quantities(parameters: Mapping[str, Array]) -> dict[str, Array]:
    """All that can take a prior, but for the first state. Those of a series go by column."""
    by_column = namespace(dict(parameters)).asarray
    return {name: x for name, x in parameters.items() if name != "season"} | {
        "r": rates(parameters)["r"],
        "alpha": parameters["index_sd"] / by_column(parameters["process_sd"])[..., None],
        "beta": parameters["catch_sd"] / by_column(parameters["f_sd"])[..., None],
    }


def places(series: Sequence[Series]) -> dict[str, tuple[str, int]]:
    """By label, the quantity and its column. A label names its series if there are several."""
    found = {name: (name, 0) for name in _SHARED}
    for name, kind in _BY_SERIES.items():
        names, entries = names_of(series, kind), entries_of(series, kind).tolist()
        for k, own in enumerate(names):
            found[f"{name}[{own}]" if len(names) > 1 else name] = name, entries.index(k)
    return found


def in_force(given: Mapping[str, Prior | None], series: Sequence[Series]) -> dict[str, Prior]:
    """By label: the defaults, changed as `given`, where None switches one off."""
    known = places(series)
    wide = {name: Prior(centre, WIDE_SD) for name, centre in _WIDE.items()}
    usual = dict(USUAL)
    if not names_of(series, "index"):  # where SPiCT's prior on alpha comes down to this
        usual["process_sd"], wide["process_sd"] = Prior(0.2, 2.0), Prior(0.2, WIDE_SD)
    found = {label: (wide | usual).get(name) for label, (name, _) in known.items()}
    # A prior for one series outranks that for all.
    for typed, prior in sorted(given.items(), key=lambda pair: "[" in pair[0]):
        for label in _labels(typed, known, series):
            found[label] = wide.get(known[label][0]) if prior is None else _checked(typed, prior)
    return {label: prior for label, prior in found.items() if prior is not None}


def as_arrays(priors: Mapping[str, Prior], series: Sequence[Series]) -> dict[str, Array]:
    """For every quantity its log centre and its sd, which is zero for no prior."""
    found = {name: np.zeros((2, 1)) for name in _SHARED}
    found |= {name: np.zeros((2, len(series))) for name in _BY_SERIES}
    for label, (name, column) in places(series).items():
        if label in priors:
            found[name][:, column] = math.log(priors[label].centre), priors[label].sd
    return dict(found)


def own_name(typed: str) -> str:
    """From SPiCT's name for a parameter or for one entry of it."""
    name, bracket, entry = typed.partition("[")
    return SPICT_NAMES.get(name, name) + bracket + entry


def _labels(
    typed: str, known: Mapping[str, tuple[str, int]], series: Sequence[Series]
) -> list[str]:
    name = own_name(typed)
    found = [
        label
        for label, (quantity, column) in known.items()
        if name in (quantity, f"{quantity}[{series[column].name}]" * (quantity in _BY_SERIES))
    ]
    if not found:
        plain = own_name(typed.removeprefix("log"))
        hint = f' Write "{plain}", with its centre on the natural scale.' if plain in known else ""
        raise InputError(f'There is no prior "{typed}". There can be one for {list(known)}.{hint}')
    return found


def _checked(name: str, prior: Prior) -> Prior:
    is_pair = isinstance(prior, tuple) and len(prior) == 2
    if not is_pair or not all(
        isinstance(x, numbers.Real) and 0 < float(x) < math.inf for x in prior
    ):
        raise InputError(
            f"The prior of {name} needs a positive centre in natural units, and a positive sd of "
            f"its logarithm, but is {prior!r}."
        )
    return Prior(*map(float, prior))
