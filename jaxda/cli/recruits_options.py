"""The options of `jaxda recruits`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from jaxda.cli.options import Device, Fix, Missing, Out, Sheet


@dataclass(frozen=True)
class RecruitsOptions:
    """Predict recruitment from surveys of young fish, with the Kalman filter.

    Without TABLE it runs on the Icelandic cod of Gudmundsson (2004).
    """

    table: Annotated[
        Path | None, Argument(help="Survey indices by age, and stock estimates, by year.")
    ] = None
    stock_age: Annotated[
        int | None, Option(help="The age of the stock estimates. Default: the oldest.")
    ] = None
    last_stock_sd: Annotated[float, Option(help="The log error of the last stock estimate.")] = 0.17
    uncertain_years: Annotated[
        int, Option(help="The years over which the error rises to --last-stock-sd.")
    ] = 4
    power: Annotated[
        Literal["linear", "constant", "free", "one"],
        Option(help="How the index's power of the stock changes with age."),
    ] = "linear"
    stock_dependent_mortality: Annotated[
        bool, Option(help="Let mortality depend on the size of the cohort (the paper's gamma).")
    ] = False
    index_errors: Annotated[
        Literal["first-apart", "shared", "free"],
        Option(help="Which ages share a variance of the index."),
    ] = "first-apart"
    mortality_errors: Annotated[
        Literal["shared", "free"], Option(help="Which ages share a variance of mortality.")
    ] = "shared"
    joint_index_error: Annotated[
        Literal["older", "all", "none"], Option(help="The ages that share a yearly survey error.")
    ] = "older"
    joint_mortality_error: Annotated[bool, Option(help="Add a yearly error in mortality.")] = False
    declining_correlation: Annotated[bool, Option(help="Joint errors fade with the age gap.")] = (
        False
    )
    correlated_surveys: Annotated[bool, Option(help="Correlate the surveys' joint errors.")] = False
    first_cohorts: Annotated[
        Literal["estimated", "random"] | None,
        Option(help="Cohorts born before the data. Default: estimated, or random if that fails."),
    ] = None
    hindcast: Annotated[
        int | None, Option(help="How many years to step back. Default: 4, if the data allow.")
    ] = None
    fix: Fix = None
    sheet: Sheet = None
    missing: Missing = None
    out: Out = Path("jaxda-recruits")
    device: Device = None
