"""After an edit of what a model reads, as in a notebook, the next run uses it."""

import sys
import types

import numpy as np
import pytest

import jaxda

NOTEBOOK = """
import functools, types
import jax, jax.numpy as jnp, numpy as np, pandas as pd
import jaxda
{before}

class Decay(jaxda.Model):
    def initial(self):
        return jaxda.Normal(5.0, 0.1)

    def transition(self, state, inputs):
        return jaxda.Exact({step})

    def observe(self, state, inputs):
        return jaxda.Normal(state, 1.0)

model = Decay()
"""
HELPER = "def step(x):\n    return RATE * x\nRATE = 0.9\n"
EDITS = {
    "a constant": ("RATE = 0.9", "RATE * state", "RATE = 0.1"),
    "a helper": (HELPER, "step(state)", "def step(x):\n    return 0.1 * x"),
    "a helper's constant": (HELPER, "step(state)", "RATE = 0.1"),
    "a jitted helper's constant": (f"@jax.jit\n{HELPER}", "step(state)", "RATE = 0.1"),
    "a branch's constant": (HELPER, "jax.lax.cond(state > 0, step, step, state)", "RATE = 0.1"),
    "a mapped helper's constant": (HELPER + "f = jax.vmap(step)", "f(state[None])[0]", "RATE = .1"),
    "a partial's constant": (HELPER + "f = functools.partial(step)", "f(state)", "RATE = 0.1"),
    "an array in place": ("A = np.full(5000, 0.9)", "A[2500] * state", "A[2500] = 0.1"),
    "a JAX array": ("A = jnp.array(0.9)", "A * state", "A = jnp.array(0.1)"),
    "a dictionary": ("C = {'a': [0.9]}", "C['a'][0] * state", "C['a'][0] = 0.1"),
    "a table": ("T = pd.DataFrame({'a': [0.9]})", "T.a[0] * state", "T.loc[0, 'a'] = 0.1"),
    "a namespace": ("C = types.SimpleNamespace(a=0.9)", "C.a * state", "C.a = 0.1"),
    "a class attribute": ("class C:\n    a = 0.9", "C.a * state", "C.a = 0.1"),
    "an imported module": ("import my_settings", "my_settings.a * state", "my_settings.a = 0.1"),
    "a method": ("", "0.9 * state", "Decay.transition = lambda _, x, i: jaxda.Exact(0.1 * x)"),
}
GAPS = [np.nan, np.nan]


@pytest.fixture
def notebook(monkeypatch):
    settings = types.ModuleType("my_settings")
    settings.a = 0.9
    monkeypatch.setitem(sys.modules, "my_settings", settings)

    def start(before, step):
        cells = {"__name__": "__main__"}
        exec(NOTEBOOK.format(before=before, step=step), cells)
        return cells

    return start


@pytest.mark.parametrize("edit", EDITS)
def test_the_next_run_uses_an_edit_of(edit, notebook):
    before, step, change = EDITS[edit]
    cells = notebook(before, step)

    def ratio():
        states = jaxda.simulate(cells["model"], 2).states
        return states[1] / states[0]

    assert ratio() == pytest.approx(0.9)
    exec(change, cells)
    assert ratio() == pytest.approx(0.1)


@pytest.mark.parametrize(
    "method", [jaxda.Kalman(), jaxda.Laplace(), jaxda.Variational(), jaxda.EnKF(20)], ids=type
)
@pytest.mark.slow
def test_every_engine_uses_an_edit(method, notebook):
    cells = notebook("RATE = 0.9", "state")
    exec("Decay.transition = lambda _, x, i: jaxda.Normal(RATE * x, 1e-4)", cells)
    for cells["RATE"] in (0.9, 0.1):
        mean = jaxda.assimilate(cells["model"], GAPS, method).mean["state"]
        assert mean[1] / mean[0] == pytest.approx(cells["RATE"], abs=1e-3)


def test_an_estimate_uses_an_edit_of_its_function(notebook):
    cells = notebook("SCALE = 2\nfirst = lambda _, x: SCALE * x['state'][0]", "state")
    result = jaxda.assimilate(cells["model"], GAPS, jaxda.Kalman())
    for cells["SCALE"] in (2, 3):
        assert result.estimate(cells["first"])[0] == pytest.approx(5 * cells["SCALE"])


def test_nothing_compiles_without_an_edit(notebook, compiles):
    logging = (
        "calls = []\ndef step(x):\n    calls.append(1)\n    return RATE * x\nRATE = np.ones(())"
    )
    cells = notebook(logging, "step(state)")
    jaxda.simulate(cells["model"], 2)
    compiles.clear()
    exec("RATE = np.ones(())\nunrelated = 3", cells)
    jaxda.simulate(cells["model"], 2, seed=1)
    assert not compiles
