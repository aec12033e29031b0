"""Each series of a panel with its model, its seed, and the length that it is padded to."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxda.core.modelling.labelled.alignment import brief
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.spacing import require_one_step
from jaxda.core.modelling.system import System, prepare, rows_of
from jaxda.core.results.collection import Models
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.errors import InputError

Name: TypeAlias = str | int

# Rows of padding that cost about as much, over a whole fit, as compiling one more program.
_WORTH_A_PROGRAM = 20_000


class Series(NamedTuple):
    """`length` is 0 for a series that needs no padding."""

    name: Name
    model: Model
    data: Observations
    seed: Array
    length: int


def prepared(
    model: Models, names: Sequence[Name], data: Sequence[Observations], seed: Array
) -> list[Series]:
    """Series k has the seed `seed + k`, so that their sampling errors are independent."""
    seeds = namespace(seed).add(seed, np.arange(len(names), dtype=np.uint32))
    found = []
    for k, (name, own) in enumerate(zip(names, models_of(model, names), strict=True)):
        with naming(name):
            own, rows = prepare(own, data[k])
            System(own, rows_of(own, rows), rows.layout, analysed=False)  # checks that the two fit
        found.append(Series(name, own, rows, seeds[k], 0))
    require_one_step(found[0].model, {f'series "{one.name}"': one.data for one in found})
    lengths = padded_lengths([len(one.data) for one in found])
    return [one._replace(length=length) for one, length in zip(found, lengths, strict=True)]


def models_of(model: Models, names: Sequence[Name]) -> list[Model]:
    if not isinstance(model, Mapping):
        return [model] * len(names)
    if set(model) != set(names):
        raise InputError(
            f"model has the series {brief(list(map(str, model)))}, but the panel has "
            f"{brief(list(map(str, names)))}. Give one model, or one for each series."
        )
    return [model[name] for name in names]


def padded_lengths(lengths: Sequence[int]) -> list[int]:
    """Each further length is at most half the one before, so there are few of them."""
    room, rooms = max(lengths), {}
    for length in sorted(set(lengths), reverse=True):
        saved = (room - length) * sum(other <= length for other in lengths)
        if 2 * length <= room and saved > _WORTH_A_PROGRAM:
            room = length
        rooms[length] = room
    needed = {room for length, room in rooms.items() if length < room}
    return [rooms[length] if rooms[length] in needed else 0 for length in lengths]


@contextlib.contextmanager
def naming(name: Name) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(about(name, str(error))) from error


def about(name: Name, text: str) -> str:
    return f'Series "{name}": {text}'
