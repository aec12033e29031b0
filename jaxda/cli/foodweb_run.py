"""The work behind `jaxda foodweb`."""

from dataclasses import asdict, replace
from typing import Any, cast

import numpy as np
import pandas as pd

import jaxda.assessment as assessment
from jaxda.assessment.food_web.fitting import SMOOTHER
from jaxda.assessment.food_web.priors import describe_food_web
from jaxda.assessment.food_web.results import noise_by_species
from jaxda.cli.foodweb_options import FoodWebOptions
from jaxda.cli.options import assignments, number, numbers
from jaxda.cli.run import Run
from jaxda.core.modelling.simulate import simulate
from jaxda.core.modelling.space import Prior
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.errors import InputError
from jaxda.ensemble.families import Filter
from jaxda.io.tables.food_web_table import FoodWebTable, read_food_web
from jaxda.report import food_web as report

_EXAMPLE_LINKS = ["predator:prey"]
_SHOWN = {
    "parameter": "parameter",
    "c": "estimate",
    "c_low": "less 1 sd",
    "c_high": "plus 1 sd",
    "contraction": "sd over the prior's",
}


def run_foodweb(options: FoodWebOptions) -> None:
    run = Run("foodweb", options.out, options.device)
    if options.tables:
        data = read_food_web(options.tables, sheet=options.sheet, missing=options.missing)
        run.has_read(options.tables)
        links = options.eats or []
        source = ", ".join(path.name for path in options.tables)
    else:
        data = _simulated(options.seed)
        links = options.eats or _EXAMPLE_LINKS
        source = "simulated stocks"
    notes = list(data.notes)
    if not links and len(data.biomass.columns) > 1:
        notes.append("No species eats another here. Name each link with --eats PREDATOR:PREY.")
    terms, priors = describe_food_web(
        data.biomass,
        data.inflow,
        eats=[link.split(":") for link in links],
        modified=options.modified or (),
        common_capacity=options.common_capacity.split(",") if options.common_capacity else (),
    )
    for name, text in assignments(options.prior, "--prior", "NAME=CENTRE:SD").items():
        if name not in priors:
            raise InputError(f'--prior names "{name}", but the parameters are {list(priors)}.')
        priors[name] = Prior(*numbers(text, "--prior", "CENTRE:SD"))
    keywords = _model_keywords(options)
    analysis_noise = options.noise_kind if options.noise == "analysis" else None
    method = replace(SMOOTHER, analysis_noise=analysis_noise, precision=options.precision)
    if options.members is not None:
        method = replace(method, members=options.members)

    def fitted(priors: dict[str, Prior], species: list[str] | None = None) -> Fit:
        problem = assessment.set_up_food_web(
            terms, priors, data.biomass, data.catch, data.inflow, species=species, **keywords
        )
        return problem.fit(method, settle=options.members is None, seed=options.seed, throw=False)

    with run.stopwatch.timing("Running the ensemble"):
        if options.staged:
            stages = [fitted(priors, [species]) for species in data.biomass]
            for stage in stages:
                if not stage.status.ok:
                    notes.append(f"A first stage failed. {stage.status.message}")
            priors |= assessment.posterior_as_prior(*(one for one in stages if one.status.ok))
            notes.append("Staged priors use the data twice, so the standard errors are too small.")
        fit = fitted(priors)
    tables = assessment.food_web_tables(fit)
    run.finish(
        fit,
        report.page(fit, tables, (data.catch, data.inflow), source, notes),
        tables,
        settings=asdict(replace(options, members=cast(Filter, fit.method).members))
        | {"priors": {name: one._asdict() for name, one in priors.items()}},
        also_record={"noise": noise_by_species(fit)},
        shown=tables["estimates"][list(_SHOWN)].rename(columns=_SHOWN),
    )


def _model_keywords(options: FoodWebOptions) -> dict[str, Any]:
    """Keywords of `set_up_food_web`. One that is left out keeps the model's default."""
    keywords: dict[str, Any] = {
        "cv": options.cv,
        "substeps": options.substeps,
        "white": options.noise_kind == "white",
    }
    if options.noise is not None and options.noise != "analysis":
        keywords["noise"] = number(options.noise, "--noise", 'a number or "analysis"')
    if options.exact_controls:
        keywords |= {"catch_excess": 0.0, "inflow_cv": 0.0}
    return keywords


def _simulated(seed: int) -> FoodWebTable:
    sizes = pd.DataFrame({"predator": 1000.0, "prey": 3000.0}, range(1975, 2025))
    catch = sizes.mul(0.07 * (1 + np.sin(sizes.index / 4)), axis=0)
    terms, priors = describe_food_web(sizes, eats=[link.split(":") for link in _EXAMPLE_LINKS])
    problem = assessment.set_up_food_web(terms, priors, sizes, catch, cv=0.1)
    states = simulate(problem.model, like=problem.data, seed=seed).states["stock"]
    errors = np.random.default_rng(seed).lognormal(0, 0.25, sizes.shape)
    zeros = 0 * sizes
    return FoodWebTable(
        biomass=zeros + states * errors,
        catch=catch,
        inflow=zeros,
        notes=("These stocks are simulated.",),
    )
