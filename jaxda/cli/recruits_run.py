"""The work behind `jaxda recruits`."""

from dataclasses import asdict, replace

import jaxda.models as models
from jaxda.cli.options import fixed_values
from jaxda.cli.recruits_options import RecruitsOptions
from jaxda.cli.run import Run
from jaxda.core.results.verbs import fit
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.wording import columns_note
from jaxda.io.tables.recruit_table import read_recruit_table
from jaxda.kalman.method import Kalman
from jaxda.papers.gudmundsson import cod
from jaxda.report import recruits as report


def run_recruits(options: RecruitsOptions) -> None:
    run = Run("recruits", options.out, options.device)
    settings = _settings(options)
    table, stock_age = options.table, options.stock_age
    if table is None:
        surveys, stock = cod()
        notes = []
    else:
        read = read_recruit_table(table, sheet=options.sheet, missing=options.missing)
        surveys, stock = read.surveys, read.stock
        notes = [columns_note("Used", read._headers), *read.notes]
        stock_age = read.stock_age if stock_age is None else stock_age
    run.has_read([] if table is None else [table])
    try:
        model, data = models.set_up_recruitment(surveys, stock, settings, stock_age=stock_age)
    except InputError as error:
        raise InputError.at(table or "the example", None, str(error)) from error
    with run.stopwatch.timing("Fitting the recruitment model"):
        result = fit(model, data, Kalman(), fixed=fixed_values(options.fix), throw=False)
        if options.first_cohorts is None and not result.status.ok:
            notes.append(
                f"The first cohorts are random: estimating them failed. {result.status.message}"
            )
            model = replace(model, first_cohorts=None)
            options = replace(options, first_cohorts="random")
            result = fit(model, data, Kalman(), fixed=fixed_values(options.fix), throw=False)
        peels = min(4, max(stock.count() - 10, 0)) if options.hindcast is None else options.hindcast
        past = models.hindcast(result, peels) if peels and result.status.ok else None
    tables = report.tables(result, past)
    source = "Gudmundsson's (2004) Icelandic cod" if table is None else table.name
    run.finish(
        result,
        report.page(result, tables, source, notes),
        tables,
        settings=asdict(options),
        shown=tables["summary"].iloc[-8:, [0, 1, 2, 3, 5]],
    )


def _settings(options: RecruitsOptions) -> models.RecruitmentSettings:
    return models.RecruitmentSettings(
        power=options.power,
        stock_dependent_mortality=options.stock_dependent_mortality,
        index_errors=options.index_errors,
        mortality_errors=options.mortality_errors,
        joint_index_error=options.joint_index_error,
        joint_mortality_error=options.joint_mortality_error,
        declining_correlation=options.declining_correlation,
        correlated_surveys=options.correlated_surveys,
        last_stock_sd=options.last_stock_sd,
        uncertain_years=options.uncertain_years,
        first_cohorts=options.first_cohorts or "estimated",
    )
