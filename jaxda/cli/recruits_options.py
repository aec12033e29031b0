"""`jaxda recruits`."""

import dataclasses
import warnings
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from jaxda.cli.options import Device, Fix, Missing, Out, Sheet, fixed_values
from jaxda.core.runtime.errors import EstimationWarning, InputError


def recruits(
    table: Annotated[
        Path | None, Argument(help="Survey indices by age, and stock estimates, by year.")
    ] = None,
    stock_age: Annotated[
        int | None, Option(help="The age of the stock estimates. Default: the oldest.")
    ] = None,
    last_stock_sd: Annotated[
        float, Option(help="The log error of the last stock estimate.")
    ] = 0.17,
    uncertain_years: Annotated[
        int, Option(help="The years over which the error rises to that.")
    ] = 4,
    power: Annotated[
        Literal["linear", "constant", "free", "one"],
        Option(help="How the index's power of the stock changes with age."),
    ] = "linear",
    stock_dependent_mortality: Annotated[bool, Option(help="Estimate gamma.")] = False,
    index_errors: Annotated[
        Literal["first-apart", "shared", "free"], Option(help="Which ages share a variance.")
    ] = "first-apart",
    mortality_errors: Annotated[
        Literal["shared", "free"], Option(help="The same for mortality.")
    ] = "shared",
    joint_index_error: Annotated[
        Literal["older", "all", "none"], Option(help="The ages that share a yearly survey error.")
    ] = "older",
    joint_mortality_error: Annotated[bool, Option(help="Add a yearly error in mortality.")] = False,
    declining_correlation: Annotated[
        bool, Option(help="Joint errors fade with the age gap.")
    ] = False,
    correlated_surveys: Annotated[
        bool, Option(help="Correlate the surveys' joint errors.")
    ] = False,
    first_cohorts: Annotated[
        Literal["estimated", "random"] | None,
        Option(help="Cohorts born before the data. Default: estimated, or random if that fails."),
    ] = None,
    hindcast: Annotated[
        int | None, Option(help="How many years to step back. Default: 4, if the data allow.")
    ] = None,
    fix: Fix = None,
    sheet: Sheet = None,
    missing: Missing = None,
    out: Out = Path("jaxda-recruits"),
    device: Device = None,
) -> None:
    """Predict recruitment from surveys of young fish, with the Kalman filter.

    Without TABLE it runs on the Icelandic cod of Gudmundsson (2004).
    """
    options = dict(locals())

    import jaxda.models as models
    from jaxda.cli.run import Run
    from jaxda.core.results.verbs import fit
    from jaxda.io.cells.wording import columns_note
    from jaxda.io.tables.recruit_table import read_recruit_table
    from jaxda.kalman.method import Kalman
    from jaxda.papers.gudmundsson import cod
    from jaxda.report import recruits as report

    run = Run("recruits", out, device)
    names = (field.name for field in dataclasses.fields(models.RecruitmentSettings))
    settings = models.RecruitmentSettings(
        **{k: options[k] for k in names if options[k] is not None}
    )
    if table is None:
        (surveys, stock), notes = cod(), []
    else:
        read = read_recruit_table(table, sheet=sheet, missing=missing)
        surveys, stock = read.surveys, read.stock
        notes = [columns_note("Used", read._headers), *read.notes]
        stock_age = read.stock_age if stock_age is None else stock_age
    with warnings.catch_warnings(
        record=True, action="always", category=EstimationWarning
    ) as caught:
        try:
            model, data = models.set_up_recruitment(surveys, stock, settings, stock_age=stock_age)
        except InputError as error:
            raise InputError.at(table or "the example", None, str(error)) from error
    notes += [str(one.message) for one in caught if one.category is EstimationWarning]
    with run.clock.timing("Fitting the recruitment model"):
        result = fit(model, data, Kalman(), fixed=fixed_values(fix), throw=False)
        if first_cohorts is None and not result.status.ok:
            notes.append(
                f"The first cohorts are random: estimating them failed. {result.status.message}"
            )
            model, options["first_cohorts"] = (
                dataclasses.replace(model, first_cohorts=None),
                "random",
            )
            result = fit(model, data, Kalman(), fixed=fixed_values(fix), throw=False)
        peels = min(4, max(stock.count() - 10, 0)) if hindcast is None else hindcast
        past = models.hindcast(result, peels) if peels and result.status.ok else None
    tables = report.tables(result, past)
    source = "Gudmundsson's (2004) Icelandic cod" if table is None else table.name
    run.finish(
        result,
        report.page(result, tables, source, notes),
        tables,
        settings=options,
        inputs=[] if table is None else [table],
        shown=tables["summary"].iloc[-8:, [0, 1, 2, 3, 5]],
    )
