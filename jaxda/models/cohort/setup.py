"""Setting the cohort model up from a table of catches alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
import numpy.typing as npt

from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array, float_array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.models.cohort.model import Cohort


class BackCalculation(NamedTuple):
    """Numbers and fishing mortality, years by ages."""

    numbers: Float[Array, "year age"]
    fishing_mortality: Float[Array, "year age"]


def catch_observations(
    catches: npt.ArrayLike,
    years: npt.ArrayLike | None = None,
    *,
    cv: float = 0.1,
    inputs: Mapping[str, npt.ArrayLike] | None = None,
) -> Observations:
    """Turn catches at age into the observations of a `Cohort` model, with relative errors.

    Args:
        catches: The catch in numbers, with a row for each year and a column for each age. NaN marks
            a missing value. A year of zeros is a closed fishery, in which F is zero.
        years: The year of each row. The default, None, leaves the times to `jaxda.Observations`.
        cv: The standard deviation of each catch, as a share of it. The default is 0.1. A zero would
            then be known exactly, so it takes the error of the smallest catch at its age.
        inputs: A dictionary with `immigration` or `noise_factor` by year, as `Cohort` describes
            them. The default is None.

    Returns:
        The catches as `Observations`, each with its standard deviation.
    """
    if not 0 < cv < np.inf:
        raise InputError(f"The catch's cv must be positive, but is {cv:g}.")
    checked = _checked(catches)
    if (closed := closed_years(checked)).any():
        fished = 1.0 - closed
        inputs = {"fished": fished, "was_fished": np.append(1.0, fished[:-1]), **(inputs or {})}
    sd = cv * _zeros_raised(checked)
    return Observations(catches, years, inputs=inputs, sd=sd)


def closed_years(catches: Float[Array, "year age"]) -> npt.NDArray[np.bool_]:
    """The years in which nothing was caught, and most ages say so."""
    return ~np.any(catches > 0, axis=1) & (np.mean(np.equal(catches, 0), axis=1) > 0.5)


def back_calculate(
    catches: npt.ArrayLike,
    natural_mortality: npt.ArrayLike = 0.2,
    terminal_f: float = 0.5,
    plus_group: bool = False,
) -> BackCalculation:
    """Pope's cohort analysis, N[y, a] = N[y+1, a+1] e^M + C[y, a] e^(M/2).

    Each cohort ends with fishing mortality `terminal_f`, in the last year or at the oldest true
    age. Gaps are bridged from the neighbouring years, for this calculation only. So is the catch
    that would have ended a cohort in a closed year.
    """
    catches = _checked(catches)
    closed = closed_years(catches)
    catches = _gaps_bridged(np.where(closed[:, None], np.nan, _zeros_raised(catches)))
    ages = catches.shape[1]
    M = float_array(natural_mortality, "natural_mortality")
    if M.shape not in ((), (ages,)) or not np.all((M >= 0) & np.isfinite(M)):
        raise InputError(
            f"natural_mortality needs one value of at least 0, or one for each of the {ages} "
            f"ages, but is {M.tolist()}."
        )
    if not 0 < terminal_f < np.inf:
        raise InputError(f"terminal_f must be positive, but is {terminal_f:g}.")
    M = np.broadcast_to(M, ages)
    F = np.full(catches.shape, float(terminal_f))
    numbers = catches * (F + M) / (F * -np.expm1(-F - M))
    catches[closed], F[closed] = 0.0, 0.0
    young = slice(0, ages - 2 if plus_group else ages - 1)
    for year in reversed(range(len(catches) - 1)):
        survivors = numbers[year + 1, 1 : young.stop + 1]
        caught = catches[year, young] * np.exp(M[young] / 2)
        numbers[year, young] = survivors * np.exp(M[young]) + caught
        F[year, young] = np.log(numbers[year, young] / survivors) - M[young]
    return BackCalculation(numbers, F)


def cohort_from_catches(
    catches: npt.ArrayLike,
    *,
    first_age: int = 0,
    natural_mortality: npt.ArrayLike = 0.2,
    terminal_f: float = 0.5,
    plus_group: bool = False,
    selectivity_ages: int | None = None,
    first_f: npt.ArrayLike | None = None,
    **settings: Any,
) -> Cohort:
    """Build a `Cohort` model whose first year and mean recruitment come from the catches.

    Those values are back-calculated by Pope's cohort analysis.

    Args:
        catches: The catch in numbers, with a row for each year and a column for each age. NaN marks
            a missing value.
        first_age: The age of the first column, in years. The default is 0.
        natural_mortality: The rate per year, as one value or one for each age. The default is 0.2.
        terminal_f: The fishing mortality per year that the back-calculation assumes in the last
            year and at the oldest ages. The default is 0.5.
        plus_group: Whether the last age holds all older fish. The default is False.
        selectivity_ages: The number of selectivities. By default the last two ages share one.
        first_f: The first year's fishing mortality at each age. By default it is back-calculated.
        **settings: Any other arguments of `Cohort`. They replace what is calculated.

    Returns:
        The model, to be run on `catch_observations(catches)`.

    Example:
        >>> from jaxda.models import cohort_from_catches
        >>> model = cohort_from_catches([[100, 80, 40], [120, 70, 45]], first_age=3)
        >>> model.axes()["numbers"]
        {'age': [3, 4, 5]}
    """
    start = back_calculate(catches, natural_mortality, terminal_f, plus_group)
    ages = start.numbers.shape[1]
    selectivity_ages = ages - 1 if selectivity_ages is None else selectivity_ages
    if not 1 <= selectivity_ages <= ages:
        raise InputError(f"selectivity_ages must be from 1 to {ages}, but is {selectivity_ages}.")
    log_f = np.log(
        start.fishing_mortality[0] if first_f is None else float_array(first_f, "first_f")
    )
    shared = selectivity_ages - 1
    effort = log_f.mean()
    calculated = {
        "first_numbers": start.numbers[0],
        "first_log_f": log_f,
        "first_selectivity": np.append(log_f[:shared], log_f[shared:].mean()) - effort,
        "first_effort": effort,
        "recruitment": start.numbers[:, 0].mean(),
    }
    return Cohort(
        **(calculated | settings),
        natural_mortality=cast(Array, natural_mortality),  # the field converts it
        first_age=first_age,
        plus_group=plus_group,
    )


def _checked(catches: npt.ArrayLike) -> Float[Array, "year age"]:
    catches = float_array(catches, "catches")
    if catches.ndim != 2 or min(catches.shape) < 2:
        raise InputError(
            f"Following cohorts takes catches of at least 2 years by 2 ages, not {catches.shape}."
        )
    impossible = np.argwhere((catches < 0) | np.isinf(catches))
    if impossible.size:
        row, column = impossible[0]
        raise InputError(
            f"A catch must be finite and not negative, but catches[{row}, {column}] is "
            f"{catches[row, column]:g}. Use NaN for a missing value."
        )
    never_caught = np.flatnonzero(~(catches > 0).any(axis=0))
    if never_caught.size:
        column = never_caught[0]
        raise InputError(f"catches[:, {column}] has no positive value. Leave that age out.")
    if closed_years(catches)[0]:
        raise InputError("Nothing was caught in the first year. Start with a year of fishing.")
    return catches


def _zeros_raised(catches: Float[Array, "year age"]) -> Float[Array, "year age"]:
    return np.maximum(catches, np.where(catches > 0, catches, np.inf).min(axis=0))


def _gaps_bridged(catches: Float[Array, "year age"]) -> Float[Array, "year age"]:
    years = np.arange(len(catches))
    return np.column_stack(
        [
            np.exp(np.interp(years, years[known], np.log(at_age[known])))
            for at_age, known in zip(catches.T, ~np.isnan(catches.T), strict=True)
        ]
    )
