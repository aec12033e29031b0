"""`jaxda reproduce`."""

import dataclasses
import enum
import importlib
from pathlib import Path
from typing import Annotated

import typer

from jaxda.cli.options import Device, Out, Precision, Seed
from jaxda.core.runtime.errors import InputError


class Paper(enum.StrEnum):
    GRONNEVIK_EVENSEN = "gronnevik-evensen"
    NIELSEN = "nielsen"
    GUDMUNDSSON = "gudmundsson"
    USSIF = "ussif"
    KVAMSDAL_SANDAL = "kvamsdal-sandal"


_WITH_ENSEMBLES = Paper.GRONNEVIK_EVENSEN, Paper.KVAMSDAL_SANDAL


def reproduce(
    name: Annotated[Paper, typer.Argument(case_sensitive=False, help="The paper.")],
    out: Out = Path("jaxda-reproduce"),
    device: Device = None,
    seed: Seed = 0,
    simulated: Annotated[
        bool,
        typer.Option("--simulated", help="Use simulated data in place of a real data set."),
    ] = False,
    precision: Precision = "float64",
) -> None:
    """Set a paper's numbers beside ours, and draw its figures.

    If its real data cannot be downloaded, it uses simulated data and says so.
    """
    from jaxda.cli.run import Run
    from jaxda.io.datasets import DataUnavailable

    if name not in _WITH_ENSEMBLES and precision != "float64":
        raise InputError(
            f"--precision {precision} is only for {' and '.join(_WITH_ENSEMBLES)}. {name} runs no "
            "ensemble, and needs float64."
        )
    floats = {"precision": precision} if name in _WITH_ENSEMBLES else {}
    run = Run("reproduce", out, device)
    module = importlib.import_module(f"jaxda.papers.{name.name.lower()}")
    with run.stopwatch.timing("Reproducing the paper"):
        try:
            paper = module.reproduce(seed, simulated, **floats)
        except DataUnavailable as error:
            paper, simulated = module.reproduce(seed, True, **floats), True
            verdict = f"These numbers come from simulated data, not the paper's. {error}"
            paper = dataclasses.replace(paper, title=f"{paper.title}, simulated", verdict=verdict)
    run.has_read(paper.inputs)
    run.finish(
        paper.result,
        paper.page(),
        {"summary": paper.comparison, **paper.tables},
        settings={"paper": name, "seed": seed, "simulated": simulated, "precision": precision},
        shown=paper.comparison,
        write_more=paper.write_figures,
    )
