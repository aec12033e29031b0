"""The options of `jaxda foodweb`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from jaxda.cli.options import Device, Missing, Out, Precision, Seed, Sheet


@dataclass(frozen=True)
class FoodWebOptions:
    """Estimate the growth and predation in a food web, with an ensemble.

    Without TABLES it runs on a simulated predator and its prey.
    """

    tables: Annotated[
        list[Path] | None,
        Argument(help="Biomass and catch by species: tables, or ICES stock summaries."),
    ] = None
    eats: Annotated[
        list[str] | None, Option(metavar="PREDATOR:PREY[:PREFERRED]", help="A link. Repeatable.")
    ] = None
    modified: Annotated[
        list[str] | None, Option(metavar="SPECIES", help="Give it the modified logistic growth.")
    ] = None
    common_capacity: Annotated[
        str | None, Option(metavar="A,B", help="Species that share one capacity.")
    ] = None
    prior: Annotated[
        list[str] | None, Option(metavar="NAME=CENTRE:SD", help="A log-normal prior. Repeatable.")
    ] = None
    staged: Annotated[bool, Option(help="Take the priors from fitting each equation alone.")] = (
        False
    )
    noise: Annotated[
        str | None,
        Option(
            help='Yearly noise as a share of biomass, or "analysis" to take it from the filter. '
            "Default: estimated for each species."
        ),
    ] = None
    noise_kind: Annotated[
        Literal["state-dependent", "white"],
        Option(help="Whether the noise grows with the biomass, or does not depend on it."),
    ] = "state-dependent"
    cv: Annotated[float, Option(help="The relative error of the biomass.")] = 0.3
    exact_controls: Annotated[bool, Option(help="Take catches and inflows as exact.")] = False
    members: Annotated[
        int | None,
        Option(help="The size of the ensemble. Default: enough that the seed hardly matters."),
    ] = None
    precision: Precision = "float64"
    substeps: Annotated[int, Option(help="How many steps the model takes in a year.")] = 12
    sheet: Sheet = None
    missing: Missing = None
    out: Out = Path("jaxda-foodweb")
    device: Device = None
    seed: Seed = 0
