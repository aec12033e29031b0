"""The tables among an assessment's inputs, for a year and for those before it."""

from collections.abc import Collection, Mapping

import numpy as np

from jaxda.assessment.by_age.options.catch_fleets import table_of
from jaxda.assessment.by_age.sources import BIOLOGY, CATCH_TABLES
from jaxda.core.modelling.model import Inputs
from jaxda.core.runtime.arrays import Array

TABLES = (*BIOLOGY, *CATCH_TABLES, "effort")
# The tables that a step needs from earlier years: survival is last year's, spawning the parents'.
_EARLIER = {"last_": ("natural_mortality", "effort"), "parent_": (*BIOLOGY, "effort")}


def tables_among(names: Collection[str], tables: Collection[str] = TABLES) -> list[str]:
    """Those of every catch fleet."""
    return [name for name in names if table_of(name) in tables]


def biology_of(inputs: Inputs, when: str = "") -> dict[str, Array]:
    """The tables of this year, or with "last_" or "parent_" those of an earlier one.

    Only a forecast gives an `f_multiplier`, which is how it sets the fishing of a year. Only a
    stock with a closed year says which fleets are `open`.
    """
    own = {name.removeprefix(when): x for name, x in inputs.known.items() if name.startswith(when)}
    tables = _EARLIER.get(when, TABLES)
    return {name: inputs[when + name] for name in tables} | {
        name: own[name] for name in tables_among(own, (*tables, "f_multiplier", "open"))
    }


def with_earlier_years(inputs: Mapping[str, Array], youngest_age: int) -> dict[str, Array]:
    """The first year stands in for those before it."""
    position = np.arange(len(inputs["effort"]))
    lags = {"last_": 1, "parent_": youngest_age}
    return dict(inputs) | {
        when + name: inputs[name][np.maximum(position - lags[when], 0)]
        for when, tables in _EARLIER.items()
        for name in tables_among(inputs, (*tables, "open"))
    }
