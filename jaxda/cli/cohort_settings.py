"""From the options of `jaxda cohort` to a model, its data and a method."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxda.assessment.cohort import catch_cv_of
from jaxda.cli.cohort_options import CohortMethod, CohortOptions
from jaxda.cli.options import numbers, span
from jaxda.core.modelling.observations import Observations
from jaxda.core.results.method import Method
from jaxda.core.runtime.errors import EstimationError, InputError
from jaxda.ensemble.methods import ES, ESMDA, ETKF, LETKF, DEnKF, EnKF, EnKS, FreeRun
from jaxda.io.cells.labels import parse_age, parse_year
from jaxda.io.cells.wording import columns_note, numbered, quoted
from jaxda.io.tables.age_columns import may_hold_catches
from jaxda.io.tables.age_table import AgeTable, read_age_table
from jaxda.models.cohort.model import Cohort
from jaxda.models.cohort.setup import (
    BackCalculation,
    back_calculate,
    catch_observations,
    closed_years,
    cohort_from_catches,
)
from jaxda.papers import gronnevik_evensen

_METHODS: dict[CohortMethod, Callable[..., Method]] = {
    CohortMethod.ENKS: EnKS,
    CohortMethod.ENKF: EnKF,
    CohortMethod.ETKF: ETKF,
    CohortMethod.LETKF: LETKF,
    CohortMethod.DENKF: DEnKF,
    CohortMethod.ES: ES,
    CohortMethod.ESMDA: ESMDA,
    CohortMethod.FREE: FreeRun,
}
_MEMBERS = 5000
_MEMBERS_PER_CATCH = 20


class CohortSetUp(NamedTuple):
    """`derived_settings` are the values in use for options that the user may leave out."""

    model: Cohort
    data: Observations
    back_calculation: BackCalculation
    notes: list[str]
    derived_settings: dict[str, object]


def method(options: CohortOptions, table: AgeTable) -> Method:
    kind = _METHODS[options.method]
    tuning = {"inflation": options.inflation, "iterations": options.iterations, "lag": options.lag}
    given = {name: value for name, value in tuning.items() if value is not None}
    for name in given:
        if name not in inspect.signature(kind).parameters:
            raise InputError(f"--{name} does not apply to --method {options.method}.")
    if kind is EnKS:
        # Once its cohorts have died, later catches add only sampling noise to a year.
        given.setdefault("lag", len(table.ages))
    members = options.members
    if members is None:
        at_once = table.values.size if kind in (ES, ESMDA) else 0
        members = max(_MEMBERS, _MEMBERS_PER_CATCH * at_once)
    return kind(members, precision=options.precision, **given)


def catches(options: CohortOptions) -> AgeTable:
    ages, years = span(options.ages, "--ages"), span(options.years, "--years")
    if options.table is None:
        return _example(ages or gronnevik_evensen.AGES, years or gronnevik_evensen.YEARS)
    table = read_age_table(
        options.table,
        ages=ages,
        years=years,
        column=options.column,
        sheet=options.sheet,
        missing=options.missing,
    )
    for age in table.ages[~(table.values > 0).any(axis=0)]:
        cause = f"age {age} has no catch in any year. Leave it out with --ages."
        raise InputError.at(options.table, None, cause)
    return replace(
        table, notes=(*_columns_used(options.table, options.column, table), *table.notes)
    )


def _columns_used(path: Path, column: str | None, table: AgeTable) -> list[str]:
    """Notes that name them. A long table's only column of values may still be no catch."""
    headers = table._headers
    if len(headers) == 1 and parse_age(headers[0]) is None and parse_year(headers[0]) is None:
        if column is None and not may_hold_catches(headers[0]):
            cause = f"{quoted(headers[0])} may not be a catch. If it is, name it with --column."
            raise InputError.at(path, None, cause)
        return [columns_note("Used", headers)]
    used = f"Used the catches of {numbered('age', table.ages)} in {numbered('year', table.years)}."
    selected = {*table.ages, *table.years}
    labels = {k: age.value if (age := parse_age(k)) else parse_year(k) for k in headers}
    left = [name for name, label in labels.items() if label not in selected]
    return [used, columns_note("Left out", left)] if left else [used]


