"""The same runs in a process of their own: `python runs.py JOB FILE [ADDRESS PROCESS]`."""

import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import jaxda
from jaxda.core.runtime import sharding
from jaxda.ensemble import sequential
from jaxda.papers import gronnevik_evensen


def cod():
    catches = gronnevik_evensen.simulated_catches(0)[0]
    return gronnevik_evensen.model(), gronnevik_evensen.observations(catches)


def numbers():
    """No count of members or of fits divides by two or by four."""
    (model, data), walk = cod(), jaxda.models.RandomWalk()
    series = np.random.default_rng(0).normal(size=(5, 30)).cumsum(axis=1)
    series += np.random.default_rng(1).normal(size=series.shape)
    ring, near = jaxda.models.Lorenz96(size=203, initial_sd=1.0), jaxda.Localisation(2, period=203)
    around = np.random.default_rng(2).normal(size=(3, 203))
    runs = {
        "continued": jaxda.assimilate(model, data[:7], jaxda.EnKF(501), seed=1).extend(data[7:]),
        "smoother": jaxda.assimilate(model, data, jaxda.EnKS(203, lag=4, keep_members=True)),
        "square root": jaxda.assimilate(model, data, jaxda.ETKF(99, inflation=1.02)),
        "iterated": jaxda.assimilate(model, data, jaxda.ESMDA(301, iterations=2)),
        "local": jaxda.assimilate(ring, around, jaxda.LETKF(9, localisation=near), throw=False),
        "few": jaxda.assimilate(walk, series[0], jaxda.EnKF(3), throw=False),
        "augmented": jaxda.fit(walk, series[0], jaxda.EnKF(301), throw=False),
        "bootstrap": jaxda.fit(
            walk, series[0], jaxda.Variational(bootstrap=21), fixed=["process_sd"]
        ),
        "batch": jaxda.batch(lambda y: jaxda.fit(walk, y, jaxda.Kalman()), series),
    }
    kept = {k: (x.mean, x.sd, x.members, x.checkpoint, x.model) for k, x in runs.items()}
    return {jax.tree_util.keystr(path): x for path, x in jax.tree.leaves_with_path(kept)}


def programs():
    """The compiled filter and smoother, and what each device holds of the filter's members."""
    (model, data), found = cod(), {}
    for method in (jaxda.EnKS(40_001, lag=2), jaxda.ETKF(40_001), jaxda.EnKF(40_001)):
        arguments = method._plan(model, data), model, data, np.uint32(0), None
        program = eqx.filter_jit(sequential.run).lower(*arguments).compile()
        found[type(method).__name__] = program.compiled.as_text()
    parts = program(*arguments).checkpoint.addressable_shards
    return found | {"held": [part.data.shape[-1] for part in parts]}


def large_batches():
    """Large enough for jaxlib to give their LAPACK calls to its thread pool."""
    matrices = np.eye(20) * np.arange(1, 2001)[:, None, None]

    def factor_often(matrix):
        return jax.lax.fori_loop(0, 50, lambda _, x: (z := jnp.linalg.cholesky(x)) @ z.T, matrix)

    return {"unchanged": np.allclose(jaxda.batch(factor_often, matrices), matrices)}


def left_in_place():
    """A checkpoint too large to gather."""
    sharding._MOST_BYTES_GATHERED = 0
    model, data = cod()
    first = jaxda.assimilate(model, data[:7], jaxda.EnKF(501), seed=1)
    try:
        jaxda.save(first, f"{sys.argv[2]}.nc")
    except jaxda.InputError as error:
        return {"refusal": str(error), "total": first.extend(data[7:]).mean["total"]}


def for_ever():
    walk = jaxda.models.RandomWalk()
    while True:
        jaxda.assimilate(walk, np.zeros(500), jaxda.EnKF(1000))
        print("running", flush=True)


if __name__ == "__main__":
    jobs, file, *cluster = sys.argv[1:]
    if cluster:
        address, process = cluster
        jax.distributed.initialize(
            address, 2, int(process), coordinator_bind_address=address, heartbeat_timeout_seconds=20
        )
    found = {"devices": jax.device_count()}
    for job in jobs.split(","):
        found |= globals()[job]()
    np.savez(file, **found)
