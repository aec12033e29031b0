"""The work behind `jaxda cohort`."""

from dataclasses import asdict

from jaxda.assessment.cohort import judged
from jaxda.cli import cohort_settings
from jaxda.cli.cohort_options import CohortOptions
from jaxda.cli.run import Run
from jaxda.core.results.verbs import assimilate
from jaxda.report import cohort as report


def run_cohort(options: CohortOptions) -> None:
    run = Run("cohort", options.out, options.device)
    catches = cohort_settings.catches(options)
    run.has_read([] if options.table is None else [options.table])
    method = cohort_settings.method(options, catches)
    used = {name: getattr(method, name, None) for name in ("members", "lag")}
    with run.stopwatch.timing(f"Running {used['members']:,} members"):
        stock = cohort_settings.set_up(options, catches)
        result = judged(assimilate(stock.model, stock.data, method, seed=options.seed, throw=False))
    source = "a simulated stock" if options.table is None else options.table.name
    tables = report.tables(result, stock.back_calculation)
    run.finish(
        result,
        report.page(result, stock.back_calculation, source, stock.notes),
        tables,
        settings=asdict(options) | used | stock.derived_settings,
        shown=tables["summary"].iloc[-10:, :3],
    )
