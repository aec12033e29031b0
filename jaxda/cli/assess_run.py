"""The work behind `jaxda assess`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import jaxda
import jaxda.assessment as assessment
from jaxda.cli.assess_inputs import Inputs
from jaxda.cli.assess_options import AssessOptions
from jaxda.cli.assess_reading import checked, note_the_data, read_inputs
from jaxda.cli.run import Run, warn
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.results import verbs
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.manifest import MANIFEST
from jaxda.io.output.folders import output_folder
from jaxda.io.sam.keys import CONSTRAINT_KEYS
from jaxda.io.sam.leftovers import CONFIG
from jaxda.io.sam.writer import write_config, write_settings
from jaxda.laplace.method import Laplace
from jaxda.report import assessment as report

if TYPE_CHECKING:
    from jaxda.cli.assess_workflow import Workflow


def run_assess(options: AssessOptions) -> None:
    if options.template is not None:
        inputs = read_inputs(options, options.seed)
        _require_empty(options.template)
        _write_template(_with_its_start(inputs), options.template)
        return
    run = Run("assess", options.out, options.device, also_writes=[CONFIG])
    inputs = read_inputs(options, options.seed)
    run.has_read(inputs.files)
    warn(inputs.cautions)
    note_the_data(inputs)
    other = _other_method(options)
    model, data = assessment.set_up(inputs.stock, inputs.settings)
    workflow = _workflow(options, model, data)
    with run.stopwatch.timing("Fitting the assessment"):
        fit = verbs.fit(model, data, Laplace(), throw=False)
        fit, lead, record = checked(fit, inputs)
    result: Result = fit
    parts = []
    if workflow is not None and fit.status.ok:
        parts = [
            *workflow.advice(fit, run.stopwatch.timing),
            *workflow.diagnostics(fit, run.stopwatch.timing),
        ]
    if other is not None and fit.status.ok:
        with run.stopwatch.timing(f"Running {options.method}"):
            model = assessment.with_first_year_prior(fit)
            result = verbs.assimilate(
                model, fit.observations, other, seed=options.seed, throw=False
            )
        inputs.notes.append(
            f"{type(other).__name__} took its parameters from the Laplace fit, and a first-year "
            "prior with standard deviation 1 around that fit's first state. Its intervals leave "
            "out the parameters' uncertainty."
        )
        if parts:
            inputs.notes.append("The diagnostics and forecasts are the Laplace fit's.")

    tables = report.tables(result)
    page = report.page(result, tables, inputs.stock.name, inputs.notes, inputs.truth, fit, parts)
    run.finish(
        result,
        replace(page, lead=lead, cautions=report.cautions(fit)),
        tables | {name: table for part in parts for name, table in part.tables.items()},
        settings=asdict(replace(options, config=inputs.config)),
        shown=tables["summary"].iloc[-5:][
            ["year", "ssb", "ssb_low", "ssb_high", "fbar", "recruitment", "catch"]
        ],
        fit=fit,
        also_record=record | {name: value for part in parts for name, value in part.record.items()},
        write_more=lambda folder: _write_config(inputs, options.folder, folder / CONFIG),
    )


def _workflow(options: AssessOptions, model: Model, data: Observations) -> "Workflow | None":
    """Forecasts and diagnostics are imported only if an option may ask for them."""
    if options.only_fits:
        return None
    from jaxda.cli.assess_workflow import Workflow

    return Workflow.of(options, model, data)


def _other_method(options: AssessOptions) -> Method | None:
    if options.method == "enks":
        members = 5000 if options.members is None else options.members
        return jaxda.EnKS(members, precision=options.precision)
    if options.members is not None:
        raise InputError("--members is only for --method enks.")
    if options.precision != "float64":
        raise InputError(
            f"--precision {options.precision} is only for --method enks. {options.method} is no "
            "ensemble, and needs float64."
        )
    return jaxda.Kalman(iterations=3) if options.method == "kalman" else None


def _write_config(inputs: Inputs, source: Path | None, path: Path) -> None:
    """All that it takes to repeat the run from `source`."""
    more: dict[str, list[str]] = {}
    if source is not None:
        more = inputs.reading.lines(source if source.is_dir() else source.parent)
    if inputs.saved is not None:  # it would keep what the file does not name
        more |= {key: [] for key in CONSTRAINT_KEYS if getattr(inputs.saved.settings, key)}
    write_config(inputs.settings, inputs.stock, path, more)


def _with_its_start(inputs: Inputs) -> Inputs:
    """A saved fit that our own starting values do not lead to takes its estimates along."""
    if inputs.saved is not None and not inputs.edits and inputs.saved.converged:
        print("Fitting it first, to see that the folder will give the same answer.", flush=True)
        fit = assessment.assess(inputs.stock, inputs.settings, throw=False)
        inputs.notes += [check.text for check in checked(fit, inputs)[1]]
    return inputs


def _require_empty(path: Path) -> None:
    if path.is_dir() and any(path.iterdir()):
        raise InputError.at(path, None, "this folder is not empty. Name a new one for --template.")


def _write_template(inputs: Inputs, path: Path) -> None:
    with output_folder(path) as folder:
        jaxda.write_stock(inputs.stock, folder)
        write_settings(inputs.settings, inputs.stock, folder / CONFIG)
    # These files are now the user's own, so no later run may replace them.
    (path / MANIFEST).unlink()
    for note in inputs.notes:
        print(f"Note: {note}")
    print(f"Wrote the files of {inputs.stock.name}. Assess them with: jaxda assess {path}")
    warn(inputs.cautions)
