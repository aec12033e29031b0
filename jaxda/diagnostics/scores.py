"""Scores of a result against the truth or its own data. Each is a labelled xarray object.

`truth` is a `Simulation`, or true states laid out like its `states`. `name` picks a variable,
and may be left out where the result has only one.
"""

from typing import Any

import numpy as np
import xarray as xr

from jaxda.core.modelling.layout import by_name
from jaxda.core.modelling.simulate import Simulation
from jaxda.core.results.labels import labelled
from jaxda.core.results.result import Result
from jaxda.core.runtime.errors import InputError


def error(result: Result, truth: Any, name: str | None = None) -> xr.DataArray:
    """The root mean square error of the mean at each time."""
    name = _pick(result.mean, name)
    difference = _series(result, name, result.mean[name]) - _truth(result, truth, name)
    return _mean_at_each_time(difference**2) ** 0.5


def spread(result: Result, name: str | None = None) -> xr.DataArray:
    """The root mean variance at each time. In a well calibrated run it matches the error."""
    name = _pick(result.mean, name)
    return _mean_at_each_time(_series(result, name, result.sd[name]) ** 2) ** 0.5


def innovations(result: Result, name: str | None = None) -> xr.Dataset:
    """Observed minus predicted (`innovation`), its `sd`, and their ratio (`standardised`)."""
    if result.predicted is None:
        raise InputError(f"{type(result.method).__name__} does not predict its observations.")
    name = _pick(result.predicted.mean, name)
    observed = by_name(result.observations.values, "observed")[name]
    innovation = _series(result, name, observed - result.predicted.mean[name])
    sd = _series(result, name, result.predicted.sd[name]).where(innovation.notnull())
    return xr.Dataset({"innovation": innovation, "sd": sd, "standardised": innovation / sd})


def crps(result: Result, truth: Any, name: str | None = None) -> xr.DataArray:
    """The continuous ranked probability score at each time, E|X − y| − E|X − X′|/2.

    It scores the members if they were kept, and else a normal distribution with their moments.
    """
    from scipy.special import ndtr

    name = _pick(result.mean, name)
    true = _truth(result, truth, name)
    if result.members is None:
        sd, distance = np.asarray(result.sd[name]), np.abs(true - result.mean[name])
        z = np.divide(distance, sd, out=np.full_like(distance, np.inf), where=sd > 0)
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        score = distance * (2 * ndtr(z) - 1) + sd * (2 * density - 1 / np.sqrt(np.pi))
    else:
        ordered = np.sort(result.members[name] - true[..., None], axis=-1)
        count = ordered.shape[-1]
        weights = (2 * np.arange(count) + 1 - count) / count**2
        score = np.abs(ordered).mean(axis=-1) - ordered @ weights
    return _mean_at_each_time(_series(result, name, score))


def rank_histogram(result: Result, truth: Any, name: str | None = None) -> xr.DataArray:
    """How often the truth had each number of members below it. Flat means well calibrated."""
    if result.members is None:
        raise InputError("A rank histogram needs the members: run with keep_members=True.")
    name = _pick(result.mean, name)
    members, true = np.asarray(result.members[name]), _truth(result, truth, name)
    ranks = (members < true[..., None]).sum(axis=-1)[~np.isnan(true)]
    counts = np.bincount(ranks, minlength=members.shape[-1] + 1)
    return xr.DataArray(counts, coords={"rank": np.arange(len(counts))}, name=name)


def smoother_gap(result: Result, name: str | None = None) -> xr.DataArray:
    """Smoother minus filter: what later data changed. A large gap points to a missing process."""
    if result.filtered is None:
        raise InputError(
            f"This {type(result.method).__name__} result has no filter estimates to compare "
            "with. Use the EnKS."
        )
    name = _pick(result.mean, name)
    return _series(result, name, result.mean[name] - result.filtered.mean[name])


def _pick(variables: dict[str, Any], name: str | None) -> str:
    if name is None and len(variables) == 1:
        return next(iter(variables))
    if name is None or name not in variables:
        raise InputError(f"name must be one of {list(variables)}, but is {name!r}.")
    return name


def _series(result: Result, name: str, values: Any) -> xr.DataArray:
    return labelled(result.model, result.times, name, values)


def _truth(result: Result, truth: Any, name: str) -> np.ndarray:
    if isinstance(truth, Simulation):
        known = by_name(truth.states) | truth.derived
    else:
        known = by_name(np.asarray(truth) if isinstance(truth, list) else truth, name)
    shape = np.shape(result.mean[name])
    if name not in known or np.shape(known[name]) != shape:
        found = {key: np.shape(value) for key, value in known.items()}
        raise InputError(f'truth needs "{name}" of shape {shape}, but has {found}.')
    return np.asarray(known[name], float)


def _mean_at_each_time(series: xr.DataArray) -> xr.DataArray:
    return series.mean(series.dims[1:], skipna=False) if series.ndim > 1 else series
