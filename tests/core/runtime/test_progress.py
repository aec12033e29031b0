"""Progress is shown on request, and changes neither a number nor a later program."""

import io
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache.compilation_cache import reset_cache

import jaxda
from jaxda.core.runtime import loop_progress, progress, progress_display, store
from jaxda.core.runtime.compiled import compiled
from jaxda.core.runtime.threads import side_by_side

WALK = jaxda.models.RandomWalk()
VALUES = np.cumsum(np.random.default_rng(0).normal(size=30)) + np.resize([1.0, -1.0, 0.0], 30)


class Recorder(dict):
    def update(self, label, done, total):
        self.setdefault(label, []).append((done, total))

    def close(self):
        pass


@pytest.fixture
def reports(monkeypatch):
    monkeypatch.setattr(progress, "open_display", lambda: recorder)
    return (recorder := Recorder())


def total(values):
    return loop_progress.scan("Sums", lambda sum, x: (sum + x**2, None), 0.0, values)[0]


def test_without_a_cpu_device_a_compiled_loop_runs_unreported(reports, monkeypatch):
    def no_cpu(*_, **__):  # as under JAX_PLATFORMS=cuda
        raise RuntimeError("Unknown backend cpu")

    monkeypatch.setattr(jax, "local_devices", no_cpu)
    with jaxda.progress():
        assert compiled(total)(np.arange(3.0)) == 5
        progress.report("Refits", 1, 2)
    assert reports == {"Refits": [(1, 2)]}


def test_a_compiled_loop_reports_at_most_a_hundred_times_and_only_inside_the_block(reports):
    values = np.arange(1000.0)
    with jaxda.progress():
        assert compiled(total)(values) == values @ values
    assert reports["Sums"] == [(done, 1000) for done in range(0, 1001, 10)]
    assert "callback" not in str(jax.make_jaxpr(compiled(total))(values))
    assert compiled(total)(values) == values @ values
    assert len(reports["Sums"]) == 101


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, lambda f: lambda x: jax.vmap(f)(x[None])])
def test_a_loop_under_a_transformation_is_the_plain_loop(reports, transform):
    values, users, ours = np.arange(3.0), transform(compiled(total)), compiled(transform(total))
    with jaxda.progress():
        assert "callback" not in str(jax.make_jaxpr(users)(values))
        np.testing.assert_array_equal(users(values), ours(values))
    assert reports == {}


def test_jobs_are_counted_from_any_thread_and_keep_their_own_loops_quiet(reports):
    jobs = [lambda k=k: progress.report("Inner", k) or k for k in range(3)]
    assert progress.counted("Jobs", jobs) is jobs
    with jaxda.progress():
        assert side_by_side(*progress.counted("Jobs", jobs)) == [0, 1, 2]
    assert reports == {"Jobs": [(done, 3) for done in range(4)]}


def test_a_log_gets_few_whole_lines_and_blocks_may_nest_or_fail(capsys, monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(KeyError), jaxda.progress():
        with jaxda.progress():
            progress.report("Steps", 1, 2000)
        progress.report("Steps", 1500, 2000)
        progress.report("Searches", 3)
        raise KeyError
    progress.report("Late", 1)
    printed = capsys.readouterr()
    assert (printed.out, printed.err.partition("] ")[2]) == (
        "",
        "Steps: 1,500 of 2,000; Searches: 3\n",
    )


def test_a_notebook_gets_one_line_that_is_rewritten(capsys, monkeypatch):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setattr(progress_display, "_IN_A_NOTEBOOK", 0.0)
    with jaxda.progress():
        progress.report("Steps", 1, 2)
        progress.report("Steps", 2, 2)
    printed = capsys.readouterr().out
    assert (printed.count("\r"), printed.count("\n")) == (3, 1)


def test_a_terminal_gets_bars(monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := io.StringIO())
    with jaxda.progress():
        progress.report("Steps", 5, 5)
        progress.report("Steps", 2, 7)
    assert "2 of 7" in terminal.getvalue()
    assert "━" in terminal.getvalue()
    assert sys.stderr is terminal


def numpy_fit():
    line = jaxda.Simulator(lambda a: a * np.ones(3), {"a": jaxda.Prior(0.0, 1.0)})
    return jaxda.fit(line, jaxda.Observations([0.1, 0.2, 0.3], sd=0.5), jaxda.ES(20)).optimum.point


def fitted(method):
    return jaxda.fit(WALK, VALUES, method, throw=False)


def filtered(method):
    return jaxda.assimilate(WALK, VALUES, method, throw=False).mean["state"]


def refits():
    return jaxda.diagnostics.jitter(fitted(jaxda.Laplace()), 2).summary().to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "last"),
    [
        (lambda: filtered(jaxda.EnKF(20)), {"Time steps": (30, 30)}),
        (lambda: filtered(jaxda.ESMDA(20)), {"Time steps": (30, 30), "Iterations": (4, 4)}),
        (numpy_fit, {"Members": (20, 20), "Runs of the ensemble": (2, 2)}),
        (lambda: fitted(jaxda.Kalman()).optimum.point, {"Steps of the search": None}),
        (lambda: filtered(jaxda.Variational()), {"Steps of the search": None}),
        (refits, {"Steps of the search": None, "Refits": (2, 2)}),
        (
            lambda: fitted(jaxda.GradientDescent(jaxda.EnKF(20), steps=6)).optimum.point,
            {"Halves": (2, 2), "Steps of the descent": (3, 3), "Time steps": (30, 30)},
        ),
        (lambda: jaxda.batch(lambda x: x / 3, np.arange(3000.0)), {"Groups of runs": (3, 3)}),
    ],
)
def test_each_long_run_reports_and_gives_the_same_numbers(reports, run, last):
    plain = run()
    with jaxda.progress():
        np.testing.assert_array_equal(run(), plain)
    for label, count in last.items():
        assert len(reports[label]) > 1
        assert count in (None, reports[label][-1])


@pytest.mark.slow
def test_no_program_that_reports_is_kept_on_disk_and_a_kept_one_does_not_silence_it(
    capsys, tmp_path
):
    def files():
        return {path for path in tmp_path.rglob("*") if path.is_file()}

    jaxda.use_cache(tmp_path)
    try:
        plain, before = filtered(jaxda.EnKF(7)), files()
        with jaxda.progress():
            np.testing.assert_array_equal(filtered(jaxda.EnKF(7)), plain)
        assert {path.parent.name for path in before} >= {"programs"}
        assert files() == before
        assert "30 of 30" in capsys.readouterr().err
    finally:
        jax.config.update("jax_compilation_cache_dir", None)
        reset_cache()
        store.use(None)


SCRIPT = """
import jax, jaxda, numpy as np

def run():
    walk, values = jaxda.models.RandomWalk(), np.sin(np.arange(250.0))
    states = jaxda.assimilate(walk, values, jaxda.EnKF(40), throw=False).mean["state"]
    return np.append(states, jaxda.batch(lambda x: x / 3, np.arange(9000.0)))

assert jax.device_count() == 4
plain = run()
with jaxda.progress():
    np.testing.assert_array_equal(run(), plain)
"""


@pytest.mark.slow
def test_four_devices_report_and_give_the_same_numbers():
    settings = {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu", "TTY_COMPATIBLE": "0"}
    environment = os.environ | settings | {"PYTHONPATH": str(Path(jaxda.__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, run.stderr
    assert "Time steps: 250 of 250" in run.stderr
