"""`jaxda foodweb`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from jaxda.cli.options import Device, Missing, Out, Seed, Sheet, assignments, numbers
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_EXAMPLE_LINKS = ["predator:prey"]
_SHOWN = {
    "parameter": "parameter",
    "c": "estimate",
    "c_low": "less 1 sd",
    "c_high": "plus 1 sd",
    "contraction": "sd over the prior's",
}


def foodweb(
    tables: Annotated[
        list[Path] | None,
        Argument(help="Biomass and catch by species: tables, or ICES stock summaries."),
    ] = None,
    eats: Annotated[
        list[str] | None, Option(metavar="PREDATOR:PREY[:PREFERRED]", help="A link. Repeatable.")
    ] = None,
    modified: Annotated[
        list[str] | None, Option(metavar="SPECIES", help="Give it the modified logistic growth.")
    ] = None,
    common_capacity: Annotated[
        str | None, Option(metavar="A,B", help="Species that share one capacity.")
    ] = None,
    prior: Annotated[
        list[str] | None, Option(metavar="NAME=CENTRE:SD", help="A log-normal prior. Repeatable.")
    ] = None,
    staged: Annotated[
        bool, Option(help="Take the priors from fitting each equation alone.")
    ] = False,
    noise: Annotated[
        str,
        Option(
            help='Yearly noise as a share of biomass, or "analysis" to take it from the filter.'
        ),
    ] = "0.125",
    noise_kind: Annotated[Literal["state-dependent", "white"], Option()] = "state-dependent",
    cv: Annotated[float, Option(help="The relative error of the biomass.")] = 0.3,
    exact_controls: Annotated[bool, Option(help="Take catches and inflows as exact.")] = False,
    members: Annotated[int, Option(help="The size of the ensemble.")] = 1000,
    substeps: Annotated[int, Option(help="Steps a year.")] = 12,
    sheet: Sheet = None,
    missing: Missing = None,
    out: Out = Path("jaxda-foodweb"),
    device: Device = None,
    seed: Seed = 0,
) -> None:
    """Estimate the growth and predation in a food web, with an ensemble.

    Without TABLES it runs on a simulated predator and its prey.
    """
    options = dict(locals())

    import jaxda.assessment as assessment
    from jaxda.assessment.food_web.priors import describe_food_web
    from jaxda.cli.run import Run
    from jaxda.core.modelling.space import Prior
    from jaxda.ensemble.methods import EnKS
    from jaxda.io.tables.food_web_table import read_food_web
    from jaxda.report import food_web as report

    run = Run("foodweb", out, device)
    if tables:
        read = read_food_web(tables, sheet=sheet, missing=missing)
        series, notes = (read.biomass, read.catch, read.inflow), list(read.notes)
    else:
        series, notes, eats = (
            _simulated(seed),
            ["These stocks are simulated."],
            eats or _EXAMPLE_LINKS,
        )
    if not eats and series[0].shape[1] > 1:
        notes.append("No species eats another here. Name each link with --eats PREDATOR:PREY.")
    links, sharing = (
        [link.split(":") for link in eats or ()],
        common_capacity.split(",") if common_capacity else (),
    )
    terms, priors = describe_food_web(
        series[0], series[2], eats=links, modified=modified or (), common_capacity=sharing
    )
    for name, text in assignments(prior, "--prior", "NAME=CENTRE:SD").items():
        if name not in priors:
            raise InputError(f'--prior names "{name}", but the parameters are {list(priors)}.')
        priors[name] = Prior(*numbers(text, "--prior", "CENTRE:SD"))
    settings: dict[str, Any] = {"cv": cv, "substeps": substeps, "white": noise_kind == "white"}
    settings |= (
        {}
        if noise == "analysis"
        else {"noise": numbers(noise, "--noise", 'a number or "analysis"')[0]}
    )
    settings |= {"catch_excess": 0.0, "inflow_cv": 0.0} if exact_controls else {}
    method = EnKS(members, lag=5, analysis_noise=noise_kind if noise == "analysis" else None)
    with run.clock.timing(f"Running {members:,} members"):
        if staged:
            alone = (
                assessment.set_up_food_web(terms, priors, *series, species=[k], **settings)
                for k in series[0]
            )
            stages = [problem.fit(method, seed=seed, throw=False) for problem in alone]
            notes += [
                f"A first stage failed. {one.status.message}" for one in stages if not one.status.ok
            ]
            priors |= assessment.posterior_as_prior(*(one for one in stages if one.status.ok))
            notes.append("Staged priors use the data twice, so the standard errors are too small.")
        fit = assessment.set_up_food_web(terms, priors, *series, **settings).fit(
            method, seed=seed, throw=False
        )
    frames = assessment.food_web_tables(fit)
    source = ", ".join(path.name for path in tables) if tables else "simulated stocks"
    run.finish(
        fit,
        report.page(fit, frames, series[1:], source, notes),
        frames,
        settings=options | {"priors": {name: one._asdict() for name, one in priors.items()}},
        inputs=tables or [],
        shown=frames["estimates"][list(_SHOWN)].rename(columns=_SHOWN),
    )


def _simulated(seed: int) -> tuple["pd.DataFrame", "pd.DataFrame", "pd.DataFrame"]:
    import numpy as np
    import pandas as pd

    import jaxda.assessment as assessment
    from jaxda.assessment.food_web.priors import describe_food_web
    from jaxda.core.modelling.simulate import simulate

    sizes = pd.DataFrame({"predator": 1000.0, "prey": 3000.0}, range(1975, 2025))
    catch = sizes.mul(0.07 * (1 + np.sin(sizes.index / 4)), axis=0)
    web = describe_food_web(sizes, eats=[link.split(":") for link in _EXAMPLE_LINKS])
    problem = assessment.set_up_food_web(*web, sizes, catch, cv=0.1)
    states = simulate(problem.model, like=problem.data, seed=seed).states["stock"]
    return (
        0 * sizes + states * np.random.default_rng(seed).lognormal(0, 0.25, sizes.shape),
        catch,
        0 * sizes,
    )
