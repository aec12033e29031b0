"""The assessment against SAM, a small fit against SciPy, and terms against the three methods."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np

import jaxda
from benchmarks import numpy_laplace, sam
from benchmarks.commands import time_command
from benchmarks.timing import Race, Reading, race, typical
from jaxda import assessment

STOCKS = ("cod-north-sea", "blue-whiting", "haddock-northeast-arctic", "cod-northeast-arctic-2022")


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

    yield _with_and_without_terms()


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
    # The machine's speed drifts, so ours is timed on both sides of SAM's.
    before, theirs = typical(fit), sam.run(folder, "fit")
    ours = (before + typical(fit)) / 2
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


def _with_and_without_terms() -> Race:
    """The manual's own example, so that the two cannot drift apart."""
    page = (Path(__file__).parents[1] / "docs/modelling/structure.md").read_text(encoding="utf-8")
    example: dict[str, Any] = {}
    code = page.split("```python")[1].split("```")[0].partition("fit = jaxda.fit")[0]
    exec(code, example)
    exec(code.replace("jaxda.StructuredModel", "jaxda.Model"), plain := {})
    data = np.where(example["visited"], example["seen"], np.nan)
    ours, theirs = (
        partial(jaxda.fit, x["Frogs"](), data, jaxda.Laplace()) for x in (example, plain)
    )
    found = race("Laplace fit of 24 ponds, with terms", ours, "jaxda without them", theirs)
    np.testing.assert_allclose(ours().nll, theirs().nll, atol=1e-8, rtol=0)
    return found
