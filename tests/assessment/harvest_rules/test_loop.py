"""Harvest rules on simulated stocks, against equilibria, forecasts and tight fits."""

import dataclasses
import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxda
from benchmarks.simulated_data import assessments_of
from jaxda import assessment
from jaxda.assessment import HarvestRule, RuleSearch, Target, TrueStock
from jaxda.assessment.harvest_rules import loop, running
from jaxda.assessment.harvest_rules.assessors import Full
from jaxda.assessment.harvest_rules.reporting import Reporting
from jaxda.assessment.harvest_rules.truth import TrueYear
from jaxda.assessment.harvest_rules.world import World
from jaxda.core.runtime import identity

slow = pytest.mark.slow
YEARS = 60


@pytest.fixture(scope="module")
def fit():
    return assessment.assess(*assessment.simulated_stock()[:2])


@pytest.fixture(scope="module")
def perfect(fit):
    """Every call shares one compiled program."""
    return functools.partial(assessment.mse, fit, futures=40, years=YEARS, assessment="perfect")


def test_a_rule_with_perfect_knowledge_gets_the_f_that_it_asks_for(perfect):
    trigger = 400_000
    paths = perfect([HarvestRule(0.3), HarvestRule(0.3, trigger)]).paths
    np.testing.assert_allclose(paths["fbar"][0, 1:], 0.3, rtol=1e-9)
    expected = 0.3 * np.minimum(paths["ssb"][1, 1:] / trigger, 1)
    assert expected.min() < 0.25 < expected.max()
    np.testing.assert_allclose(paths["fbar"][1, 1:], expected, rtol=1e-9)
    np.testing.assert_allclose(paths["catch"][:, 1:], paths["advice"][:, 1:], rtol=1e-9)


def test_fish_that_spawn_within_the_year_are_judged_by_the_year_before():
    stock, settings, *_ = assessment.simulated_stock()
    fit = assessment.assess(dataclasses.replace(stock, m_before_spawning=0.5), settings)
    options = {"futures": 40, "years": YEARS, "assessment": "perfect"}
    paths = assessment.mse(fit, HarvestRule(0.3, 400_000), **options).paths
    expected = 0.3 * np.minimum(paths["ssb"][0, :-1] / 400_000, 1)
    assert expected.min() < 0.25 < expected.max()
    np.testing.assert_allclose(paths["fbar"][0, 1:], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("knowledge", "last"),
    [("perfect", 2024), *(pytest.param("shortcut", x, marks=slow) for x in (2023, 2024))],
)
def test_a_rule_reopens_a_closed_fishery(knowledge, last):
    stock, settings, *_ = assessment.simulated_stock()
    catch = stock.catch.copy()
    catch.loc[2021:] = 0.0
    cut = [dataclasses.replace(x, values=x.values.loc[:last]) for x in stock.fleets]
    fit = assessment.assess(dataclasses.replace(stock, catch=catch, fleets=cut), settings)
    found = assessment.mse(fit, HarvestRule(0.3), futures=64, years=8, assessment=knowledge)
    fbar, errors = found.paths["fbar"][0], np.log1p(found.paths["ssb_error"][0, -1])
    assert found.first_advice == 2025
    assert not fbar[found.years < 2025].any()
    assert not found.paths["failed"].any()
    assert "ended" not in " ".join(found.notes)
    print(np.median(fbar, axis=1), errors.mean(), errors.std())
    # The assessment's errors are about a tenth, and those of the F that it leads to twice that.
    assert np.median(fbar[-4:]) == pytest.approx(0.3, rel=0.15)
    assert abs(errors.mean()) < 0.1 and errors.std() < 0.2


def test_futures_depend_only_on_the_seed_and_their_number(perfect):
    def ssb(**options):
        return perfect([HarvestRule(0.1), HarvestRule(0.3)], **options).paths["ssb"]

    few, many = ssb(futures=3), ssb(futures=130)
    np.testing.assert_array_equal(few, many[..., :3])
    np.testing.assert_array_equal(few[0, :2], few[1, :2])  # before the rules have any effect
    assert len(np.unique(many[0, -1])) == 130
    assert not np.isin(ssb(futures=3, seed=1), many).any()


def test_no_fishing_and_a_collapse_both_give_sound_figures(perfect):
    found = perfect([HarvestRule(0), HarvestRule(50)], limit=50_000)
    closed, ruined = found.summary().to_dict("records")
    assert closed["catch"] == closed["fbar"] == closed["risk"] == closed["catch_change"] == 0
    assert ruined["risk"] == ruined["capped"] == 1
    assert ruined["fbar"] == pytest.approx(2)
    assert 0 < ruined["ssb"] < 1e-3 * closed["ssb"]
    assert np.all(found.paths["catch"][1, 1:] < found.paths["advice"][1, 1:])


