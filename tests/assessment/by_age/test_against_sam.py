import numpy as np
import pytest

import jaxda
from jaxda import assessment

QUICK = ["cod-north-sea", "cod-norwegian-coastal"]
OTHERS = [
    "blue-whiting",
    "bluefin-tuna",
    "cod-greenland-inshore",
    "cod-north-sea.unstructured",
    "haddock-northeast-arctic",
    "herring-iceland",
    "herring-iceland.ricker",
    "herring-north-sea",
    "herring-north-sea.beverton-holt",
    "herring-north-sea.ricker",
    "herring-norwegian-spring",
    "white-hake",
    "yellowtail-southern-new-england",
]


@pytest.mark.parametrize("name", QUICK + [pytest.param(x, marks=pytest.mark.slow) for x in OTHERS])
def test_the_fit_from_default_starts_is_sams(real, name):
    fit, sam = real(name).fit(), real(name).sam
    assert fit.nll == pytest.approx(sam["nll"], abs=1e-4)
    assert fit.parameter_count == sam["n_parameters"]
    table = assessment.summary(fit)
    for series in ("ssb", "fbar", "recruitment", "catch", "tsb"):
        estimate, high = (table[column].dropna() for column in (series, f"{series}_high"))
        np.testing.assert_allclose(estimate, np.exp(sam[series]["log"]), rtol=1e-3)
        np.testing.assert_allclose(np.log(high / estimate) / 2, sam[series]["sd_log"], rtol=1e-2)


@pytest.mark.slow
def test_ricker_on_north_sea_cod_reaches_no_density_dependence_and_says_so(real):
    cod = real("cod-north-sea")
    with pytest.warns(jaxda.EstimationWarning, match="do not determine density_dependence"):
        fit = assessment.assess(cod.stock, cod.settings.replace(recruitment="ricker"))
    assert fit.nll == pytest.approx(132.7404, abs=1e-4)
    assert np.isinf(fit.parameter_sd["density_dependence"])
    assert np.max(fit.sd["ssb"] / fit.mean["ssb"]) < 0.2


@pytest.mark.parametrize(
    "method", [jaxda.Kalman(iterations=3), jaxda.EnKS(5000)], ids=["Kalman", "EnKS"]
)
@pytest.mark.parametrize(
    ("name", "misses"),
    [("cod-north-sea", 3), pytest.param("herring-iceland.ricker", 6, marks=pytest.mark.slow)],
)
@pytest.mark.slow
def test_other_engines_run_the_same_model_to_inside_the_laplace_interval(
    real, name, misses, method
):
    fit = real(name).fit()
    other = jaxda.assimilate(assessment.with_first_year_prior(fit), fit.observations, method)
    table, ssb = assessment.summary(fit), assessment.summary(other)["ssb"]
    assert (~((table["ssb_low"] < ssb) & (ssb < table["ssb_high"]))).sum() <= misses
    assert (assessment.summary(other)["ssb_high"] < 2 * ssb).all()
