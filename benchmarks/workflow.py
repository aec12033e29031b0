"""The assessor's diagnostics and forecast on North Sea cod, against SAM."""

from collections.abc import Iterator

import jaxda
from benchmarks import sam
from benchmarks.commands import time_command
from benchmarks.timing import Race, seconds, typical
from jaxda import assessment
from jaxda.assessment import Target

DIAGNOSTICS = "--retro", 5, "--leave-out", "--residuals", "--self-test", 10


def run() -> Iterator[Race]:
    if not sam.available():
        return
    folder = sam.stock_folder("cod-north-sea")
    ours, theirs = time_command("assess", folder, *DIAGNOSTICS), sam.run(folder, "diagnostics")
    yield Race("fit and diagnostics, command, warm cache", "SAM", ours.warm, theirs.script)
    yield Race("fit and diagnostics, command, empty cache", "SAM", ours.cold, theirs.script)

    stock = jaxda.read_stock(folder)
    fit = assessment.assess(stock, jaxda.read_settings(folder / "model.cfg", stock)[0])

    def forecast() -> None:
        targets = [Target(multiple=1), *[Target(f=0.3)] * 3]
        assessment.forecast(fit, targets, paths=20_000).summary()

    first, later = seconds(forecast), typical(forecast)
    yield Race(
        "forecast of 20,000 paths", "SAM", later, sam.run(folder, "forecast").job, first - later
    )
