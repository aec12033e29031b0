"""The parameters of a panel as one vector, in which a separate one appears once for each series."""

from collections.abc import Sequence

import jax
import numpy as np

from jaxda.core.modelling.space import Space
from jaxda.core.results.collection import Choices
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError
from jaxda.panels.series import Series, about, naming


def joint_space(
    series: Sequence[Series], separate: Sequence[str], choices: Choices
) -> tuple[Space, Array]:
    """The space, and where each series finds its values in it, (series, values)."""
    free = [choices.free] if isinstance(choices.free, str) else list(choices.free)
    spaces = []
    for one in series:
        with naming(one.name):
            spaces.append(Space.declared_by(one.model, free))
    first = spaces[0]
    fields = np.array([label.partition("[")[0] for label in first.labels])
    if held := set(separate) - set(fields):
        raise InputError(
            f'separate names "{min(held)}", which the model holds fixed or does without. To '
            "estimate a fixed parameter, list it under free."
        )
    _check_alike(series, spaces, ~np.isin(fields, separate))

    places = np.zeros((len(series), len(fields)), int)
    sources: list[tuple[int, int]] = []
    labels: list[str] = []
    for field in dict.fromkeys(fields.tolist()):
        columns = np.flatnonzero(fields == field)
        for k, one in enumerate(series if field in separate else series[:1]):
            # A shared field is written once, to all the rows.
            places[k:, columns] = len(labels) + np.arange(len(columns))
            name = f"{field}[{one.name}]" if field in separate else field
            labels += [name + first.labels[j].removeprefix(field) for j in columns]
            sources += [(k, int(j)) for j in columns]
    origins = tuple(np.transpose(sources))
    arrays = jax.tree.map(lambda *parts: np.stack(parts)[origins], *spaces)
    space = Space(**vars(arrays) | {"labels": tuple(labels)})
    return space.chosen(series[0].model, choices.fixed, choices.bounds, choices.priors), places


def _check_alike(series: Sequence[Series], spaces: Sequence[Space], shared: Array) -> None:
    first = spaces[0]
    for one, space in zip(series, spaces, strict=True):
        if (space.fields, space.labels) != (first.fields, first.labels):
            cause = f"its model has {list(space.labels)}, but the first has {list(first.labels)}."
            raise InputError(about(one.name, cause))
        pairs = zip(jax.tree.leaves(space), jax.tree.leaves(first), strict=True)
        if (differs := shared & np.any([a != b for a, b in pairs], axis=0)).any():
            cause = (
                f"{first.labels[differs.argmax()]} is shared, but its value or its limits differ "
                "from the first model's. Make them equal, or list it under separate."
            )
            raise InputError(about(one.name, cause))
