"""A table of catches and abundance indices by year."""

from collections.abc import Sequence

import pandas as pd

from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import columns_note, numbered, quoted
from jaxda.io.tables.biomass_columns import choose_catch, choose_indices
from jaxda.io.tables.ices_summary import is_ices_summary, read_ices_summary
from jaxda.io.tables.summary_series import catch_and_indices, checked_at
from jaxda.io.tables.year_rows import read_year_rows
from jaxda.io.tables.year_table import preview, table_of


def read_biomass_table(
    path: StrPath,
    *,
    indices: Sequence[str] = (),
    sheet: str | None = None,
    missing: float | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The table that `assess_biomass` takes, and notes on what was ignored or assumed.

    `indices` names the index columns, which by default are those that plainly are indices.
    In an ICES stock summary it chooses between "biomass" and "ssb".
    """
    if is_ices_summary(path):
        if sheet is not None:
            raise InputError.at(path, None, "an XML file has no sheets. Leave out --sheet.")
        if missing is not None:
            raise InputError.at(path, None, "a summary has no missing code. Leave out --missing.")
        table, notes = catch_and_indices(read_ices_summary(path), indices)
        return table, [*notes, *_zeros(table)]
    source = read_year_rows(path, sheet=sheet)
    values = preview(source, missing)
    catch = choose_catch(source, list(values))
    chosen, left = list(indices), dict[str, str]()
    if not chosen:
        chosen, left = choose_indices(source, values.drop(columns=catch))
    read = table_of(source, [catch, *chosen], missing)
    if catch not in read.columns or catch in chosen:
        raise source.error(f"{quoted(catch)} is the catch. Name another column with --index.")
    table = pd.DataFrame(read.columns, read.years).rename(columns={catch: "catch"})
    table = checked_at(path, table, lambda y: read.header_line if y is None else read.line(y))
    notes = [f"{columns_note('Used', [catch, *table.columns[1:]])} The first is the catch."]
    notes += read.notes
    if left:
        roles = "; ".join(f"{quoted(name)} is {role}" for name, role in left.items())
        notes.append(f"Not taken as an index, unless --index names it: {roles}.")
    if "catch" not in catch.lower() and any("discard" in name.lower() for name in values):
        notes.append(f'The discards are not added to {quoted(catch)}. Give the sum as "catch".')
    return table, [*notes, *_zeros(table)]


def _zeros(table: pd.DataFrame) -> list[str]:
    return [
        f"{quoted(name)} is zero in {numbered('year', series.index[series == 0])}, "
        "which is taken as missing."
        for name, series in table.iloc[:, 1:].items()
        if (series == 0).any()
    ]
