"""What `jaxda biomass` reads, whichever estimator it then runs."""

import dataclasses
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from jaxda.cli.biomass_options import BiomassOptions
from jaxda.cli.options import numbers
from jaxda.core.modelling.simulate import simulate
from jaxda.core.runtime.errors import InputError
from jaxda.io.tables.biomass_table import Choices, read_biomass_table
from jaxda.io.tables.jabba import Tables, read_jabba_tables
from jaxda.models.biomass import Biomass


def depletion_of(options: BiomassOptions) -> float | Literal["free"]:
    if options.depletion is None or options.depletion == "free":
        return "free"
    return numbers(options.depletion, "--depletion", 'a number or "free"')[0]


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


def _simulated(seed: int) -> pd.DataFrame:
    """A fishery that grows too far and is then cut back, which shows both r and K."""
    years = np.arange(1990, 2025)
    catch = np.interp(years, [1990, 2000, 2007, 2012, 2024], [20, 125, 105, 45, 70])
    inputs = {"catch": catch, "last_catch": np.roll(catch, 1)}
    path = simulate(
        Biomass(r=0.35, K=1000.0, q=0.01, sigma=0.12), times=years, inputs=inputs, seed=seed
    )
    return pd.DataFrame({"catch": catch, "index": np.exp(path.observations.values[:, 0])}, years)
