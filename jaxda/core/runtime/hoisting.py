"""`lax.scan`, with the work that is the same at every step done once. XLA leaves it in the loop."""

from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import JaxprEqn, Literal

from jaxda.core.runtime.arrays import PyTree


def scan(
    step: Callable[[PyTree, PyTree], tuple[PyTree, PyTree]], first: PyTree, series: PyTree
) -> Any:
    """For a linear model, that takes every Jacobian and noise factor out of a filter's loop."""
    item = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), series)
    program, shapes = jax.make_jaxpr(step, return_shape=True)(first, item)
    jaxpr = program.jaxpr
    constant = dict(zip(jaxpr.constvars, program.consts, strict=True))
    varying = [equation for equation in jaxpr.eqns if not _try(equation, constant)]

    def lean(*given: PyTree) -> PyTree:
        known = constant | dict(zip(jaxpr.invars, jax.tree.leaves(given), strict=True))
        for equation in varying:
            _try(equation, known)
        outputs = [_read(atom, known) for atom in jaxpr.outvars]
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    return jax.lax.scan(lean, first, series)


def _try(equation: JaxprEqn, known: dict[Any, Any]) -> bool:
    """Evaluate the equation if all its inputs are known."""
    if not all(isinstance(atom, Literal) or atom in known for atom in equation.invars):
        return False
    primitive, inputs = equation.primitive, (_read(atom, known) for atom in equation.invars)
    outputs = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
    known.update(
        zip(equation.outvars, outputs if primitive.multiple_results else [outputs], strict=True)
    )
    return True


def _read(atom: Any, known: dict[Any, Any]) -> Any:
    return atom.val if isinstance(atom, Literal) else known[atom]
