import dataclasses

import jax
import numpy as np
import pytest

import jaxda
from jaxda.assessment import food_web_tables
from jaxda.papers import barents_sea as sea
from jaxda.papers import kvamsdal_sandal as paper
from jaxda.papers import kvamsdal_sandal_tables as printed

slow = pytest.mark.slow


@pytest.fixture(scope="module")
def series(dataset):
    for name in sea.FILES:
        dataset(f"barents-sea/{name}")
    return sea.real_series()


@pytest.mark.slow
def test_the_twin_recovers_its_parameters_with_the_papers_spread():
    fits = [paper.twin(seed) for seed in range(40)]
    for name, truth in {"p1": 0.5, "p3": 1.5, "q1": 0.5}.items():
        assert np.mean([fit.parameters[name] for fit in fits]) == pytest.approx(truth, rel=0.1)
        spread = np.mean([fit.parameter_sd[name] for fit in fits])
        assert spread == pytest.approx(printed.TWIN[name][1], rel=0.25)


@pytest.mark.parametrize(
    "method", [paper.METHOD, pytest.param(jaxda.EnKF(1000), marks=slow)], ids=["analysis", "fixed"]
)
def test_the_cod_equation_meets_table_2(series, method):
    fit = series.problem(sea.MAIN, sea.priors(), species=[sea.COD]).fit(method, throw=False)
    table = food_web_tables(fit)["estimates"].set_index("parameter")
    for name in ("c1", "c2", "c3"):
        alpha, sd = printed.ESTIMATES["cod alone"][name]
        assert abs(table.loc[name, "alpha"] - alpha) < sd
    assert (table["alpha_sd"][:2] < 0.25).all()


@pytest.mark.parametrize("terms", [sea.MAIN, sea.ALTERNATIVE], ids=["main", "alternative"])
def test_the_drift_is_the_papers_equations(series, terms):
    c = {int(name[1:]): prior.centre for name, prior in sea.priors(rescaled=True).items()}
    x1, x2, x3, catch, inflow = 2e6, 4e6, 1e6, np.array([5e5, 3e5, 0]), np.array([0, 0, 1e5])
    g1, g2 = c[7] * x1 * x2, c[12] * x1 * x3**2 / (x2 + x3)
    expected = np.array(
        [c[1] * x1 * (1 - x1 / c[2]) + c[3] * g1 + c[4] * g2, -g1, c[13] * 1e5 - g2]
    )
    if terms is sea.MAIN:
        expected[1] += c[5] * x2**2 * (1 - x2 / c[6]) - c[8] * x2 * x3
        expected[2] += c[9] * x3**2 * (1 - x3 / c[10]) + c[11] * c[8] * x2 * x3
    else:
        expected[1:] += np.array([c[5] * x2**2, c[9] * x3**2]) * (1 - (x2 + x3) / c[14])
    model = series.problem(terms, sea.priors(rescaled=True)).model
    inputs = jaxda.Inputs(0.0, 1.0, {"catch": catch, "inflow": inflow, "stocks": np.zeros(0)})
    drift = jax.jit(lambda: model.drift({"stock": np.array([x1, x2, x3])}, inputs))()
    np.testing.assert_allclose(drift["stock"], expected - catch)


@slow
def test_halving_the_step_changes_little(series):
    problem = series.problem(
        sea.MAIN, sea.priors(), noise=0.0, catch_excess=0.0, inflow_cv=0.0, observation_cv=0.0
    )
    models = (dataclasses.replace(problem.model, substeps=k) for k in (12, 24))
    coarse, fine = (jaxda.simulate(model, like=problem.data).states["stock"] for model in models)
    np.testing.assert_allclose(coarse, fine, rtol=0.03)


@slow
@pytest.mark.parametrize("rescaled", [False, True])
def test_both_full_models_finish_on_the_real_series(series, rescaled):
    fits, _ = paper.staged(series, 0, rescaled)
    for name in ("main model", "alternative model"):
        assert paper.ran_to_the_end(fits[name])
        assert (fits[name].mean["biomass"] > 0).all()
        assert (fits[name].filtered.mean["stock"] > 0).all()


@slow
@pytest.mark.parametrize("terms", [sea.MAIN, sea.ALTERNATIVE], ids=["main", "alternative"])
def test_parameters_drawn_from_the_prior_are_recovered(series, terms):
    problem = series.problem(terms, sea.priors())
    data = jaxda.Observations(problem.data.values, problem.data.times, inputs=problem.data.inputs)
    centre, spread = (
        np.log(problem.model.c),
        np.array([prior.sd for prior in problem.priors.values()]),
    )
    offsets, errors, sds = [], [], []
    for seed in range(20):
        truth = centre + spread * np.random.default_rng(seed).normal(size=len(centre))
        path = jaxda.simulate(
            dataclasses.replace(problem.model, c=np.exp(truth)), like=data, seed=seed
        )
        fit = problem._replace(data=path.observations).fit(jaxda.EnKF(1000), seed=seed, throw=False)
        assert fit.status.ok
        offsets.append(centre - truth)
        errors.append(fit.optimum.point - truth)
        sds.append(np.linalg.norm(fit.optimum.root, axis=1))
    assert np.mean(np.abs(errors) < 2 * np.array(sds)) >= 0.8
    for group in (["c1", "c5", "c9"], ["c2", "c6", "c10", "c14"]):  # growth rates, capacities
        chosen = np.isin(problem.model.names, group)
        assert np.linalg.norm(np.array(errors)[:, chosen]) < np.linalg.norm(
            np.array(offsets)[:, chosen]
        )
