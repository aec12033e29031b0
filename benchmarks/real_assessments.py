"""The compiled fit against SAM's, on an owner's assessment with each of the larger options."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import jaxda
from benchmarks import sam
from benchmarks.timing import Race, seconds, typical
from jaxda import assessment

STOCKS = {
    "weights": "saithe-north-sea-2025",
    "modelled biology": "cod-north-sea-2021",
    "several fleets": "herring-western-baltic-multifleet",
    "tags": "mackerel-2016",
}


def run() -> Iterator[Race]:
    if not sam.available():
        return
    for kind, name in STOCKS.items():
        (path,) = sam.stock_folder(name).glob("fit.*")
        saved = jaxda.read_sam_fit(path)
        fit = partial(assessment.assess, saved.stock, saved.settings, throw=False)
        # The machine's speed drifts, so ours is timed on both sides of SAM's.
        first, before, theirs = seconds(fit), typical(fit), sam.run(path.parent, "saved", path)
        ours = (before + typical(fit)) / 2
        np.testing.assert_allclose(fit().nll, saved.nll, atol=1e-4, rtol=0)
        elsewhere = ", SAM ends elsewhere" if abs(theirs.nll - saved.nll) > 1e-4 else ""
        yield Race(f"fit with {kind}{elsewhere}", "SAM", ours, theirs.job, first - ours)
