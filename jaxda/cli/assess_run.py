"""The work behind `jaxda assess`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import jaxda
import jaxda.assessment as assessment
from jaxda.assessment import Stock
from jaxda.assessment.by_age.results import model_of
from jaxda.cli.assess_folder import holds_a_stock, read_stock_folder
from jaxda.cli.assess_inputs import CONFIG, Inputs
from jaxda.cli.assess_options import AssessOptions
from jaxda.cli.options import fixed_values
from jaxda.cli.run import Run, warn
from jaxda.cli.saved_fits import is_saved_fit, saved_fits_in
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.results import verbs
from jaxda.core.results.fit import Fit
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.manifest import MANIFEST
from jaxda.io.cells.wording import numbered, quoted
from jaxda.io.output.folders import output_folder
from jaxda.io.sam.reader import read_settings
from jaxda.io.sam.writer import write_settings
from jaxda.laplace.method import Laplace
from jaxda.report import assessment as report
from jaxda.report import saved_fit
from jaxda.report.page import Check

if TYPE_CHECKING:
    from jaxda.cli.assess_workflow import Workflow


def run_assess(options: AssessOptions) -> None:
    if options.template is not None:
        inputs = _holding(_read(options), options.fix)
        _require_empty(options.template)
        _write_template(_with_its_start(inputs), options.template)
        return
    run = Run("assess", options.out, options.device, also_writes=[CONFIG])
    inputs = _read(options)
    warn(inputs.cautions)
    used, zeros = _fleet_notes(inputs.stock)
    inputs.notes += [used] if inputs.saved else [used, zeros]  # SAM has dropped a fit's zeros
    if inputs.settings.start:
        inputs.notes.append(
            "The fit keeps to the optimum that $start leads to. Another may be better."
        )
    other = _other_method(options)
    model, data = assessment.set_up(inputs.stock, inputs.settings)
    workflow = _workflow(options, model, data)
    with run.stopwatch.timing("Fitting the assessment"):
        fit = verbs.fit(model, data, Laplace(), fixed=fixed_values(options.fix), throw=False)
        fit, lead, record = _checked(fit, inputs)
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
        replace(page, lead=lead, cautions=inputs.cautions),
        tables | {name: table for part in parts for name, table in part.tables.items()},
        settings=asdict(replace(options, config=inputs.config)),
        inputs=inputs.files,
        shown=tables["summary"].iloc[-5:][
            ["year", "ssb", "ssb_low", "ssb_high", "fbar", "recruitment", "catch"]
        ],
        fit=fit,
        also_record=record | {name: value for part in parts for name, value in part.record.items()},
        write_more=lambda folder: write_settings(inputs.settings, inputs.stock, folder / CONFIG),
    )


def _workflow(options: AssessOptions, model: Model, data: Observations) -> "Workflow | None":
    """Forecasts and diagnostics are imported only if an option may ask for them."""
    if options.only_fits:
        return None
    from jaxda.cli.assess_workflow import Workflow

    return Workflow.of(options, model, data)


def _fleet_notes(stock: Stock) -> list[str]:
    """A zero has no logarithm, and dropping many makes a stock look larger than it is."""
    used, zeros = [], []
    for fleet in stock.all_fleets:
        table, name = fleet.values, quoted(fleet.name)
        kind = fleet.source.kind
        ages = numbered("period" if kind == "component" else "age", table.columns)
        ages = {"biomass": "biomass", "tags": f"tags released at {ages}"}.get(kind, ages)
        used.append(f"{name} ({ages}, {numbered('year', table.index)})")
        if kind != "tags":  # no recapture is an observation too
            zeros.append(f"{(table == 0).to_numpy().sum():,} from {name}")
    return [f"Used {', '.join(used)}.", f"Zeros dropped as missing: {', '.join(zeros)}."]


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


def _read(options: AssessOptions) -> Inputs:
    path = options.folder
    if options.config is not None and options.defaults:
        raise InputError("--config and --defaults contradict each other. Give one of them.")
    if path is None:
        return _simulated(options)
    if is_saved_fit(path):
        return _saved(path, options)
    saved = saved_fits_in(path)
    if saved and not options.file and not holds_a_stock(path):
        if len(saved) > 1:
            cause = f"this folder holds only saved fits. Name one: {', '.join(map(str, saved))}"
            raise InputError.at(path, None, cause)
        return _saved(saved[0], options)
    if options.fit is not None:
        raise InputError("--fit is only for a saved SAM fit. Name its file in place of the folder.")
    return read_stock_folder(path, options, saved)


def _saved(path: Path, options: AssessOptions) -> Inputs:
    from jaxda.cli.assess_saved import read_saved_fit

    return read_saved_fit(path, options)


def _simulated(options: AssessOptions) -> Inputs:
    for name in ("file", "effort_fleet", "fit", "fleets", "weights", "variances", "cvs"):
        if getattr(options, name):
            raise InputError(f"Options such as --{name.replace('_', '-')} need a FOLDER to read.")
    stock, settings, _, truth = assessment.simulated_stock(options.seed)
    inputs = Inputs(
        stock, settings, ["This stock is simulated; it is not a real one."], truth=truth
    )
    if options.defaults:
        inputs.settings = assessment.default_settings(stock)
    if options.config is not None:
        inputs.settings, notes = read_settings(options.config, stock)
        inputs.notes += notes
        inputs.files, inputs.config = [options.config], options.config
    return inputs


def _checked(fit: Fit, inputs: Inputs) -> tuple[Fit, list[Check], dict[str, object]]:
    """The fit to keep, and what the page and run.json say of the saved one."""
    if inputs.saved is None:
        return fit, [], {}
    if inputs.edits:
        words = f"No comparison was made, since {' and '.join(inputs.edits)} changed the set-up."
        if not inputs.saved.converged:
            words += f" The saved fit itself had not converged. {inputs.saved.doubt}"
        record = {"compared": False, "message": words}
        return fit, [Check(saved_fit.LABEL, None, words)], {"saved_fit": record}
    from jaxda.io.sam.agreement import compared

    check = compared(fit, inputs.saved)
    inputs.settings = model_of(check.fit).settings
    inputs.cautions += saved_fit.cautions(check)
    return check.fit, [saved_fit.lead(check)], {"saved_fit": saved_fit.record(check)}


def _holding(inputs: Inputs, fix: list[str] | None) -> Inputs:
    """A template keeps what --fix holds, in its configuration."""
    held = dict(inputs.settings.held)
    for name, (value, *others) in fixed_values(fix).items():
        if others:
            raise InputError(f"With --template, --fix takes one value. Name each entry of {name}.")
        held[name] = value
    return replace(inputs, settings=inputs.settings.replace(held=held))


def _with_its_start(inputs: Inputs) -> Inputs:
    """A saved fit that our own starting values do not lead to takes its estimates along."""
    if inputs.saved is not None and not inputs.edits and inputs.saved.converged:
        print("Fitting it first, to see that the folder will give the saved answer.", flush=True)
        fit = assessment.assess(inputs.stock, inputs.settings, throw=False)
        inputs.notes += [check.text for check in _checked(fit, inputs)[1]]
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
