"""Settings as a configuration file that explains itself, and that SAM reads too."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from jaxda.assessment.by_age.cells import has_effect
from jaxda.assessment.by_age.checks import check_settings
from jaxda.assessment.by_age.settings import BiologySettings, FleetSettings, Groups, Settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import span
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import quoted
from jaxda.io.sam import keys
from jaxda.io.sam.biology import owners
from jaxda.io.sam.constraints import constraint_lines
from jaxda.io.sam.explanations import EXPLANATIONS
from jaxda.io.sam.fleets import AT_AGE
from jaxda.io.sam.layout import catch_fleets, own_columns

_Rows = Sequence[Sequence[object]]
_Code = TypeVar("_Code")


def write_settings(settings: Settings, stock: Stock, path: StrPath) -> None:
    """Write an assessment's settings as a configuration file in SAM's format.

    A comment explains each key. Groups of shared parameters are numbered anew from 0, over the
    entries that the model uses. Both `read_settings` and SAM read the file, but SAM passes over
    held, tied and bounded parameters, for which it has no keys.

    Args:
        settings: the `Settings` to write.
        stock: the `Stock` that they are for, which gives the ages and the fleets.
        path: the file to write, such as `model.cfg`. A file already there is replaced.
    """
    write_config(settings, stock, Path(path), {})


def write_config(
    settings: Settings, stock: Stock, path: Path, more: Mapping[str, list[str]]
) -> None:
    """`more` has the lines of keys that the settings do not give."""
    check_settings(settings, stock)
    bodies = {**more, **key_lines(settings, stock)}
    lines = [
        "# Settings of a jaxda stock assessment, in the format of SAM.",
        f"# A matrix has a column for each of the ages {span(stock.ages).replace('–', '-')}, "
        "and a row for each fleet:",
        *(f"#   {k}. {quoted(one.name)}" for k, one in enumerate(stock.sources, 1)),
        "# Equal numbers share a parameter, and -1 is none. A biomass index has the first column.",
    ]
    for key, explanation in EXPLANATIONS.items():
        if key in bodies:
            lines += ["", f"${key}", *explanation, *bodies[key]]
    try:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    except OSError as error:
        cause = f"cannot write here ({error.strerror}). Choose another place."
        raise InputError.at(path, None, cause) from error


def key_lines(settings: Settings, stock: Stock) -> dict[str, list[str]]:
    """The lines under each key. Settings that make the same model have the same lines."""
    values: dict[str, _Rows] = {}
    for part in (_fishing_values, _stock_values, _fleet_values, _biology_values):
        values |= part(settings, stock)
    return {key: _aligned(rows) for key, rows in values.items()} | constraint_lines(settings)


def _aligned(rows: _Rows) -> list[str]:
    cells = [
        ["-1" if value is None else str(value).removesuffix(".0") for value in row]
        for row in rows
        if len(row)
    ]
    width = max((len(cell) for row in cells for cell in row), default=0)
    return [" ".join(cell.rjust(width) for cell in row) for row in cells]


def _code(options: Mapping[_Code, str], meaning: str | None) -> _Code | None:
    return next((code for code, option in options.items() if option == meaning), None)


def _renumbered(rows: Iterable[Sequence[int | None]]) -> list[Groups]:
    """SAM makes a parameter of every number up to the largest. The order stays, as F needs it."""
    rows = list(rows)
    used = sorted({group for row in rows for group in row if group is not None})
    numbers: dict[int | None, int] = {group: k for k, group in enumerate(used)}
    return [tuple(map(numbers.get, row)) for row in rows]


def _only(groups: Groups, used: Iterable[bool], borrow: bool = False) -> Groups:
    """The groups in use. Others keep a number that is used elsewhere, or may borrow one."""
    kept = [group for group, use in zip(groups, used, strict=True) if use and group is not None]
    spare = kept[0] if borrow and kept else None
    return tuple(group if group in kept else spare for group in groups)


def _fishing(settings: Settings, fleet: int) -> Settings | FleetSettings:
    """Where a catch fleet's `f_states`, `f_variance` and `f_process` are."""
    return settings.fleets[fleet] if fleet else settings


def _fishing_values(settings: Settings, stock: Stock) -> dict[str, _Rows]:
    ages, sources = stock.ages.tolist(), stock.sources
    states: list[Groups] = [(None,) * len(ages)] * len(sources)
    variances, processes, caught = list(states), [], set()
    for k in catch_fleets(stock):
        fishing = _fishing(settings, k)
        states[k] = own = fishing.f_states
        if fishing.f_process != "separable":
            youngest = [state is not None and own.index(state) == j for j, state in enumerate(own)]
            variances[k] = _only(fishing.f_variance, youngest)
        processes.append(_code(keys.F_PROCESSES, fishing.f_process))
        caught |= {age for age in sources[k].ages if own[age - ages[0]] is not None}
    years = {year for k in catch_fleets(stock) for year in stock.all_fleets[k].values.index}
    scaled = [(year, row) for year, row in settings.scaled_catch if year in years]
    is_caught = [age in caught for age in ages]
    return {
        "keyLogFsta": _renumbered(states),
        "corFlag": [processes],
        "keyVarF": _renumbered(variances),
        "fracMixF": [[settings.f_heavy_tails]],
        "noScaledYears": [[len(scaled)]],
        "keyScaledYears": [[year for year, _ in scaled]],
        "keyParScaledYA": _renumbered(_only(row, is_caught) for _, row in scaled),
    }


