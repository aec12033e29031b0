"""Running a user's code once, so that an edit to anything that it reads is noticed."""

from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.distributions import Distribution, Exact, Flat
from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.simulator import Simulator
from jaxda.core.modelling.terms import Site, StructuredModel, Term
from jaxda.core.runtime.arrays import Array, PyTree
from jaxda.core.runtime.compiled import drop_stale_programs
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.staleness import holds_users_code


def notice_edits(model: Model, data: Observations) -> None:
    """Drop the compiled programs if the model now computes something else."""
    if isinstance(model, Simulator) or not holds_users_code(model):
        return
    model = jax.tree.map(lambda x: np.asarray(x) if isinstance(x, float) else x, model)
    known = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], x.dtype), data.inputs)
    drop_stale_programs(_run_once, model, np.zeros(()), known)


def notice_optimiser_edits(optimiser: Any) -> None:
    """The same for an optax optimiser, whose schedule may be a user's function."""
    drop_stale_programs(_update_once, optimiser, np.zeros(1))


def _update_once(optimiser: Any, point: Array) -> Any:
    import optax

    given = {"value": point.sum(), "grad": point, "value_fn": jnp.sum}
    update = optax.with_extra_args_support(optimiser).update
    return update(point, optimiser.init(point), point, **given)


def _run_once(model: Model, time: Array, known: dict[str, Array]) -> list[Any]:
    first, inputs = model.initial(), Inputs(time, time + 1, known)
    state = jax.tree.map(lambda x: time + x, first.centre())  # traced, or NumPy would fold it
    history = _repeated(state, model.lookback)
    later = model.transition(state, Inputs(time, inputs.dt, known, history))
    observed = model.observe(state, inputs)
    found = [*map(_contents, (first, later, observed)), model.derived(state, inputs)]
    if isinstance(model, StructuredModel):
        series = (jax.tree.map(lambda x: time + x, observed.centre()), time, inputs.dt, known)
        values, *rows = _repeated(series, model.lookback + 2)
        terms = model.terms(values, jax.tree.map(jnp.isfinite, values), Inputs(*rows))
        found += [_term_contents(term, time) for term in terms]
    return [*found, model.lookback, model.time_step]


def _contents(described: Distribution) -> Any:
    if type(described) in (Normal, Exact, Flat):  # which hold only numbers
        return described
    found = [described.from_noise(jnp.zeros(described.noise_size))]
    with suppress(InputError):  # it has no density
        found.append(described.log_density(found[0]))
    return found


def _term_contents(term: Any, value: Array) -> Any:
    """A term's function works entry by entry, so one entry of each read is enough."""
    if not isinstance(term, Term):
        return term
    given = {name: jnp.asarray(x) for name, x in term.given.items()}
    site = Site(given | dict.fromkeys(term.reads, value.reshape(1, 1)))
    return term.function(site), term.given, term.reads, term.present, term.correlation


def _repeated(tree: PyTree, count: int) -> PyTree:
    return jax.tree.map(lambda x: jax.lax.broadcast(x, (count,)), tree)
