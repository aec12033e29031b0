"""After an edit of what a model reads, as in a notebook, the next run uses it."""

import sys
import types

import jax
import numpy as np
import optax
import pytest

import jaxda
from jaxda.core.modelling.edits import notice_edits
from jaxda.core.results import verbs
from jaxda.core.runtime import staleness

NOTEBOOK = """
import collections, functools, os, pathlib, types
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
FROM_ENVIRONMENT = "def step(x):\n    return float(os.environ['MY_RATE']) * x\n"
SET_ENVIRONMENT = "os.environ['MY_RATE'] = '0.1'"
FILE = "F = pathlib.Path('rate')\nF.write_text('0.9')"
BODY = "RATE = 0.9\nbody = lambda _, x: RATE * x"
DEFAULT = "step.__defaults__[0][0] = 0.1"
OPERATOR = "RATE = 0.9\nclass Rule:\n    def times(_, x): return RATE * x\n    __mul__ = times"
FACTORY = """import equinox as eqx
RATE = 0.9
class Rule(eqx.Module):
    rate: float = eqx.field(default_factory=lambda: RATE)"""
CALLBACK = "jax.pure_callback(step, jnp.zeros(()), state, vmap_method='sequential')"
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
    "a file": (FILE, "float(F.read_text()) * state", "F.write_text('0.1')"),
    "the environment": (FROM_ENVIRONMENT, "step(state)", SET_ENVIRONMENT),
    "a jitted helper's variable": (f"@jax.jit\n{FROM_ENVIRONMENT}", "step(state)", SET_ENVIRONMENT),
    "a loop's body": (BODY, "jax.lax.fori_loop(0, 1, body, state)", "RATE = 0.1"),
    "a jitted map": (HELPER + "f = jax.jit(jnp.vectorize(step))", "f(state)", "RATE = 0.1"),
    "a library's object": ("Q = collections.deque([0.9])", "Q[0] * state", "Q[0] = 0.1"),
    "a callback": (HELPER, CALLBACK, "step = lambda x: 0.1 * x"),
    "an array's file": ("np.save('a', 0.9)", "np.load('a.npy') * state", "np.save('a', 0.1)"),
    "a default": ("def step(x, a=[0.9]): return a[0] * x", "step(state)", DEFAULT),
    "a function's attribute": ("f = lambda: 0\nf.a = 0.9", "f.a * state", "f.a = 0.1"),
    "a class's operator": (OPERATOR, "Rule() * state", "RATE = 0.1"),
    "a field's default": (FACTORY, "Rule().rate * state", "RATE = 0.1"),
    "a number's attribute": (
        "class N(float): pass\nn = N()\nn.a = 0.9",
        "n.a * state",
        "n.a = 0.1",
    ),
    "a ufunc": (HELPER + "f = np.frompyfunc(step, 1, 1)", "f(1.0) * state", "RATE = 0.1"),
    "a shadowed builtin": ("", "min(0.9, 1) * state", "min = lambda *_: 0.1"),
    "a method": ("", "0.9 * state", "Decay.transition = lambda _, x, i: jaxda.Exact(0.1 * x)"),
}
GAPS = [np.nan, np.nan]


@pytest.fixture
def notebook(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MY_RATE", "0.9")
    settings = types.ModuleType("my_settings")
    settings.a = 0.9
    monkeypatch.setitem(sys.modules, "my_settings", settings)

    def start(before, step):
        cells = {"__name__": "__main__"}
        exec(NOTEBOOK.format(before=before, step=step), cells)
        return cells

    return start


@pytest.mark.parametrize("edit", EDITS)
def test_the_next_run_uses_an_edit_of(edit, notebook, compiles):
    before, step, change = EDITS[edit]
    cells = notebook(before, step)

    def ratio():
        states = jaxda.simulate(cells["model"], 2).states
        return states[1] / states[0]

    assert ratio() == pytest.approx(0.9)
    compiles.clear()
    assert (ratio(), compiles) == (pytest.approx(0.9), [])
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


@pytest.mark.parametrize(
    ("before", "step", "is_traced"),
    [
        ("A = np.full(3, 0.9)\nC = {'a': [1]}", "jnp.exp(np.log(A[0])) * C['a'][0] * state", False),
        (f"@jax.jit\n{HELPER}", "step(state)", False),
        ("np.save('rate', 0.9)", "np.load('rate.npy') * state", True),
        ("np.savetxt('rate', [0.9])", "np.loadtxt('rate') * state", True),
        ("", "(0.9 + 0 * np.random.random()) * state", True),
        (FROM_ENVIRONMENT, "step(state)", True),
    ],
)
def test_code_is_traced_again_only_if_it_could_have_changed_unseen(
    before, step, is_traced, notebook, monkeypatch
):
    model, data = notebook(before, step)["model"], jaxda.Observations(GAPS)
    notice_edits(model, data)
    probes = []
    monkeypatch.setattr(staleness, "must_forget", probes.append)
    notice_edits(model, data)
    assert bool(probes) == is_traced


def test_a_base_class_sees_an_edit_of_its_subclass_and_of_an_array_that_is_also_a_field(notebook):
    cells = notebook("A = np.array([0.9])", "self.rate() * state")
    exec("class Own(Decay):\n    a: np.ndarray\n    def rate(self): return A[0]", cells)
    model = cells["Own"](cells["A"])
    for rate in (0.9, 0.9, 0.1):
        cells["A"][0] = rate
        states = jaxda.simulate(model, 2).states
        assert states[1] / states[0] == pytest.approx(rate)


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


def test_new_data_do_not_meet_a_helper_as_it_was_first_traced(notebook):
    cells = notebook(f"@jax.jit\n{HELPER}", "step(state)")
    jaxda.simulate(cells["model"], 2)
    exec("RATE = 0.1\nclass Other(Decay): pass", cells)
    states = jaxda.simulate(cells["Other"](), 3, inputs={"a": np.ones(3)}).states
    assert states[1] / states[0] == pytest.approx(0.1)


def test_an_edit_leaves_the_users_own_programs_compiled(notebook, compiles):
    cells, own = notebook("RATE = 0.9", "RATE * state"), jax.jit(lambda x: x + 1)
    own(1.0)
    for cells["RATE"] in (0.9, 0.1):
        jaxda.simulate(cells["model"], 2)
    compiles.clear()
    assert (float(own(1.0)), compiles) == (2, [])


def test_a_continuous_model_uses_an_edit_of_its_drift():
    speed = [1.0]

    class Drifts(jaxda.ContinuousModel):
        def initial(self):
            return jaxda.Exact(0.0)

        def drift(self, state, inputs):
            return speed[0]

        def diffusion(self, state, inputs):
            return 0.0

        def observe(self, state, inputs):
            return jaxda.Normal(state, 1.0)

    for speed[0] in (1.0, 2.0):
        assert jaxda.simulate(Drifts(), 2).states[1] == pytest.approx(speed[0])


def test_a_gradient_uses_an_edit_of_its_rule(notebook):
    rule = "@jax.custom_jvp\ndef step(x): return x\nstep.defjvps(lambda t, *_: SLOPE * t)"
    cells = notebook(rule, "step(state)")
    for cells["SLOPE"] in (1.0, 2.0):
        sd = jaxda.assimilate(cells["model"], GAPS, jaxda.Kalman()).sd["state"]
        assert sd[1] == pytest.approx(0.1 * cells["SLOPE"])


def test_an_edit_of_a_term_alone_is_noticed(monkeypatch):
    sd = [1.0]

    class Level(jaxda.StructuredModel):
        def initial(self):
            return jaxda.Normal(np.zeros(1), 1.0)

        def transition(self, state, inputs):
            return jaxda.Normal(state, 1.0)

        def observe(self, state, inputs):
            return jaxda.Normal(state, 1.0)

        def terms(self, observed, present, inputs):
            now, before = jaxda.Read(), jaxda.Read(lag=1)
            return [
                jaxda.Term(lambda x: (x.now - x.before, 1.0), now=now, before=before),
                jaxda.Term(lambda x: (x.y - x.now, sd[0]), now=now, y=observed, present=present),
            ]

    def edition():
        jaxda.simulate(Level(), 2)
        return staleness._edition

    assert (before := edition()) == edition()
    sd[0] = 2.0
    assert edition() != before


def test_a_batch_uses_an_edit_of_a_jitted_helper(notebook):
    cells = notebook(f"@jax.jit\n{HELPER}", "state")
    for cells["RATE"] in (0.9, 0.1):
        assert jaxda.batch(cells["step"], np.ones(2)) == pytest.approx([cells["RATE"]] * 2)


def test_an_edit_of_an_optimisers_schedule_is_noticed(notebook):
    cells = notebook("RATE = 0.1\nschedule = lambda count: RATE", "state")
    method = jaxda.Variational(optimiser=optax.sgd(cells["schedule"]))

    def edition():
        verbs._checked(method)
        return staleness._edition

    assert (before := edition()) == edition()
    cells["RATE"] = 0.2
    assert edition() != before


def test_ready_made_models_are_not_traced_again():
    stock, settings = jaxda.assessment.simulated_stock()[:2]
    assessment = jaxda.assessment.set_up(stock, settings)[0]
    ours = [jaxda.models.RandomWalk(), jaxda.models.Lorenz96(), assessment, jaxda.Laplace()]
    assert not staleness.holds_users_code(ours)


DISTRIBUTIONS = {
    "Normal": lambda a: jaxda.Normal(np.zeros(2), 1.0, correlation=[[1, a / 4], [a / 4, 1]]),
    "an angle": lambda a: jaxda.Normal(0.0, 1.0, period=a),
    "Flat": lambda a: jaxda.Flat(0.0, log_height=a),
    "Density": lambda a: jaxda.Density(lambda x: -a * x**2, 0.0),
    "StudentT": lambda a: jaxda.StudentT(0.0, 1.0, 3 + a),
    "Poisson": jaxda.Poisson,
    "NegativeBinomial": lambda a: jaxda.NegativeBinomial(1.0, a),
    "Binomial": lambda a: jaxda.Binomial(5, a / 4),
    "Transformed": lambda a: jaxda.Transformed(lambda z: a * z, 1),
    "Joint": lambda a: jaxda.Joint(
        x=jaxda.Flat(0.0),
        y=jaxda.Transformed(lambda z: z, 1),
        z=lambda known: jaxda.Density(lambda z: -((z - a * known["x"]) ** 2), 0.0),
    ),
}


@pytest.mark.parametrize("kind", DISTRIBUTIONS)
def test_programs_are_dropped_after_an_edit_and_only_then_with(kind):
    setting = [1.0]

    class Described(jaxda.Model):
        def initial(self):
            return DISTRIBUTIONS[kind](1.0)

        def transition(self, state, inputs):
            return DISTRIBUTIONS[kind](setting[0])

        def observe(self, state, inputs):
            return jaxda.Normal(0.0, 1.0)

    def edition():
        notice_edits(Described(), jaxda.Observations(GAPS))
        return staleness._edition

    assert (before := edition()) == edition()
    setting[0] = 2.0
    assert before != edition() == edition()
