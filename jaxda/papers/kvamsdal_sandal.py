"""Kvamsdal and Sandal (2014), "The ensemble Kalman filter for multidimensional bioeconomic
models": cod, capelin and herring in the Barents Sea.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from jaxda.assessment.food_web.fitting import FoodWebProblem, posterior_as_prior
from jaxda.assessment.food_web.results import food_web_tables
from jaxda.core.modelling.simulate import simulate
from jaxda.core.modelling.space import Prior
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Result
from jaxda.core.results.verbs import fit
from jaxda.core.runtime.threads import in_threads, side_by_side
from jaxda.ensemble.augmentation import PATH
from jaxda.ensemble.methods import EnKF, EnKS
from jaxda.models.food_web.model import TwoSpecies
from jaxda.models.food_web.terms import Inflow
from jaxda.papers import barents_sea as sea
from jaxda.papers import kvamsdal_sandal_tables as printed
from jaxda.papers.barents_sea import CAPELIN, COD, HERRING, StockHistories
from jaxda.papers.reproduction import Reproduction
from jaxda.report.charts import Lines, Series
from jaxda.report.food_web import biomass_panels
from jaxda.report.page import Chart, Page

# Further back, the updates would mostly be chance correlations.
METHOD = EnKS(1000, lag=5, analysis_noise="state-dependent")
CAVEATS = [
    "The paper takes Euler steps. To stay stable in stiff equations, our losses act on the biomass "
    "at each step's end. A member that an analysis makes negative is counted, and starts its next "
    "forecast at 0.1% of the species' mean.",
    "The rescaled models have predation 1,000 times stronger.",
    "Our BIC uses the filter's innovation likelihood, so it cannot be set against the paper's.",
]


class _Comparison(Reproduction):
    """That the paper's filter diverges on our data is a finding, and no failure to reproduce it."""

    def page(self) -> Page:
        page = super().page()
        if page.ok or not ran_to_the_end(self.result):
            return page
        return replace(page, ok=True, verdict=self.verdict, doubtful=True)


def ran_to_the_end(result: Result) -> bool:
    """Whether it has its numbers: it succeeded, or its only fault is that the filter diverged."""
    return bool(result.status.ok) or "lost_at" in result.status.details


def twin(seed: int, precision: Literal["float64", "float32"] = "float64") -> Fit:
    """Section 2.1: the data are exact, but the filter takes them to have an error of 0.2."""
    truth = TwoSpecies(first_sd=0.0, observation_sd=0.0)
    priors = dict.fromkeys(("p1", "p3", "q1"), Prior(1.0, 0.5))
    data = simulate(truth, 51, seed=seed).observations
    return fit(
        TwoSpecies(), data, EnKF(500, precision=precision), priors=priors, seed=seed, throw=False
    )


def staged(
    series: StockHistories, seed: int, rescaled: bool = False, method: EnKS = METHOD
) -> tuple[dict[str, Fit], FoodWebProblem]:
    """Each equation alone and then the system, for both models; and the main model's last stage."""
    first, fits = sea.priors(rescaled), {}

    def run(name: str, problem: FoodWebProblem) -> Fit:
        fits[name] = problem.fit(method, seed=seed, throw=False)
        return fits[name]

    alone = [
        run(f"{k} alone", series.problem(sea.MAIN, first, species=[k]))
        for k in (COD, CAPELIN, HERRING)
    ]
    measured = {name: first[name] for name in ("c7", "c12")}
    main = series.problem(sea.MAIN, first | posterior_as_prior(*alone) | measured)
    run("main model", main)
    pelagic = run(
        "capelin and herring", series.problem(sea.ALTERNATIVE, first, species=[CAPELIN, HERRING])
    )
    later = first | posterior_as_prior(alone[0], pelagic) | measured
    run(
        "alternative model",
        series.problem(sea.ALTERNATIVE, later | {"c14": Prior(later["c14"].centre, 1.0)}),
    )
    return fits, main


