"""The options of `jaxda biomass`."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from jaxda.cli.options import Device, Fix, Missing, Out, Seed, Sheet


@dataclass(frozen=True)
class BiomassOptions:
    """Fit a surplus production model to catches and abundance indices.

    Without TABLE it runs on a simulated stock.
    """

    table: Annotated[
        Path | None,
        Argument(help="Columns year, catch, and index or cpue; or a folder of JABBA's tables."),
    ] = None
    estimator: Annotated[
        Literal["continuous", "observation-error", "process-error", "equilibrium", "state-space"],
        Option(help="continuous is SPiCT's model. The others step a year at a time."),
    ] = "continuous"
    growth: Annotated[
        Literal["schaefer", "fox", "pella-tomlinson", "exponent"] | None,
        Option(help="The production curve. Default: pella-tomlinson, or if yearly schaefer."),
    ] = None
    depletion: Annotated[
        str | None,
        Option(help='The first year\'s share of K, or "free". Default: free, or if yearly 1.'),
    ] = None
    catch: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="The catch. Several are added up.")
    ] = None
    index: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="An index to use. Repeatable.")
    ] = None
    index_table: Annotated[
        Path | None, Option(metavar="FILE", help="The indices, if TABLE has only the catches.")
    ] = None
    error_table: Annotated[
        Path | None, Option(metavar="FILE", help="The standard errors of those indices' logs.")
    ] = None
    catches: Annotated[
        str | None,
        Option(metavar="0,10,20", help="Catches to project. Default: 0, the last and MSY."),
    ] = None
    years: Annotated[int, Option(min=1, max=1000, help="How many years to project.")] = 10
    bootstrap: Annotated[
        int, Option(help="Take a yearly estimator's errors from this many refits.")
    ] = 0
    effort: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Effort to use beside any index. This and those up to --jitter need continuous.",
        ),
    ] = None
    index_time: Annotated[
        list[str] | None,
        Option(metavar="NAME=0.5", help="An index's time in the year. Default: 0. Repeatable."),
    ] = None
    prior: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=CENTRE,SD",
            help="A normal prior on the log scale, as in r=0.3,0.5 or depletion=0.8,0.2. "
            "NAME=off switches a default off. Repeatable.",
        ),
    ] = None
    advice: Annotated[
        bool, Option("--advice", help="The catch by the rule of ICES, and other scenarios.")
    ] = False
    advice_year: Annotated[
        int | None, Option(help="The year to advise on. Default: the one after the last data.")
    ] = None
    percentile: Annotated[
        float | None, Option(help="Of the forecast catch, for the advice. Default: 35.")
    ] = None
    interim: Annotated[
        str | None,
        Option(
            metavar="catch=C|x1",
            help="Put a year before the advice, with this catch or with F unchanged.",
        ),
    ] = None
    all: Annotated[
        bool, Option("--all", help="The advice and every check, with 5 peels and 10 starts.")
    ] = False
    retro: Annotated[
        int | None, Option(metavar="N", min=1, help="Refit with 1 to N years peeled off.")
    ] = None
    hindcast: Annotated[
        bool, Option("--hindcast", help="Score how well the peels predict each index.")
    ] = False
    residuals: Annotated[
        bool, Option("--residuals", help="One-step residuals and their tests.")
    ] = False
    jitter: Annotated[
        int | None, Option(metavar="N", min=1, help="Refit from N scattered starts.")
    ] = None
    fix: Fix = None
    sheet: Sheet = None
    missing: Missing = None
    out: Out = Path("jaxda-biomass")
    device: Device = None
    seed: Seed = 0

    @property
    def for_continuous(self) -> list[str]:
        """The flags given that no other estimator takes."""
        names = [field.name for field in fields(self)]
        own = names[names.index("effort") : names.index("jitter") + 1]
        given = (x for x in own if getattr(self, x) is not None and getattr(self, x) is not False)
        return [f"--{name.replace('_', '-')}" for name in given]