def set_up(options: CohortOptions, table: AgeTable) -> CohortSetUp:
    plus_group = table.plus_group if options.plus_group is None else options.plus_group
    mortality = np.squeeze(numbers(options.natural_mortality, "--natural-mortality"))
    # What is not given here comes from the back-calculation.
    known: dict[str, Any] = {}
    if options.recruitment is not None:
        known["recruitment"] = options.recruitment
    if options.first_numbers is not None:
        known["first_numbers"] = _one_for_each_age(options.first_numbers, "--first-numbers", table)
    if options.first_f is not None:
        known["first_f"] = _one_for_each_age(options.first_f, "--first-f", table)
    model = cohort_from_catches(
        table.values,
        first_age=int(table.ages[0]),
        natural_mortality=mortality,
        terminal_f=options.terminal_f,
        plus_group=plus_group,
        selectivity_ages=options.selectivity_ages,
        trend=options.trend,
        state_cv=options.state_cv,
        mortality_cv=options.mortality_cv,
        recruitment_cv=options.recruitment_cv,
        first_numbers_cv=options.first_numbers_cv,
        first_mortality_cv=options.first_mortality_cv,
        **known,
    )
    inputs = _unusual_years(options, table)
    notes, cv = [*table.notes, *_notes(options, table)], options.catch_cv
    if cv is None:
        try:
            cv = catch_cv_of(model, table.values, table.years, inputs=inputs)
            notes.append(f"The catches are given an error of {cv:.0%}, to match their innovations.")
        except EstimationError:
            cv = float(model.catch_cv)  # The run then fails, and its files show where.
    return CohortSetUp(
        replace(model, catch_cv=cv),
        catch_observations(table.values, table.years, cv=cv, inputs=inputs),
        back_calculate(table.values, mortality, options.terminal_f, plus_group),
        notes,
        {
            "catch_cv": cv,
            "ages": f"{table.ages[0]}-{table.ages[-1]}",
            "years": f"{table.years[0]}-{table.years[-1]}",
            "plus_group": plus_group,
            "recruitment": model.recruitment,
            "first_numbers": model.first_numbers,
            "first_f": np.exp(model.first_log_f),
            "selectivity_ages": len(model.first_selectivity),
        },
    )


def _example(ages: tuple[int, int], years: tuple[int, int]) -> AgeTable:
    rows = _within(years, gronnevik_evensen.YEARS, "--years")
    columns = _within(ages, gronnevik_evensen.AGES, "--ages")
    simulated, _ = gronnevik_evensen.simulated_catches(seed=0)
    return AgeTable(
        years=np.arange(years[0], years[1] + 1),
        ages=np.arange(ages[0], ages[1] + 1),
        values=np.asarray(simulated[rows, columns]),
        plus_group=False,
        notes=("These catches are simulated, in millions. Give a table to use your own.",),
    )


def _within(chosen: tuple[int, int], whole: tuple[int, int], option: str) -> slice:
    (low, high), (first, last) = chosen, whole
    if low < first or high > last:
        raise InputError(f"{option} must lie within {first}-{last} for the built-in example.")
    return slice(low - first, high - first + 1)


def _one_for_each_age(text: str, option: str, table: AgeTable) -> np.ndarray:
    values = np.array(numbers(text, option))
    if len(values) != len(table.ages) or (values <= 0).any():
        raise InputError(f'{option} needs {len(table.ages)} positive values, but is "{text}".')
    return values


def _unusual_years(options: CohortOptions, table: AgeTable) -> dict[str, np.ndarray]:
    def position(value: float, allowed: np.ndarray, option: str, what: str) -> int:
        if value not in allowed:
            raise InputError(f"{option} has {what} {value:g}, outside {allowed[0]}-{allowed[-1]}.")
        return int(value - allowed[0])

    inputs: dict[str, np.ndarray] = {}
    later_years = table.years[1:]  # nothing steps into the first year
    for text in options.immigration or ():
        year, age, number = numbers(text, "--immigration", "YEAR:AGE:NUMBER")
        row = 1 + position(year, later_years, "--immigration", "the year")
        column = position(age, table.ages, "--immigration", "the age")
        inputs.setdefault("immigration", np.zeros(table.values.shape))[row, column] += number
    for text in options.noisy_year or ():
        year, factor = numbers(text, "--noisy-year", "YEAR:FACTOR")
        if factor < 0:
            raise InputError(f"--noisy-year needs a factor of at least 0, but has {factor:g}.")
        row = 1 + position(year, later_years, "--noisy-year", "the year")
        inputs.setdefault("noise_factor", np.ones(len(table.years)))[row] = factor
    return inputs


def _notes(options: CohortOptions, table: AgeTable) -> list[str]:
    notes = []
    closed = closed_years(table.values)
    if closed.any():
        years = numbered("year", table.years[closed].tolist())
        notes.append(f"Nothing was caught in {years}, so F is zero then.")
    if zeros := int((table.values[~closed] == 0).sum()):
        notes.append(
            f"Catches of zero ({zeros} of them) are given the error of the smallest catch at "
            "their age. If zero means missing, pass --missing 0."
        )
    if gaps := int(np.isnan(table.values).sum()):
        notes.append(f"Missing catches ({gaps} of them) are left to the model's forecast.")
    if options.table and options.plus_group is None and not table.plus_group and not options.ages:
        notes.append(
            f"Age {table.ages[-1]} is taken as a true age. If it also holds the older fish, "
            "pass --plus-group."
        )
    if options.method == "letkf":
        notes.append("All ages share one effort, so nothing is localised: this equals the ETKF.")
    return notes
