"""The work behind `jaxda mse`."""

import dataclasses
import itertools
import sys
from typing import Any, NamedTuple

import jaxda.assessment as assessment
from jaxda.assessment import HarvestRule, RuleSearch, TrueStock
from jaxda.assessment.harvest_rules import checkpoint
from jaxda.assessment.harvest_rules.reporting import refuse_what_cannot_go_on
from jaxda.assessment.harvest_rules.verb import FUTURES, checked_fit
from jaxda.cli.assess_folder import holds_a_stock
from jaxda.cli.assess_options import StockOptions
from jaxda.cli.assess_reading import checked, note_the_data, read_inputs
from jaxda.cli.mse_options import MseOptions
from jaxda.cli.options import numbers
from jaxda.cli.run import Run, warn
from jaxda.cli.targets import targets_in
from jaxda.core.results import verbs
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.errors import EstimationError, InputError
from jaxda.io.output.saved import load
from jaxda.laplace.method import Laplace
from jaxda.report import harvest_rules as report
from jaxda.report.page import Check

_FUTURES_OF_EXAMPLE = 100


class _Assessed(NamedTuple):
    fit: Fit
    name: str
    notes: list[str]
    lead: list[Check]
    record: dict[str, object]


def run_mse(options: MseOptions) -> None:
    run = Run("mse", options.out, options.device, also_writes=["by_year.csv", "trials.csv"])
    rules, interim = _rules(options), targets_in(options.interim, "--interim", None)
    truth = TrueStock(
        recruitment="model" if options.recruitment == "model" else "hockey stick",
        recruits_from=options.recruits_from,
        recruit_autocorrelation=options.recruit_autocorrelation,
        biology_years=options.biology_years,
        catch_error=options.catch_error,
    )
    stock = _saved_result(options, run) or _assessed(options, run)
    warn(report.cautions(stock.fit))
    notes = []
    if rules is None:
        f = float(f"{stock.fit.mean['fbar'][-1]:.3g}")
        rules = _rules(dataclasses.replace(options, advice=str(f)))
        notes.append(f"No --advice was given, so the target is the last year's F, {f:g}.")
    assert rules is not None
    futures = options.futures or (FUTURES if options.folder else _FUTURES_OF_EXAMPLE)
    out = options.out.resolve()
    unfinished = out.parent / f"{out.name}.unfinished"
    try:
        with run.stopwatch.timing(None):
            found = assessment.mse(
                stock.fit,
                rules,
                limit=options.limit,
                futures=futures,
                years=options.years,
                assessment=options.assessment,
                truth=truth,
                interim=interim,
                error_sd=options.error_sd,
                error_autocorrelation=options.error_autocorrelation,
                seed=options.seed,
                checkpoint=unfinished,
                throw=False,
            )
    except KeyboardInterrupt:
        if unfinished.exists():
            print(f"Stopped. The same command goes on from {unfinished}.", file=sys.stderr)
        raise
    tables = report.tables(found)
    notes += [*found.notes, *stock.notes]
    page = report.page(found, tables, stock.fit, stock.name, options.assessment, notes)
    run.finish(
        stock.fit,
        dataclasses.replace(page, lead=[*stock.lead, *page.lead]),
        tables,
        settings=dataclasses.asdict(dataclasses.replace(options, futures=futures)),
        shown=report.readable(tables["summary"]),
        also_record=stock.record | report.record(found, options.assessment),
        once_written=lambda: checkpoint.remove(found.checkpoint_files),
    )


def _rules(options: MseOptions) -> list[HarvestRule] | RuleSearch | None:
    """None if the F is to come from the fit."""
    rates, triggers, change = (
        None if text is None else numbers(text, option)
        for text, option in (
            (options.advice, "--advice"),
            (options.trigger, "--trigger"),
            (options.max_change, "--max-change"),
        )
    )
    limit: Any = change and (change[0] if len(change) == 1 else tuple(change))
    if options.optimise:
        given = {"f": rates, "trigger": triggers}
        ranges: dict[str, Any] = {name: (min(x), max(x)) for name, x in given.items() if x}
        return RuleSearch(max_change=limit, **ranges)
    pairs = itertools.product(dict.fromkeys(rates or [0]), dict.fromkeys(triggers or [0]))
    rules = [HarvestRule(f, trigger, limit) for f, trigger in pairs]
    return rules if rates else None


def _saved_result(options: MseOptions, run: Run) -> _Assessed | None:
    path = options.folder
    if path is not None and (path / "result.nc").is_file() and not holds_a_stock(path):
        path = path / "result.nc"
    if path is None or path.suffix != ".nc":
        return None
    for field in dataclasses.fields(StockOptions)[1:]:
        if getattr(options, field.name):
            flag = f"--{field.name.replace('_', '-')}"
            raise InputError.at(path, None, f"this is already fitted, so {flag} cannot apply.")
    result: Any = load(path)
    run.has_read([path])
    try:
        fit = checked_fit(result)
    except InputError as error:
        raise InputError.at(path, None, str(error)) from None
    name = path.resolve().parent.name if path.name == "result.nc" else path.stem
    return _Assessed(fit, name, [], [], {})


def _assessed(options: MseOptions, run: Run) -> _Assessed:
    inputs = read_inputs(options, options.seed)
    run.has_read(inputs.files)
    note_the_data(inputs)
    model, data = assessment.set_up(inputs.stock, inputs.settings)
    refuse_what_cannot_go_on(model.design)
    with run.stopwatch.timing("Fitting the assessment"):
        fit = verbs.fit(model, data, Laplace(), throw=False)
        fit, lead, record = checked(fit, inputs)
    if not fit.status.ok:
        raise EstimationError(
            f"The assessment failed, so no future can start. {fit.status.message}"
        )
    name = inputs.stock.name
    return _Assessed(fit, name, inputs.notes, lead, record)
