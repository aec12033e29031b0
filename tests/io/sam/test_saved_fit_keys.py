"""No key of a saved fit, nor any part of its data, is passed over unless SAM ignores it too."""

import functools

import numpy as np
import pandas as pd
import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io.sam.keys import SAM_KEYS
from jaxda.io.sam.saved.origins import KNOWN_PARAMETERS
from jaxda.io.sam.saved.stock import KNOWN_PARTS
from jaxda.io.sam.unsupported import UNSUPPORTED
from tests.io.sam.r_objects import NULL, at, edited, nll_at_saved, opened, saved

LAST_YEARS = slice(8, None)
# For each: the fit that it is changed in, its new value, and whatever must change with it.
CHANGES = {
    "conf$maxAgePlusGroup": ("plain", [0, 0, 0]),
    "conf$keyLogFsta": ("plain", at((0, 1), 2), {"conf$keyLogFsta": at((0, 2), 1)}),
    "conf$corFlag": ("plain", [1]),
    "conf$keyLogFpar": ("plain", at((1, 0), 1)),
    "conf$keyQpow": ("plain", at((1, 0), 0)),
    "conf$keyVarF": ("plain", at((0, 0), 1)),
    "conf$keyVarLogN": ("plain", [0, 0, 1, 1]),
    "conf$keyVarObs": ("plain", at((0, 0), 1)),
    "conf$obsCorStruct": ("rich", at(2, 1)),
    "conf$keyCorObs": ("rich", at((2, 0), 1)),
    "conf$stockRecruitmentModelCode": ("plain", [62]),
    "conf$constRecBreaks": ("separable", [2010]),
    "conf$noScaledYears": ("separable", [0]),
    "conf$keyScaledYears": ("separable", [2006]),
    "conf$keyParScaledYA": ("separable", at((0, 0), 1)),
    "conf$fbarRange": ("plain", [2, 4]),
    "conf$keyBiomassTreat": ("plain", [-1, -1, 6]),
    "conf$obsLikelihoodFlag": ("plain", at(0, 2)),
    "conf$predVarObsLink": ("plain", at((0, 0), 0)),
    "conf$fixVarToWeight": ("plain", [0, 1, 0]),
    "conf$keyXtraSd": ("plain", [[1, 2005, 2, 0]]),
    "conf$fracMixF": ("plain", [0.1]),
    "conf$fracMixN": ("plain", [0.1, 0, 0, 0]),
    "conf$fracMixObs": ("plain", [0.1, 0, 0]),
    "conf$logNMeanAssumption": ("plain", [1, 0]),
    "conf$logNMeanCorrection": ("plain", [0, 2], {"conf$logNMeanAssumption": NULL}),
    "conf$initState": ("components", [0]),
    "conf$keyVarLogP": ("components", [0, 0]),
    "conf$stockWeightModel": ("rich", [2]),
    "conf$keyStockWeightMean": ("rich", at(0, 1)),
    "conf$keyStockWeightObsVar": ("rich", at(0, 1)),
    "conf$catchWeightModel": ("components", [1]),
    "conf$keyCatchWeightMean": ("components", at((0, 0), 1)),
    "conf$keyCatchWeightObsVar": ("components", at((0, 0), 1)),
    "conf$matureModel": ("rich", [2]),
    "conf$keyMatureMean": ("rich", at(0, 1)),
    "conf$mortalityModel": ("rich", [2]),
    "conf$keyMortalityMean": ("rich", at(0, 1)),
    "conf$keyMortalityObsVar": ("rich", at(0, 1)),
    "data$logobs": ("plain", at(0, 4)),
    "data$weight": ("plain", at(0, 2)),
    "data$sampleTimes": ("plain", at(1, 0.75)),
    "data$sampleTimesStart": ("plain", [0, 0.75, 0.5], {"data$sampleTimesEnd": [1, 0.75, 0.5]}),
    "data$idxCor": ("plain", at((1, 3), 0)),
    "data$corList": ("plain", {"1": np.eye(3)}),
    "data$sumKey": ("rich", at((3, 1), 0)),
    "data$natMor": ("plain", at(LAST_YEARS, 0.3)),
    "data$stockMeanWeight": ("plain", at(LAST_YEARS, 2)),
    "data$propMat": ("separable", at(LAST_YEARS, 0.5)),
    "data$propF": ("separable", at(LAST_YEARS, 0.5)),
    "data$propM": ("separable", at(LAST_YEARS, 0.5)),
    "data$catchMeanWeight": ("components", at(LAST_YEARS, 2)),
    "data$landMeanWeight": ("plain", at(LAST_YEARS, 2)),
    "data$disMeanWeight": ("plain", at(LAST_YEARS, 2)),
    "data$landFrac": ("plain", at(LAST_YEARS, 0.5)),
}
# These change only the tables of results.
NOT_IN_LIKELIHOOD = ("conf$fbarRange", "data$landMeanWeight", "data$disMeanWeight", "data$landFrac")
REFUSALS = {f"conf${key}": ("plain", [2]) for key in UNSUPPORTED} | {
    "conf$minAge": ("plain", [2]),
    "conf$maxAge": ("plain", [3]),
    "conf$keyMatureObsVar": ("rich", [0, 0, 1, 1]),
    "data$noFleets": ("plain", [2]),
    "data$fleetTypes": ("plain", [0, 1, 3]),
    "data$noYears": ("plain", [15]),
    "data$years": ("plain", np.arange(2002, 2018)),
    "data$minAgePerFleet": ("plain", at(1, 2)),
    "data$maxAgePerFleet": ("plain", at(1, 4)),
    "data$nobs": ("plain", [100]),
    "data$idx1": ("plain", at((0, 0), 1)),
    "data$idx2": ("plain", at((0, 0), 2)),
    "data$aux": ("plain", at((0, 0), 2002)),
    "data$auxData": ("rich", np.zeros((2, 5))),
    "data$minWeek": ("components", at(1, 1)),
    "data$maxWeek": ("components", at(1, 3)),
    "data$sampleTimesEnd": ("plain", [0.5, 0.25, 0.5], {"data$sampleTimesStart": [0, 0.25, 0.5]}),
    "data$TAC": ("plain", np.ones((16, 1))),
    "data$RecruitClimate": ("plain", np.ones((16, 1, 1))),
    "data$Mcovariate": ("plain", np.ones((16, 1, 1))),
}
# SAM has no use for these in such a fit. In place of hockeyStickCurve, it goes by the map.
IGNORED = (
    *("conf$simFlag", "conf$resFlag", "conf$seasonFirstYear", "conf$hockeyStickCurve"),
    "data$fleetCovarianceSize",
)


