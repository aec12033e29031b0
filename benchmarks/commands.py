"""Every command's built-in example, from the start of the process to its end."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import Reading, typical

PAPERS = ("gronnevik-evensen", "nielsen", "gudmundsson", "ussif", "kvamsdal-sandal")
EXAMPLES = [
    *([name] for name in ("assess", "biomass", "cohort", "compare", "foodweb", "recruits")),
    *(["reproduce", paper] for paper in PAPERS),
]
JAXDA = [sys.executable, "-m", "jaxda"]


class Timed(NamedTuple):
    """Seconds with an empty cache and with a warm one, and the first run's memory and run.json.

    `after` holds the seconds of any further runs on the same cache.
    """

    cold: float
    warm: float
    gigabytes: float
    record: dict
    after: list[float]


def run() -> Iterator[Reading]:
    seconds = typical(lambda: subprocess.check_output([*JAXDA, "--help"]))
    yield Reading("jaxda --help", seconds, "s")
    for example in EXAMPLES:
        timed, name = time_command(*example), " ".join(["jaxda", *example])
        yield Reading(f"{name}, empty cache", timed.cold, "s")
        yield Reading(f"{name}, warm cache", timed.warm, "s")


def time_command(*arguments: object, then: Sequence[Sequence[str]] = ()) -> Timed:
    """`then` holds the options that each further run adds."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [*JAXDA, *map(str, arguments), "--out", f"{scratch}/out"]
        cold, gigabytes = measure(command, JAXDA_CACHE=f"{scratch}/cache")
        record = json.loads(Path(scratch, "out", "run.json").read_text(encoding="utf-8"))
        warm, *after = (
            measure([*command, *more], JAXDA_CACHE=f"{scratch}/cache")[0] for more in ([], *then)
        )
        return Timed(cold, warm, gigabytes, record, after)


def measure(command: list[str], **environment: str) -> tuple[float, float]:
    """A process's seconds and its peak memory in GB."""
    start = time.perf_counter()
    with subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.DEVNULL
    ) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - start, usage.ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    ) / 1e9