def test_a_limit_in_other_units_is_questioned(perfect):
    assert "Check the units: the limit is 250," in perfect(HarvestRule(0.2), limit=250).notes[0]


def test_the_catch_departs_from_the_advice_as_it_is_told_to(perfect):
    paths = perfect(HarvestRule(0.2), truth=TrueStock(catch_error=0.2, unreported=0.5)).paths
    logs = np.log(paths["catch"] / paths["advice"])[0, 1:].ravel()
    assert logs.mean() == pytest.approx(np.log(1.5), abs=4 * 0.2 / logs.size**0.5)
    assert logs.std() == pytest.approx(0.2, abs=4 * 0.2 / (2 * logs.size) ** 0.5)


def test_without_noise_the_stock_settles_where_yield_per_recruit_says(fit, perfect):
    """The last year's selectivity is left out here, so this stock's own tables are written out."""
    truth = TrueStock(noise=False, factors={"natural_mortality": 1.2})
    paths = perfect(HarvestRule(0.25), truth=truth, futures=1).paths
    inputs = {name: table[-2] for name, table in fit.observations.inputs.items()}
    recent = fit.mean["fishing_mortality"][-6:-1].mean(axis=0)
    f = 0.25 * recent / fit.mean["fbar"][-6:-1].mean()
    z = f + 1.2 * inputs["natural_mortality"]
    alive = paths["recruitment"][0, -1, 0] * np.exp(-np.append(0, np.cumsum(z[:-1])))
    alive[-1] /= 1 - np.exp(-z[-1])
    assert paths["ssb"][0, -1, 0] == pytest.approx(
        alive @ (inputs["maturity"] * inputs["stock_weight"])
    )
    catch = (alive * f / z * (1 - np.exp(-z))) @ inputs["catch_weight"]
    assert paths["catch"][0, -1, 0] == pytest.approx(catch)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rules": 0.3}, "rules must be a HarvestRule"),
        ({"limit": -1}, "limit must be a spawning biomass above zero"),
        ({"assessment": "quick"}, '"full", "perfect" or "shortcut"'),
        ({"error_sd": 0.1}, "only for the shortcut"),
        ({"assessment": "shortcut", "error_autocorrelation": 1}, "between −1 and 1"),
        ({"interim": [Target(ssb=1e5)]}, "a catch, an F or a multiple"),
        ({"interim": [Target(catch=1e9)]}, "of 2024 is more than the stock can give"),
        ({"rules": lambda outlook: min(outlook.fbar, 0.2)}, "cannot use if, min, max"),
        ({"truth": TrueStock(recruits_from=2022)}, "Too few years of recruits"),
        ({"truth": TrueStock(factors={"mortality": 2})}, "can take only.*natural_mortality"),
        ({"truth": TrueStock(factors={"maturity": [1, 2]})}, "one positive number or 7"),
    ],
)
def test_a_bad_argument_is_refused_by_name(perfect, options, message):
    with pytest.raises(jaxda.InputError, match=message):
        perfect(**{"rules": HarvestRule(0.2)} | options)


@slow
@pytest.mark.parametrize("youngest", [0, 1])
def test_a_constant_fmsy_settles_at_the_reference_points(youngest):
    stock, settings, *_ = assessment.simulated_stock(recruitment="beverton-holt")
    # With a catch in the last year, both take their selectivity from the same years.
    ages = stock.ages - 1 + youngest

    def moved(table):
        return table.loc[:2023].set_axis(ages[: table.shape[1]], axis=1)

    fleets = [dataclasses.replace(x, values=moved(x.values)) for x in stock.fleets]
    names = "catch", "natural_mortality", "maturity", "stock_weight", "catch_weight"
    tables = {name: moved(getattr(stock, name)) for name in names}
    stock = assessment.Stock(fleets=fleets, f_before_spawning=0.3, **tables)
    settings = assessment.default_settings(stock).replace(recruitment=settings.recruitment)
    fit = assessment.assess(stock, settings, fixed={"recruits_per_spawner": 8.0})
    points = assessment.reference_points(fit).set_index("point")["estimate"]
    truth = TrueStock(recruitment="model", biology_years=15, noise=False)
    rule = HarvestRule(points["Fmsy"])
    paths = assessment.mse(fit, rule, futures=1, years=200, assessment="perfect", truth=truth).paths
    found = [paths[name][0, -1, 0] for name in ("fbar", "ssb", "catch")]
    np.testing.assert_allclose(found, points[["Fmsy", "Bmsy", "MSY"]], rtol=1e-6)


