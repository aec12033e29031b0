"""The workflow on a simulated stock, against equations written out here."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxda
from jaxda import assessment, diagnostics
from jaxda.assessment import Target
from jaxda.assessment.advice.forecasts import Forecast


@pytest.fixture(scope="module")
def simulated():
    made = assessment.simulated_stock(recruitment="beverton-holt", effort_fleet=True)
    stock = dataclasses.replace(made.stock, f_before_spawning=0.2, m_before_spawning=0.3)
    return made._replace(stock=stock)


@pytest.fixture(scope="module")
def fit(simulated):
    return assessment.assess(simulated.stock, simulated.settings, throw=False)


def year_by_hand(stock, N, F):
    """Catch, landings, spawning biomass and survivors. This stock's biology never changes."""
    names = "natural_mortality", "catch_weight", "landed_fraction", "maturity", "stock_weight"
    M, caught_weight, landed, mature, weight = (
        getattr(stock, k).iloc[-1].to_numpy() for k in names
    )
    catch = F / (F + M) * N * (1 - np.exp(-F - M)) * caught_weight
    spawners = N * np.exp(-0.2 * F - 0.3 * M) @ (mature * weight)
    left = N * np.exp(-F - M)
    return catch.sum(), catch @ landed, spawners, np.append(left[:-2], left[-2:].sum())


def test_the_path_without_noise_follows_the_equations_through_a_closure(simulated, fit):
    rates = [0.5, 0.0, 0.2]
    paths = assessment.forecast(fit, [Target(f=f) for f in rates], paths=1).paths
    N, selectivity = (
        fit.mean["numbers"][-1],
        fit.mean["fishing_mortality"][-1] / fit.mean["fbar"][-1],
    )
    for k, f in enumerate(rates):
        *expected, survivors = year_by_hand(simulated.stock, N, f * selectivity)
        found = [paths[name][k, 0] for name in ("catch", "landings", "ssb")]
        np.testing.assert_allclose(found, expected, rtol=1e-9)
        N = np.append(np.median(fit.mean["recruitment"][-10:]), survivors)
    np.testing.assert_allclose(paths["landings"] + paths["discards"], paths["catch"])


def test_the_median_path_meets_each_kind_of_target(fit):
    size = fit.mean["ssb"][-1]
    targets = [
        Target(catch=0.2 * size),
        Target(multiple=0.5),
        Target(f=0.4, trigger=10 * size),
        Target(f=0.1, trigger=0.01 * size),
        Target(ssb=0.9 * size),
        Target(multiple=1),
    ]
    table = assessment.forecast(fit, targets, paths=2000).summary()
    assert table["catch"][0] == pytest.approx(0.2 * size)
    # This stock spawns within the year, so the rule goes by the year before.
    expected = [table["fbar"][0] / 2, 0.4 * table["ssb"][1] / (10 * size), 0.1]
    np.testing.assert_allclose(table["fbar"][1:4], expected)
    # The target holds the multiplier, and an unchanged median F differs from that by a little.
    assert table["ssb"][5] == pytest.approx(0.9 * size, rel=0.01)


def test_the_first_year_has_the_fits_uncertainty_and_its_risk(fit):
    ahead = assessment.forecast(fit, [Target(multiple=1)])
    mean, sd = fit.mean["log_recruits"][-1], fit.sd["log_recruits"][-1]
    assert stats.kstest(np.log(ahead.paths["recruitment"][0]), "norm", (mean, sd)).pvalue > 1e-3
    assert ahead.probability_below(ahead.summary()["ssb_low"][0]).item() == pytest.approx(
        0.025, abs=1e-3
    )


def test_targets_out_of_reach_are_refused_but_are_only_a_note_among_the_options(fit):
    size = fit.mean["ssb"][-1]
    with pytest.raises(jaxda.InputError, match="more than the stock can give"):
        assessment.forecast(fit, [Target(catch=100 * size)])
    table = assessment.catch_options(fit, Target(f=0.2, trigger=100 * size), limit=0.8 * size)
    rows = table.set_index("option")
    assert rows["note"].str.contains("out of reach").tolist().count(True) == 1
    assert rows["catch"]["F = 0"] == 0
    before = assessment.forecast(fit, [Target(multiple=1)] * 2).summary()["ssb"][0]
    assert rows["fbar"]["advice"] == pytest.approx(0.2 * before / (100 * size))
    assert table["probability_below"].iloc[-1] == pytest.approx(0.5, abs=1e-3)


