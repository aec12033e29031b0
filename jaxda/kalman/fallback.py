"""Running the fast form, and a more careful one only where that has lost digits."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp

from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.system import state_layout
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.compiled import compiled, is_tracing, remembered
from jaxda.core.runtime.linalg import is_small
from jaxda.core.runtime.threads import blas_threads_for
from jaxda.kalman.covariance import Covariances
from jaxda.kalman.estimates import lines_of
from jaxda.kalman.form import Form
from jaxda.kalman.square_root import SquareRoots

# From a form, a setting, a model, its data and any more, to what it found and whether that holds.
Job: TypeAlias = Callable[..., tuple[PyTree, Array]]

_FAST, _VAGUE, _CAREFUL = Covariances(), Covariances(vague_start=True), SquareRoots()


def in_a_form_that_holds(
    job: Job, setting: Any, model: Model, data: Observations, *more: Any
) -> Any:
    """A later form is compiled only if it is needed, unless a caller's trace hides whether."""
    arguments = setting, model, data, *more
    if is_tracing(arguments):
        return compiled(_first_that_holds)(job, *arguments)
    size = max(model.lookback * state_layout(model).size, data.layout.size)
    is_large = not is_small(size)
    with blas_threads_for(size) if is_large else contextlib.nullcontext():
        for form in _forms(model, data):
            found, holds = compiled(job, ynnpack=is_large)(form, *arguments)
            if holds:
                break
    return found


def _forms(model: Model, data: Observations) -> Iterator[Form]:
    yield _FAST
    if remembered(_suits_vague_start, model, data):
        yield _VAGUE
    yield _CAREFUL


def _suits_vague_start(model: Model, data: Observations) -> bool:
    found = []

    def look(model: Model, data: Observations) -> None:
        lines = lines_of(model, data)
        start = lines.first()
        found.append(lines.is_linear and start.root.shape[1] > start.flat)

    eqx.filter_eval_shape(look, model, data)
    return found[0]


def _first_that_holds(job: Job, setting: Any, model: Model, data: Observations, *more: Any) -> Any:
    arrays, others = eqx.partition((setting, model, data, *more), eqx.is_array)
    rests = []

    def run(form: Form, arrays: PyTree) -> tuple[PyTree, Array]:
        found, rest = eqx.partition(job(form, *eqx.combine(arrays, others)), eqx.is_array)
        rests.append(rest[0])
        return found

    def among(forms: list[Form], arrays: PyTree) -> PyTree:
        if len(forms) == 1:
            return run(forms[0], arrays)[0]
        first = jax.jit(functools.partial(run, forms[0]))  # so that it is traced once
        # Under a gradient, a branch that is not taken still fills in all that it would have kept.
        later = jax.checkpoint(functools.partial(among, forms[1:]), prevent_cse=False)
        # A run that has broken down would spoil the other's gradient, so this one has none.
        found, holds = first(jax.lax.stop_gradient(arrays))

        def kept(arrays: PyTree) -> PyTree:
            return _with_derivatives_of(found, first(arrays)[0])

        return jax.lax.cond(_in_whole_batch(holds), kept, later, arrays)

    return eqx.combine(among(list(_forms(model, data)), arrays), rests[0])


@jax.custom_jvp
def _with_derivatives_of(known: PyTree, again: PyTree) -> PyTree:
    """`again` has the same values, and is computed only for a derivative."""
    return known


_with_derivatives_of.defjvp(lambda values, tangents: (_with_derivatives_of(*values), tangents[1]))


@jax.custom_batching.custom_vmap
def _in_whole_batch(holds: Array) -> Array:
    """`vmap` would run both branches if each run chose for itself."""
    return holds


_in_whole_batch.def_vmap(lambda _, __, holds: (_in_whole_batch(jnp.all(holds)), False))