@functools.cache
def roomy(name):
    """The fit with spare entries in its parameters, so that a key may ask for more."""
    pl = saved(name).get("pl")
    spare = {
        f"pl${key}": [*pl.get(key).value, -0.1, 0.1]
        for key in set(KNOWN_PARAMETERS) & set(pl.names) - {"sigmaObsParUS"}
    }
    free = {"obj$env$map$logSdLogN": NULL, "obj$env$map$logSdLogObs": NULL, "hig": NULL}
    return edited(saved(name), spare | free | {"opt$par": NULL})


@functools.cache
def unchanged(name):
    return opened(roomy(name))


def with_change(path, name, value, others=None):
    return opened(edited(edited(roomy(name), others or {}), {path: value}))


def contents(value):
    """Something that compares equal where two stocks hold the same."""
    if isinstance(value, pd.DataFrame | np.ndarray):
        return np.asarray(value).tobytes()
    if isinstance(value, tuple):
        return [contents(one) for one in value]
    if isinstance(value, dict):
        return {key: contents(one) for key, one in value.items() if key != "notes"}
    return contents(vars(value)) if hasattr(value, "__dict__") else value


def test_every_known_key_and_part_is_tried():
    known = {f"conf${key}" for key in SAM_KEYS} | {f"data${part}" for part in KNOWN_PARTS}
    assert known <= {*CHANGES, *REFUSALS, *IGNORED}


def test_what_sam_ignores_changes_nothing():
    before, after = unchanged("plain"), opened(edited(roomy("plain"), dict.fromkeys(IGNORED, 2)))
    assert (contents(after.stock), after.settings) == (contents(before.stock), before.settings)


@pytest.mark.slow
@pytest.mark.parametrize("path", CHANGES)
def test_a_change_reaches_the_stock_or_the_settings(path):
    before, after = unchanged(CHANGES[path][0]), with_change(path, *CHANGES[path])
    assert (contents(after.stock), after.settings) != (contents(before.stock), before.settings)


@pytest.mark.parametrize("path", REFUSALS)
def test_a_change_that_jaxda_cannot_follow_is_refused(path):
    named = path.partition("$")[2] if path[5:] not in ("minAge", "maxAge", "years") else "aux"
    with pytest.raises(InputError, match=named):
        with_change(path, *REFUSALS[path])


@functools.cache
def unchanged_nll(name):
    return nll_at_saved(unchanged(name))


@pytest.mark.slow
@pytest.mark.parametrize("path", [path for path in CHANGES if path not in NOT_IN_LIKELIHOOD])
def test_a_change_reaches_the_likelihood(path):
    after = nll_at_saved(with_change(path, *CHANGES[path]))
    assert abs(after - unchanged_nll(CHANGES[path][0])) > 1e-6