def variants(
    series: StockHistories, main: FoodWebProblem, seed: int, method: EnKS = METHOD
) -> dict[str, Fit]:
    """Those that the paper's conclusions name."""
    inflow = series.inflow[HERRING]
    as_noise = series._replace(inflow=0 * series.inflow + inflow.mean())
    as_state = series._replace(biomass=series.biomass.assign(inflow=inflow))
    terms = [
        term._replace(source="inflow") if isinstance(term, Inflow) else term for term in sea.MAIN
    ]
    problems = {
        "exact controls": series.problem(sea.MAIN, main.priors, catch_excess=0.0, inflow_cv=0.0),
        "inflow as noise": as_noise.problem(
            sea.MAIN, main.priors, inflow_cv=inflow.std() / inflow.mean()
        ),
        "inflow as a state": as_state.problem(terms, main.priors),
    }
    jobs = {name: (problem, method) for name, problem in problems.items()}
    jobs["white noise"] = main, replace(method, analysis_noise="white")
    fits = in_threads(lambda job: job[0].fit(job[1], seed=seed, throw=False), jobs.values())
    return dict(zip(jobs, fits, strict=True))


def simulated_series(seed: int) -> StockHistories:
    """The main model at the paper's estimates, under steady catches."""
    sizes = pd.DataFrame({COD: 3e6, CAPELIN: 5e6, HERRING: 2e6}, sea.YEARS)
    series = StockHistories(sizes, sizes[[COD, CAPELIN]] * 0.1, sizes[[HERRING]] * 0.05)
    truth = {
        name: Prior(np.exp(alpha), sd)
        for name, (alpha, sd) in printed.ESTIMATES["main model"].items()
    }
    problem = series.problem(sea.MAIN, truth)
    states = simulate(problem.model, like=problem.data, seed=seed).states["stock"]
    return series._replace(
        biomass=sizes * 0 + states * np.random.default_rng(seed).lognormal(0, 0.25, sizes.shape)
    )


def reproduce(
    seed: int, simulated: bool, precision: Literal["float64", "float32"] = "float64"
) -> Reproduction:
    method = replace(METHOD, precision=precision)
    series = simulated_series(seed) if simulated else sea.real_series()
    cod, few = series.problem(sea.MAIN, sea.priors(), species=[COD]), replace(method, members=200)
    (fits, main), two_species, search = side_by_side(
        lambda: staged(series, seed, method=method),
        lambda: twin(seed, precision),
        lambda: cod.search(few, "c1", list(printed.SEARCH), seed),
    )
    rescaled = staged(series, seed, rescaled=True, method=method)[0]
    fits |= {f"{name}, rescaled": rescaled[name] for name in ("main model", "alternative model")}
    fits |= {
        f"main model, {name}": one for name, one in variants(series, main, seed, method).items()
    }
    tables = {name: food_web_tables(one) for name, one in fits.items() if ran_to_the_end(one)}
    failed = [f"{name}: {one.status.message}" for name, one in fits.items() if name not in tables]
    notes = [] if simulated else [sea.STAND_IN]
    if "main model" in tables:
        notes.append(_predation_note(tables["main model"]))
    if not two_species.status.ok:
        failed.append(f"twin: {two_species.status.message}")
    rows = [
        *_twin_rows(two_species),
        *(row for run in tables.items() for row in _rows(*run)),
        *_search_rows(search),
    ]
    figures = [_twin_figure(two_species)] + [
        Chart(f"Figure {k}. The {name}", biomass_panels(tables[name]["summary"], *series[1:]))
        for k, name in enumerate(("main model", "alternative model"), start=2)
        if name in tables
    ]
    return _Comparison(
        title="Kvamsdal and Sandal (2014): a food web of the Barents Sea",
        subtitle="Simulated data."
        if simulated
        else "Tonnes, from ICES, Marshall et al. (2000) and the RAM Legacy database.",
        comparison=pd.DataFrame(rows, columns=["quantity", "paper", "jaxda"], dtype=object),
        figures=figures,
        notes=[*notes, *CAVEATS, *failed],
        verdict=" ".join([Reproduction.verdict, *_doubted(fits)]),
        result=fits["main model"],
        tables={
            ("biomass" if name == "summary" else name): pd.concat(
                {run: x[name] for run, x in tables.items()}, names=["run", None]
            ).reset_index("run")
            for name in ("summary", "estimates", "parameter_path", "noise", "scores")
        },
        inputs=[] if simulated else sea.files(),
    )


