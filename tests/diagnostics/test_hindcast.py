"""No prediction may change with data from its own time or later."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxda
from jaxda import assessment, diagnostics, models
from jaxda.core.modelling.model import DataSource
from jaxda.papers.gudmundsson import cod

STEPS, ENDED = 40, 30


class TwoSurveys(jaxda.Model):
    process_sd: float = jaxda.positive(1.0)
    noise_sd: float = jaxda.positive(1.0)

    def initial(self):
        return jaxda.Normal(0.0, 10.0)

    def transition(self, state, inputs):
        return jaxda.Normal(state, self.process_sd)

    def observe(self, state, inputs):
        return jaxda.Normal(state * np.ones(2), self.noise_sd)


class DeclaresItsEnd(TwoSurveys):
    def data_sources(self, observations):
        short, long = super().data_sources(observations)
        return [DataSource(short.name, short.covers & ~np.isnan(observations.values)), long]


@pytest.mark.parametrize(
    "model",
    [DeclaresItsEnd(), TwoSurveys()],
    ids=["declared", "gaps"],
)
@pytest.mark.slow
def test_a_survey_that_ended_early_is_predicted_from_earlier_data_alone(model):
    def error(values):
        table = diagnostics.hindcast(jaxda.fit(model, values, jaxda.Kalman()), 1)
        assert table["predictions"][0] == 1
        return table["error"][0]

    rng = np.random.default_rng(0)
    values = rng.normal(size=(STEPS, 1)).cumsum(axis=0) + rng.normal(size=(STEPS, 2))
    values[ENDED:, 0] = np.nan
    last = ENDED - 1
    walk = jaxda.fit(model, values[:last], jaxda.Kalman()).mean["state"][-1]
    assert error(values) == pytest.approx(abs(values[last, 0] - walk), abs=1e-4)
    values[last:, 1] += 5
    values[last, 0] = walk + 3
    assert error(values) == pytest.approx(3, abs=1e-4)


@pytest.mark.slow
def test_an_assessments_hindcast_of_an_old_survey_ignores_later_catches_and_surveys():
    stock, settings, *_ = assessment.simulated_stock(0)
    old, *others = stock.fleets
    end = old.values.index[-10]
    old = dataclasses.replace(old, values=old.values.loc[:end])

    def error(factor):
        def changed(table):
            return table.mul(np.where(table.index >= end, factor, 1.0), axis=0)

        fleets = [old, *(dataclasses.replace(x, values=changed(x.values)) for x in others)]
        data = dataclasses.replace(stock, catch=changed(stock.catch), fleets=fleets)
        table = diagnostics.hindcast(assessment.assess(data, settings), 1)
        return table.set_index("source").loc[old.name, "error"]

    assert error(1.5) == pytest.approx(error(1.0), abs=1e-4)


@pytest.mark.slow
def test_recruits_are_predicted_without_their_own_stock_estimate_or_later_data():
    def predictions(survey, stock):
        fit = jaxda.fit(*models.set_up_recruitment(survey, stock), jaxda.Kalman())
        return models.hindcast(fit, 1).query("data_to == 2000").set_index("year")["recruits"]

    survey, stock = cod()
    survey = survey.loc[:2001].copy()  # so that the stock estimates last as long
    before = predictions(survey, stock)
    assert before.index.tolist() == [2001, 2002, 2003]
    survey.loc[2001] *= 1.3
    after = predictions(survey, stock.where(stock.index < 2001, 1.3 * stock))
    pd.testing.assert_series_equal(after, before, rtol=1e-4)
