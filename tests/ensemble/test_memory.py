"""Run as a script, this file measures one case."""

import subprocess
import sys
import threading

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import psutil
import pytest

import jaxda
from jaxda.core.runtime import memory


class Field(jaxda.Model):
    noise: float = jaxda.positive(0.1)
    n: int = eqx.field(static=True, default=100)
    p: int = eqx.field(static=True, default=10)
    correlated: bool = eqx.field(static=True, default=False)

    def initial(self):
        return jaxda.Normal(jnp.zeros(self.n), 1.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state, self.noise)

    def observe(self, state, inputs):
        seen = jnp.resize(state, self.p)
        if self.correlated:
            return jaxda.Normal(seen, cholesky=jnp.eye(self.p) + self.noise * jnp.eye(self.p, k=-1))
        return jaxda.Normal(seen, 1.0)


class Crowded(Field):
    def transition(self, state, inputs):
        return jaxda.Exact(jnp.sort(jnp.outer(state, state).ravel())[: self.n])


def near(n, p, width=5):
    return jaxda.Localisation(width, observations=np.arange(p) % n)


CASES = {
    "FreeRun, kept": (Field(n=200), 10, jaxda.FreeRun(25_000, keep_members=True)),
    "EnKF": (Field(), 2, jaxda.EnKF(250_000)),
    "EnKF, float32": (Field(n=50_000), 2, jaxda.EnKF(500, precision="float32")),
    "EnKF, correlated": (Field(p=3000, correlated=True), 1, jaxda.EnKF(20)),
    "EnKF, fit": (Field(), 2, jaxda.EnKF(200_000)),
    "DEnKF, localised": (Field(n=50_000, p=800), 2, jaxda.DEnKF(9, localisation=near(50_000, 800))),
    "ETKF, many data": (Field(p=500_000), 2, jaxda.ETKF(40)),
    "LETKF": (
        Field(n=20_000, p=200_000),
        1,
        jaxda.LETKF(12, localisation=near(20_000, 200_000, 50)),
    ),
    "EnKS": (Field(n=1000), 6, jaxda.EnKS(5000)),
    "ES": (Field(n=500), 10, jaxda.ES(5000)),
    "ESMDA": (Field(n=500), 10, jaxda.ESMDA(5000, iterations=2)),
    "ESMDA, localised": (
        Field(n=20_000, p=100),
        8,
        jaxda.ESMDA(50, iterations=2, localisation=near(20_000, 100)),
    ),
}


def measure(case):
    """The largest estimate, and how far resident memory rose after it was made."""
    model, steps, method = CASES[case]
    estimates, resident, done = [], [], threading.Event()

    def record(needed, *_):
        estimates.append(needed)
        resident[:] = [psutil.Process().memory_info().rss]

    def watch():
        while not done.wait(0.002):
            resident.append(psutil.Process().memory_info().rss)

    memory._require_bytes = record
    threading.Thread(target=watch, daemon=True).start()
    verb = jaxda.fit if "fit" in case else jaxda.assimilate
    verb(model, np.zeros((steps, model.p)), method, throw=False)
    done.set()
    return max(estimates), max(resident) - resident[0]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_estimate_is_within_a_factor_of_two_of_the_peak(case):
    estimate, peak = map(float, subprocess.check_output([sys.executable, __file__, case]).split())
    print(f"{case}: {estimate / 1e9:.2f} GB estimated, {peak / 1e9:.2f} GB measured")
    assert 0.5 < estimate / peak < 2


def test_what_the_model_itself_holds_counts(monkeypatch):
    monkeypatch.setattr(memory, "host_memory", lambda: 10**9)
    with pytest.raises(jaxda.InputError, match="GB of memory"):  # 50 × 2000² floats are 1.6 GB
        jaxda.assimilate(Crowded(n=2000), np.zeros((2, 10)), jaxda.FreeRun(50))


def test_measuring_does_not_compile_again(compiles):
    jaxda.assimilate(Field(n=3), np.zeros((2, 10)), jaxda.FreeRun(7))
    assert compiles.count("jit(run)") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit.")
def test_a_limit_on_the_address_space_counts(monkeypatch):
    limit = psutil.Process().memory_info().vms + 10**9
    monkeypatch.setattr("resource.getrlimit", lambda _: (limit, limit))
    with pytest.raises(jaxda.InputError, match="GB of memory"):
        memory.require_memory(2e9 / 8, "")


if __name__ == "__main__":
    print(*measure(sys.argv[1]))
