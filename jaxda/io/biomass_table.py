"""A table of catches and abundance indices by year."""

import re
from collections.abc import Sequence

import pandas as pd

from jaxda.assessment.biomass_data import checked
from jaxda.assessment.tables import TableError
from jaxda.core.errors import InputError
from jaxda.io.ices_summary import is_ices_summary, read_ices_summary
from jaxda.io.summary_series import catch_and_indices
from jaxda.io.text import StrPath
from jaxda.io.wording import listed, numbered, quoted
from jaxda.io.year_rows import read_year_rows
from jaxda.io.year_table import read_year_table

_CATCH = re.compile(r"(total[ _]?)?(catch|catches|landings|yield)( ?[(\[].*[)\]]|_(t|tonnes|kg))?")
_INDEX = re.compile(r"index|indices|cpue|lpue|survey|abundance")
_ERROR = re.compile(r"(^|[^a-z])(cv|sd|se|var|low|lower|high|upper|weight)($|[^a-z])")


def read_biomass_table(
    path: StrPath,
    *,
    indices: Sequence[str] = (),
    sheet: str | None = None,
    missing: float | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The table that `assess_biomass` takes, and notes on what was ignored or assumed.

    `indices` names the index columns, if their headers do not say "index", "cpue" or "survey".
    In an ICES stock summary it chooses between "biomass" and "ssb".
    """
    if is_ices_summary(path):
        if sheet is not None:
            raise InputError.at(path, None, "an XML file has no sheets. Leave out --sheet.")
        if missing is not None:
            raise InputError.at(path, None, "a summary has no missing code. Leave out --missing.")
        table, notes = catch_and_indices(read_ices_summary(path), indices)
        return table, [*notes, *_zeros(table)]
    try:
        headers = list(read_year_table(path, sheet=sheet, allow_negative=True).columns)
    except InputError:  # the fault may lie in a column that is not needed, such as remarks
        headers = list(read_year_rows(path, sheet=sheet, example="year,catch,index").names.values())
    catches = [name for name in headers if _CATCH.fullmatch(name.lower())]
    catches = [name for name in catches if name.lower() == "catch"] or catches
    found = [x for x in headers if _INDEX.search(x.lower()) and not _ERROR.search(x.lower())]
    chosen = list(indices) or found
    if len(catches) != 1 or not chosen:
        cause = (
            f'it needs one column "catch" and at least one "index" or "cpue", but has '
            f"{listed(headers)}. Rename them, or name an index with --index."
        )
        raise InputError.at(path, None, cause)
    read = read_year_table(path, columns=[*catches, *chosen], sheet=sheet, missing=missing)
    table = pd.DataFrame(read.columns, read.years).rename(columns={catches[0]: "catch"})
    try:
        table = checked(table)
    except TableError as error:
        line = read.header_line if error.year is None else read.line(error.year)
        raise InputError.at(path, line, f"{quoted(error.table)}: {error.cause}") from error
    except InputError as error:
        raise InputError.at(path, None, str(error)) from error
    return table, [*read.notes, *_zeros(table)]


def _zeros(table: pd.DataFrame) -> list[str]:
    return [
        f"{quoted(name)} is zero in {numbered('year', series.index[series == 0])}, "
        "which is taken as missing."
        for name, series in table.iloc[:, 1:].items()
        if (series == 0).any()
    ]