def test_the_advice_is_lowered_to_reach_the_limit_and_is_zero_where_nothing_does(simulated, fit):
    N, fishing = fit.mean["numbers"][-1], fit.mean["fishing_mortality"][-1]
    recruits = np.median(fit.mean["recruitment"][-10:])
    N = np.append(recruits, year_by_hand(simulated.stock, N, fishing)[-1])

    def left(f):
        F = f * fishing / fit.mean["fbar"][-1]
        following = np.append(recruits, year_by_hand(simulated.stock, N, F)[-1])
        return year_by_hand(simulated.stock, following, F)[2]

    def advice(limit):
        return assessment.catch_options(fit, Target(f=0.4), limit=limit, paths=1).iloc[0]

    safe, lowered, closed = map(advice, [left(0.5), left(0.15), 1.01 * left(0)])
    np.testing.assert_allclose([safe["fbar"], lowered["fbar"]], [0.4, 0.15], rtol=1e-9)
    assert (closed["fbar"], closed["catch"], closed["year"]) == (0, 0, 2025)
    assert (safe["note"], "lowered" in lowered["note"], "zero" in closed["note"]) == ("", 1, 1)


def test_a_stock_that_spawns_at_new_year_goes_by_the_biomass_of_the_advice_year():
    fit = assessment.assess(*assessment.simulated_stock()[:2])
    trigger = 5 * fit.mean["ssb"][-1]
    row = assessment.catch_options(fit, Target(f=0.3, trigger=trigger), paths=100).iloc[0]
    assert row["fbar"] == pytest.approx(0.3 * row["ssb"] / trigger)


def test_the_advice_is_for_two_years_after_the_last_catch(fit):
    data, caught = fit.observations, fit.model.design.where(lambda cell: cell.is_caught)
    for last_catch, year in {2022: 2025, 2023: 2025, 2024: 2026}.items():
        values = np.array(data.values)
        values[np.ix_(data.times >= last_catch, caught)] = np.nan
        values[np.ix_(data.times == last_catch, caught)] = 1.0
        other = jaxda.Observations(values, data.times, inputs=data.inputs)
        table = assessment.catch_options(dataclasses.replace(fit, observations=other), paths=1)
        assert set(table["year"]) == {year}


def test_the_parts_of_a_row_add_up(fit):
    table = assessment.catch_options(fit, Target(f=0.3), paths=500)
    np.testing.assert_allclose(table["landings"] + table["discards"], table["catch"], rtol=1e-12)
    rng, names = np.random.default_rng(0), ("catch[a]", "catch[b]", "fbar[a]", "fbar[b]")
    paths = {name: rng.lognormal(size=(2, 99)) for name in names}
    paths |= {x: paths[f"{x}[a]"] + paths[f"{x}[b]"] for x in ("catch", "fbar")}
    paths |= {"landings": paths["catch[a]"], "discards": paths["catch[b]"]}
    rows = Forecast(np.arange(2), [], paths).summary(list(paths))
    for total, *parts in [("catch", "landings", "discards"), ("catch", *names[:2])]:
        np.testing.assert_allclose(rows[parts].sum(axis=1), np.median(paths[total], axis=1))
    np.testing.assert_allclose(rows["fbar[a]"] + rows["fbar[b]"], rows["fbar"])


@pytest.mark.parametrize(
    "given", [{}, {"f": -1}, {"f": 1, "catch": 1}, {"catch": 1, "trigger": 1}, {"limit": 1}]
)
def test_a_target_that_makes_no_sense_is_refused(given):
    with pytest.raises(jaxda.InputError, match="target"):
        Target(**given)


def test_reference_points_are_those_of_a_stock_run_to_equilibrium(simulated, fit):
    def equilibrium(fishing, model, f, curve):
        F, N = f * fishing[-15:].sum(0) / fishing[-15:, 2:5].mean(1).sum(), np.full(7, 1e5)
        for _ in range(300):
            _, landed, spawners, survivors = year_by_hand(stock, N, F)
            recruits = (
                model.recruits_per_spawner * spawners / (1 + model.density_dependence * spawners)
            )
            N = np.append(recruits if curve else 1.0, survivors)
        return landed, spawners

    class Stock:  # plain tables, for speed
        def __getattr__(self, name):
            setattr(self, name, getattr(simulated.stock, name).iloc[-1:])
            return getattr(self, name)

    def at(f, curve=False):
        return equilibrium(fit.mean["fishing_mortality"], fit.model, f, curve)

    def slope(f, curve=False):
        return (at(f + 1e-6, curve)[0] - at(f - 1e-6, curve)[0]) / 2e-6

    stock, table = Stock(), assessment.reference_points(fit, spr=0.4).set_index("point")
    points = table["estimate"]
    assert slope(points["Fmax"]) == pytest.approx(0, abs=1e-5 * slope(0))
    assert slope(points["F0.1"]) == pytest.approx(0.1 * slope(0), rel=1e-5)
    assert at(points["F40%"])[1] == pytest.approx(0.4 * at(0)[1])
    best = optimize.minimize_scalar(lambda f: -at(f, True)[0], bounds=(0.05, 0.6)).x
    np.testing.assert_allclose(points[["Fmsy", "MSY", "Bmsy"]], [best, *at(best, True)], rtol=1e-3)

    # The interval, against the spread of the same point over draws of the selectivity.
    def left(fishing):
        return equilibrium(fishing, fit.model, points["F40%"], False)[1]

    change = (at(points["F40%"] * 1.001)[1] - at(points["F40%"])[1]) / 0.001
    spread = np.std([left(fishing) for fishing in fit.draw(60)["fishing_mortality"]]) / abs(change)
    stated = np.log(table["high"]["F40%"] / points["F40%"]) / 2
    assert stated == pytest.approx(spread, rel=3.5 / 120**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["trigger", "limit"])
