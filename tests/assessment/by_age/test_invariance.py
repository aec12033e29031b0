"""An assessment does not depend on the units of its tables, its first year or its fleets' order."""

import dataclasses

import numpy as np
import pytest

import jaxda
from jaxda import assessment
from jaxda.assessment import Target
from jaxda.assessment.by_age.sources import BIOLOGY, CATCH_TABLES

WEIGHTS = ("stock_weight", "catch_weight", "landing_weight", "discard_weight")


def answers(stock, recruitment, biomass=1.0):
    settings = assessment.default_settings(stock).replace(recruitment=recruitment)
    fit = assessment.assess(stock, settings, throw=False)
    assert fit.status.ok, fit.status.message
    rule = Target(f=0.3, trigger=5e5 * biomass)
    advice = assessment.catch_options(fit, rule, limit=1e5 * biomass, paths=1)["catch"][0]
    table = assessment.summary(fit)
    return np.r_[
        table["ssb"] / biomass, table["ssb_low"] / biomass, table["fbar"], advice / biomass
    ]


@pytest.fixture(
    scope="module",
    params=[
        "random walk",
        pytest.param("beverton-holt", marks=pytest.mark.slow),
        pytest.param("hockey stick", marks=pytest.mark.slow),
    ],
)
def usual(request):
    stock = assessment.simulated_stock(recruitment="beverton-holt").stock
    return stock, request.param, answers(stock, request.param)


@pytest.mark.parametrize(("numbers", "weight"), [(1e6, 1e-6), (1e-6, 1e-6), (1e6, 1e6)])
def test_the_units_change_nothing(usual, numbers, weight):
    stock, recruitment, expected = usual
    fleets = [
        dataclasses.replace(fleet, values=fleet.values * unit)
        for fleet, unit in zip(stock.fleets, (1e-6, 1e6), strict=True)
    ]
    tables = {name: getattr(stock, name) * weight for name in WEIGHTS}
    scaled = dataclasses.replace(stock, catch=stock.catch * numbers, fleets=fleets, **tables)
    np.testing.assert_allclose(answers(scaled, recruitment, numbers * weight), expected, rtol=1e-4)


def test_tags_refuse_a_catch_in_single_fish(data_folder):
    saved = jaxda.read_sam_fit(data_folder / "assessments/mackerel-2016/fit.RData")
    stock = dataclasses.replace(saved.stock, catch=1000 * saved.stock.catch)
    with pytest.raises(jaxda.InputError, match="must be in thousands"):
        assessment.set_up(stock, saved.settings)


def test_the_order_of_the_fleets_and_the_calendar_change_nothing(usual):
    stock, recruitment, expected = usual

    def earlier(table):
        return table.set_axis(table.index - 1900)

    fleets = [dataclasses.replace(x, values=earlier(x.values)) for x in stock.fleets[::-1]]
    tables = {name: earlier(getattr(stock, name)) for name in ("catch", *BIOLOGY, *CATCH_TABLES)}
    other = dataclasses.replace(stock, fleets=fleets, **tables)
    np.testing.assert_allclose(answers(other, recruitment), expected, rtol=1e-4)
