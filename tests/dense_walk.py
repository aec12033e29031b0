"""The random walk of `jaxda.models` as one multivariate normal, in NumPy alone."""

import numpy as np


def covariances(count, process_sd, noise_sd):
    """Of the states, and of the observations. The sds may be arrays, whose axes come first."""
    process, noise = (np.asarray(x)[..., None, None] ** 2 for x in (process_sd, noise_sd))
    states = 100.0 + process * np.minimum.outer(np.arange(count), np.arange(count))
    return states, states + noise * np.eye(count)


def log_likelihood(values, process_sd, noise_sd):
    seen = ~np.isnan(values)
    covariance = covariances(len(values), process_sd, noise_sd)[1][..., seen, :][..., seen]
    squares = np.linalg.solve(covariance, values[seen]) @ values[seen]
    return -(squares + np.linalg.slogdet(covariance)[1] + seen.sum() * np.log(2 * np.pi)) / 2


def smoothed(values, process_sd, noise_sd):
    """The states' means and variances, given a series without gaps."""
    states, observed = covariances(len(values), process_sd, noise_sd)
    gain = np.linalg.solve(observed, states).mT
    return gain @ values, np.diagonal(states - gain @ states, 0, -2, -1)


def simulated(generator, count, process_sd, noise_sd):
    steps, errors = generator.standard_normal((2, count))
    return np.cumsum(process_sd * steps) + noise_sd * errors
