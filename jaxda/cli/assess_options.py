"""The options of `jaxda assess`."""

import enum
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxda.cli.options import Device, Fix, Out, Precision, Seed, parse_amount

# The options of the fit itself. Any other asks for work after it.
_OF_THE_FIT = (
    *("folder", "config", "defaults", "file", "effort_fleet"),
    *("fit", "fleets", "weights", "variances", "cvs", "anyway"),
    *("method", "members", "precision", "fix", "out", "device", "seed"),
)


class AssessMethod(enum.StrEnum):
    LAPLACE = "laplace"
    KALMAN = "kalman"
    ENKS = "enks"


@dataclass(frozen=True)
class StockOptions:
    """Those that say what to read, for every command that fits an assessment by age."""

    folder: Annotated[
        Path | None,
        Argument(
            help="A folder of ICES (Lowestoft) files, or a saved SAM fit (.RData, .rda, .rds)."
        ),
    ] = None
    fit: Annotated[
        str | None, Option(metavar="NAME", help="Which fit to open, in an R file with several.")
    ] = None
    config: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A SAM configuration. Default: the folder's model.cfg, or the saved fit's.",
        ),
    ] = None
    defaults: Annotated[
        bool, Option("--defaults", help="Take the settings from the data, not from model.cfg.")
    ] = False
    file: Annotated[
        list[str] | None,
        Option(metavar="KEY=PATH", help="Name a table's file, as in survey=index.txt. Repeatable."),
    ] = None
    effort_fleet: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A fleet of the survey file that has effort. Repeatable."),
    ] = None
    fleets: Annotated[
        list[str] | None,
        Option(
            metavar="A,B,...",
            help="The fleets to use beside the catch, in order, by name or by number from 1.",
        ),
    ] = None
    weights: Annotated[
        list[str] | None,
        Option(metavar="FLEET=FILE", help="Weights of a fleet's observations. Repeatable."),
    ] = None
    variances: Annotated[
        list[str] | None,
        Option(metavar="FLEET=FILE", help="The same, as variances of the logs. Repeatable."),
    ] = None
    cvs: Annotated[
        list[str] | None,
        Option(metavar="FLEET=FILE", help="The same, as coefficients of variation. Repeatable."),
    ] = None
    fix: Fix = None
    anyway: Annotated[
        bool,
        Option(
            "--anyway",
            help="Go on although the folder holds weights or a configuration that are not read, "
            "or a saved fit that differs.",
        ),
    ] = False


@dataclass(frozen=True)
class AssessOptions(StockOptions):
    """Assess a stock with the state-space model, from SAM's files.

    A saved SAM fit is fitted anew and checked against its own answer. Without FOLDER it assesses
    a simulated stock.
    """

    method: Annotated[
        AssessMethod,
        Option(case_sensitive=False, help="kalman and enks take the Laplace fit's parameters."),
    ] = AssessMethod.LAPLACE
    members: Annotated[
        int | None, Option(help="The size of the ensemble, for enks. Default: 5000.")
    ] = None
    precision: Precision = "float64"
    all: Annotated[
        bool,
        Option(
            "--all",
            help="Every diagnostic below, with 5 peels and 10 refits of each kind, "
            "and the reference points and catch options.",
        ),
    ] = False
    retro: Annotated[
        int | None, Option(metavar="N", min=1, help="Refit with 1 to N years peeled off.")
    ] = None
    hindcast: Annotated[
        bool, Option("--hindcast", help="Score how well the peels predict each survey.")
    ] = False
    leave_out: Annotated[bool, Option("--leave-out", help="Refit without each survey in turn.")] = (
        False
    )
    residuals: Annotated[
        bool, Option("--residuals", help="One-step residuals, and those of the process.")
    ] = False
    self_test: Annotated[
        int | None, Option(metavar="N", min=1, help="Refit to N simulated data sets.")
    ] = None
    jitter: Annotated[
        int | None, Option(metavar="N", min=1, help="Refit from N scattered starts.")
    ] = None
    influence: Annotated[
        bool, Option("--influence", help="How much each observation moves the last year.")
    ] = False
    reference_points: Annotated[
        bool, Option("--reference-points", help="Fmax, F0.1, F35% and, with a curve, MSY.")
    ] = False
    spr: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="The share of unfished spawners per recruit to keep. Default: 0.35.",
        ),
    ] = None
    forecast_f: Annotated[
        str | None, Option(metavar="F,F,...", help="Forecast the years after the last model year.")
    ] = None
    forecast: Annotated[
        str | None,
        Option(
            metavar="TARGETS",
            help="One for each year, from the last model year on: x1 (a multiple of F), f=0.3, "
            "catch=50000, ssb=150000 (next year's) or advice.",
        ),
    ] = None
    catch_options: Annotated[
        bool, Option("--catch-options", help="A table of catches for the advice year.")
    ] = False
    advice: Annotated[
        float | None, Option(metavar="F", help="Add the catch at this F to the catch options.")
    ] = None
    trigger: Annotated[
        float | None,
        Option(
            metavar="SSB", parser=parse_amount, help="Below it, the advice lowers F in proportion."
        ),
    ] = None
    limit: Annotated[
        float | None,
        Option(
            metavar="SSB",
            parser=parse_amount,
            help="Blim. The advice is lowered to reach it, or to zero. Each row gets its risk.",
        ),
    ] = None
    interim: Annotated[
        str | None,
        Option(
            metavar="TARGETS",
            help="From the last model year up to the advice. Default: x1, with the advice for "
            "two years after the last catch.",
        ),
    ] = None
    paths: Annotated[
        int | None, Option(min=1, help="How many paths a forecast simulates. Default: 20000.")
    ] = None
    template: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write the stock's input files to DIR, and stop."),
    ] = None
    out: Out = Path("jaxda-assess")
    device: Device = None
    seed: Seed = 0

    @property
    def only_fits(self) -> bool:
        others = (field for field in fields(self) if field.name not in _OF_THE_FIT)
        return all(getattr(self, field.name) is field.default for field in others)