def test_influence_is_what_a_refit_gives_after_a_small_change(fit, end):
    left = assessment.catch_options(fit, Target(f=0.15), paths=1)["next_ssb"][0]
    rule = {"trigger": 3 * fit.mean["ssb"][-1], "limit": left}
    targets = [Target(multiple=1), Target(f=0.3, **{end: rule[end]})]
    table, data = assessment.influence(fit, targets), fit.observations
    change = 1e-3 * np.random.default_rng(0).normal(size=data.values.shape)

    def logs(sign):
        changed = jaxda.Observations(data.values + sign * change, data.times, inputs=data.inputs)
        moved = fit.refit(changed, throw=False)
        catch = assessment.forecast(moved, targets, paths=1).paths["catch"][-1, 0]
        return np.log([moved.mean["ssb"][-1], moved.mean["fbar"][-1], catch])

    predicted = change[~np.isnan(data.values)] @ table[["ssb", "fbar", "catch"]]
    np.testing.assert_allclose(predicted, (logs(1) - logs(-1)) / 2, rtol=0.01)


@pytest.mark.slow
def test_a_survey_shorter_than_the_peels_drops_out_with_a_note(simulated):
    short = simulated.stock.fleets[1]
    fleets = [*simulated.stock.fleets]
    fleets[1] = dataclasses.replace(short, values=short.values.iloc[-3:])
    stock = dataclasses.replace(simulated.stock, fleets=fleets)
    retro = diagnostics.retrospective(assessment.assess(stock, simulated.settings, throw=False), 4)
    assert retro.notes == ['"Autumn survey" covers only 3 years, so it has no data from peel 3 on.']
    assert "No observation depends on catchability[Autumn" in retro.fits["peel 4"].warnings[0]


def test_a_pattern_is_named_and_noise_is_not():
    years, ages = np.meshgrid(np.arange(40), np.arange(6), indexing="ij")
    rng = np.random.default_rng(0)
    values = {
        "clean": rng.normal(size=years.shape),
        "year effects": (rng.normal(size=years.shape) + rng.normal(size=(40, 1))) / 2**0.5,
    }
    table = pd.concat(
        pd.DataFrame(
            {"year": years.ravel(), "fleet": k, "age": ages.ravel(), "residual": x.ravel()}
        )
        for k, x in values.items()
    )
    clean, found = assessment.residual_patterns(table)["patterns"]
    assert clean == ""
    assert "correlated between ages" in found


@pytest.mark.slow
@pytest.mark.parametrize("stocks", [1, 20])
def test_residuals_of_simulated_stocks_are_independent_and_standard_normal(stocks):
    observed, process = [], []
    for seed in range(stocks):
        made = assessment.simulated_stock(seed, recruitment="beverton-holt", effort_fleet=True)
        fit = assessment.assess(made.stock, made.settings, throw=False)
        observed.append(assessment.residuals(fit).query("year > year.min() + 1")["residual"])
        process.append(assessment.process_residuals(fit, seed=seed)["residual"])
    for values in map(np.concatenate, (observed, process)):
        assert stats.kstest(values, "norm").pvalue > 1e-3
        assert np.std(values) == pytest.approx(1, abs=3.5 / (2 * len(values)) ** 0.5)
        assert abs(np.mean(values[1:] * values[:-1])) < 3.5 / len(values) ** 0.5


@pytest.mark.slow
def test_the_separable_model_has_forecasts_and_process_residuals(real):
    fit = real("herring-norwegian-spring").fit()
    assert fit.model.settings.f_process == "separable"
    table = assessment.forecast(fit, [Target(multiple=1), Target(f=0), Target(f=0.2)]).summary()
    np.testing.assert_allclose(table["fbar"][1:], [0, 0.2])
    assert assessment.process_residuals(fit)["residual"].std() == pytest.approx(1, abs=0.1)


def test_an_f_in_per_cent_is_refused():
    with pytest.raises(jaxda.InputError, match="An F of 31 is above 10"):
        Target(f=31)
