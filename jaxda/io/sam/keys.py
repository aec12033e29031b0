"""SAM's configuration keys and codes: those we use, those we refuse, and those with no effect."""

from collections.abc import Mapping

from jaxda.assessment.by_age.settings import Correlation, Follows, FProcess, RecruitmentForm
from jaxda.io.cells.wording import quoted
from jaxda.io.sam.entries import Entry

F_PROCESSES: dict[int, FProcess] = {0: "independent", 1: "common", 2: "ar", 3: "separable"}
RECRUITMENTS: dict[int, RecruitmentForm] = {
    0: "random walk",
    1: "ricker",
    2: "beverton-holt",
    3: "constant",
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

# The matrices with a row for each fleet and a column for each age, by field of FleetSettings.
GROUP_KEYS = {
    "catchability": "keyLogFpar",
    "power": "keyQpow",
    "variance": "keyVarObs",
    "variance_link": "predVarObsLink",
}
KEY_OF_FIELD = GROUP_KEYS | {
    "plus_group": "maxAgePlusGroup",
    "correlation": "obsCorStruct",
    "distances": "keyCorObs",
    "follows": "keyBiomassTreat",
    "f_states": "keyLogFsta",
    "f_variance": "keyVarF",
    "f_process": "corFlag",
    "n_variance": "keyVarLogN",
    "recruitment": "stockRecruitmentModelCode",
    "recruitment_breaks": "constRecBreaks",
    "scaled_catch": "keyScaledYears",
    "fbar_ages": "fbarRange",
}
OFF_AT_ZERO = {
    "fracMixF": "heavy tails in the steps of F",
    "fracMixN": "heavy tails in the noise on numbers",
    "fracMixObs": "heavy tails in the observations",
    "stockWeightModel": "modelled stock weights",
    "catchWeightModel": "modelled catch weights",
    "matureModel": "modelled maturity",
    "mortalityModel": "modelled natural mortality",
    "logNMeanAssumption": "a process for the mean or mode of numbers",
    "initState": "a prior on the first year",
}
_OFF_WHEN_EMPTY = {
    "keyXtraSd": "extra variance for single observations",
    "keyVarLogP": "indices of stock components",
}
# These matter only under an option that is refused.
_DORMANT = (
    "fixVarToWeight",
    "keyStockWeightMean",
    "keyStockWeightObsVar",
    "keyCatchWeightMean",
    "keyCatchWeightObsVar",
    "keyMatureMean",
    "keyMortalityMean",
    "keyMortalityObsVar",
)
_RETIRED = ("hockeyStickCurve", "simFlag", "resFlag")
KEYS = (
    *("minAge", "maxAge", "noScaledYears", "keyParScaledYA", "obsLikelihoodFlag"),
    *KEY_OF_FIELD.values(),
    *OFF_AT_ZERO,
    *_OFF_WHEN_EMPTY,
    *_DORMANT,
    *_RETIRED,
)


def refuse_unsupported(entries: Mapping[str, Entry]) -> None:
    """Raise for the first option that is switched on and that the model lacks."""
    for key, entry in entries.items():
        if key in OFF_AT_ZERO and any(value != 0 for value in entry.numbers()):
            raise entry.error(f"jaxda does not support {OFF_AT_ZERO[key]}. Set every value to 0.")
        if key in _OFF_WHEN_EMPTY and any(value >= 0 for value in entry.numbers()):
            raise entry.error(f"jaxda does not support {_OFF_WHEN_EMPTY[key]}. Remove the values.")
        if key in _DORMANT + _RETIRED:
            entry.numbers()  # A key that has lost its $ must not hide among these values.
        if key == "obsLikelihoodFlag":
            for word in entry.words():
                if word.upper() != "LN":
                    cause = f'jaxda does not support {quoted(word)}, only "LN" (log-normal).'
                    raise entry.error(cause)
