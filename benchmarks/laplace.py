"""The assessment against SAM, a small Laplace fit against SciPy, and how the cost grows."""

import json
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxda
from benchmarks import numpy_laplace
from benchmarks.timing import Race, Reading, race, seconds, typical
from jaxda import assessment
from jaxda.core.compiled import specialised
from jaxda.core.space import Space
from jaxda.laplace import marginal

STOCKS = ("cod-north-sea", "blue-whiting", "haddock-northeast-arctic")


class Counts(jaxda.Model):
    process_sd: float = jaxda.positive(0.3)

    def initial(self) -> jaxda.Normal:
        return jaxda.Normal(2.0, 1.0)

    def transition(self, state: jnp.ndarray, inputs: jaxda.Inputs) -> jaxda.Normal:
        return jaxda.Normal(state, self.process_sd)

    def observe(self, state: jnp.ndarray, inputs: jaxda.Inputs) -> jaxda.Poisson:
        return jaxda.Poisson(jnp.exp(state))


def run() -> Iterator[Race | Reading]:
    if os.environ.get("JAXDA_DATA") and _has_sam():
        for name in STOCKS:
            yield from _against_sam(Path(os.environ["JAXDA_DATA"]) / "stocks" / name)
    else:
        print("Skipped the race with SAM, which needs Rscript, SAM and JAXDA_DATA.")

    counts = jaxda.simulate(Counts(0.1), 200).observations.values
    ours, theirs = (
        partial(jaxda.fit, Counts(), counts, jaxda.Laplace()),
        partial(numpy_laplace.fit, counts),
    )
    yield race("Laplace fit of 200 Poisson counts", ours, "NumPy and SciPy", theirs)
    np.testing.assert_allclose(ours().sd["state"], theirs()["sd"], rtol=1e-3)

    _gradient_times(24)  # so that neither length pays for what a first compile sets up
    (short_compile, short), (long_compile, long) = _gradient_times(40), _gradient_times(400)
    yield Reading("assessment gradient, 40 to 400 years", long / short, "× the time")
    yield Reading(
        "assessment gradient, 40 to 400 years", long_compile / short_compile, "× the compiling"
    )


def _against_sam(folder: Path) -> Iterator[Race | Reading]:
    earlier_peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "jaxda", "assess", str(folder), "--out", f"{scratch}/out"]
        environment = os.environ | {"JAXDA_CACHE": f"{scratch}/cache"}
        whole = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        cold = seconds(whole)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss  # of any child so far
        record = json.loads(Path(scratch, "out", "run.json").read_text(encoding="utf-8"))
        warm = statistics.mean(seconds(whole) for _ in range(2))
    stock = jaxda.read_stock(folder)
    fit = partial(assessment.assess, stock, jaxda.read_settings(folder / "model.cfg", stock)[0])
    fit()
    ours, printed = typical(fit), []
    script = ["Rscript", str(Path(__file__).with_name("sam_fit.R")), str(folder)]
    their_script = seconds(lambda: printed.extend(subprocess.check_output(script).split()[-2:]))
    nll, their_fit = map(float, printed)
    np.testing.assert_allclose(record["nll"], nll, atol=1e-4, rtol=0)
    yield Race(f"{folder.name}, fit", "SAM", ours, their_fit, record["seconds"]["compile"])
    yield Race(f"{folder.name}, command, warm cache", "SAM", warm, their_script)
    yield Race(f"{folder.name}, command, empty cache", "SAM", cold, their_script)
    if folder.name == STOCKS[0] and peak > earlier_peak:
        unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
        yield Reading(f"{folder.name}, command, empty cache", peak / unit, "GB")


def _has_sam() -> bool:
    check = ["Rscript", "-e", "library(stockassessment)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode
    )


def _gradient_times(years: int) -> tuple[float, float]:
    """Seconds to compile, and for one value and gradient from a mode that is close."""
    simulated = assessment.simulated_stock(years=years)
    model, data = assessment.set_up(simulated.stock, simulated.settings)
    space, (timeline, path) = Space.of(model, (), (), {}, {}), jaxda.Laplace()._set_up(model, data)
    evaluate = specialised(marginal.evaluate, model, space.fields, timeline)

    start = [marginal.cold(path, model.lookback)]

    def gradient() -> None:
        start[0] = jax.block_until_ready(
            marginal.warm(evaluate(space.start, timeline.rows.observed, start[0], np.zeros(())))
        )

    return seconds(gradient), typical(gradient)
