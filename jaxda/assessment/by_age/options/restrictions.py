"""Entries of parameters that are tied to each other, held, or bounded, each by its name."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from jaxda.assessment.by_age.settings import SettingsError
from jaxda.assessment.by_age.sharing import Sharing
from jaxda.core.modelling.space import as_typed

_Value = TypeVar("_Value")


def tied(
    untied: Mapping[str, Sharing], ties: Sequence[Sequence[str]]
) -> tuple[dict[str, Sharing], dict[str, str]]:
    """The sharing with each tie as one entry, and what a fit then calls each name."""
    sharing = dict(untied)
    names = {name: name for parameter, own in untied.items() for name in own.names(parameter)}
    for tie in ties:
        members = {_renamed(name, names, "tied") for name in tie}
        parameters = {name.partition("[")[0] for name in members}
        if len(parameters) != 1:
            raise SettingsError("tied", f"a tie joins entries of one parameter, not {list(tie)}.")
        (parameter,) = parameters
        entries = [k for k, x in enumerate(sharing[parameter].names(parameter)) if x in members]
        sharing[parameter] = sharing[parameter].merged(entries)
        joint = sharing[parameter].names(parameter)[entries[0]]
        names = {old: joint if new in members else new for old, new in names.items()}
    return sharing, names | {name: name for name in names.values()}


def by_fitted_name(
    pairs: Iterable[tuple[str, _Value]], names: Mapping[str, str], field: str
) -> dict[str, _Value]:
    """A name may be an entry's before or after the ties, or a whole parameter's."""
    whole = {name.partition("[")[0]: name.partition("[")[0] for name in names}
    return {_renamed(name, whole | dict(names), field): value for name, value in pairs}


def _renamed(name: str, names: Mapping[str, str], field: str) -> str:
    if found := [new for old, new in names.items() if as_typed(old) == as_typed(name)]:
        return found[0]
    nearest = difflib.get_close_matches(str(name)[:200], names, n=1)
    advice = f' The nearest is "{nearest[0]}".' if nearest else ""
    raise SettingsError(field, f'the model has no parameter "{name}".{advice}')
