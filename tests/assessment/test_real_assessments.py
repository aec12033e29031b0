"""Owners' assessments against SAM's answers. sam_results.R makes the numbers that are kept here."""

import dataclasses
import functools
import json
from pathlib import Path

import numpy as np
import pytest

import jaxda
from jaxda import assessment, diagnostics
from jaxda.assessment import BiologySettings, ComponentIndex, Target
from jaxda.io.sam.edits import with_fleets

pytestmark = pytest.mark.slow

SAM = json.loads(Path(__file__).with_name("sam_results.json").read_text())
SERIES = ("ssb", "fbar", "recruitment")
NAMES = [
    *("cod-faroe-2022", "cod-north-sea-2018", "cod-north-sea-2021", "cod-north-sea-aln"),
    *("cod-north-sea-biopro", "cod-north-sea-covar", "cod-north-sea-xtrasd"),
    *("cod-northeast-arctic-2022", "haddock-gulf-of-maine", "haddock-north-sea-2018"),
    *("herring-north-sea-components", "herring-nss-2018-separable", "herring-nss-2018-weights"),
    *("herring-western-baltic-2026", "herring-western-baltic-multifleet"),
    *("mackerel-2016", "mackerel-2019", "plaice-irish-sea-2019", "plaice-north-sea-2022"),
    *("saithe-north-sea-2025", "whiting-north-sea-2018"),
]
# SAM's answer here is no optimum: it stalled where this variance is all but zero.
STALLED = {"mackerel-2019": {"f_sd[ages 2–7]": 8.57e-5}}
KINDS = [name.removesuffix(" peel") for name in SAM if name.endswith(" peel")]


def curve(form, **held):
    return lambda x: x.replace(recruitment=form, held=held)


def heavy_tails(settings):
    settings = settings.replace(f_heavy_tails=0.1, n_heavy_tails=[0.3, *[0.05] * 5])
    survey = {"heavy_tails": 0.2, "correlation": "ar", "distances": [0] * 4}
    return settings.with_fleet("catch", heavy_tails=0.1).with_fleet(
        settings.fleets[1].name, **survey
    )


OPTIONS = {
    "recruitment 62": curve("autoregressive"),
    "recruitment 63": curve("bent hyperbola", spawner_breakpoint=np.e**11.5, curve_shape=np.e**10),
    "recruitment 64": curve("power"),
    "recruitment 65": curve("rising power", curve_shape=np.e**-3),
    "recruitment 66": curve("shepherd", spawner_breakpoint=np.e**12, curve_shape=2.0),
    "recruitment 67": curve("hassell", density_dependence=np.e**-13, curve_shape=2.0),
    "recruitment 68": curve("saila-lorda", density_dependence=np.e**-13),
    "recruitment 69": curve("sigmoid beverton-holt", density_dependence=np.e**-13),
    "mean and mode": lambda x: x.replace(recruitment="constant", centres=("mean", "mode")),
    "first year mean": lambda x: x.replace(first_year_mean=True),
    "parallel F": lambda x: x.replace(f_process="parallel"),
    "heavy tails": heavy_tails,
    "bounded": lambda x: x.replace(bounds={"f_correlation": (None, np.tanh(0.8))}),
    "smooth plus group": lambda x: x.replace(
        biology=[BiologySettings("stock_weight", range(6), [0] * 6, smooth_plus_group=True)]
    ),
}


@pytest.fixture(scope="module")
def read(data_folder):
    def stock_and_settings(name):
        folder = data_folder / "assessments" / name
        for path in folder.glob("fit.*"):
            saved = jaxda.read_sam_fit(path)
            return saved.stock, saved.settings
        stock = jaxda.read_stock(folder)
        return stock, jaxda.read_settings(next(folder.glob("*.cfg")), stock)[0]

    return stock_and_settings


@pytest.fixture(scope="module")
def fitted(read):
    @functools.cache
    def fit(name):
        return assessment.assess(*read(name), fixed=STALLED.get(name, {}), throw=False)

    return fit


def assert_ends_match(fit, theirs):
    assert fit.status.ok, fit.status.message
    assert fit.nll == pytest.approx(theirs["nll"][0], abs=1e-4)
    for name in SERIES:
        assert fit.mean[name][-1] == pytest.approx(theirs[name][0], rel=1e-3)


def reference(name, data_folder):
    return json.loads((data_folder.parent / f"reference/assessments/{name}.json").read_text())