@slow
def test_the_limit_on_change_holds_unless_the_stock_is_below_the_trigger(perfect):
    paths = perfect(HarvestRule(0.4, 200_000, max_change=(0.05, 0.1))).paths
    change = paths["advice"][0, 2:] / paths["advice"][0, 1:-1] - 1
    is_low = paths["ssb"][0, 2:] < 200_000
    # A limit that keeps the catch too high can ask for more than the stock has.
    change = np.where(paths["fbar"][0, 2:] > 1.999, 0.0, change)
    assert (change[~is_low].min(), change[~is_low].max()) == pytest.approx((-0.05, 0.1))
    assert change[is_low].min() < -0.1


@slow
def test_a_rule_is_any_function_and_its_faults_are_named(perfect):
    def steady(outlook):
        return outlook.f_for(jnp.where(outlook.year < 2040, 30_000, 0.0))

    found = perfect(steady)
    np.testing.assert_allclose(found.paths["catch"][0, 1:16], 30_000, rtol=1e-9)
    assert found.summary()[["rule", "catch"]].to_numpy().tolist() == [["steady", 0]]
    with pytest.raises(jaxda.InputError, match=r"one number, the mean F.*shape \(7,\)"):
        perfect(lambda outlook: outlook.numbers)
    with pytest.raises(jaxda.EstimationError, match="the advice turned NaN or infinite in 2031"):
        perfect(lambda outlook: 0.1 * jnp.sqrt(2030 - outlook.year))


@slow
def test_the_shortcut_errs_as_it_is_told_to(fit):
    options = {"assessment": "shortcut", "futures": 2000, "years": 6}
    found = assessment.mse(
        fit, HarvestRule(0.3), error_sd=0.2, error_autocorrelation=0.6, **options
    )
    errors = np.log1p(found.paths["ssb_error"][0, 1:])
    np.testing.assert_allclose(errors.std(axis=1), 0.2, atol=4 * 0.2 / 4000**0.5)
    np.testing.assert_allclose(np.corrcoef(errors).diagonal(1), 0.6, atol=4 * 0.64 / 2000**0.5)
    # An estimate that is too high leads to too high an F.
    assert np.corrcoef(errors[-1], found.paths["fbar"][0, -1])[0, 1] > 0.7


@pytest.mark.parametrize("unreported", [0, pytest.param(0.3, marks=slow)])
def test_the_shortcut_errs_when_and_as_the_full_assessment_does(fit, unreported):
    def pause(outlook):
        return jnp.where(outlook.year == 2028, 0.0, 0.3)

    options = {"futures": 96, "years": 8, "truth": TrueStock(unreported=unreported)}
    full, short = (
        assessment.mse(fit, pause, assessment=x, **options).paths for x in ("full", "shortcut")
    )
    for name in ("ssb", "advice", "forecast_ssb"):  # the pilot's own futures
        np.testing.assert_allclose(short[name][..., :32], full[name][..., :32], rtol=1e-6)
    for name in ("ssb_error", "forecast_ssb"):
        ours, theirs = (
            np.log1p(x[name]) if name == "ssb_error" else np.log(x[name] / x["ssb"])
            for x in (short, full)
        )
        ours, theirs = ours[0, -1, 32:], theirs[0, -1, 32:]
        print(name, ours.mean(), theirs.mean(), ours.std(), theirs.std(), (ours - theirs).std())
        assert np.corrcoef(ours, theirs)[0, 1] > 0.8
        assert abs((ours - theirs).mean()) < 4 * (ours - theirs).std() * (1 / 32 + 1 / 64) ** 0.5


@slow
def test_a_size_of_error_that_is_not_given_is_the_full_assessments(fit):
    def errors(**options):
        found = assessment.mse(fit, HarvestRule(0.3), years=8, **options)
        return np.log1p(found.paths["ssb_error"][0, 1:])

    drawn = errors(assessment="shortcut", error_autocorrelation=0, futures=500)
    size = np.sqrt(np.mean(errors(futures=32) ** 2))
    assert drawn.std() == pytest.approx(size, rel=4 / (2 * drawn.size) ** 0.5)


@slow
def test_no_assessment_sees_data_from_after_its_time(fit):
    reporting = Reporting(fit.model.design, fit.observations, 5)
    world = World.of(fit, TrueStock(), reporting, 1, 5)
    runner = running.Runner(fit, TrueStock(), world, [{"multiple": np.ones(())}], 0, None)
    start, full = (
        jax.tree.map(lambda x: x[0], runner.starts(range(1))),
        Full.of(fit, world, reporting),
    )
    course = eqx.filter_jit(loop.under_rule)(world, full, HarvestRule(0.3), start)[0]

    @eqx.filter_jit
    def advice(world, full, future, course):
        now = TrueYear(world, future, course, jnp.array(4))
        view, _ = full.view(now, jax.tree.map(jnp.asarray, full.first_memory()))
        return view.fishery.totals(0.3)["catch"]

    def with_changed(year, fleet):
        observed = course.observed.at[year].add(1.0 * (fit.model.design.fleet_names == fleet))
        return advice(world, full, start.future, course._replace(observed=observed))

    # The advice for year 4 is made in year 3, when only the spring survey has reported on it.
    plain = advice(world, full, start.future, course)
    for fleet, last in {"catch": 2, "Spring survey": 3, "Autumn survey": 2}.items():
        assert with_changed(last, fleet) != plain
        assert all(with_changed(year, fleet) == plain for year in range(last + 1, 6))
    hidden = course._replace(states=course.states * np.nan)
    hidden = hidden._replace(totals={name: x * np.nan for name, x in course.totals.items()})
    assert advice(world, full, jax.tree.map(np.zeros_like, start.future), hidden) == plain


