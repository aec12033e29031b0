"""The assessment against SAM, a small Laplace fit against SciPy, and how the cost grows."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxda
from benchmarks import numpy_laplace, sam
from benchmarks.commands import time_command
from benchmarks.timing import Race, Reading, race, seconds, typical
from jaxda import assessment
from jaxda.core.modelling.space import Space
from jaxda.core.runtime.compiled import specialised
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
    if sam.available():
        for name in STOCKS:
            yield from _against_sam(sam.stock_folder(name))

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
    stock = jaxda.read_stock(folder)
    settings = jaxda.read_settings(folder / "model.cfg", stock)[0]
    with tempfile.TemporaryDirectory() as scratch:
        edited = Path(scratch) / "edited.cfg"
        jaxda.write_settings(_with_another_variance(settings), stock, edited)
        command = time_command("assess", folder, then=[["--config", str(edited)]])
        after_edit = sam.run(folder, "fit", edited)
    fit = partial(assessment.assess, stock, settings)
    fit()
    ours, theirs = typical(fit), sam.run(folder, "fit")
    np.testing.assert_allclose(command.record["nll"], theirs.nll, atol=1e-4, rtol=0)
    yield Race(f"{folder.name}, fit", "SAM", ours, theirs.job, command.record["seconds"]["compile"])
    yield Race(f"{folder.name}, command, warm cache", "SAM", command.warm, theirs.script)
    yield Race(f"{folder.name}, command after an edit", "SAM", command.after[0], after_edit.script)
    yield Race(f"{folder.name}, command, empty cache", "SAM", command.cold, theirs.script)
    yield Reading(f"{folder.name}, command, empty cache", command.gigabytes, "GB")


def _with_another_variance(settings: assessment.Settings) -> assessment.Settings:
    """An edit of `keyVarObs`: the catch's oldest age gets a variance of its own."""
    catch = settings.fleets[0]
    new = 1 + max(group or 0 for fleet in settings.fleets for group in fleet.variance)
    return settings.with_fleet(catch.name, variance=(*catch.variance[:-1], new))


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
