"""Finding the first thing that went wrong in a run, and saying so."""

import jax
import jax.numpy as jnp

from jaxda.core.modelling.scale import diagonal
from jaxda.core.results.status import Status
from jaxda.core.runtime import devices
from jaxda.core.runtime.arrays import Array
from jaxda.ensemble.analysis import Departures

_MEMBERS = "{count} of the members (the first is number {member})"
_FAILURES = (
    f"the state of {_MEMBERS} turned NaN or infinite. Look for a NaN input, a negative standard "
    "deviation, a logarithm or root of a negative number, or a time step that is too long.",
    f"the observations predicted by {_MEMBERS} are NaN or infinite.",
    "an observation error is not a positive number, or their covariance is singular.",
    "the analysis gave NaN or infinite values. The ensemble may have diverged. If its spread is "
    "millions of times the observations' errors, narrow the first state.",
    "a derived quantity is NaN or infinite for at least one member.",
)


def forecast_faults(states: Array, mean: Array, predicted: Array, departures: Departures) -> Array:
    """The first three kinds, each as (how many members, the first of them)."""

    def broken(values: Array) -> Array:
        members = ~jnp.isfinite(values).all(axis=0)
        return jnp.stack([members.sum(), members.argmax()])

    def search() -> Array:
        used = jnp.where(departures.present[:, None], predicted, 0.0)
        return jnp.stack([broken(states), broken(used), jnp.stack([~usable, 0])]).astype(jnp.int32)

    sd = diagonal(departures.scale)
    usable = jnp.all(jnp.isfinite(sd) & (sd != 0))
    if not devices.on_cpu():  # a branch would make it wait for the host
        return search()
    # One broken member spoils the mean, so a sound step need not look at the members.
    sound = usable & jnp.isfinite(mean).all() & jnp.isfinite(departures.innovation).all()
    return jax.lax.cond(sound, lambda: jnp.zeros((3, 2), jnp.int32), search)


def summary_faults(state: Array, derived: Array) -> Array:
    """The last two kinds, from the moments after the analysis."""
    failed = jnp.stack([~jnp.isfinite(state).all(), ~jnp.isfinite(derived).all()])
    return failed[:, None] * jnp.array([1, 0], jnp.int32)


def first_fault(faults: Array, times: Array, first_step: Array | int, time_name: str) -> Status:
    """`faults` is (time, kind, 2), with kinds in the order of `_FAILURES`."""
    found = faults[..., 0].ravel() > 0
    step, kind = jnp.divmod(found.argmax(), len(_FAILURES))
    count, member = faults[step, kind]
    where = f"At {time_name} {{time:.10g}}, "
    return Status(
        code=jnp.where(found.any(), kind + 1, 0),
        details={"step": first_step + step, "time": times[step], "count": count, "member": member},
        failures=tuple(where + failure for failure in _FAILURES),
    )
