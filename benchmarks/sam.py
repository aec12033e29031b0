"""Running an installed SAM beside jaxda."""

import os
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple


class Run(NamedTuple):
    """Seconds for the job alone, and for the whole script."""

    nll: float
    job: float
    script: float


def available() -> bool:
    check = ["Rscript", "-e", "library(stockassessment)"]
    found = "JAXDA_DATA" in os.environ and shutil.which("Rscript")
    if found and not subprocess.run(check, capture_output=True).returncode:
        return True
    print("Skipped the race with SAM, which needs Rscript, SAM and JAXDA_DATA.")
    return False


def stock_folder(name: str) -> Path:
    (folder,) = Path(os.environ["JAXDA_DATA"]).glob(f"*/{name}")
    return folder


def run(folder: Path, job: str, config: Path | str = "model.cfg") -> Run:
    start = time.perf_counter()
    command = ["Rscript", Path(__file__).with_suffix(".R"), folder, job, config]
    nll, seconds = subprocess.check_output(command, stderr=subprocess.DEVNULL).split()[-2:]
    return Run(float(nll), float(seconds), time.perf_counter() - start)