def _predation_note(tables: dict[str, pd.DataFrame]) -> str:
    summary, c7 = tables["summary"], tables["estimates"].set_index("parameter").loc["c7"]
    eaten = c7["c"] * summary["biomass"][summary["species"] == COD].max()
    return (
        f"In the main model, cod eat at most {100 * eaten:.2g}% of the capelin a year, and the sd "
        f"of that rate, α7, ends at {c7['contraction']:.0%} of its prior's."
    )


def _doubted(fits: dict[str, Fit]) -> list[str]:
    finished = {name: one for name, one in fits.items() if ran_to_the_end(one)}
    names = [name for name, one in finished.items() if not one.status.ok or METHOD.doubts(one)]
    if not names:
        return []
    return [f"The paper's filter diverges in these runs, so do not use them: {'; '.join(names)}."]


def _twin_rows(fitted: Fit) -> Iterator[tuple]:
    for name, (estimate, sd) in printed.TWIN.items():
        yield f"twin: {name}", estimate, float(fitted.parameters[name])
        yield f"twin: sd of {name}", sd, float(fitted.parameter_sd[name])


def _rows(run: str, tables: dict[str, pd.DataFrame]) -> Iterator[tuple]:
    if run in printed.ESTIMATES or run.endswith("rescaled"):
        for row in tables["estimates"].itertuples():
            alpha, sd = printed.ESTIMATES.get(run, {}).get(row.parameter, (None, None))
            yield f"{run}: α{row.parameter[1:]}", alpha, row.alpha
            yield f"{run}: sd of α{row.parameter[1:]}", sd, row.alpha_sd
    noise = tables["noise"].query("species == other_species")
    papers = printed.NOISE.get(run, [None] * len(noise))
    for species, paper, ours in zip(noise["species"], papers, noise["noise"], strict=True):
        yield f"{run}: noise of {species}", paper, ours
    scores = tables["scores"]
    papers = [None, *printed.RMSI.get(run, [None] * len(noise))]
    for score, paper, ours in zip(scores["score"], papers, scores["value"], strict=True):
        yield f"{run}: {score}", paper, ours
    yield (
        f"{run}: negative members after analyses",
        None,
        int(tables["summary"]["negative_members"].sum()),
    )


def _search_rows(search: pd.DataFrame) -> Iterator[tuple]:
    for (centre, (alpha, rmsi)), row in zip(
        printed.SEARCH.items(), search.to_dict("records"), strict=True
    ):
        yield f"Table A1, prior {centre:g}: α1", alpha, row["c1"]
        yield f"Table A1, prior {centre:g}: RMSI", rmsi, row["RMSI of cod"]


def _twin_figure(fitted: Fit) -> Chart:
    panels, truth = [], TwoSpecies()
    for name, mean, sd in zip(
        fitted.parameters, fitted.mean[PATH].T, fitted.sd[PATH].T, strict=True
    ):
        true = np.full(len(mean), getattr(truth, name))
        interval = np.exp(mean - 2 * sd), np.exp(mean + 2 * sd)
        series = [
            Series(fitted.times, np.exp(mean), interval=interval),
            Series(fitted.times, true, look="dashed", colour="black", name="truth"),
        ]
        panels.append(Lines(series, name))
    return Chart(
        "Figure 1. The twin's estimates through time", panels, "The dashed line is the truth."
    )
