"""The cod's EnKF (Grønnevik and Evensen 2001) for NumPy or CuPy. It shares no code with jaxda.

A block of members is an array with a row for each of the 29 variables, a row of ones, and a row for
each of the 10 derived quantities. With the ones, a product of matrices gives sums and sums of
squares together, which on a GPU spares a slow reduction along a few long rows. Draws are float32.
"""

from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from benchmarks.gpu.libraries import Array, Library, blocks
from benchmarks.numpy_ensembles import FIRST_STATE, LOG_F, C, N, U, V, Y

_STATE, _ONES, _ROWS = 29, 29, 40
_MORTALITY, _RECRUITS, _TREND = 0.2, 133.82, 0.025


class Filtered(NamedTuple):
    """The state's mean and sd (years, 29), and the negative log-likelihood."""

    mean: np.ndarray
    sd: np.ndarray
    nll: float


def cod_enkf(library: Library, catches: np.ndarray, members: int, precision: str) -> Filtered:
    """Two passes over the members a year, and no wait for the device until the end."""
    xp = library.xp
    parts = blocks(members, library.block_bytes // (8 * _ROWS))
    ensemble = [xp.ones((_ROWS, len(part)), precision) for part in parts]
    generators = [library.generator(part.start) for part in parts]

    def forecast(year: int, x: Array, generator: Any) -> Array:
        draws = generator.standard_normal((38 if year else 22, x.shape[1]), dtype=np.float32)
        library.fuse(_transition if year else _initial)(*x[:_STATE], *draws)
        return (x[: _ONES + 1] @ x[C.start : _ONES + 1].T).astype(float)

    def analyse(gain: Array, observed: Array, x: Array, generator: Any) -> Array:
        draws = generator.standard_normal((7, x.shape[1]), dtype=np.float32)
        states = x[:_STATE]
        states += gain @ library.fuse(_innovations)(observed[:, None], draws, x[C])
        library.fuse(_derive)(*x[: LOG_F.stop], *x[_ONES + 1 :])
        return (x @ x.T).astype(float)

    outputs = []
    for year, observed in enumerate(xp.asarray(catches)):
        sums = xp.stack(library.map(partial(forecast, year), ensemble, generators)).sum(axis=0)
        mean = sums[:_STATE, -1] / members
        cross = (sums[:_STATE, :-1] - members * mean[:, None] * mean[C]) / (members - 1)
        covariance = cross[C] + xp.diag((0.1 * observed) ** 2)
        gain = xp.linalg.solve(covariance, cross.T).T
        update = partial(analyse, gain.astype(precision), observed.astype(precision))
        sums = xp.stack(library.map(update, ensemble, generators)).sum(axis=0)
        outputs.append((sums[_ONES] / members, sums.diagonal(), observed - mean[C], covariance))

    mean, squares, innovation, covariance = (
        library.to_host(xp.stack(series)) for series in zip(*outputs, strict=True)
    )
    sd = np.sqrt(np.maximum(squares - members * mean**2, 0) / (members - 1))
    misfit = np.vdot(innovation, np.linalg.solve(covariance, innovation[..., None]))
    nll = (misfit + np.linalg.slogdet(2 * np.pi * covariance)[1].sum()) / 2
    return Filtered(mean[:, :_STATE], sd[:, :_STATE], nll)


def _initial(xp: ModuleType, *rows: Array) -> None:
    x, z = rows[:_STATE], rows[_STATE:]
    _store(xp, x, FIRST_STATE.tolist(), [0.5] * 7 + [0.025**0.5] * 15, z)


def _transition(xp: ModuleType, *rows: Array) -> None:
    """Equations 7–11, in place. The rows are the 29 variables and then 38 draws."""
    x, z = rows[:_STATE], rows[_STATE:]
    level = (x[Y] + _TREND) * (1 + 0.04 * z[0])
    effort = level * (1 + 0.04 * z[1])
    selectivity = [u * (1 + 0.04 * z[2 + age]) for age, u in enumerate(x[U])]
    log_f = [(selectivity[min(age, 5)] + effort) * (1 + 0.04 * z[8 + age]) for age in range(7)]
    survivors = [x[N][age] * xp.exp(-_MORTALITY - xp.exp(x[LOG_F][age])) for age in range(6)]
    values = [_RECRUITS * (1 + 0.5 * z[15]), *survivors, *log_f, *selectivity, level, effort]
    _store(xp, x, values, [0.1] * (V + 1), z[16:])


def _store(
    xp: ModuleType, x: tuple[Array, ...], values: list, cvs: list[float], z: tuple[Array, ...]
) -> None:
    """Write the values with relative noise, and then Baranov's catch."""
    for row, value, cv, draws in zip(x[: C.start], values, cvs, z, strict=True):
        row[...] = value * (1 + cv * draws)
    for numbers, log_f, catch in zip(x[N], x[LOG_F], x[C], strict=True):
        fishing = xp.exp(log_f)
        total = fishing + _MORTALITY
        catch[...] = numbers * (1 - xp.exp(-total)) * fishing / total


def _innovations(xp: ModuleType, observed: Array, draws: Array, predicted: Array) -> Array:
    return observed * (1 + 0.1 * draws) - predicted


def _derive(xp: ModuleType, *rows: Array) -> None:
    """From N and log F to the quantities that a jaxda result also summarises."""
    numbers, (total, negative, any_negative, *fishing) = rows[N], rows[LOG_F.stop :]
    total[...] = sum(numbers[1:], numbers[0])
    signs = [(row < 0).astype(total.dtype) for row in numbers]
    negative[...] = sum(signs[1:], signs[0])
    any_negative[...] = xp.minimum(negative, 1.0)
    for row, log_f in zip(fishing, rows[LOG_F], strict=True):
        row[...] = xp.exp(log_f)
