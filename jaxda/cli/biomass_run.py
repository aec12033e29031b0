"""The work behind `jaxda biomass`."""

from dataclasses import asdict
from typing import Literal

import numpy as np
import pandas as pd

import jaxda.assessment as assessment
from jaxda.assessment.biomass.results import is_hopeless
from jaxda.cli.biomass_options import BiomassOptions
from jaxda.cli.options import fixed_values, numbers
from jaxda.cli.run import Run
from jaxda.core.modelling.simulate import simulate
from jaxda.io.tables.biomass_table import read_biomass_table
from jaxda.models.biomass import Biomass
from jaxda.report import biomass as report

_NO_PROCESS_ERROR = 1e-3


def run_biomass(options: BiomassOptions) -> None:
    run = Run("biomass", options.out, options.device)
    depletion = _depletion(options.depletion)
    catches = None if options.catches is None else numbers(options.catches, "--catches")
    data, notes = _read(options)
    with run.stopwatch.timing("Fitting the biomass model"):
        fit = assessment.assess_biomass(
            data,
            options.estimator,
            options.growth,
            depletion=depletion,
            bootstrap=options.bootstrap,
            fixed=fixed_values(options.fix),
            seed=options.seed,
            throw=False,
        )
        tables = {"summary": assessment.biomass_summary(fit)}
        msy_estimates = {}
        if fit.status.ok and not is_hopeless(fit):
            points = assessment.msy_points(fit)
            tables["msy"] = points.reset_index()
            msy_estimates = points[["estimate", "sd"]].to_dict("index")
            if catches or tables["summary"]["biomass"].notna().iloc[-1]:
                last_catch = data["catch"].dropna().iloc[-1]
                usual = sorted({0.0, last_catch, points.loc["MSY", "estimate"]})
                tables["projections"] = assessment.project_biomass(
                    fit, catches or usual, options.years, options.seed
                )
    notes = [*assessment.biomass_warnings(fit), *notes]
    if fit.status.ok and fit.parameters.get("process_sd", 1.0) < _NO_PROCESS_ERROR:
        notes.append(
            "The process error is about zero, so this is the observation-error fit. Its intervals "
            "and risks leave out process noise. To include some, try --fix process_sd=0.05."
        )
    if options.estimator == "equilibrium":
        notes.append(
            "The equilibrium estimator gives no biomass, and overstates MSY for a falling stock."
        )
    source = "a simulated stock" if options.table is None else options.table.name
    choices = f"Growth: {options.growth}. Estimator: {options.estimator}."
    run.finish(
        fit,
        report.page(fit, data, tables, source, choices, notes),
        tables,
        settings=asdict(options),
        inputs=[] if options.table is None else [options.table],
        shown=tables["summary"].iloc[-5:, [0, 1, 2, 3, 4, 7]].dropna(axis=1, how="all"),
        also_record={"parameters": msy_estimates},
    )


def _depletion(text: str) -> float | Literal["free"]:
    if text == "free":
        return "free"
    return numbers(text, "--depletion", 'a number or "free"')[0]


def _read(options: BiomassOptions) -> tuple[pd.DataFrame, list[str]]:
    if options.table is None:
        return _simulated(options.seed), ["This stock is simulated, with r 0.35 and K 1,000."]
    return read_biomass_table(
        options.table, indices=options.index or (), sheet=options.sheet, missing=options.missing
    )


def _simulated(seed: int) -> pd.DataFrame:
    """A fishery that grows too far and is then cut back, which shows both r and K."""
    years = np.arange(1990, 2025)
    catch = np.interp(years, [1990, 2000, 2007, 2012, 2024], [20, 125, 105, 45, 70])
    inputs = {"catch": catch, "last_catch": np.roll(catch, 1)}
    path = simulate(
        Biomass(r=0.35, K=1000.0, q=0.01, sigma=0.12), times=years, inputs=inputs, seed=seed
    )
    return pd.DataFrame({"catch": catch, "index": np.exp(path.observations.values[:, 0])}, years)
