"""Harvest rules on real stocks, against a published study and against tight fits."""

import functools
import itertools

import numpy as np
import pytest

import jaxda
from benchmarks.simulated_data import assessments_of
from jaxda import assessment
from jaxda.assessment import HarvestRule, RuleSearch, Target, TrueStock

pytestmark = pytest.mark.slow

# F, trigger, catch, spawning biomass and risk, from output/stats.csv in
# ices-taf/WK_WKNSMSE_cod.27.47d20 (ICES 2019, doi 10.17895/ices.pub.5090).
PUBLISHED = [
    (0.0, 0, 0, 701_275, 0.0),
    (0.31, 150_000, 52_610, 195_959, 0.011),
    (0.38, 170_000, 54_597, 167_536, 0.036),
    (0.5, 110_000, 54_004, 120_013, 0.36),
]
TRUTH, INTERIM = TrueStock(recruits_from=1998), Target(catch=53_058)


@pytest.fixture(scope="module")
def fitted(data_folder):
    @functools.cache
    def fit_of(name):
        (path,) = (data_folder / "assessments" / name).glob("fit.*")
        saved = jaxda.read_sam_fit(path)
        return assessment.assess(saved.stock, saved.settings, throw=False)

    return fit_of


@pytest.fixture(scope="module")
def on_cod(fitted):
    fit = fitted("cod-north-sea-2018")
    return functools.partial(assessment.mse, fit, limit=107_000, truth=TRUTH, interim=[INTERIM])


@pytest.fixture(scope="module")
def tried(fitted, on_cod):
    """Each run of the full assessment takes minutes, so the tests share them."""

    @functools.cache
    def result(stock, f, trigger, knowledge):
        rule = HarvestRule(f, trigger)
        if stock == "cod":
            return on_cod(rule, assessment=knowledge)
        fit = fitted("whiting-north-sea-2018")
        return assessment.mse(fit, rule, limit=120_000, assessment=knowledge)

    return result


@pytest.mark.parametrize(
    ("stock", "f", "trigger"),
    [("cod", f, trigger) for f, trigger, *_ in PUBLISHED[1:]]
    + [("whiting", f, 167_000) for f in (0.1, 0.17, 0.25)],
)
def test_the_shortcut_has_the_risk_of_the_full_assessment(tried, stock, f, trigger):
    short, full = (tried(stock, f, trigger, x).summary().iloc[0] for x in ("shortcut", "full"))
    print(stock, f, *(f"{x} {short[x]:.6g} {full[x]:.6g}" for x in ("risk", "catch", "ssb")))
    assert short["risk"] == pytest.approx(full["risk"], abs=0.015)


@pytest.mark.parametrize(("f", "trigger", "catch", "ssb", "risk"), PUBLISHED)
def test_the_published_rules_for_north_sea_cod(tried, f, trigger, catch, ssb, risk):
    found = tried("cod", f, trigger, "full")
    row = found.summary().iloc[0]
    print(row.to_dict(), found.paths["failed"].sum())
    assert (row["catch"], row["ssb"]) == pytest.approx((catch, ssb), rel=0.08)
    assert row["risk"] == pytest.approx(risk, abs=0.01 + risk / 2)
    assert found.paths["failed"][:, 1:].mean() < 0.005


@pytest.mark.parametrize(
    ("name", "rule", "futures", "years"),
    [
        ("cod-north-sea-2018", HarvestRule(0.38, 170_000), 8, 20),
        ("cod-north-sea-2018", HarvestRule(0.5, 110_000), 4, 20),
        ("saithe-north-sea-2025", HarvestRule(0.3, 180_000), 2, 10),
    ],
)
def test_the_quick_refit_gives_the_advice_of_a_tight_fit(fitted, name, rule, futures, years):
    fit, gaps = fitted(name), []
    interim = INTERIM if name.startswith("cod") else Target(multiple=1)
    target = Target(f=float(rule.f), trigger=float(rule.trigger))
    for stages, figures in assessments_of(fit, rule, TRUTH, interim, futures, years):
        for k in range(1, years, 2):
            tight = fit.refit(stages[k], throw=False)
            ahead = assessment.forecast(
                tight, [Target(multiple=1), target], paths=1, biology_years=1
            ).paths
            expected = tight.mean["ssb"][-1], ahead["ssb"][1, 0], ahead["catch"][1, 0]
            estimate = (1 + figures["ssb_error"][k]) * figures["ssb"][k - 1]
            gaps.append(
                np.divide([estimate, figures["forecast_ssb"][k], figures["advice"][k]], expected)
                - 1
            )
    print(np.abs(gaps).max(axis=0), np.std(gaps, axis=0))
    assert np.abs(gaps).max() < 0.005


