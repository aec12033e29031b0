"""The default intervals against their formula, and against the truth of simulated stocks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from jaxda import assessment
from tests.assessment.production.stocks import simulated, with_a_trend


def standard_errors(years, count):
    return stats.t.ppf(stats.norm.cdf(2), years - count) * np.sqrt(years / (years - count))


def test_with_a_held_shape_the_limits_are_students_with_the_restricted_variance():
    table = simulated(0)[0]
    table.loc[2003:2004, "cpue"] = np.nan
    fit, errors = (
        assessment.assess_biomass(table, growth="fox", throw=False),
        standard_errors(22, 7),
    )
    summary = assessment.biomass_summary(fit)[:24]
    for name in ("biomass", "f", "b_over_bmsy", "f_over_fmsy"):
        log_sd = fit.sd[name] / fit.mean[name]
        ends = {"low": -errors, "high": errors, "spict_low": -2, "spict_high": 2}
        for end, reach in ends.items():
            expected = fit.mean[name] * np.exp(reach * log_sd)
            np.testing.assert_allclose(summary[f"{name}_{end}"], expected)
    points = assessment.msy_points(fit)
    expected = points["estimate"] * np.exp(errors * points["sd"] / points["estimate"])
    np.testing.assert_allclose(points["high"], expected)


def test_with_a_free_shape_the_limits_hold_what_schaefers_shape_allows():
    table, errors = simulated(0)[0], standard_errors(24, 8)
    free, held = (
        assessment.assess_biomass(table, growth=x, throw=False) for x in (None, "schaefer")
    )
    left = np.sqrt(errors**2 - 2 * (held.nll - free.nll))
    summary, beyond = assessment.biomass_summary(free)[:24], []
    for name in ("biomass", "f", "b_over_bmsy", "f_over_fmsy"):
        for end, sign, outer in (("low", -1, np.minimum), ("high", 1, np.maximum)):
            own, other = (
                x.mean[name] * np.exp(sign * reach * x.sd[name] / x.mean[name])
                for x, reach in ((free, errors), (held, left))
            )
            np.testing.assert_allclose(summary[f"{name}_{end}"], outer(own, other), rtol=1e-3)
            beyond.append(np.max(sign * np.log(other / own)) > 0.01)
    assert any(beyond)


def outcomes(stocks):
    """For each table and the truth of its last year, whether each interval holds that truth."""
    rows = []
    for table, truth in stocks:
        fit = assessment.assess_biomass(table, throw=False)
        doubts = " ".join(assessment.biomass_warnings(fit))
        row = {"doubtful": not fit.status.ok or "cannot determine" in doubts, "span": np.inf}
        if fit.status.ok:
            last = assessment.biomass_summary(fit).set_index("year").loc[table.index[-1]]
            last = pd.concat([last, assessment.msy_points(fit).loc["MSY"].add_prefix("MSY_")])
            for name, value in truth.items():
                for own in (name, f"{name}_spict"):
                    row[own] = last[f"{own}_low"] < value < last[f"{own}_high"]
            row["span"] = last["b_over_bmsy_high"] / last["b_over_bmsy_low"]
            row["spict_span"] = last["b_over_bmsy_spict_high"] / last["b_over_bmsy_spict_low"]
        rows.append(row | {"failed": not fit.status.ok, "restricted": bool(fit.model.cautions)})
    found = pd.DataFrame(rows).astype(float)
    spans = found.filter(like="span")
    found = pd.concat([found.drop(columns=spans.columns).fillna(0).mean(), spans.median()])
    print(found.round(3).to_dict())
    return found


@pytest.mark.slow
def test_the_last_interval_covers_stocks_with_any_start_and_a_trend_in_f():
    stocks = map(with_a_trend, range(200))
    found = outcomes((table, truth.iloc[-1].drop("catch")) for table, truth in stocks)
    assert 0.9 <= found["b_over_bmsy"] <= 0.99
    assert found["span"] < 3
    assert found["doubtful"] <= 0.25


@pytest.mark.slow
def test_the_last_interval_covers_the_models_own_stocks_after_forty_years():
    # Bordet and Rivest's B_MSY under noise, for Schaefer's growth with r = 0.5 and σ = 0.1.
    bmsy = 500 * (1 - 0.1**2 / (0.25 * 1.75**2))
    stocks = (simulated(seed, years=40) for seed in range(200))
    found = outcomes((table, {"b_over_bmsy": biomass[-1, 0] / bmsy}) for table, biomass in stocks)
    assert 0.88 <= found["b_over_bmsy"] <= 0.98
