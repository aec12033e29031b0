"""The parts of a test of harvest rules that need no compiled program."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import jaxda
from jaxda import assessment
from jaxda.assessment import HarvestRule, RuleSearch, TrueStock
from jaxda.assessment.harvest_rules.checkpoint import Checkpoint, key_of, remove
from jaxda.assessment.harvest_rules.evaluation import Evaluation
from jaxda.assessment.harvest_rules.hockey_stick import (
    HockeyStick,
    carried_on,
    recruit_rows,
    resampled,
)
from jaxda.assessment.harvest_rules.reporting import Reporting

YEARS, AGES = np.arange(2000, 2021), np.arange(1, 5)


def test_no_bend_on_a_fine_grid_fits_better_than_the_hockey_sticks():
    generator = np.random.default_rng(0)
    x = generator.normal(11, 0.6, (50, 12))
    y = (
        5
        + np.minimum(x - generator.normal(11, 0.8, (50, 1)), 0)
        + generator.normal(0, 0.3, x.shape)
    )
    curve = HockeyStick.fitted(x, y)
    ours = ((y - curve.log_recruits(x.T).T) ** 2).mean(axis=1)
    bends = np.linspace(x.min(axis=1), x.max(axis=1), 2000)[..., None]
    searched = (y - np.minimum(x - bends, 0)).var(axis=2).min(axis=0)
    assert np.all(ours <= searched + 1e-12)
    np.testing.assert_allclose(ours, searched, rtol=1e-2)


def test_resampled_residuals_follow_their_kernel_density():
    generator = np.random.default_rng(0)
    residuals = np.array([-0.9, -0.3, -0.1, 0.0, 0.2, 0.3, 1.4])
    drawn = resampled(
        residuals[None], generator.random((1, 5000)), generator.normal(size=(1, 5000))
    )
    width = 0.2048003  # R's bw.nrd0 of these residuals
    test = stats.kstest(drawn[0], lambda x: stats.norm.cdf(x[:, None], residuals, width).mean(1))
    assert test.pvalue > 1e-3


@pytest.mark.parametrize(("rho", "expected"), [(0.7, 0.7), (-0.5, 0.0)])
def test_residuals_go_on_from_the_last_with_their_own_autocorrelation(rho, expected):
    generator, futures = np.random.default_rng(0), 2000
    past = signal.lfilter([1], [1, -rho], generator.normal(size=(futures, 250)))[:, 50:]
    past -= past.mean(axis=1, keepdims=True)
    draws = generator.random((futures, 30)), generator.normal(size=(futures, 30))
    ahead, error = carried_on(past, None, *draws), 4 / futures**0.5
    assert np.corrcoef(past[:, -1], ahead[:, 1])[0, 1] == pytest.approx(expected, abs=error)
    assert np.corrcoef(ahead[:, -2:].T)[0, 1] == pytest.approx(expected, abs=error)
    # The kernel adds its width, which is 0.9 × 200 ** −0.2 standard deviations.
    assert ahead[:, -1].std() / past.std() == pytest.approx(np.hypot(1, 0.31), abs=error)
    independent = carried_on(past, 0.0, *draws)
    np.testing.assert_allclose(independent[:, 1:], resampled(past, *draws)[:, 1:], atol=1e-12)


def test_too_few_years_of_recruits_are_refused_with_the_latest_start():
    with pytest.raises(jaxda.InputError, match=r"has 3 from 2018 on\. Start in 2016 or earlier"):
        recruit_rows(YEARS, 1, 2018)
    assert YEARS[recruit_rows(YEARS, 3, None)[0]] == 2003


def ones(years):
    return pd.DataFrame(1.0, years, AGES)


def reporting_of(*fleets, **more):
    biology = dict.fromkeys(("maturity", "stock_weight", "catch_weight"), 1.0)
    mortality = ones(YEARS).mul(0.01 * (YEARS - 1999), axis=0)
    stock = assessment.Stock(
        catch=ones(YEARS[:-1]), fleets=fleets, natural_mortality=mortality, **biology, **more
    )
    model, data = assessment.set_up(stock)
    return Reporting(model.design, data, 5)


def test_each_fleet_goes_on_as_it_has_reported():
    every_third = ones(YEARS[:-1]).where(np.tile(YEARS[:-1, None] % 3 == 0, 4))
    tables = {"spring": ones(YEARS), "late": ones(YEARS[:-2]), "eggs": every_third}
    tables["old"] = ones(YEARS[:10])
    reporting = reporting_of(*(assessment.Fleet(k, x, time=0.5) for k, x in tables.items()))
    np.testing.assert_array_equal(reporting.stage(0).values, reporting.data.values)

    data, names = reporting.stage(6), reporting.design.fleet_names
    seen = {x: data.times[~np.isnan(data.values[:, names == x]).all(axis=1)] for x in set(names)}
    last = {name: years[-1] for name, years in seen.items()}
    assert last == {"catch": 2025, "spring": 2026, "late": 2024, "eggs": 2025, "old": 2009}
    assert list(seen["eggs"][-3:]) == [2019, 2022, 2025]
    # The mean of 2015–2019, which are the last five years with a catch.
    np.testing.assert_allclose(data.inputs["natural_mortality"][-6:], 0.18)
    np.testing.assert_allclose(data.inputs["natural_mortality"][20], 0.21)


def test_each_observation_is_news_to_one_assessment():
    tables = {"spring": ones(YEARS), "late": ones(YEARS[:-2])}
    reporting = reporting_of(*(assessment.Fleet(k, x, time=0.5) for k, x in tables.items()))
    news, names = reporting.news(4), reporting.design.fleet_names
    by_stage = {x: news[..., names == x].all(axis=2).astype(int).tolist() for x in set(names)}
    assert by_stage["spring"] == [[0, 0, 0], [1, 0, 0], [1, 0, 0], [1, 0, 0]]
    assert by_stage["catch"] == [[0, 0, 0], [0, 1, 0], [0, 1, 0], [0, 1, 0]]
    # The year before the last model year is not simulated.
    assert by_stage["late"] == [[0, 0, 0], [0, 0, 0], [0, 0, 1], [0, 0, 1]]


def test_weights_go_on_at_their_recent_mean():
    weights = {"spring": ones(YEARS).mul(YEARS - 1999.0, axis=0)}
    reporting = reporting_of(assessment.Fleet("spring", ones(YEARS), time=0.2), weights=weights)
    found = reporting.stage(2).inputs["weight"]
    np.testing.assert_allclose(found[-3:, 1, 0], [21, 19, 19])
    assert not found[:, 0].any()


def test_an_effort_fleet_is_refused_by_name():
    with pytest.raises(jaxda.InputError, match='"Trawl": an effort fleet'):
        reporting_of(assessment.Fleet("Trawl", ones(YEARS[:-1]), effort=ones(YEARS[:-1])[1]))


def evaluation_of(ssb):
    names = "catch", "ssb", "fbar", "recruitment", "advice", "ssb_error"
    paths = dict.fromkeys(names, ssb[None]) | dict.fromkeys(("failed", "capped"), ssb[None] < 0)
    return Evaluation([HarvestRule(0.3)], 2000 + np.arange(len(ssb)), 2001, 0.3, paths)


def test_the_summary_judges_the_last_half_of_the_years():
    ssb = np.array([[9, 9, 9], [0, 0, 0], [0.1, 1, 1], [0.2, 0.2, 2], [0.4, 0.1, 3]])
    row = evaluation_of(ssb).summary().iloc[0]
    assert (row["ssb"], row["risk"]) == pytest.approx((0.3, 2 / 3))
    assert row["catch_change"] == pytest.approx(np.median([1, 0.8, 1, 1, 0.5, 0.5]))


def test_the_years_before_those_that_are_judged_have_a_risk_of_their_own():
    ssb = np.array([[0, 0, 0], [0, 1, 1], [0, 0, 1], [1, 1, 1], [1, 1, 1]], float)
    row = evaluation_of(ssb).summary().iloc[0]
    assert (row["risk"], row["early_risk"]) == pytest.approx((0, 2 / 3))


@pytest.mark.parametrize(
    ("below", "futures", "verdict"),
    [
        (0, 20, "undecided"),
        (0, 100, "safe"),
        (30, 1000, "safe"),
        (48, 1000, "undecided"),
        (51, 1000, "unsafe"),
    ],
)
def test_a_rule_is_safe_only_if_the_futures_are_enough_to_show_it(below, futures, verdict):
    row = evaluation_of(np.tile(1.0 * (np.arange(futures) >= below), (3, 1))).summary().iloc[0]
    limit = stats.binomtest(below, futures, alternative="less").proportion_ci(method="wilson").high
    assert row["risk_high"] == pytest.approx(limit, rel=1e-3)
    assert row["verdict"] == verdict


def test_a_rule_whose_refits_often_failed_is_not_called_safe():
    found = evaluation_of(np.ones((3, 100)))
    found.paths["failed"][0, 1, :2] = True
    assert found.summary()["verdict"].item() == "undecided"


def test_the_monte_carlo_errors_are_the_spread_between_repeats():
    generator, repeats = np.random.default_rng(0), 200

    def summary():
        """A future's years are much alike, which a count of all years would overlook."""
        logs = generator.normal(size=300) + 0.3 * generator.normal(size=(9, 300))
        return evaluation_of(np.exp(logs)).summary()

    found = pd.concat([summary() for _ in range(repeats)])
    for name in ("ssb", "risk", "catch_change"):
        ratio = found[f"{name}_se"].mean() / found[name].std()
        # The risk is the highest of several shares, which varies a little less than each.
        assert abs(np.log(ratio)) < 4 / (2 * repeats) ** 0.5 + 0.1 * (name == "risk"), name


