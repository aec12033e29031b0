"""`jaxda assess`."""

import enum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxda.cli.options import Fix, Out, Seed


class Estimator(enum.StrEnum):
    LAPLACE = "laplace"
    KALMAN = "kalman"
    ENKS = "enks"


def assess(
    folder: Annotated[Path | None, Argument(help="A folder of ICES (Lowestoft) files.")] = None,
    config: Annotated[
        Path | None,
        Option(metavar="FILE", help="A SAM configuration. Default: the folder's model.cfg."),
    ] = None,
    defaults: Annotated[
        bool, Option("--defaults", help="Take the settings from the data, not from model.cfg.")
    ] = False,
    file: Annotated[
        list[str] | None,
        Option(metavar="KEY=PATH", help="Name a table's file, as in survey=index.txt. Repeatable."),
    ] = None,
    effort_fleet: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A fleet of the survey file that has effort. Repeatable."),
    ] = None,
    method: Annotated[
        Estimator,
        Option(case_sensitive=False, help="kalman and enks take the Laplace fit's parameters."),
    ] = Estimator.LAPLACE,
    members: Annotated[int | None, Option(help="For enks. Default: 5000.")] = None,
    fix: Fix = None,
    template: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the stock's input files to DIR, and stop."),
    ] = None,
    out: Out = Path("jaxda-assess"),
    seed: Seed = 0,
) -> None:
    """Assess a stock with the state-space model, from SAM's files.

    Without FOLDER it assesses a simulated stock.
    """
    options = dict(locals())

    from jaxda.cli.assess_run import run_assessment

    run_assessment(options)
