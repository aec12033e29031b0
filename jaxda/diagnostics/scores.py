"""Scores of a result against the truth or its own data, as labelled xarray objects."""

from typing import Any

import numpy as np
import xarray as xr

from jaxda.core.modelling.layout import by_name
from jaxda.core.modelling.simulate import Simulation
from jaxda.core.results.labels import labelled
from jaxda.core.results.result import Result
from jaxda.core.runtime.errors import InputError


def error(result: Result, truth: Any, name: str | None = None) -> xr.DataArray:
    """The root mean square error of the estimated mean at each time.

    Args:
        result: One result of `jaxda.assimilate` or `jaxda.fit`.
        truth: The `jaxda.simulate` output that the data came from, or the true values with time
            first: an array, or a dictionary of arrays by name.
        name: The variable, as named in `result.mean`. The default, None, suits a result that has
            only one.

    Returns:
        A series over time, in the variable's units. The mean is over the variable's entries.
    """
    name = _pick(result.mean, name)
    difference = _series(result, name, result.mean[name]) - _truth(result, truth, name)
    return _mean_at_each_time(difference**2) ** 0.5


def spread(result: Result, name: str | None = None) -> xr.DataArray:
    """The root mean variance at each time. In a well calibrated run it matches the `error`.

    Args:
        result: One result of `jaxda.assimilate` or `jaxda.fit`.
        name: The variable, as named in `result.mean`. The default, None, suits a result that has
            only one.

    Returns:
        A series over time, in the variable's units. The mean is over the variable's entries.
    """
    name = _pick(result.mean, name)
    return _mean_at_each_time(_series(result, name, result.sd[name]) ** 2) ** 0.5


def innovations(result: Result, name: str | None = None) -> xr.Dataset:
    """The observations minus their forecasts, made before they were used.

    Args:
        result: One result of a method that predicts its observations: `jaxda.Kalman` or an ensemble
            method.
        name: The part of the observations, as named in `result.predicted.mean`. The default, None,
            suits data that have only one.

    Returns:
        A dataset laid out like the observations, with NaN at gaps. It holds the `innovation` and
        its `sd`, in the observations' units, and their ratio, `standardised`.
    """
    if result.predicted is None:
        raise InputError(f"{type(result.method).__name__} does not predict its observations.")
    name = _pick(result.predicted.mean, name)
    observed = by_name(result.observations.values, "observed")[name]
    innovation = _series(result, name, observed - result.predicted.mean[name])
    sd = _series(result, name, result.predicted.sd[name]).where(innovation.notnull())
    return xr.Dataset({"innovation": innovation, "sd": sd, "standardised": innovation / sd})


def crps(result: Result, truth: Any, name: str | None = None) -> xr.DataArray:
    """The continuous ranked probability score at each time, E|X − y| − E|X − X′|/2.

    X and X′ are draws from the estimate, and y is the truth. It scores the members if they were
    kept, and otherwise a normal distribution with the result's mean and sd.

    Args:
        result: One result of `jaxda.assimilate` or `jaxda.fit`.
        truth: The `jaxda.simulate` output that the data came from, or the true values with time
            first: an array, or a dictionary of arrays by name.
        name: The variable, as named in `result.mean`. The default, None, suits a result that has
            only one.

    Returns:
        A series over time, averaged over the variable's entries and in its units. Lower is better.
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
    """How often the truth had each number of members below it.

    A flat histogram means a well calibrated ensemble, and a U shape one with too little spread.

    Args:
        result: One result of an ensemble method with `keep_members=True`.
        truth: The `jaxda.simulate` output that the data came from, or the true values with time
            first: an array, or a dictionary of arrays by name.
        name: The variable, as named in `result.mean`. The default, None, suits a result that has
            only one.

    Returns:
        The counts over all times and entries, by `rank` from 0 to the number of members.
    """
    if result.members is None:
        raise InputError("A rank histogram needs the members: run with keep_members=True.")
    name = _pick(result.mean, name)
    members, true = np.asarray(result.members[name]), _truth(result, truth, name)
    ranks = (members < true[..., None]).sum(axis=-1)[~np.isnan(true)]
    counts = np.bincount(ranks, minlength=members.shape[-1] + 1)
    return xr.DataArray(counts, coords={"rank": np.arange(len(counts))}, name=name)


def smoother_gap(result: Result, name: str | None = None) -> xr.DataArray:
    """Smoother minus filter: what later data changed. A large gap points to a missing process.

    Args:
        result: One result of `jaxda.EnKS` or `jaxda.Kalman`, which keep their filter's estimates.
        name: The variable, as named in `result.mean`. The default, None, suits a result that has
            only one.

    Returns:
        The differences of the means, with the variable's axes and units.
    """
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
