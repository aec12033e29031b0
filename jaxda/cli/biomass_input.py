"""What `jaxda biomass` reads, whichever estimator it then runs."""

import dataclasses
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from jaxda.cli.biomass_options import BiomassOptions
from jaxda.cli.options import number
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.random import Purpose, host_generator
from jaxda.io.tables.biomass_table import Choices, read_biomass_table
from jaxda.io.tables.jabba import Tables, read_jabba_tables
from jaxda.models.biomass import Biomass


def depletion_of(options: BiomassOptions) -> float | Literal["free"]:
    if options.depletion is None or options.depletion == "free":
        return "free"
    return number(options.depletion, "--depletion", 'a number or "free"')


def read_input(options: BiomassOptions) -> tuple[pd.DataFrame, list[str], list[Path]]:
    """The table, the notes on it, and the files that it came from."""
    path = options.table
    if options.error_table is not None and options.index_table is None:
        raise InputError("--error-table goes with --index-table.")
    if path is None:
        if options.index_table or options.catch or options.effort:
            raise InputError("--catch, --effort and --index-table need a TABLE to read.")
        return _simulated(options.seed), ["This stock is simulated, with r 0.35 and K 1,000."], []
    choices = Choices(
        indices=options.index or (),
        catch=options.catch or (),
        effort=options.effort,
        sheet=options.sheet,
        missing=options.missing,
        continuous=options.estimator == "continuous",
    )
    if options.index_table is not None:
        tables = Tables(path, options.index_table, options.error_table)
    elif path.is_dir():
        tables = Tables.in_folder(path)
    else:
        return *read_biomass_table(path, **dataclasses.asdict(choices)), [path]
    return *read_jabba_tables(tables, choices), [file for file in tables if file is not None]


def usual_catches(table: pd.DataFrame, points: pd.DataFrame) -> list[float]:
    """To project if none are named: zero, the last year's, and MSY."""
    return sorted({0.0, *table["catch"].dropna().tail(1), points.loc["MSY", "estimate"]})


def _simulated(seed: int) -> pd.DataFrame:
    """A fishery that grows too far and is then cut back, which shows both r and K."""
    years, model = np.arange(1990, 2025), Biomass(r=0.35, K=1000.0)
    errors = host_generator(seed, Purpose.TRUE_OBSERVATION).lognormal(0, 0.08, (2, len(years)))
    rates = np.interp(
        years, [1990, 2001, 2006, 2009, 2017, 2024], [0.03, 0.36, 0.36, 0.06, 0.06, 0.2]
    )
    rows = []
    share: Array = np.array(1.0)
    for rate, error in zip(rates * errors[0], errors[1], strict=True):
        rows.append((rate * share * model.K, 10 * share * error))
        share = model.a_year_after(share, rows[-1][0])
    return pd.DataFrame(rows, years, ["catch", "index"], float)
