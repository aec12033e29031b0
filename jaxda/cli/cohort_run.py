"""The work behind `jaxda cohort`."""

from dataclasses import asdict

from jaxda.cli import cohort_settings
from jaxda.cli.cohort_options import CohortOptions
from jaxda.cli.run import Run
from jaxda.core.results.verbs import assimilate
from jaxda.report import cohort as report


def run_cohort(options: CohortOptions) -> None:
    run = Run("cohort", options.out, options.device)
    method = cohort_settings.method(options)
    stock = cohort_settings.set_up(options, cohort_settings.catches(options))
    run.has_read([] if options.table is None else [options.table])
    with run.stopwatch.timing(f"Running {options.members:,} members"):
        result = assimilate(stock.model, stock.data, method, seed=options.seed, throw=False)
    source = "a simulated stock" if options.table is None else options.table.name
    tables = report.tables(result, stock.back_calculation)
    run.finish(
        result,
        report.page(result, stock.back_calculation, source, stock.notes),
        tables,
        settings=asdict(options) | stock.derived_settings,
        shown=tables["summary"].iloc[-10:, :3],
    )
