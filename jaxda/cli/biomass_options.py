"""`jaxda biomass`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from jaxda.cli.options import Device, Fix, Missing, Out, Seed, Sheet, fixed_values, numbers

if TYPE_CHECKING:
    import pandas as pd


def biomass(
    table: Annotated[Path | None, Argument(help="Columns year, catch, and index or cpue.")] = None,
    estimator: Annotated[
        Literal["observation-error", "process-error", "equilibrium", "state-space"],
        Option("--estimator", "--method", help="Where the error is taken to lie."),
    ] = "observation-error",
    growth: Annotated[
        Literal["schaefer", "fox", "pella-tomlinson", "exponent"],
        Option(help="The production curve."),
    ] = "schaefer",
    depletion: Annotated[str, Option(help='The first year\'s share of K, or "free".')] = "1",
    index: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="An index to use. Repeatable.")
    ] = None,
    catches: Annotated[
        str | None,
        Option(metavar="0,10,20", help="Catches to project. Default: 0, the last and MSY."),
    ] = None,
    years: Annotated[int, Option(min=1, max=1000, help="How many years to project.")] = 10,
    bootstrap: Annotated[int, Option(help="Take the errors from this many refits.")] = 0,
    fix: Fix = None,
    sheet: Sheet = None,
    missing: Missing = None,
    out: Out = Path("jaxda-biomass"),
    device: Device = None,
    seed: Seed = 0,
) -> None:
    """Fit a surplus production model to catches and abundance indices.

    Without TABLE it runs on a simulated stock.
    """
    options = dict(locals())

    import jaxda.assessment as assessment
    from jaxda.assessment.biomass.results import is_hopeless
    from jaxda.cli.run import Run
    from jaxda.io.tables.biomass_table import read_biomass_table
    from jaxda.report import biomass as report

    run = Run("biomass", out, device)
    first: Any = (
        "free"
        if depletion == "free"
        else numbers(depletion, "--depletion", 'a number or "free"')[0]
    )
    amounts = None if catches is None else numbers(catches, "--catches")
    if table is None:
        data, notes = _simulated(seed), ["This stock is simulated, with r 0.35 and K 1,000."]
    else:
        data, notes = read_biomass_table(table, indices=index or (), sheet=sheet, missing=missing)
    with run.clock.timing("Fitting the biomass model"):
        fit = assessment.assess_biomass(
            data,
            estimator,
            growth,
            depletion=first,
            bootstrap=bootstrap,
            fixed=fixed_values(fix),
            seed=seed,
            throw=False,
        )
        tables, more = {"summary": assessment.biomass_summary(fit)}, {}
        if fit.status.ok and not is_hopeless(fit):
            points = assessment.msy_points(fit)
            tables["msy"], more = points.reset_index(), points[["estimate", "sd"]].to_dict("index")
            if amounts or tables["summary"]["biomass"].notna().iloc[-1]:
                usual = sorted(
                    {0.0, data["catch"].dropna().iloc[-1], points.loc["MSY", "estimate"]}
                )
                tables["projections"] = assessment.project_biomass(
                    fit, amounts or usual, years, seed
                )
    notes = [*assessment.biomass_warnings(fit), *notes]
    if estimator == "equilibrium":
        notes.append(
            "The equilibrium estimator gives no biomass, and overstates MSY for a falling stock."
        )
    source, choices = (
        "a simulated stock" if table is None else table.name,
        f"Growth: {growth}. Estimator: {estimator}.",
    )
    run.finish(
        fit,
        report.page(fit, data, tables, source, choices, notes),
        tables,
        settings=options,
        inputs=[] if table is None else [table],
        shown=tables["summary"].iloc[-5:, [0, 1, 2, 3, 4, 7]].dropna(axis=1, how="all"),
        also_record={"parameters": more},
    )


def _simulated(seed: int) -> "pd.DataFrame":
    """A fishery that grows too far and is then cut back, which shows both r and K."""
    import numpy as np
    import pandas as pd

    from jaxda.core.modelling.simulate import simulate
    from jaxda.models.biomass import Biomass

    years = np.arange(1990, 2025)
    catch = np.interp(years, [1990, 2000, 2007, 2012, 2024], [20, 125, 105, 45, 70])
    inputs = {"catch": catch, "last_catch": np.roll(catch, 1)}
    path = simulate(
        Biomass(r=0.35, K=1000.0, q=0.01, sigma=0.12), times=years, inputs=inputs, seed=seed
    )
    return pd.DataFrame({"catch": catch, "index": np.exp(path.observations.values[:, 0])}, years)
