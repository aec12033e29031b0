"""Settings as a configuration file that explains itself, and that SAM reads too."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from jaxda.assessment.by_age.checks import check_settings
from jaxda.assessment.by_age.design import has_effect
from jaxda.assessment.by_age.settings import Groups, Settings
from jaxda.assessment.by_age.stock import Stock
from jaxda.assessment.tables import span
from jaxda.core.runtime.errors import InputError
from jaxda.io.cells.text import StrPath
from jaxda.io.cells.wording import quoted
from jaxda.io.sam import keys
from jaxda.io.sam.fleets import own_columns

_Rows = Sequence[Sequence[object]]
_Code = TypeVar("_Code")


def _codes(options: Mapping[_Code, str]) -> str:
    return ", ".join(f"{code} {meaning}" for code, meaning in options.items())


_EXPLANATIONS = {
    "minAge": "The youngest age in the data.",
    "maxAge": "The oldest age in the data.",
    "maxAgePlusGroup": "For each fleet, 1 if its last age holds all older fish too.",
    "keyLogFsta": "The state of F that each age has, in the first row. -1 is not fished.",
    "corFlag": f"How the yearly steps of F go together: {_codes(keys.F_PROCESSES)}.",
    "keyLogFpar": "Catchability.",
    "keyQpow": "The power of abundance that a survey follows. -1 holds it at 1.",
    "keyVarF": "The variance of the steps of log F, in the first row.",
    "keyVarLogN": "The process variance of recruits, and then of the survivors at each age.",
    "keyVarObs": "The variance of the log observations.",
    "obsCorStruct": f"For each fleet, how errors go together by age: {_codes(keys.CORRELATIONS)}.",
    "keyCorObs": "For AR, the distance from each age to the next.",
    "stockRecruitmentModelCode": f"Expected recruits: {_codes(keys.RECRUITMENTS)}.",
    "constRecBreaks": "For constant recruitment, the years after which the level changes.",
    "noScaledYears": "How many years have a catch that is off by a fitted factor.",
    "keyScaledYears": "Those years.",
    "keyParScaledYA": "The factors, with a row for each of those years.",
    "fbarRange": "The first and the last age of the mean F.",
    "keyBiomassTreat": f"What each biomass index follows, else -1:\n# {_codes(keys.FOLLOWS)}.",
    "predVarObsLink": "Lets an observation's variance change with its prediction.",
}


def write_settings(settings: Settings, stock: Stock, path: StrPath) -> None:
    """Write an assessment's settings as a configuration file in SAM's format.

    A comment explains each key. Groups of shared parameters are numbered anew from 0, over the
    entries that the model uses. Both `read_settings` and SAM read the file.

    Args:
        settings: the `Settings` to write.
        stock: the `Stock` that they are for, which gives the ages and the fleets.
        path: the file to write, such as `model.cfg`. A file already there is replaced.
    """
    check_settings(settings, stock)
    values = _stock_values(settings, stock) | _fleet_values(settings, stock)
    lines = [
        "# Settings of a jaxda stock assessment, in the format of SAM.",
        f"# A matrix has a column for each of the ages {span(stock.ages).replace('–', '-')}, "
        "and a row for each fleet:",
        *(f"#   {k}. {quoted(one.name)}" for k, one in enumerate(stock.sources, 1)),
        "# Equal numbers share a parameter, and -1 is none. A biomass index has the first column.",
    ]
    for key, explanation in _EXPLANATIONS.items():
        lines += ["", f"${key}", f"# {explanation}", *_aligned(values[key])]
    try:
        Path(path).write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    except OSError as error:
        cause = f"cannot write here ({error.strerror}). Choose another place."
        raise InputError.at(path, None, cause) from error


def _aligned(rows: _Rows) -> list[str]:
    cells = [["-1" if value is None else str(value) for value in row] for row in rows if len(row)]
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


def _stock_values(settings: Settings, stock: Stock) -> dict[str, _Rows]:
    states, ages = settings.f_states, stock.ages.tolist()
    other_fleets = [(None,) * len(ages)] * len(stock.fleets)
    youngest = [state is not None and states.index(state) == k for k, state in enumerate(states)]
    f_variance = _only(settings.f_variance, youngest)
    if settings.f_process == "separable":
        f_variance = (None,) * len(ages)
    caught = [
        s is not None and age in stock.catch.columns for s, age in zip(states, ages, strict=True)
    ]
    scaled = [(year, row) for year, row in settings.scaled_catch if year in stock.catch.index]
    constant = settings.recruitment == "constant"
    return {
        "minAge": [ages[:1]],
        "maxAge": [ages[-1:]],
        "keyLogFsta": _renumbered([states, *other_fleets]),
        "corFlag": [[_code(keys.F_PROCESSES, settings.f_process)]],
        "keyVarF": _renumbered([f_variance, *other_fleets]),
        "keyVarLogN": _renumbered([settings.n_variance]),
        "stockRecruitmentModelCode": [[_code(keys.RECRUITMENTS, settings.recruitment)]],
        "constRecBreaks": [settings.recruitment_breaks] if constant else [],
        "noScaledYears": [[len(scaled)]],
        "keyScaledYears": [[year for year, _ in scaled]],
        "keyParScaledYA": _renumbered(_only(row, caught) for _, row in scaled),
        "fbarRange": [settings.fbar_ages],
    }


def _fleet_values(settings: Settings, stock: Stock) -> dict[str, _Rows]:
    fleets = settings.fleets
    vectors: dict[str, _Rows] = {
        "maxAgePlusGroup": [[int(fleet.plus_group) for fleet in fleets]],
        "obsCorStruct": [
            [
                f'"{_code(keys.CORRELATIONS, _correlation(settings, stock, k))}"'
                for k in range(len(fleets))
            ]
        ],
        "keyBiomassTreat": [[_code(keys.FOLLOWS, fleet.follows) for fleet in fleets]],
    }
    return vectors | {
        key: _renumbered(_fleet_row(settings, stock, k, field) for k in range(len(fleets)))
        for field, key in (keys.GROUP_KEYS | {"distances": "keyCorObs"}).items()
    }


def _observed(settings: Settings, stock: Stock, fleet: int) -> list[bool]:
    """For each of a fleet's ages, whether the model sees it. Unfished catches are dropped."""
    source, youngest = stock.sources[fleet], int(stock.ages[0])
    states = settings.f_states[own_columns(source, youngest)]
    return [source.kind != "catch" or state is not None for state in states]


def _correlation(settings: Settings, stock: Stock, fleet: int) -> str:
    several = sum(_observed(settings, stock, fleet)) > 1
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
        row[own_columns(source, int(stock.ages[0]), gaps)] = own
    return row
