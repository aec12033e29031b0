"""Choosing the reader for an assessment by age, and checking its fit against a saved one."""

import dataclasses
from pathlib import Path

import jaxda.assessment as assessment
from jaxda.assessment import Stock
from jaxda.assessment.by_age.build import holding
from jaxda.assessment.by_age.cautions import warnings_or_stop
from jaxda.assessment.by_age.options.closures import closed_years
from jaxda.assessment.by_age.results import model_of
from jaxda.cli.assess_folder import holds_a_stock, read_stock_folder
from jaxda.cli.assess_inputs import Inputs
from jaxda.cli.assess_options import StockOptions
from jaxda.cli.options import fixed_values
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.wording import numbered, quoted
from jaxda.io.sam.reader import read_settings
from jaxda.io.sam.saved.names import is_saved_fit, saved_fits_in
from jaxda.report import saved_fit
from jaxda.report.page import Check


def read_inputs(options: StockOptions, seed: int) -> Inputs:
    """This stops if the folder holds more of the assessment than the options use."""
    inputs = _read(options, seed)
    if fixed := fixed_values(options.fix):
        inputs.settings = holding(inputs.stock, inputs.settings, fixed)
    given = inputs.settings if inputs.config or options.defaults else None
    warnings = warnings_or_stop(inputs.stock, given)
    inputs.stock = dataclasses.replace(inputs.stock, warnings=warnings, origin=None)
    return inputs


def _read(options: StockOptions, seed: int) -> Inputs:
    path = options.folder
    if options.config is not None and options.defaults:
        raise InputError("--config and --defaults contradict each other. Give one of them.")
    if path is None:
        return _simulated(options, seed)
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


def _saved(path: Path, options: StockOptions) -> Inputs:
    from jaxda.cli.assess_saved import read_saved_fit

    return read_saved_fit(path, options)


def _simulated(options: StockOptions, seed: int) -> Inputs:
    for name in ("file", "effort_fleet", "fit", "fleets", "weights", "variances", "cvs"):
        if getattr(options, name):
            raise InputError(f"Options such as --{name.replace('_', '-')} need a FOLDER to read.")
    stock, settings, _, truth = assessment.simulated_stock(seed)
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


def checked(fit: Fit, inputs: Inputs) -> tuple[Fit, list[Check], dict[str, object]]:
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
    return check.fit, [saved_fit.lead(check)], {"saved_fit": saved_fit.record(check)}


def note_the_data(inputs: Inputs) -> None:
    used, zeros = _fleet_notes(inputs.stock)
    inputs.notes += [used] if inputs.saved else [used, zeros]  # SAM has dropped a fit's zeros
    if inputs.settings.start:
        inputs.notes.append(
            "The fit keeps to the optimum that $start leads to. Another may be better."
        )


def _fleet_notes(stock: Stock) -> list[str]:
    """A zero has no logarithm, and dropping many makes a stock look larger than it is."""
    used, zeros, closed = [], [], closed_years(stock)
    for fleet in stock.all_fleets:
        table, name = fleet.values, quoted(fleet.name)
        kind = fleet.source.kind
        ages = numbered("period" if kind == "component" else "age", table.columns)
        ages = {"biomass": "biomass", "tags": f"tags released at {ages}"}.get(kind, ages)
        used.append(f"{name} ({ages}, {numbered('year', table.index)})")
        if kind != "tags":  # no recapture is an observation too
            fished = table.drop(index=closed.get(fleet.name, []), errors="ignore")
            zeros.append(f"{(fished == 0).to_numpy().sum():,} from {name}")
    closures = "".join(
        f" {quoted(name)} caught nothing in {numbered('year', years)}, so its F is zero there."
        for name, years in closed.items()
        if len(years)
    )
    return [f"Used {', '.join(used)}.{closures}", f"Zeros dropped as missing: {', '.join(zeros)}."]
