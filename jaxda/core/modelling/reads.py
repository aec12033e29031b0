"""Which of its `Inputs` a model reads, as a trace of its methods shows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxda.core.modelling.model import Inputs, Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import PyTree
from jaxda.core.runtime.compiled import remembered


class Used(NamedTuple):
    """What one method reads: `inputs.time`, `inputs.dt`, and the known series by name."""

    time: bool
    dt: bool
    known: tuple[str, ...]


class Reads(NamedTuple):
    """`is_timeless` says that the number of steps between two rows cannot matter: the transition
    leaves the state as it is, or forgets it."""

    transition: Used
    observe: Used
    derived: Used
    is_timeless: bool


def reads_of(model: Model, data: Observations) -> Reads:
    known = {name: jax.ShapeDtypeStruct(x.shape[1:], x.dtype) for name, x in data.inputs.items()}
    return remembered(_reads, model, known)


def _reads(model: Model, known: dict[str, Any]) -> Reads:
    first = jax.eval_shape(lambda: jax.tree.map(_floats, model.initial().centre()))
    count, draws = len(jax.tree.leaves(first)), []

    def transition(state: PyTree, history: PyTree, *given: Any) -> PyTree:
        described = model.transition(state, Inputs(*given, history))  # type: ignore[call-arg]
        draws.append(described.noise_size)
        return described.centre()

    def traced(method: Callable[..., PyTree]) -> tuple[Any, list[bool]]:
        past = jax.tree.map(lambda x: x.update(shape=(model.lookback, *x.shape)), first)
        jaxpr = jax.make_jaxpr(method)(first, past, 0.0, 1.0, known).jaxpr
        atoms = [*jaxpr.outvars, *(x for equation in jaxpr.eqns for x in equation.invars)]
        read = set(map(id, atoms))
        return jaxpr, [id(x) in read for x in jaxpr.invars]

    def used(flags: list[bool]) -> Used:
        time, dt, *series = flags[2 * count :]
        return Used(time, dt, tuple(x for x, y in zip(sorted(known), series, strict=True) if y))

    step, stepping = traced(transition)
    _, observing = traced(lambda state, _, *given: model.observe(state, Inputs(*given)).centre())
    _, deriving = traced(lambda state, _, *given: model.derived(state, Inputs(*given)))
    stays = not draws[0] and list(map(id, step.outvars)) == list(map(id, step.invars[:count]))
    forgets = not any(stepping[: 2 * count])
    return Reads(used(stepping), used(observing), used(deriving), stays or forgets)


def _floats(leaf: Any) -> jax.Array:
    return jnp.asarray(leaf, float)
