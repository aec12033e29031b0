"""The options of `jaxda biomass`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from jaxda.cli.options import Device, Fix, Missing, Out, Seed, Sheet


@dataclass(frozen=True)
class BiomassOptions:
    """Fit a surplus production model to catches and abundance indices.

    Without TABLE it runs on a simulated stock.
    """

    table: Annotated[Path | None, Argument(help="Columns year, catch, and index or cpue.")] = None
    estimator: Annotated[
        Literal["observation-error", "process-error", "equilibrium", "state-space"],
        Option("--estimator", "--method", help="Where the error is taken to lie."),
    ] = "observation-error"
    growth: Annotated[
        Literal["schaefer", "fox", "pella-tomlinson", "exponent"],
        Option(help="The production curve."),
    ] = "schaefer"
    depletion: Annotated[str, Option(help='The first year\'s share of K, or "free".')] = "1"
    index: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="An index to use. Repeatable.")
    ] = None
    catches: Annotated[
        str | None,
        Option(metavar="0,10,20", help="Catches to project. Default: 0, the last and MSY."),
    ] = None
    years: Annotated[int, Option(min=1, max=1000, help="How many years to project.")] = 10
    bootstrap: Annotated[int, Option(help="Take the errors from this many refits.")] = 0
    fix: Fix = None
    sheet: Sheet = None
    missing: Missing = None
    out: Out = Path("jaxda-biomass")
    device: Device = None
    seed: Seed = 0