def assert_is_sams(fit, sam):
    assert fit.status.ok, fit.status.message
    assert fit.nll == pytest.approx(sam["nll"], abs=1e-4)
    for k, series in enumerate(SERIES):
        np.testing.assert_allclose(fit.mean[series], np.exp(sam[series]["log"]), rtol=1e-3)
        np.testing.assert_allclose(fit.sd["log_totals"][:, k], sam[series]["sd_log"], rtol=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_the_fit_is_sams(name, fitted, data_folder):
    assert_is_sams(fitted(name), reference(name, data_folder))


def test_under_heavy_tails_the_best_mode_is_the_answer_and_sams_is_another(
    read, data_folder, monkeypatch
):
    stock, settings = read("herring-us-atlantic")
    sam = reference("herring-us-atlantic", data_folder)
    best = assessment.assess(stock, settings, throw=False)
    assert best.status.ok and best.nll < 923.1 < sam["nll"]
    reordered = with_fleets(stock, settings, ["catch", *(x.name for x in stock.fleets[::-1])])
    assert assessment.assess(*reordered[:2], throw=False).nll == pytest.approx(best.nll)

    log_n = np.array(sam["log_n"])
    path = {"log_f": np.array(sam["log_f_states"])}
    path |= {"log_recruits": log_n[:, 0], "log_survivors": log_n[:, 1:]}
    monkeypatch.setattr(assessment.Assessment, "guess", lambda *_: path)
    monkeypatch.setattr("jaxda.laplace.search.has_outliers", lambda _: False)
    assert_is_sams(best.refit(start=best.parameters, throw=False), sam)


@pytest.mark.parametrize("name", KINDS)
def test_a_peel_is_sams(name, fitted):
    assert_ends_match(
        diagnostics.retrospective(fitted(name), 1).fits["peel 1"], SAM[f"{name} peel"]
    )


@pytest.mark.parametrize("name", KINDS)
def test_a_forecast_is_sams(name, fitted):
    theirs, targets = SAM[f"{name} forecast"], [Target(multiple=1), *[Target(f=0.25)] * 2]
    ours = assessment.forecast(fitted(name), targets, paths=100_000).paths
    # A median's standard error is 1.25 sd / √n. SAM's target for F adds as much again.
    error = 1.25 * np.sqrt(2 / 10_000 + 2 / 100_000)
    for series in ("ssb", "catch"):
        spread = np.array(theirs[f"{series}_log_sd"])
        gaps = np.log(np.median(ours[series], axis=1) / theirs[series])
        assert (np.abs(gaps) < 4 * error * spread).all(), (series, gaps, spread)
        np.testing.assert_allclose(np.log(ours[series]).std(axis=1), spread, rtol=4 / 20_000**0.5)
    by_fleet = np.log([paths[-1] for key, paths in ours.items() if key.startswith("catch[")])
    for logs, median in zip(by_fleet, theirs["last_catch_by_fleet"], strict=False):
        assert np.median(logs) == pytest.approx(np.log(median), abs=4 * error * logs.std())


@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_that_no_saved_fit_uses_is_sams(option, read):
    stock, settings = read("cod-north-sea-2018")
    assert_ends_match(assessment.assess(stock, OPTIONS[option](settings), throw=False), SAM[option])


def test_component_indices_that_end_early_are_lined_up_as_in_sam(read):
    stock, settings = read(name := "herring-north-sea-components")
    fleets = [
        ComponentIndex(x.name, x.values.loc[:2015]) if isinstance(x, ComponentIndex) else x
        for x in stock.fleets
    ]
    fit = assessment.assess(dataclasses.replace(stock, fleets=fleets), settings, throw=False)
    assert_ends_match(fit, SAM[f"{name} early end"])


def test_a_target_can_close_one_fleet_and_leave_the_others(fitted):
    fit = fitted("herring-western-baltic-multifleet")
    first, second, *_ = (catch.name for catch in fit.model.design.catches)
    usual, closed = (
        assessment.forecast(fit, [Target(multiple=1, by_fleet=factors)], paths=1).paths
        for factors in (None, {second: 0})
    )
    assert closed[f"catch[{second}]"] == 0 and closed[f"fbar[{first}]"] == usual[f"fbar[{first}]"]
    assert closed["fbar"] == pytest.approx(usual["fbar"] - usual[f"fbar[{second}]"])


def test_a_saved_fit_that_stalled_at_a_limit_is_a_gap_in_our_favour(data_folder):
    saved = jaxda.read_sam_fit(data_folder / "assessments/mackerel-2019/fit.RData")
    check = jaxda.check_sam_fit(saved)
    assert (check.agrees, check.second_start, check.better) == (False, True, "jaxda")
    assert check.passed and check.fit.nll < saved.nll and not check.fit.model.settings.start
    assert check.nll_at_saved == pytest.approx(saved.nll, abs=1e-6)
    assert '--fix "f_sd[ages 2–7]=8.57e-05"' in check.message
