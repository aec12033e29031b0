"""SAM's configuration keys and codes, and the settings that they stand for."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

from jaxda.assessment.by_age.settings import (
    Centre,
    Correlation,
    Follows,
    FProcess,
    Groups,
    Likelihood,
    ModelledTable,
    RecruitmentForm,
)
from jaxda.io.cells.wording import quoted
from jaxda.io.sam.entries import Entry
from jaxda.io.sam.unsupported import IGNORED, UNSUPPORTED

_Code = TypeVar("_Code")
_Choice = TypeVar("_Choice")

F_PROCESSES: dict[int, FProcess] = {
    0: "independent",
    1: "common",
    2: "ar",
    3: "separable",
    4: "parallel",
}
RECRUITMENTS: dict[int, RecruitmentForm] = {
    0: "random walk",
    1: "ricker",
    2: "beverton-holt",
    3: "constant",
    61: "hockey stick",
    62: "autoregressive",
    63: "bent hyperbola",
    64: "power",
    65: "rising power",
    66: "shepherd",
    67: "hassell",
    68: "saila-lorda",
    69: "sigmoid beverton-holt",
}
FOLLOWS: dict[int, Follows] = {
    0: "ssb",
    1: "catch",
    2: "fishable biomass",
    3: "total catch",
    4: "total landings",
    5: "biomass",
    6: "numbers",
}
CORRELATIONS: dict[str, Correlation] = {"ID": "independent", "AR": "ar", "US": "unstructured"}
LIKELIHOODS: dict[str, Likelihood] = {"LN": "lognormal", "ALN": "logistic normal"}
CENTRES: dict[int, Centre] = {0: "median", 1: "mean", 2: "mode"}
BIOLOGY_MODELS = {0: "known", 1: "modelled", 2: "modelled with a smoother plus group"}


class BiologyKeys(NamedTuple):
    model: str
    mean: str
    variance: str


BIOLOGY_KEYS: dict[ModelledTable, BiologyKeys] = {
    "stock_weight": BiologyKeys("stockWeightModel", "keyStockWeightMean", "keyStockWeightObsVar"),
    "catch_weight": BiologyKeys("catchWeightModel", "keyCatchWeightMean", "keyCatchWeightObsVar"),
    "maturity": BiologyKeys("matureModel", "keyMatureMean", "keyMatureObsVar"),
    "natural_mortality": BiologyKeys("mortalityModel", "keyMortalityMean", "keyMortalityObsVar"),
}
# The matrices with a row for each fleet and a column for each age, by field of FleetSettings.
GROUP_KEYS = {
    "catchability": "keyLogFpar",
    "power": "keyQpow",
    "variance": "keyVarObs",
    "variance_link": "predVarObsLink",
}
FLEET_MATRICES = ("keyLogFsta", "keyVarF", *GROUP_KEYS.values(), "keyCorObs")
# SAM has these in R code, not in its configuration.
CONSTRAINT_KEYS = ("held", "tied", "bounds", "start")
# These say how the data were read.
READING_KEYS = ("files", "effortFleets", "fleets", "weightFiles")
OWN_KEYS = (*CONSTRAINT_KEYS, "yearsAhead", *READING_KEYS)
KEY_OF_FIELD = GROUP_KEYS | {
    "plus_group": "maxAgePlusGroup",
    "correlation": "obsCorStruct",
    "distances": "keyCorObs",
    "follows": "keyBiomassTreat",
    "weights_are_variances": "fixVarToWeight",
    "extra_sd": "keyXtraSd",
    "heavy_tails": "fracMixObs",
    "likelihood": "obsLikelihoodFlag",
    "f_states": "keyLogFsta",
    "f_variance": "keyVarF",
    "f_process": "corFlag",
    "f_heavy_tails": "fracMixF",
    "n_variance": "keyVarLogN",
    "n_heavy_tails": "fracMixN",
    "centres": "logNMeanAssumption",
    "first_year_mean": "initState",
    "component_variance": "keyVarLogP",
    "recruitment": "stockRecruitmentModelCode",
    "recruitment_breaks": "constRecBreaks",
    "scaled_catch": "keyScaledYears",
    "fbar_ages": "fbarRange",
    **{key: key for key in CONSTRAINT_KEYS},
}
SAM_KEYS = (
    *("minAge", "maxAge", "noScaledYears", "keyParScaledYA", "hockeyStickCurve"),
    "logNMeanCorrection",
    *(key for key in KEY_OF_FIELD.values() if key not in OWN_KEYS),
    *(key for keys in BIOLOGY_KEYS.values() for key in keys),
    *UNSUPPORTED,
    *IGNORED,
)


def groups(values: Iterable[int | None]) -> Groups:
    return tuple(None if value is None or value < 0 else value for value in values)


def choice(entry: Entry, code: _Code, options: Mapping[_Code, _Choice]) -> _Choice:
    if code not in options:
        known = ", ".join(f"{key} ({meaning})" for key, meaning in options.items())
        found = quoted(code) if isinstance(code, str) else code
        raise entry.error(f"jaxda does not support {found}. Use one of {known}.")
    return options[code]


def switch(entry: Entry, code: int) -> bool:
    return choice(entry, code, {0: "no", 1: "yes"}) == "yes"


def shares(entry: Entry) -> list[float]:
    values = entry.numbers()
    if wrong := [value for value in values if not 0 <= value <= 1]:
        raise entry.error(f"a share is from 0 to 1, not {wrong[0]:g}.".replace("nan", "NA"))
    return values