def _stock_values(settings: Settings, stock: Stock) -> dict[str, _Rows]:
    ages, constant = stock.ages.tolist(), settings.recruitment == "constant"
    values: dict[str, _Rows] = {
        "minAge": [ages[:1]],
        "maxAge": [ages[-1:]],
        "keyVarLogN": _renumbered([settings.n_variance]),
        "stockRecruitmentModelCode": [[_code(keys.RECRUITMENTS, settings.recruitment)]],
        "constRecBreaks": [settings.recruitment_breaks] if constant else [],
        "fbarRange": [settings.fbar_ages],
        "fracMixN": [settings.n_heavy_tails or [0] * len(ages)],
        "logNMeanAssumption": [[_code(keys.CENTRES, centre) for centre in settings.centres]],
        "initState": [[int(settings.first_year_mean)]],
    }
    if any(source.kind == "component" for source in stock.sources):
        values["keyVarLogP"] = _renumbered([settings.component_variance])
    return values


def _biology_values(settings: Settings, stock: Stock) -> dict[str, _Rows]:
    values: dict[str, _Rows] = {}
    none, ahead = (None,) * len(stock.ages), []
    for table, own in keys.BIOLOGY_KEYS.items():
        by_fleet = {one.fleet: one for one in settings.biology if one.table == table}
        models = [by_fleet.get(fleet) for fleet in owners(table, stock)]
        codes = [1 + int(one.smooth_plus_group) if one else 0 for one in models]
        # SAM has one code for all the catch fleets.
        values[own.model] = [codes if len(set(codes)) > 1 else codes[:1]]
        if by_fleet:
            values[own.mean] = _renumbered(one.mean if one else none for one in models)
        if by_fleet and table != "maturity":
            values[own.variance] = _renumbered(one.variance if one else none for one in models)
        ahead += [one.years_ahead for one in models if one]
    if set(ahead) - {BiologySettings("maturity", ()).years_ahead}:
        values["yearsAhead"] = [ahead]
    return values


def _fleet_values(settings: Settings, stock: Stock) -> dict[str, _Rows]:
    fleets = settings.fleets
    correlations = [_correlation(settings, stock, k) for k in range(len(fleets))]
    extra = [(k, *triple) for k, fleet in enumerate(fleets, 1) for triple in fleet.extra_sd]
    factors = _renumbered(row[3:] for row in extra)
    vectors: dict[str, _Rows] = {
        "maxAgePlusGroup": [[int(fleet.plus_group) for fleet in fleets]],
        "obsCorStruct": [[f'"{_code(keys.CORRELATIONS, one)}"' for one in correlations]],
        "keyBiomassTreat": [[_code(keys.FOLLOWS, fleet.follows) for fleet in fleets]],
        "obsLikelihoodFlag": [[f'"{_code(keys.LIKELIHOODS, one.likelihood)}"' for one in fleets]],
        "fixVarToWeight": [[int(fleet.weights_are_variances) for fleet in fleets]],
        "fracMixObs": [[fleet.heavy_tails for fleet in fleets]],
        "keyXtraSd": [(*row[:3], *factor) for row, factor in zip(extra, factors, strict=True)],
    }
    return vectors | {
        key: _renumbered(_fleet_row(settings, stock, k, field) for k in range(len(fleets)))
        for field, key in (keys.GROUP_KEYS | {"distances": "keyCorObs"}).items()
    }


def _observed(settings: Settings, stock: Stock, fleet: int) -> list[bool]:
    """For each of a fleet's ages, whether the model sees it. Unfished catches are dropped."""
    source = stock.sources[fleet]
    if source.kind != "catch":
        return [True] * len(source.ages)
    states = _fishing(settings, fleet).f_states[own_columns(source, int(stock.ages[0]))]
    return [state is not None for state in states]


def _correlation(settings: Settings, stock: Stock, fleet: int) -> str:
    several = stock.sources[fleet].kind in AT_AGE and sum(_observed(settings, stock, fleet)) > 1
    return settings.fleets[fleet].correlation if several else "independent"


def _fleet_row(settings: Settings, stock: Stock, k: int, field: str) -> list[int | None]:
    fleet, source, used = settings.fleets[k], stock.sources[k], _observed(settings, stock, k)
    gaps = field == "distances"
    row: list[int | None] = [None] * (len(stock.ages) - 1 if gaps else len(stock.ages))
    if gaps:
        wanted = _correlation(settings, stock, k) == "ar"
        used = [any(used[: gap + 1]) and any(used[gap + 1 :]) for gap in range(len(used) - 1)]
    else:
        wanted = has_effect(field, source, fleet.follows)
    if wanted:
        # SAM builds the covariance over all of a fleet's ages, the unfished ones included.
        borrow = gaps or field == "variance"
        own = _only(getattr(fleet, field), used, borrow)
        if source.kind == "component" and len(set(own)) > 1:
            cause = f"a configuration file has one group for all the periods, not {own}."
            raise InputError(f"{field} of {quoted(source.name)}: {cause}")
        columns = own_columns(source, int(stock.ages[0]), gaps)
        row[columns] = own[: columns.stop - columns.start]
    return row
