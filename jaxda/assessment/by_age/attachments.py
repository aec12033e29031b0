"""Checking the weights and correlations that come with a fleet's observations."""

from collections.abc import Mapping

import numpy as np
import numpy.typing as npt
import pandas as pd

from jaxda.assessment.by_age.sources import NO_AGE, Source
from jaxda.assessment.tables import TableError, by_year_and_age, refuse_where, span
from jaxda.core.runtime.arrays import float_array


def checked_weights(
    given: pd.DataFrame | pd.Series, source: Source, values: pd.DataFrame
) -> pd.DataFrame:
    """Laid out like the fleet's `values`, with NaN for no weight."""
    name = f"weights of {source.name}"
    if source.kind == "tags":
        raise TableError(name, "tags take no weights.")
    table = by_year_and_age(given.to_frame(NO_AGE) if isinstance(given, pd.Series) else given, name)
    for part, own, theirs in zip(("years", "ages"), table.axes, values.axes, strict=True):
        if not own.isin(theirs).all():
            cause = f"its {part} are {span(own)}, but the fleet has {span(theirs)}."
            raise TableError(name, cause, part)
    table = table.reindex_like(values)
    usable = np.isfinite(table) & (table > 0)
    refuse_where((values > 0) & table.notna() & ~usable, table, name, "must be above zero")
    return table.where(usable)


def checked_correlations(
    given: Mapping[int, npt.ArrayLike], source: Source, values: pd.DataFrame
) -> dict[int, np.ndarray]:
    name, size = f"correlations of {source.name}", len(source.ages)
    if source.kind not in ("catch", "survey", "effort"):
        raise TableError(name, "only a catch or a survey at age takes correlations.")
    if not isinstance(given, Mapping):
        raise TableError(name, "give a dictionary from years to matrices.")
    found = {}
    for year, matrix in given.items():
        if year not in values.index:
            cause = f"{year} is not among the fleet's years, {span(values.index)}."
            raise TableError(name, cause, "years")
        matrix = np.array(float_array(matrix, name))
        if matrix.shape != (size, size):
            cause = f"the matrix of {year} needs the shape {(size, size)}, but has {matrix.shape}."
            raise TableError(name, cause, year=int(year))
        proper = np.allclose(matrix, matrix.T) and np.allclose(np.diagonal(matrix), 1)
        if not (proper and np.linalg.eigvalsh(matrix)[0] > 0):
            cause = f"the matrix of {year} must be positive definite, with ones on its diagonal."
            raise TableError(name, cause, year=int(year))
        found[int(year)] = matrix
    return dict(sorted(found.items()))
