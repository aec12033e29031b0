"""The options of `jaxda mse`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from jaxda.cli.assess_options import StockOptions
from jaxda.cli.options import Device, Out, Seed, parse_amount


@dataclass(frozen=True)
class MseOptions(StockOptions):
    """Test harvest rules by simulation, with the assessment in the loop.

    Lists of F and of triggers give a rule for every pairing, and all rules meet the same futures.
    An interrupted run goes on when the same command is given again. Without PATH it uses a
    simulated stock.
    """

    folder: Annotated[
        Path | None,
        Argument(
            metavar="[PATH]",
            help="A folder of ICES files, a saved SAM fit, or the output of jaxda assess.",
        ),
    ] = None
    advice: Annotated[
        str | None, Option(metavar="F,F,...", help="Target F. Default: that of the last year.")
    ] = None
    trigger: Annotated[
        str | None,
        Option(metavar="SSB,SSB,...", help="Below it, F falls in proportion. Default: none."),
    ] = None
    limit: Annotated[
        float | None,
        Option(
            metavar="SSB",
            parser=parse_amount,
            help="The risk is that of being below it. Default: where recruits have been fewer, "
            "or else the lowest seen.",
        ),
    ] = None
    max_change: Annotated[
        str | None,
        Option(
            metavar="SHARE|FALL,RISE",
            help="Limit the yearly change in advised catch, unless below the trigger.",
        ),
    ] = None
    optimise: Annotated[
        bool,
        Option(
            "--optimise",
            help="Find the F and trigger with the highest catch at a risk of at most 5%, "
            "within the range of any --advice and --trigger.",
        ),
    ] = False
    futures: Annotated[
        int | None, Option(min=1, help="Default: 1000, or 100 for the simulated stock.")
    ] = None
    years: Annotated[int, Option(min=1, help="Years with advice. The last half are judged.")] = 20
    assessment: Annotated[
        Literal["full", "perfect", "shortcut"],
        Option(help="Refit in every year, know the truth, or imitate the assessment's error."),
    ] = "full"
    error_sd: Annotated[
        float | None,
        Option(
            metavar="SD",
            help="Give the shortcut one log error of this size, in place of the full assessment's.",
        ),
    ] = None
    error_autocorrelation: Annotated[
        float | None, Option(metavar="RHO", help="Of that error. Default: the full assessment's.")
    ] = None
    interim: Annotated[
        str | None,
        Option(
            metavar="TARGETS",
            help="One for each year from the last model year up to the first advice: x1 (a "
            "multiple of F), f=0.3 or catch=50000. Default: x1 up to the first year with no catch.",
        ),
    ] = None
    recruitment: Annotated[
        Literal["hockey-stick", "model"],
        Option(help="A curve fitted in each future, or the assessment's own process."),
    ] = "hockey-stick"
    recruits_from: Annotated[
        int | None,
        Option(
            metavar="YEAR",
            help="Fit the hockey stick to the recruits from this year on; for all, give the first "
            "year. Default: since their last shift, if a test finds one.",
        ),
    ] = None
    recruit_autocorrelation: Annotated[
        float | None,
        Option(metavar="RHO", help="Of the hockey stick's residuals. Default: as in those years."),
    ] = None
    biology_years: Annotated[
        int, Option(min=1, help="Draw biology and selectivity from so many last years.")
    ] = 5
    catch_error: Annotated[
        float,
        Option(metavar="SD", min=0, help="Of the log of the catch taken over the catch advised."),
    ] = 0.0
    out: Out = Path("jaxda-mse")
    device: Device = None
    seed: Seed = 0
