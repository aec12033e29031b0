"""The work behind `jaxda biomass` with its default estimator."""

import dataclasses
import math
import re
from typing import Any

import jaxda.assessment as assessment
from jaxda.assessment.biomass.results import is_hopeless
from jaxda.assessment.production import results
from jaxda.assessment.production.advice import (
    PERCENTILE,
    checked_catches,
    checked_percentile,
    checked_year,
)
from jaxda.assessment.production.interim import end_of_catches, with_interim_catch
from jaxda.assessment.production.projection import project
from jaxda.cli.biomass_input import depletion_of, read_input, usual_catches
from jaxda.cli.biomass_options import BiomassOptions
from jaxda.cli.options import amount_in, assignments, fixed_values, number, numbers
from jaxda.cli.run import Run, warn
from jaxda.core.modelling.space import Prior
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.threads import side_by_side
from jaxda.report import continuous as report
from jaxda.report.page import Part

_PEELS, _STARTS = 5, 10
# On the log scale. Starts as close as those of an assessment by age would all end alike.
_JITTER_SD = 1.0


def run_continuous(given: BiomassOptions) -> None:
    run, options = Run("biomass", given.out, given.device), _spelled_out(given)
    catches = [] if options.catches is None else numbers(options.catches, "--catches")
    interim = _interim(options.interim)
    priors, times = _priors(options.prior), _index_times(options.index_time)
    data, notes, files = read_input(options)
    run.has_read(files)
    with run.stopwatch.timing("Fitting the biomass model"):
        fit = assessment.assess_biomass(
            data,
            "continuous",
            options.growth,
            depletion=depletion_of(options),
            bootstrap=options.bootstrap,
            throw=False,
            index_times=times,
            priors=priors,
            fixed=fixed_values(options.fix),
            seed=options.seed,
        )
    tables, parts = {"summary": assessment.biomass_summary(fit)}, list[Part]()
    tables["parameters"] = results.parameter_table(fit)
    cautions, record = report.cautions(fit), dict[str, Any](objective=fit.nll)
    warn(cautions)
    if fit.status.ok and not is_hopeless(fit):
        points = assessment.msy_points(fit)
        tables |= {"msy": points.reset_index(), "priors": results.prior_table(fit)}
        record["parameters"] = points[["estimate", "sd"]].to_dict("index")
        with run.stopwatch.timing("Forecasting and checking"):
            year = _advice_year(fit, interim, options.advice_year)
            if options.advice:
                parts.append(_advice(fit, options, year, interim, catches, bool(cautions)))
            if catches or not cautions:
                start = with_interim_catch(fit, interim) if isinstance(interim, float) else fit
                amounts = checked_catches(catches or usual_catches(tables["summary"], points))
                tables["projections"] = project(start, amounts, options.years, options.seed, year)
            parts += _checks(fit, options, asked_peels=given.retro)
    source = "a simulated stock" if options.table is None else options.table.name
    notes = [*fit.warnings, *report.notes(fit, times), *notes]
    page = report.page(fit, tables, source, options.growth or "pella-tomlinson", notes, parts)
    shown = tables["summary"][~tables["summary"]["forecast"]].iloc[-5:]
    run.finish(
        fit,
        dataclasses.replace(page, cautions=cautions),
        tables | {name: table for part in parts for name, table in part.tables.items()},
        settings=dataclasses.asdict(options),
        shown=shown[["year", "biomass", "b_over_bmsy", "f_over_fmsy", "catch"]],
        also_record=record | {name: value for part in parts for name, value in part.record.items()},
    )


def _spelled_out(options: BiomassOptions) -> BiomassOptions:
    """With the defaults of this estimator, and what `--all` stands for."""
    advises = options.advice or options.all
    given = {
        "--percentile": options.percentile,
        "--interim": options.interim,
        "--advice-year": options.advice_year,
    }
    for flag, value in given.items():
        if value is not None and not advises:
            raise InputError(f"{flag} is only for --advice.")
    percentile = checked_percentile(
        PERCENTILE if options.percentile is None else options.percentile
    )
    return dataclasses.replace(
        options,
        depletion=options.depletion or "free",
        advice=advises,
        percentile=percentile if advises else None,
        retro=options.retro or (_PEELS if options.all or options.hindcast else None),
        hindcast=options.hindcast or options.all,
        residuals=options.residuals or options.all,
        jitter=options.jitter or (_STARTS if options.all else None),
    )


def _priors(texts: list[str] | None) -> dict[str, Prior | None]:
    def prior(name: str, text: str) -> Prior | None:
        if text.lower() in ("off", "none"):
            return None
        if len(pair := numbers(text, f"--prior {name}", "CENTRE,SD or off")) != 2:
            raise InputError(f'--prior {name} needs CENTRE,SD or off, but is "{text}".')
        return Prior(*pair)

    return {
        k: prior(k, text) for k, text in assignments(texts, "--prior", "NAME=CENTRE,SD").items()
    }


def _index_times(texts: list[str] | None) -> dict[str, float]:
    given = assignments(texts, "--index-time", "NAME=0.5")
    return {k: number(x, f"--index-time {k}", "one share of the year") for k, x in given.items()}


def _interim(text: str | None) -> float | str | None:
    if text is None or text.strip().lower() == "x1":
        return text and "x1"
    match = re.fullmatch(r"\s*(?:catch\s*=\s*)?(\d*\.?\d+(?:e[-+]?\d+)?)\s*", text.lower())
    if match is None or float(match[1]) == math.inf:
        raise InputError(f'--interim needs x1 or a catch, as in catch=20, but is "{text}".')
    return amount_in(match[1], "--interim")


def _advice_year(fit: Fit, interim: float | str | None, asked: int | None) -> int:
    year = checked_year(fit, asked)
    if interim is None or (after_interim := math.floor(end_of_catches(fit)) + 1) <= year:
        return year
    if asked is not None:
        raise InputError(f"--interim is for {after_interim - 1}, so --advice-year must be later.")
    return after_interim


def _advice(
    fit: Fit,
    options: BiomassOptions,
    year: int,
    interim: float | str | None,
    catches: list[float],
    doubtful: bool,
) -> Part:
    catch = interim if isinstance(interim, float) else None
    percentile = options.percentile or PERCENTILE
    table = assessment.biomass_advice(
        fit, percentile=percentile, year=year, interim_catch=catch, catches=catches
    )
    return report.advice(fit, table, percentile, catch, doubtful)


def _checks(fit: Fit, options: BiomassOptions, asked_peels: int | None) -> list[Part]:
    """Side by side, since no one of them keeps every core busy to its end."""
    if not (options.residuals or options.retro or options.jitter):
        return []
    import jaxda.diagnostics as diagnostics
    from jaxda.assessment.production.residuals import residuals
    from jaxda.report import continuous_checks, refit_parts

    def of_residuals() -> list[Part]:
        return [continuous_checks.residuals(residuals(fit))]

    def of_peels() -> list[Part]:
        retro = diagnostics.retrospective(fit, asked_peels or min(_PEELS, len(fit.times) - 2))
        skill = [refit_parts.hindcast(diagnostics.hindcast(retro))] if options.hindcast else []
        return [continuous_checks.retrospective(retro), *skill]

    def of_starts() -> list[Part]:
        refits = diagnostics.jitter(fit, options.jitter or 1, sd=_JITTER_SD, seed=options.seed)
        return [continuous_checks.jitter(refits)]

    asked = {of_residuals: options.residuals, of_peels: options.retro, of_starts: options.jitter}
    return [part for parts in side_by_side(*filter(asked.get, asked)) for part in parts]
