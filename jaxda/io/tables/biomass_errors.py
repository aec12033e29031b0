"""Find the column that holds a series' yearly errors, and turn them into relative ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxda.io.cells.wording import listed, quoted
from jaxda.io.tables.side_columns import without_unit, words_of
from jaxda.io.tables.year_rows import YearRows

_RELATIVE = {"cv", "cvs", "rse", "logse", "selog", "logsd", "sdlog"}
_ABSOLUTE = {"se", "sd", "sem", "stderr", "sterr", "stdev"}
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


def relative_errors(column: str, errors: pd.Series, values: pd.Series) -> tuple[pd.Series, str]:
    """And a note on how they were read. A standard error may be that of the value or of its log."""
    words = f"{quoted(column)} scales the error of {quoted(str(values.name))} in each year"
    both = pd.DataFrame({"error": errors, "value": values}).where(lambda x: x > 0).dropna()
    if _is_relative(column) or both.empty:
        return errors, f"{words}, by its ratio to its mean."
    as_given, divided = both["error"], both["error"] / both["value"]
    fits = [_LEAST <= x.median() <= _MOST for x in (as_given, divided)]
    # Where both are possible, the reading that makes the years more alike is the likelier.
    is_log = fits[0] if fits[0] != fits[1] else np.log(as_given).std() < np.log(divided).std()
    if is_log:
        guess = "that of the logarithm. If it is in the series' own units, divide it by the values"
    else:
        guess = "in the series' own units. If it is that of the logarithm, keep its numbers"
    note = f'{words}. It is taken to be {guess}, and head it "{values.name}_cv".'
    return errors if is_log else errors / values.where(values > 0), note


def _is_relative(name: str) -> bool:
    return bool(set(words_of(name)) & (_RELATIVE | {"log", "ln"}))


def _stem(name: str) -> list[str] | None:
    """The words of a header beside that for an error, if it has one."""
    words = words_of(name)
    if not set(words) & (_RELATIVE | _ABSOLUTE):
        return None
    return [word for word in words if word not in _RELATIVE | _ABSOLUTE | {"log", "ln"}]
