"""Questions about a traced program."""

from collections.abc import Iterable, Iterator
from typing import Any

from jax.extend.core import Jaxpr, JaxprEqn, Literal, jaxprs_in_params


def within(equation: JaxprEqn) -> Iterator[JaxprEqn]:
    """The equation, and all those in its loops, branches and calls."""
    yield equation
    for jaxpr in jaxprs_in_params(equation.params):
        for inner in jaxpr.eqns:
            yield from within(inner)


def reached(jaxpr: Jaxpr, sources: Iterable[Any]) -> set[Any]:
    """The variables that may depend on `sources`. A call's outputs depend on all its inputs."""
    found = set(sources)
    for equation in jaxpr.eqns:
        if any(is_among(atom, found) for atom in equation.invars):
            found.update(equation.outvars)
    return found


def is_among(atom: Any, variables: set[Any]) -> bool:
    return not isinstance(atom, Literal) and atom in variables
