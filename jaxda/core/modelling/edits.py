"""Running a user's code once, so that an edit to anything that it reads is noticed."""

from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.densities import Density
from jaxda.core.modelling.distributions import Distribution, Exact, Flat, Joint
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.simulator import Simulator
from jaxda.core.modelling.terms import Site, StructuredModel, Term
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.compiled import drop_stale_programs
from jaxda.core.runtime.errors import InputError


def notice_edits(model: Model, data: Observations) -> None:
    """Drop the compiled programs if the model, whose floats are arrays, now computes otherwise."""
    if isinstance(model, Simulator):
        return
    known = {name: np.empty(x.shape[1:], x.dtype) for name, x in data.inputs.items()}
    drop_stale_programs(_run_once, model, np.zeros(()), known)


def notice_optimiser_edits(optimiser: Any) -> None:
    """The same for an optax optimiser, whose schedule may be a user's function."""
    if optimiser is not None:
        drop_stale_programs(_update_once, optimiser, np.zeros(1))


def _update_once(optimiser: Any, point: Array) -> Any:
    import optax

    given = {"value": point.sum(), "grad": point, "value_fn": jnp.sum}
    update = optax.with_extra_args_support(optimiser).update
    return update(point, optimiser.init(point), point, **given)


def _run_once(model: Model, time: Array, known: dict[str, Array]) -> list[Any]:
    first, inputs = model.initial(), Inputs(time, time + 1, known)
    state = _traced(first.centre(), time)
    history = _repeated(state, model.lookback)
    later = model.transition(state, Inputs(time, inputs.dt, known, history))
    observed = model.observe(state, inputs)
    found = [_contents(described, time) for described in (first, later, observed)]
    if isinstance(model, StructuredModel):
        series = (_traced(observed.centre(), time), time, inputs.dt, known)
        values, *rows = _repeated(series, model.lookback + 2)
        terms = model.terms(values, jax.tree.map(jnp.isfinite, values), Inputs(*rows))
        found += [_term_contents(term, time) for term in terms]
    return [
        *found,
        model.derived(state, inputs),
        model.lookback,
        model.time_step,
        model.has_substeps,
    ]


def _contents(described: Distribution, time: Array) -> Any:
    if type(described) in (Normal, Exact, Flat):  # which hold only numbers
        return described
    value = _traced(described.centre(), time)
    if isinstance(described, Joint):  # whose parts may each lack something else
        return {name: _contents(described._given(name, value), time) for name in described._parts}
    found = [described.centre()]
    with suppress(InputError):  # it has no density
        found.append(described.log_density(value))
    if not isinstance(described, Density):  # whose draws follow from its density, if it has any
        with suppress(InputError):
            found.append(described.from_noise(jnp.full(described.noise_size, time)))
    return found


def _traced(value: PyTree, time: Array) -> PyTree:
    """NumPy would compute with a known value at once, and the jaxpr would lose what it did."""
    return jax.tree.map(lambda x: time + x, value)


def _term_contents(term: Any, value: Array) -> Any:
    """A term's function works entry by entry, so one entry of each read is enough."""
    if not isinstance(term, Term):
        return term
    given = {name: jnp.asarray(x) for name, x in term.given.items()}
    site = Site(given | dict.fromkeys(term.reads, value.reshape(1, 1)))
    return term.function(site), term.given, term.reads, term.present, term.correlation


def _repeated(tree: PyTree, count: int) -> PyTree:
    return jax.tree.map(lambda x: jax.lax.broadcast(x, (count,)), tree)
