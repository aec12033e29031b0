"""One harvest rule for North Sea cod as a whole command, against SAM's refits of a sample."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import jaxda
from benchmarks import sam
from benchmarks.commands import JAXDA, measure
from benchmarks.simulated_data import assessments_of
from benchmarks.timing import Race, Reading
from jaxda import assessment
from jaxda.core.runtime.machine import cores

FUTURES, YEARS = 1000, 20
OPTIONS = "--advice 0.38 --trigger 170000 --limit 107000 --recruits-from 1998 --interim catch=53058"


def run() -> Iterator[Race | Reading]:
    if not sam.available():
        return
    path = sam.stock_folder("cod-north-sea-2018") / "fit.RData"
    with tempfile.TemporaryDirectory() as scratch:

        def command(futures: int) -> tuple[float, float]:
            words = ["mse", str(path), *OPTIONS.split(), "--out", f"{scratch}/out"]
            return measure([*JAXDA, *words, f"--futures={futures}"], JAXDA_CACHE=f"{scratch}/cache")

        cold, gigabytes = command(FUTURES)
        sample = _write_sample(path, Path(scratch, "sample.csv"))
        theirs = {
            job: _sam(path, Path(scratch, "sample.csv"), job, sample) for job in ("fit", "search")
        }
        warm, quarter = command(FUTURES)[0], command(FUTURES // 4)[0]
    for cache, seconds in (("empty", cold), ("warm", warm)):
        yield Race(
            f"one rule, whole command, {cache} cache", "SAM's refits", seconds, theirs["fit"]
        )
    yield Race("the same with a warm cache", "SAM's searches alone", warm, theirs["search"])
    yield Reading("the same, memory", gigabytes, "GB")
    yield Reading("the same, from a quarter of the futures to all", warm / quarter, "× the time")


def _write_sample(path: Path, file: Path) -> np.ndarray:
    """A future for each core: each observation with the first assessment that has it.

    Returns our own estimates of the spawning biomass that is forecast, by future and year.
    """
    saved = jaxda.read_sam_fit(path)
    fit = assessment.assess(saved.stock, saved.settings)
    design, rule = fit.model.design, assessment.HarvestRule(0.38, 170_000)
    truth, interim = assessment.TrueStock(recruits_from=1998), assessment.Target(catch=53_058)
    rows, estimates = [], []
    for future, (stages, figures) in enumerate(
        assessments_of(fit, rule, truth, interim, cores(), YEARS)
    ):
        estimates.append((1 + figures["ssb_error"][1:]) * figures["ssb"][:-1])
        for stage, data in enumerate(stages):
            for row, k in np.argwhere(~np.isnan(data.values)):
                fleet = design.row_names.index(design.fleet_names[k]) + 1
                place = data.times[row], fleet, design.cells[k].age
                rows.append((future, *place, np.exp(data.values[row, k]), stage))
    table = pd.DataFrame(rows, columns=["future", "year", "fleet", "age", "value", "stage"])
    table.drop_duplicates(["future", "year", "fleet", "age"]).to_csv(file, index=False)
    return np.array(estimates)


def _sam(path: Path, sample: Path, job: str, ours: np.ndarray) -> float:
    """The seconds that all the refits would take, with every core at work."""
    command = ["Rscript", Path(__file__).with_name("sam_refits.R"), path, sample, job]
    seconds, *ssb = map(float, subprocess.check_output(command, stderr=subprocess.DEVNULL).split())
    # SAM's loosened search stops early, so the two agree only roughly.
    assert np.median(np.abs(np.array(ssb) / ours.ravel() - 1)) < 0.02
    return seconds / ours.size * FUTURES * YEARS
