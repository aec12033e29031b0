"""`lax.scan`, with the work that is the same at every step done once. XLA leaves it in the loop."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import JaxprEqn, Literal

from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import PyTree

# XLA on a CPU calls a loop's kernels in plain order, which is far quicker than scheduling them,
# only if none of them touches a larger array than this.
_SMALL_BYTES = 512
_LONG = 2000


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

    largest = max(x.size * x.dtype.itemsize for x in jax.tree.leaves((item, shapes[1])))
    count, run = len(jax.tree.leaves(series)[0]), _SMALL_BYTES // max(largest, 1)
    if devices.on_cpu() and count > _LONG and run > 2:
        return _in_runs(lean, first, series, count, run)
    return jax.lax.scan(lean, first, series)


def _in_runs(step: Any, first: PyTree, series: PyTree, count: int, run: int) -> Any:
    """A loop over short runs of steps. The last item is repeated to fill them, to no effect."""

    def guarded(old: PyTree, given: tuple[PyTree, Any]) -> tuple[PyTree, PyTree]:
        new, output = step(old, given[0])
        return jax.tree.map(lambda a, b: jnp.where(given[1], a, b), new, old), output

    def in_rows(x: Any) -> Any:
        filler = jnp.broadcast_to(x[-1], (-count % run, *x.shape[1:]))
        return jnp.concatenate([x, filler]).reshape(runs, run, *x.shape[1:])

    runs = -(-count // run)
    rows = jax.tree.map(in_rows, series), (jnp.arange(runs * run) < count).reshape(runs, run)
    last, outputs = jax.lax.scan(lambda old, row: jax.lax.scan(guarded, old, row), first, rows)
    return last, jax.tree.map(lambda x: x.reshape(runs * run, *x.shape[2:])[:count], outputs)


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
