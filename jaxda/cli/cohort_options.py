"""The options of `jaxda cohort`."""

import enum
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxda.cli.options import Device, Missing, Out, Precision, Seed, Sheet, parse_amount


class CohortMethod(enum.StrEnum):
    ENKS = "enks"
    ENKF = "enkf"
    ETKF = "etkf"
    LETKF = "letkf"
    DENKF = "denkf"
    ES = "es"
    ESMDA = "esmda"
    FREE = "free"


@dataclass(frozen=True)
class CohortOptions:
    """Estimate a stock from its catch at age alone, with an ensemble.

    Without TABLE it runs on a simulated stock.
    """

    table: Annotated[
        Path | None, Argument(help="Catch at age, in wide, long or Lowestoft form.")
    ] = None
    ages: Annotated[str | None, Option(metavar="4-10", help="The ages to use.")] = None
    years: Annotated[str | None, Option(metavar="1977-1990", help="The years to use.")] = None
    method: Annotated[
        CohortMethod,
        Option(case_sensitive=False, help="The ensemble method. free runs the model without data."),
    ] = CohortMethod.ENKS
    members: Annotated[
        int | None,
        Option(help="The size of the ensemble. Default: 5000, or more for a long smoother."),
    ] = None
    precision: Precision = "float64"
    out: Out = Path("jaxda-cohort")
    device: Device = None
    seed: Seed = 0
    column: Annotated[str | None, Option(help="The catch column of a long table.")] = None
    sheet: Sheet = None
    missing: Missing = None
    plus_group: Annotated[
        bool | None,
        Option(help="Whether the last age holds all older fish. Default: if it has a +."),
    ] = None
    natural_mortality: Annotated[str, Option(help="One value, or one for each age.")] = "0.2"
    terminal_f: Annotated[float, Option(help="The back-calculation's last F.")] = 0.5
    recruitment: Annotated[
        float | None,
        Option(
            parser=parse_amount, metavar="NUMBER", help="Mean recruits. Default: back-calculated."
        ),
    ] = None
    first_numbers: Annotated[str | None, Option(help="Numbers by age in the first year.")] = None
    first_f: Annotated[str | None, Option(help="F by age in the first year.")] = None
    selectivity_ages: Annotated[
        int | None, Option(help="How many selectivities there are; older ages share the last.")
    ] = None
    trend: Annotated[float, Option(help="The yearly rise in log F.")] = 0.0
    catch_cv: Annotated[
        float | None,
        Option(help="The relative error of the catches. Default: what they show, from 0.1 up."),
    ] = None
    state_cv: Annotated[float, Option(help="Yearly noise on the whole state.")] = 0.1
    mortality_cv: Annotated[float, Option(help="Yearly noise on the parts of log F.")] = 0.04
    recruitment_cv: Annotated[float, Option(help="Variation in recruitment.")] = 0.5
    first_numbers_cv: Annotated[float, Option(help="The relative error of the first numbers.")] = (
        0.5
    )
    first_mortality_cv: Annotated[float, Option(help="The relative error of the first log F.")] = (
        0.025**0.5
    )
    immigration: Annotated[
        list[str] | None, Option(metavar="YEAR:AGE:NUMBER", help="Known arrivals. Repeatable.")
    ] = None
    noisy_year: Annotated[
        list[str] | None,
        Option(metavar="YEAR:FACTOR", help="Multiply a year's noise on the numbers. Repeatable."),
    ] = None
    inflation: Annotated[float | None, Option(help="Widen the ensemble after each analysis.")] = (
        None
    )
    lag: Annotated[
        int | None,
        Option(help="For enks: how many years back data reach. Default: the number of ages."),
    ] = None
    iterations: Annotated[int | None, Option(help="For esmda. Default: 4.")] = None