def test_north_sea_cod_is_tried_on_its_recent_recruits(fitted):
    fit, rule = fitted("cod-north-sea-2018"), HarvestRule(0.5, 110_000)
    run = functools.partial(assessment.mse, fit, rule, limit=107_000, assessment="perfect")
    found, on_all = run(), run(truth=TrueStock(recruits_from=1963))
    np.testing.assert_array_equal(found.paths["ssb"], run(truth=TRUTH).paths["ssb"])
    assert on_all.summary()["risk"].item() < 0.05 < found.summary()["risk"].item()


def test_the_best_rule_is_no_worse_than_the_best_of_a_grid(on_cod):
    cheap = functools.partial(
        on_cod, assessment="shortcut", error_sd=0.13, error_autocorrelation=0.5
    )
    pairs = itertools.product(np.linspace(0.1, 1, 10), np.linspace(32_000, 320_000, 10))
    grid = cheap([HarvestRule(*pair) for pair in pairs]).summary()
    best = grid.loc[grid["catch"].where(grid["risk"] <= 0.05).idxmax()]
    found = cheap(RuleSearch())
    ours = found.summary().iloc[0]
    print(best.to_dict(), found.trials.to_dict("records"))
    assert ours["risk"] <= 0.05
    # The search is confirmed on other futures than the grid's, so the errors add.
    assert ours["catch"] > best["catch"] - 2 * np.hypot(ours["catch_se"], best["catch_se"])
    same_futures = cheap(found.rules).summary().iloc[0]
    assert same_futures["catch"] > best["catch"] - best["catch_se"]


@pytest.mark.parametrize(
    "name",
    ["saithe-north-sea-2025", "cod-north-sea-2021", "haddock-north-sea-2018"],
    ids=["weights", "modelled biology", "recruits at age 0"],
)
def test_the_refits_follow_the_truth_on_a_stock_with_other_options(fitted, name):
    fit = fitted(name)
    found = assessment.mse(fit, HarvestRule(0.2), futures=24, years=8)
    errors = np.log1p(found.paths["ssb_error"][0, -1])
    print(
        errors.mean(), errors.std(), fit.sd["log_totals"][-1, 0], found.paths["evaluations"].mean()
    )
    assert not found.paths["failed"].any()
    # The error should be about that which the assessment states.
    stated = fit.sd["log_totals"][-1, 0]
    assert abs(errors.mean()) < 4 * stated / len(errors) ** 0.5
    assert 0.5 < errors.std() / stated < 2


@pytest.mark.parametrize(
    "name",
    ["cod-north-sea-2021", "haddock-north-sea-2018", "herring-western-baltic-multifleet"],
    ids=["modelled biology", "recruits at age 0", "several catch fleets"],
)
def test_the_shortcut_follows_the_refits_on_a_stock_with_other_options(fitted, name):
    run = functools.partial(assessment.mse, fitted(name), HarvestRule(0.2), futures=48, years=5)
    # About one refit in a hundred fails on the herring, and leaves no error to compare.
    found = (run(assessment=x, throw=False).paths["ssb_error"] for x in ("shortcut", "full"))
    short, full = (np.log1p(errors[0, 2:, 32:]) for errors in found)
    gap = np.sqrt(np.nanmean((short - full) ** 2))
    print(name, np.nanmean(short), np.nanmean(full), np.nanstd(short), np.nanstd(full), gap)
    # Errors that were independent would differ by 1.4 times their spread.
    assert gap < 0.7 * np.nanstd(full)
