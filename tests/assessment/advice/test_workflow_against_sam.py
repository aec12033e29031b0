import numpy as np
import pandas as pd
import pytest

from jaxda import assessment, diagnostics
from jaxda.assessment import Target

pytestmark = pytest.mark.parametrize(
    "name", ["cod-north-sea", pytest.param("blue-whiting", marks=pytest.mark.slow)]
)

# SAM's residuals for these cells change with the number of later years in the data, which a
# one-step residual cannot do. These are SAM 0.12.0's with the same parameters on the first
# five (cod) or six years alone.
ON_SHORT_DATA = {
    "cod-north-sea": {(1965, 5): 0.3404, (1965, 6): 0.8368},
    "blue-whiting": {(1983, 5): -1.0310, (1983, 6): 2.1276},
}


def assert_ends_match(refits, theirs):
    ours, theirs = refits.summary(), pd.DataFrame(theirs)
    assert ours["last_year"].tolist() == theirs["last_year"].tolist()
    np.testing.assert_allclose(ours["nll"], theirs["nll"], atol=1e-4)
    for series in ("ssb", "fbar", "recruitment"):
        np.testing.assert_allclose(ours[series], theirs[series], rtol=1e-3)


def test_peels_and_leave_out_runs_are_sams_and_compile_nothing(real, name, compiles):
    fit, sam = real(name).fit(), real(name).sam
    compiles.clear()
    retro, left = diagnostics.retrospective(fit, 5), diagnostics.leave_out(fit)
    assert compiles == []
    assert_ends_match(retro, sam["retro"]["peels"])
    for series, rho in sam["retro"]["mohn"].items():
        assert retro.mohn[series] == pytest.approx(rho, abs=0.002)
    if "leave_out" in sam:
        assert_ends_match(left, sam["leave_out"])
    else:
        assert "too little is left to fit" in left.failures["without IBWSS"]


@pytest.mark.slow
def test_one_step_residuals_are_sams_after_the_first_two_years(real, name):
    fit, theirs = real(name).fit(), pd.DataFrame(real(name).sam["one_step_residuals"])
    theirs["fleet"] = [fit.model.sources[k - 1].name for k in theirs["fleet"]]
    theirs = theirs.set_index(["year", "fleet", "age"])["residual"]
    for (year, age), value in ON_SHORT_DATA[name].items():
        theirs[year, "catch", age] = value
    ours = assessment.residuals(fit).set_index(["year", "fleet", "age"])["residual"]
    assert len(ours) == real(name).sam["n_observations"]
    ours = ours.loc[fit.times[2] :]
    np.testing.assert_allclose(ours, theirs[ours.index], atol=0.02)


def test_the_forecast_is_sams(real, name):
    sam = real(name).sam["forecast"]
    ours = assessment.forecast(
        real(name).fit(), [Target(multiple=1), *[Target(f=0.3)] * 3]
    ).summary()
    assert ours["year"].tolist() == sam["years"]
    for series in ("ssb", "catch"):
        np.testing.assert_allclose(ours[series], sam["table"][f"{series}:median"], rtol=0.03)
        for end in ("low", "high"):
            np.testing.assert_allclose(
                ours[f"{series}_{end}"], sam["table"][f"{series}:{end}"], rtol=0.06
            )


def test_per_recruit_points_are_sams(real, name):
    points, sam = assessment.reference_points(real(name).fit()), real(name).sam["per_recruit"]
    np.testing.assert_allclose(points["estimate"], [sam["fmax"], sam["f01"], sam["f35"]], atol=0.02)
