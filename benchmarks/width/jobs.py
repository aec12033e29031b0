"""jaxda's jobs and the checks that the Kalman, Laplace and variational rows share."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxda

Vector = np.ndarray | jax.Array


class Estimates(NamedTuple):
    """A peer's fit, with the parameters in natural units and the states' means and sds."""

    parameters: np.ndarray
    errors: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def with_gaps(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """A copy that lacks about a seventh of the values."""
    return np.where(rng.random(values.shape) < 0.15, np.nan, values)


def likelihood(model: jaxda.Model, values: np.ndarray, method: jaxda.Method) -> Callable[[], float]:
    data = jaxda.Observations(values)
    return lambda: float(jaxda.log_likelihood(model, data, method))


def gradient(
    function: Callable[[Any], Vector], model: Any, names: Sequence[str]
) -> Callable[[], tuple[float, np.ndarray]]:
    """`function(model)` with its gradient in the named parameters, as one vector."""
    parts = [np.asarray(getattr(model, name)) for name in names]
    point, ends = flattened(parts), np.cumsum([part.size for part in parts])

    def at(point: jax.Array) -> Vector:
        changes = {
            name: point[end - part.size : end].reshape(part.shape)
            for name, part, end in zip(names, parts, ends, strict=True)
        }
        return function(dataclasses.replace(model, **changes))

    both = jax.jit(jax.value_and_grad(at))

    def job() -> tuple[float, np.ndarray]:
        value, slopes = both(point)
        return float(value), np.asarray(slopes)

    return job


def flattened(parts: Sequence[Any]) -> np.ndarray:
    return np.concatenate([np.ravel(part) for part in parts])


def check_likelihood(ours: float, theirs: float) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-7, equal_nan=False)


def check_gradient(ours: tuple[float, np.ndarray], theirs: tuple[float, np.ndarray]) -> None:
    """Each slope is a sum of terms that cancel, so its error scales with the largest."""
    check_likelihood(ours[0], theirs[0])
    tolerance = 1e-6 * np.abs(theirs[1]).max()
    np.testing.assert_allclose(ours[1], theirs[1], rtol=0, atol=tolerance, equal_nan=False)


def check_states(ours: Any, theirs: Sequence[np.ndarray], tolerance: float) -> None:
    """Means and sds agree to `tolerance` times the sd."""
    mean, sd = theirs
    for found, expected in ((ours.mean, mean), (ours.sd, sd)):
        error = (np.reshape(found["state"], sd.shape) - expected) / sd
        np.testing.assert_allclose(error, 0, atol=tolerance)


def check_parameters(
    ours: jaxda.Fit, parameters: np.ndarray, errors: np.ndarray, names: Sequence[str]
) -> None:
    """Two searches end within 3% of a standard error of each other, with the same errors."""
    found = flattened([ours.parameters[name] for name in names])
    np.testing.assert_allclose((found - parameters) / errors, 0, atol=0.03)
    np.testing.assert_allclose(
        flattened([ours.parameter_sd[name] for name in names]), errors, rtol=0.02, equal_nan=False
    )


def check_fit(ours: jaxda.Fit, theirs: Estimates, names: Sequence[str]) -> None:
    check_parameters(ours, theirs.parameters, theirs.errors, names)
    check_states(ours, (theirs.mean, theirs.sd), 0.03)