@slow
def test_an_assessment_knows_of_the_years_with_no_fishing(fit):
    def pause(outlook):
        return jnp.where((outlook.year > 2025) & (outlook.year < 2030), 0.0, 0.3)

    made = assessments_of(fit, pause, TrueStock(), Target(multiple=1), futures=20, years=8)
    stages, figures = zip(*made, strict=True)
    errors = np.log1p([x["ssb_error"][-1] for x in figures])
    assert abs(errors.mean()) < 4 * errors.std() / len(errors) ** 0.5
    assert not np.any([x["failed"] for x in figures])
    tight = fit.refit(stages[0][-1])
    np.testing.assert_array_equal(tight.mean["fbar"][-8:] == 0, [0, 0, 1, 1, 1, 1, 0, 0])
    assert tight.mean["ssb"][-1] == pytest.approx(
        np.exp(errors[0]) * figures[0]["ssb"][-2], rel=0.005
    )


@slow
@pytest.mark.parametrize(("knowledge", "futures"), [("full", 16), ("shortcut", 200)])
def test_the_refits_follow_a_stock_into_its_collapse(fit, knowledge, futures):
    found = assessment.mse(fit, HarvestRule(3), futures=futures, assessment=knowledge)
    ssb, errors = found.paths["ssb"][0], np.log1p(found.paths["ssb_error"][0, 1:])
    assert np.median(ssb[-1] / ssb[0]) < 0.01
    assert found.summary()["risk"][0] == 1
    assert np.nanmedian(np.abs(errors)) < 0.3


@slow
def test_a_failed_refit_is_counted_and_repeats_the_last_advice(fit, monkeypatch):
    original = Full.data

    def with_a_wild_year(self, world, course):
        observed, closures = original(self, world, course)
        return observed.at[len(self.real) + 2].set(np.inf), closures

    monkeypatch.setattr(Full, "data", with_a_wild_year)
    with pytest.warns(jaxda.EstimationWarning, match="57.1% of the refits failed"):
        found = assessment.mse(fit, HarvestRule(0.3), futures=2, years=7)
    np.testing.assert_array_equal(found.paths["failed"][0, :, 0], [0, 0, 0, 0, 1, 1, 1, 1])
    np.testing.assert_array_equal(found.paths["advice"][0, 4:], found.paths["advice"][0, [3] * 4])
    assert found.summary()["failed"][0] == 1


@slow
def test_a_run_goes_on_from_its_checkpoint_and_from_no_other(fit, tmp_path, monkeypatch):
    def run(rule, futures=16, **options):
        return assessment.mse(fit, rule, futures=futures, years=5, checkpoint=tmp_path, **options)

    whole = run(HarvestRule(0.3))
    min(tmp_path.iterdir()).unlink()
    again = run(HarvestRule(0.3))
    assert "8 futures were taken over" in again.notes[-1]
    for name, values in whole.paths.items():
        np.testing.assert_array_equal(again.paths[name], values)

    def constant(f):
        return lambda outlook: f

    others = [run(HarvestRule(0.31)), run(HarvestRule(0.3), seed=1)]
    others += [run(constant(0.2), futures=8), run(constant(0.25), futures=8)]
    others += [run(HarvestRule(0.3), futures=8), run([HarvestRule(0.3), HarvestRule(0.31)])]
    assert "taken over" in run(constant(0.25), futures=8).notes[-1]
    monkeypatch.setattr(identity, "name_of", lambda *given, **more: "another release")
    others += [run(HarvestRule(0.3))]
    assert not any("taken over" in other.notes[-1] for other in others)
    files = [path for found in (whole, *others) for path in found.checkpoint_files]
    assert sorted(files) == sorted(tmp_path.iterdir())  # so no two runs share one


@slow
def test_a_search_with_no_safe_rule_says_so(fit):
    with pytest.raises(jaxda.EstimationError, match="No rule keeps to the risk"):
        assessment.mse(fit, RuleSearch(), limit=1e8, futures=50, assessment="perfect")
