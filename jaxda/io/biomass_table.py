"""A table of catches and abundance indices by year."""

import re
from collections.abc import Sequence

import pandas as pd

from jaxda.core.errors import InputError
from jaxda.io.ices_summary import is_ices_summary, read_ices_summary
from jaxda.io.summary_series import catch_and_indices, checked_at
from jaxda.io.text import StrPath
from jaxda.io.wording import listed, numbered, quoted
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
    wanted: list[str] = []

    def choose(headers: list[str]) -> list[str]:
        wanted.extend(_catch_and_indices(path, headers, indices))
        return wanted

    read = read_year_table(path, columns=choose, sheet=sheet, missing=missing)
    table = pd.DataFrame(read.columns, read.years).rename(columns={wanted[0]: "catch"})
    table = checked_at(path, table, lambda y: read.header_line if y is None else read.line(y))
    return table, [*read.notes, *_zeros(table)]


def _catch_and_indices(path: StrPath, headers: list[str], indices: Sequence[str]) -> list[str]:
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
    return [*catches, *chosen]


def _zeros(table: pd.DataFrame) -> list[str]:
    return [
        f"{quoted(name)} is zero in {numbered('year', series.index[series == 0])}, "
        "which is taken as missing."
        for name, series in table.iloc[:, 1:].items()
        if (series == 0).any()
    ]
