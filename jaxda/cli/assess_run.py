"""The work behind `jaxda assess`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import jaxda
import jaxda.assessment as assessment
from jaxda.assessment import Settings, Stock
from jaxda.cli.assess_options import AssessOptions
from jaxda.cli.options import assignments, fixed_values
from jaxda.cli.run import Run
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.simulate import Simulation
from jaxda.core.results import verbs
from jaxda.core.results.method import Method
from jaxda.core.results.result import Result
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.manifest import MANIFEST
from jaxda.io.cells.wording import numbered, quoted
from jaxda.io.ices.reader import find_files, read_stock
from jaxda.io.output.folders import output_folder
from jaxda.io.sam.reader import read_settings
from jaxda.io.sam.writer import write_settings
from jaxda.laplace.method import Laplace
from jaxda.report import assessment as report

if TYPE_CHECKING:
    from jaxda.cli.assess_workflow import Workflow

CONFIG = "model.cfg"


class _Inputs(NamedTuple):
    """What was read. `config` is the file that gave the settings, whether named or found."""

    stock: Stock
    settings: Settings
    notes: list[str]
    files: list[Path]
    truth: Simulation | None = None
    config: Path | None = None


def run_assess(options: AssessOptions) -> None:
    if options.template is not None:
        _write_template(_read(options), options.template)
        return
    run = Run("assess", options.out, options.device, also_writes=[CONFIG])
    inputs = _read(options)
    inputs.notes.extend(_fleet_notes(inputs.stock))
    other = _other_method(options)
    model, data = assessment.set_up(inputs.stock, inputs.settings)
    workflow = _workflow(options, model, data)
    with run.stopwatch.timing("Fitting the assessment"):
        fit = verbs.fit(model, data, Laplace(), fixed=fixed_values(options.fix), throw=False)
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
    run.finish(
        result,
        report.page(result, tables, inputs.stock.name, inputs.notes, inputs.truth, fit, parts),
        tables | {name: table for part in parts for name, table in part.tables.items()},
        settings=asdict(replace(options, config=inputs.config)),
        inputs=inputs.files,
        shown=tables["summary"].iloc[-5:][
            ["year", "ssb", "ssb_low", "ssb_high", "fbar", "recruitment", "catch"]
        ],
        fit=fit,
        also_record={name: value for part in parts for name, value in part.record.items()},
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
        ages = "biomass" if fleet.source.kind == "biomass" else numbered("age", table.columns)
        used.append(f"{name} ({ages}, {numbered('year', table.index)})")
        zeros.append(f"{(table == 0).to_numpy().sum():,} from {name}")
    return [f"Used {', '.join(used)}.", f"Zeros dropped as missing: {', '.join(zeros)}."]


def _other_method(options: AssessOptions) -> Method | None:
    if options.method == "enks":
        return jaxda.EnKS(5000 if options.members is None else options.members)
    if options.members is not None:
        raise InputError("--members is only for --method enks.")
    return jaxda.Kalman(iterations=3) if options.method == "kalman" else None


def _read(options: AssessOptions) -> _Inputs:
    folder, config = options.folder, options.config
    if config is not None and options.defaults:
        raise InputError("--config and --defaults contradict each other. Give one of them.")
    if folder is None:
        if options.file or options.effort_fleet:
            raise InputError("--file and --effort-fleet need a FOLDER to read.")
        stock, settings, _, truth = assessment.simulated_stock(options.seed)
        inputs = _Inputs(
            stock, settings, ["This stock is simulated; it is not a real one."], [], truth
        )
    else:
        named = assignments(options.file, "--file", "KEY=PATH")
        stock = read_stock(folder, named, options.effort_fleet or ())
        files = list(find_files(folder, named).values())
        inputs = _Inputs(stock, assessment.default_settings(stock), list(stock.notes), files)
        if config is None and not options.defaults:
            config = _config_in(folder, inputs.notes)
    if options.defaults:
        return inputs._replace(settings=assessment.default_settings(stock))
    if config is None:
        return inputs
    settings, notes = read_settings(config, stock)
    return inputs._replace(
        settings=settings,
        notes=[*inputs.notes, *notes],
        files=[*inputs.files, config],
        config=config,
    )


def _config_in(folder: Path, notes: list[str]) -> Path | None:
    configs = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".cfg")
    for path in configs:
        if path.name.lower() == CONFIG:
            return path
    unused = f" To use {configs[0].name}, name it with --config." if configs else ""
    notes.append(
        f"The folder has no {CONFIG}, so the settings are the defaults for these data.{unused}"
    )
    return None


def _write_template(inputs: _Inputs, path: Path) -> None:
    if path.is_dir() and any(path.iterdir()):
        raise InputError.at(path, None, "this folder is not empty. Name a new one for --template.")
    with output_folder(path) as folder:
        jaxda.write_stock(inputs.stock, folder)
        write_settings(inputs.settings, inputs.stock, folder / CONFIG)
    # These files are now the user's own, so no later run may replace them.
    (path / MANIFEST).unlink()
    print(f"Wrote the files of {inputs.stock.name}. Assess them with: jaxda assess {path}")