def test_a_checkpoint_ignores_damage_and_removes_only_its_own_files(tmp_path):
    checkpoint, key = Checkpoint(tmp_path / "kept"), key_of(np.ones(3), "rule")
    assert key != key_of(np.array([1, 1, 1 + 1e-15]), "rule")
    assert key_of(np.zeros((2, 3))) != key_of(np.zeros((3, 2)))
    assert checkpoint.read(key) is None
    checkpoint.write(key, {"ssb": np.arange(3.0)})
    np.testing.assert_array_equal(checkpoint.read(key)["ssb"], [0, 1, 2])
    (file,) = checkpoint.folder.iterdir()
    whole = file.read_bytes()
    for length in (0, 3, len(whole) // 2, len(whole) - 1):
        file.write_bytes(whole[:length])
        assert checkpoint.read(key) is None
    np.savez(file, ssb=np.arange(3.0))  # as when a write is interrupted, and the archive closed
    assert checkpoint.read(key) is None
    (checkpoint.folder / "notes.txt").write_text("mine")
    other = Checkpoint(checkpoint.folder)
    other.write(key_of("another run"), {"ssb": np.ones(2)})
    remove(list(checkpoint.files))
    assert set(checkpoint.folder.iterdir()) == other.files | {checkpoint.folder / "notes.txt"}
    (checkpoint.folder / "notes.txt").unlink()
    remove(list(other.files))
    assert not checkpoint.folder.exists()


def test_a_checkpoint_is_written_though_another_run_removes_its_folder(tmp_path, monkeypatch):
    checkpoint, savez = Checkpoint(tmp_path / "kept"), np.savez

    def once_removed(*given, **arrays):
        monkeypatch.undo()
        checkpoint.folder.rmdir()
        savez(*given, **arrays)

    monkeypatch.setattr(np, "savez", once_removed)
    checkpoint.write("key", {"ssb": np.ones(2)})
    np.testing.assert_array_equal(checkpoint.read("key")["ssb"], [1, 1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: HarvestRule(-0.1), "f must be a number from 0 up"),
        (lambda: HarvestRule(0.3, np.nan), "trigger must be"),
        (lambda: HarvestRule(0.3, max_change=20), "a share such as 0.2"),
        (lambda: HarvestRule(0.3, max_change=(0.1, 0.2, 0.3)), "a pair"),
        (lambda: RuleSearch(f=(0.5, 0.1)), r"\(low, high\)"),
        (lambda: RuleSearch(risk=5), "a share below 0.5"),
        (lambda: TrueStock(recruitment="ricker"), '"hockey stick" or "model"'),
        (lambda: TrueStock(recruitment="model", recruits_from=2000), "only for the hockey stick"),
        (lambda: dataclasses.replace(TrueStock(), unreported=-1), "unreported must be"),
    ],
)
def test_a_bad_choice_is_refused_by_name(make, message):
    with pytest.raises(jaxda.InputError, match=message):
        make()
