"""Nielsen (2011), "State-space fish stock assessment model as alternative to (semi-)
deterministic VPA approaches and full parametric stochastic models". The note prints no results.
"""

import numpy as np
import pandas as pd

import jaxda.assessment as assessment
from jaxda.assessment.by_age.example import SimulatedStock
from jaxda.assessment.by_age.results import model_of
from jaxda.core.modelling.simulate import simulate
from jaxda.core.results.fit import Fit
from jaxda.core.results.verbs import fit
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import EstimationError
from jaxda.laplace.method import Laplace
from jaxda.models.random_walk import RandomWalk
from jaxda.papers.reproduction import Reproduction
from jaxda.report.charts import Lines, Series
from jaxda.report.page import Chart

STEPS, WALKS = 50, 40
# The walk starts at zero one step before the first observation.
WALK = RandomWalk(process_sd=1.0, noise_sd=2.0, initial_sd=1.0)


def three_approaches(observed: Array) -> dict[str, tuple[Array, Array | None]]:
    """Each approach's estimate of the walk, and its standard error if it has one."""
    pairs = observed.reshape(-1, 2).mean(axis=1).repeat(2)
    noise_variance = np.sum((observed - pairs) ** 2) / (len(observed) / 2)
    states = fit(RandomWalk(), observed, Laplace(), throw=False)
    mean, sd = states.mean["state"], states.sd["state"]
    if not states.status.ok:
        mean = sd = np.full(len(observed), np.nan)
    return {
        "deterministic": (observed, None),
        "pairwise parametric": (pairs, np.full(len(pairs), np.sqrt(noise_variance / 2))),
        "state-space": (mean, sd),
    }


def note_stock(seed: int) -> SimulatedStock:
    """Uncorrelated noise with three variances, a stock–recruit curve and a fleet with effort."""
    return assessment.simulated_stock(
        seed, effort_fleet=True, f_process="independent", recruitment="ricker"
    )


def reproduce(seed: int, simulated: bool) -> Reproduction:
    walks = [simulate(WALK, STEPS, seed=(seed * WALKS + k) % 2**32) for k in range(WALKS)]
    estimates = [three_approaches(walk.observations.values) for walk in walks]
    stock = note_stock(seed)
    fitted = assessment.assess(stock.stock, stock.settings, throw=False)
    sound = [k for k, one in enumerate(estimates) if not np.isnan(one["state-space"][0]).any()]
    if not sound:
        raise EstimationError("The state-space fit failed on every walk.")
    walks, estimates = [walks[k] for k in sound], [estimates[k] for k in sound]
    rows = [*_walk_rows([walk.states for walk in walks], estimates), *_stock_rows(stock, fitted)]
    comparison = pd.DataFrame(rows, columns=["quantity", "paper", "jaxda", "truth"], dtype=object)
    return Reproduction(
        title="Nielsen (2011): why a state-space model",
        subtitle=f"{WALKS} simulated random walks, and the note's model on a simulated stock.",
        comparison=comparison,
        figures=[
            *_walk_figures(walks[0].states, walks[0].observations.values, estimates[0]),
            *_stock_figures(stock, fitted),
        ],
        verdict="The note prints no estimates, so the simulated truth stands beside our numbers.",
        notes=[
            "The note gives no variances. The walks here have steps of sd 1 and noise of sd 2.",
            f"The numbers cover the {len(sound)} of {WALKS} walks whose fit converged.",
            *fitted.warnings,
        ],
        result=fitted,
    )


def _walk_rows(truths: list[Array], estimates: list[dict]) -> list[tuple]:
    rows: list[tuple] = [("random walk: steps", 50, len(truths[0]), None)]
    for name, (_, has_sd) in estimates[0].items():
        errors = np.array([one[name][0] for one in estimates]) - truths
        rows.append((f"{name}: root mean square error", None, np.sqrt(np.mean(errors**2)), None))
        if has_sd is not None:
            covered = np.abs(errors) < 2 * np.array([one[name][1] for one in estimates])
            rows.append((f"{name}: % within two standard errors", None, 100 * covered.mean(), None))
    return rows


def _stock_rows(stock: SimulatedStock, fitted: Fit) -> list[tuple]:
    def sds(model: assessment.Assessment) -> list[float]:
        return [*np.asarray(model.n_sd), *np.asarray(model.f_sd)]

    model = model_of(fitted)
    names = ("σ_R, recruitment", "σ_S, survival", "σ_F, fishing mortality")
    last_ssb = fitted.mean["ssb"][-1], stock.truth.derived["ssb"][-1]
    return [
        ("stock: process variances", 3, len(sds(model)), None),
        *(
            (f"stock: {name}", None, *values)
            for name, *values in zip(names, sds(model), sds(stock.model), strict=True)
        ),
        (
            "stock: effort fleet's full catchability",
            None,
            np.asarray(model.catchability)[-1],
            np.asarray(stock.model.catchability)[-1],
        ),
        ("stock: last spawning biomass", None, *last_ssb),
    ]


def _walk_figures(truth: Array, observed: Array, estimates: dict) -> list[Chart]:
    steps = np.arange(1, STEPS + 1)
    true = Series(steps, truth, "true walk", look="dashed", colour="black")
    seen = Series(steps, observed, "observed", look="points")
    ends = float(observed.min()) - 3, float(observed.max()) + 3
    figures = [
        Chart(
            "Figure 1. A random walk with observation noise", Lines([true, seen], "λ", y_range=ends)
        )
    ]
    for name, (mean, sd) in estimates.items():
        interval = None if sd is None else (mean - 2 * sd, mean + 2 * sd)
        drawn = Lines([Series(steps, mean, "estimate", interval), true], "λ", y_range=ends)
        figures.append(Chart(f"The {name} approach", drawn))
    return figures


def _stock_figures(stock: SimulatedStock, fitted: Fit) -> list[Chart]:
    table, figures = assessment.summary(fitted), []
    for name, title in {"ssb": "Spawning biomass", "fbar": "Mean fishing mortality"}.items():
        series = [
            Series(
                fitted.times, table[name], "estimate", (table[f"{name}_low"], table[f"{name}_high"])
            ),
            Series(fitted.times, stock.truth.derived[name], "truth", look="dashed", colour="black"),
        ]
        figures.append(Chart(f"{title} under the note's model", Lines(series, name)))
    return figures
