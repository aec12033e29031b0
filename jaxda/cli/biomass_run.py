"""The work behind `jaxda biomass` with a yearly estimator."""

from dataclasses import asdict, replace

import jaxda.assessment as assessment
from jaxda.assessment.biomass.results import is_hopeless
from jaxda.cli.biomass_input import depletion_of, read_input, usual_catches
from jaxda.cli.biomass_options import BiomassOptions
from jaxda.cli.options import fixed_values, numbers
from jaxda.cli.run import Run
from jaxda.core.runtime.errors import InputError
from jaxda.report import biomass as report

_NO_PROCESS_ERROR = 1e-3


def run_biomass(options: BiomassOptions) -> None:
    if options.for_continuous:
        raise InputError(f"{options.for_continuous[0]} is only for --estimator continuous.")
    run = Run("biomass", options.out, options.device)
    growth = options.growth or "schaefer"
    options = replace(options, growth=growth, depletion=options.depletion or "1")
    depletion = depletion_of(options)
    catches = None if options.catches is None else numbers(options.catches, "--catches")
    data, notes, files = read_input(options)
    run.has_read(files)
    with run.stopwatch.timing("Fitting the biomass model"):
        fit = assessment.assess_biomass(
            data,
            options.estimator,
            growth,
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
                tables["projections"] = assessment.project_biomass(
                    fit, catches or usual_catches(data, points), options.years, options.seed
                )
    notes = [*assessment.biomass_warnings(fit), *notes]
    if fit.status.ok and fit.parameters.get("process_sd", 1.0) < _NO_PROCESS_ERROR:
        notes.append(
            "The process error is about zero, so this is the observation-error fit. Its intervals "
            "and risks leave out process noise. The default estimator, continuous, includes it."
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
        shown=tables["summary"].iloc[-5:, [0, 1, 2, 3, 4, 7]].dropna(axis=1, how="all"),
        also_record={"parameters": msy_estimates},
    )
