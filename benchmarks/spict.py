"""The biomass model in continuous time against SPiCT, on the three series of Polacheck et al."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import time_command
from benchmarks.timing import Race, seconds, typical
from jaxda import assessment

STOCKS = {"albacore": "SAA", "hake": "NNH", "rock lobster": "NZRL"}


def run() -> Iterator[Race]:
    check = ["Rscript", "-e", "library(spict)"]
    found = "JAXDA_DATA" in os.environ and shutil.which("Rscript")
    if not found or subprocess.run(check, capture_output=True).returncode:
        print("Skipped the race with SPiCT, which needs Rscript, SPiCT and JAXDA_DATA.")
        return
    folder = Path(os.environ["JAXDA_DATA"], "biomass")
    paths = {name: folder / f"{file}.csv" for name, file in STOCKS.items()}
    for name, path in paths.items():
        fit = partial(assessment.assess_biomass, pd.read_csv(path), "continuous", throw=False)
        first, before, (status, theirs, _) = seconds(fit), typical(fit), _spict(path, "fit")
        ours = (before + typical(fit)) / 2
        np.testing.assert_allclose(np.log(fit().mean["b_over_bmsy"][-1]), status, atol=1e-3)
        yield Race(f"{name}, the fit", "SPiCT", ours, theirs, max(first - ours, 0.0))

    words = "biomass", paths["albacore"], "--estimator", "continuous"
    timed = time_command(*words, "--advice", then=[["--prior", "r=0.3,0.5"]])
    script = _spict(paths["albacore"], "advice")[2]
    cases = {"empty cache": timed.cold, "warm cache": timed.warm, "new prior": timed.after[0]}
    for case, ours in cases.items():
        yield Race(f"albacore, command with advice, {case}", "SPiCT's script", ours, script)
    timed, script = time_command(*words, "--all"), _spict(paths["albacore"], "all")[2]
    for case, ours in {"empty cache": timed.cold, "warm cache": timed.warm}.items():
        yield Race(f"albacore, command with --all, {case}", "SPiCT's script", ours, script)


def _spict(path: Path, job: str) -> tuple[float, float, float]:
    """The last log status, the seconds of the fit, and those of the whole script."""
    start, command = time.perf_counter(), ["Rscript", Path(__file__).with_suffix(".R"), path, job]
    status, fit = subprocess.check_output(command, stderr=subprocess.DEVNULL).split()[-2:]
    return float(status), float(fit), time.perf_counter() - start
