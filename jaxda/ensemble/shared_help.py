"""The help for the settings that ensemble methods inherit, so that each is explained once."""

import dataclasses
import inspect
import textwrap
from typing import TypeVar

from jaxda.core.results.method import Method

Kind = TypeVar("Kind", bound=type[Method])

_ENTRIES = {
    "members": (
        "The number of runs of the model in the ensemble, at least 2. It has no default. "
        "Sampling errors shrink with its square root, and 100 to 1,000 is usual for a fish stock."
    ),
    "keep_members": (
        "Whether `result.members` holds every member at every time, as arrays of shape "
        "(time, ..., member). The default, False, keeps only means and standard deviations."
    ),
    "precision": (
        'The floats in which the members are held and the model runs: "float64", the default, '
        'or "float32", which takes less memory but keeps only seven digits.'
    ),
    "inflation": (
        "The factor that multiplies each member's distance from the mean after the data are "
        "used. The default, 1, changes nothing. Try 1.02 to 1.1 if the spread is too small. "
        'A filter or the EnKS also takes "adaptive", which raises the factor while the forecasts '
        "miss by more than their spread explains, and lowers it otherwise."
    ),
    "relaxation": (
        "The share, from 0 to 1, of the spread that an analysis takes from each variable which is "
        "then given back. Unlike inflation it leaves unobserved variables alone. The default is 0."
    ),
    "localisation": (
        "A `jaxda.Localisation`, which lets an observation move only the variables near it. "
        "Use it when the state has many more variables than there are members. With the "
        "default, None, every observation can move every variable."
    ),
    "analysis_noise": (
        "For a `jaxda.ContinuousModel` only: replace its diffusion by noise with the covariance "
        'of the last analysis (Kvamsdal and Sandal 2014). "white" gives all members the same '
        "amount, and \"state-dependent\" scales it by a member's state over the ensemble's mean. "
        "The default, None, keeps the model's own noise."
    ),
}


def with_inherited_arguments(method: Kind) -> Kind:
    """Put the inherited settings at the head of the `Args:` section of a class's docstring."""
    inherited = [field.name for field in dataclasses.fields(method) if field.name in _ENTRIES]
    entries = [
        textwrap.fill(
            f"{name}: {_ENTRIES[name]}", 92, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for name in inherited
    ]
    docstring = inspect.cleandoc(method.__doc__ or "")
    method.__doc__ = docstring.replace("Args:", "\n".join(["Args:", *entries]), 1)
    return method
