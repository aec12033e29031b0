"""Find the column that holds a series' yearly errors, and turn them into relative ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxda.io.cells.wording import listed, quoted
from jaxda.io.tables.side_columns import without_unit, words_of
from jaxda.io.tables.year_rows import YearRows

_RELATIVE = {"cv", "cvs", "rse", "logse", "selog", "logsd", "sdlog"}
_ABSOLUTE = {"se", "sd", "sem", "stderr", "sterr", "stdev"}
_IN_UNITS = {"abs", "absolute"}
# The errors of a logarithm that a survey can have.
_LEAST, _MOST = 0.02, 1.5


def error_columns(source: YearRows, names: Sequence[str], series: Sequence[str]) -> dict[str, str]:
    """By series, the column among `names` that has its name and a word for an error.

    A bare "cv" or "se" belongs to the only index, which comes second among the `series`.
    """
    found = {}
    for own in series:
        stems = [words_of(without_unit(own))] + ([[]] if [own] == list(series[1:]) else [])
        rivals = [name for name in names if name not in series and _stem(name) in stems]
        relative = [name for name in rivals if _is_relative(name)]
        if len(relative or rivals) > 1:
            cause = f"each of {listed(rivals)} could be the error of {quoted(own)}. Keep one."
            raise source.error(cause)
        if rivals:
            found[own] = (relative or rivals)[0]
    return found


def relative_errors(
    source: YearRows, column: str, errors: pd.Series, values: pd.Series
) -> tuple[pd.Series, str]:
    """And a note on how they were read. A standard error may be that of the value or of its log."""
    words = f"{quoted(column)} scales the error of {quoted(str(values.name))} in each year"
    both = pd.DataFrame({"error": errors, "value": values}).where(lambda x: x > 0).dropna()
    if _is_relative(column) or both.empty:
        return errors, f"{words}, by its ratio to its mean."
    readings = both["error"], both["error"] / both["value"]
    fits = [_LEAST <= x.median() <= _MOST for x in readings]
    if _IN_UNITS & set(words_of(column)):
        fits = [False, True]
    elif fits[0] == fits[1]:  # One error for all years is a CV that was assumed.
        fits = [np.ptp(x) < 0.02 * x.mean() for x in readings]
    if fits[0] == fits[1]:
        raise source.error(
            f"{quoted(column)} may be in the units of {quoted(str(values.name))}, or be the error "
            f'of its logarithm. Head it "{values.name}_abs_se" or "{values.name}_log_se".'
        )
    if fits[0]:
        return errors, f"{words}. By its size it is that of the logarithm."
    return errors / values.where(values > 0), f"{words}. It is in the series' own units."


def _is_relative(name: str) -> bool:
    return bool(set(words_of(name)) & (_RELATIVE | {"log", "ln"}))


def _stem(name: str) -> list[str] | None:
    """The words of a header beside that for an error, if it has one."""
    words = words_of(name)
    if not set(words) & (_RELATIVE | _ABSOLUTE):
        return None
    return [word for word in words if word not in _RELATIVE | _ABSOLUTE | _IN_UNITS | {"log", "ln"}]
