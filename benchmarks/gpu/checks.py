"""Every engine's answers on a linear model, checked before anything is timed.

A difference is the largest in any mean or sd, as a share of the sd.
"""

from collections.abc import Iterator
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxda
from benchmarks.gpu import jobs
from benchmarks.gpu.libraries import Library
from benchmarks.gpu.peer_letkf import MEMBERS, lorenz96_letkf
from benchmarks.timing import Reading
from jaxda.core.runtime.threads import in_threads

Moments = tuple[np.ndarray, np.ndarray]
PRECISIONS = ("float64", "float32")
# Rounding, with room for conditioning and for the number of steps. A search finds its optimum to
# about the root of the rounding of its cost.
_DOUBLE, _SEARCH, _SINGLE = 1e-9, 1e-6, 2e-4
# Draws are float32 in either precision, and devices round their logarithms differently.
_DRAWS = 2e-5

_DATA = np.random.default_rng(0).normal(size=(5, 3))
_DATA[2, 1] = np.nan
_EXACT = {
    "Kalman": jaxda.Kalman(),
    "Laplace": jaxda.Laplace(),
    "Variational": jaxda.Variational("weak"),
}
_KINDS = jaxda.FreeRun, jaxda.EnKF, jaxda.DEnKF, jaxda.ETKF, jaxda.EnKS, jaxda.ES, jaxda.ESMDA
_SAMPLED = {kind.__name__: partial(kind, 20_000) for kind in _KINDS} | {
    "LETKF": partial(jaxda.LETKF, 200, localisation=jaxda.Localisation(10.0)),
    "ParticleFilter": partial(jaxda.ParticleFilter, 200_000),
}


class Linear(jaxda.Model):
    """Three variables in a ring, each of which is observed and feeds the next."""

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(np.zeros(3), 1.0)

    def transition(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(0.7 * state + 0.2 * jnp.roll(state, 1), 0.5)

    def observe(self, state: jax.Array, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(state, 1.0)


def against_cpu() -> Iterator[Reading]:
    """The default device against the CPU, with one seed. The cases compile side by side."""
    cases = [(x, method, _DOUBLE if x == "Kalman" else _SEARCH) for x, method in _EXACT.items()]
    for name, build in _SAMPLED.items():
        for precision, limit in zip(PRECISIONS, (_DRAWS, _SINGLE), strict=True):
            method = build(precision=precision)
            cases.append((f"{name}, {precision}", method, _rounding(method, limit)))

    def compare(method: jaxda.Method) -> float:
        found = _moments(method)
        with jax.default_device(jax.devices("cpu")[0]):
            return difference(found, _moments(method))

    differences = in_threads(compare, [method for _, method, _ in cases])
    for (name, _, limit), found in zip(cases, differences, strict=True):
        yield require(f"{name}, against the CPU", found, limit)


def without_gpu() -> Iterator[Reading]:
    """Against Kalman at the last time, where filters and smoothers agree, and across precisions."""
    filtered, free = (_moments(jaxda.Kalman(), data) for data in (_DATA, np.nan * _DATA))
    for name in ("Laplace", "Variational"):
        found = difference(_last(_moments(_EXACT[name])), _last(filtered))
        yield require(f"no GPU, so {name} against Kalman", found, _SEARCH)
    for name, build in _SAMPLED.items():
        method = build()
        double, single = (_moments(build(precision=precision)) for precision in PRECISIONS)
        found = difference(_last(double), _last(free if name == "FreeRun" else filtered))
        yield require(f"no GPU, so {name} against Kalman", found, _sampling(method))
        found, limit = difference(single, double), _rounding(method, _SINGLE)
        yield require(f"no GPU, so {name} in float32 against float64", found, limit)


def letkf_peers(libraries: list[Library]) -> Iterator[Reading]:
    """From the same first members, the LETKF has no chance in it."""
    model, method = jobs.ring(200)
    data = jaxda.simulate(model, 2).observations.values
    first = jaxda.assimilate(model, data[:1], jaxda.FreeRun(MEMBERS, keep_members=True))
    ours = jaxda.assimilate(model, data, method)
    for library in libraries:
        theirs = lorenz96_letkf(library, data, first.members["state"][0])
        library.free()
        found = difference(theirs, (ours.mean["state"], ours.sd["state"]))
        yield require(f"LETKF on Lorenz-96, against {library.name}", found, _DRAWS)


def difference(found: Moments, expected: Moments) -> float:
    return float(np.max(np.abs(np.subtract(found, expected)) / expected[1]))


def require(case: str, found: float, limit: float) -> Reading:
    """The row for a difference, which must not be above the limit or NaN."""
    if not found <= limit:
        raise AssertionError(f"{case}: the difference is {found:.3g}, but the limit {limit:.3g}.")
    return Reading(case, found, f"sd apart, of {limit:.2g} allowed")


def _moments(method: jaxda.Method, data: np.ndarray = _DATA) -> Moments:
    result = jaxda.assimilate(Linear(), data, method)
    return result.mean["state"], result.sd["state"]


def _last(moments: Moments) -> Moments:
    return moments[0][-1], moments[1][-1]


def _sampling(method: jaxda.Method) -> float:
    """Five standard errors if a quarter of the members are effective. DEnKF's bias fits in."""
    return 5 / (method.members / 4) ** 0.5


def _rounding(method: jaxda.Method, limit: float) -> float:
    """Rounding can change a particle's ancestor, and from there two runs part."""
    return _sampling(method) if isinstance(method, jaxda.ParticleFilter) else limit
