"""The comment above each key of a written configuration, in the order of the file."""

import textwrap
from collections.abc import Mapping
from typing import Any

from jaxda.io.sam import keys


def _codes(options: Mapping[Any, str]) -> str:
    return ", ".join(f"{code} {meaning}" for code, meaning in options.items())


def _biology() -> dict[str, str]:
    found = {}
    for table, (model, mean, variance) in keys.BIOLOGY_KEYS.items():
        needs = f"${mean}" if table == "maturity" else f"${mean} and ${variance}"
        rows = ", with a row for each catch fleet" if table == "catch_weight" else ""
        found[model] = (
            f"The {table.replace('_', ' ')}: {_codes(keys.BIOLOGY_MODELS)}. A model needs {needs}."
        )
        found[mean] = f"Its mean at each age{rows}."
        found[variance] = f"The variance of its errors at each age{rows}."
    return found


_HEAVY = "that come from Student's t with 3 degrees of freedom"
_OWN = "SAM does not read this key."
_TEXTS = {
    "minAge": "The youngest age in the data.",
    "maxAge": "The oldest age in the data.",
    "maxAgePlusGroup": "For each fleet, 1 if its last age holds all older fish too.",
    "keyLogFsta": "The state of F that each age has, in the row of each catch. -1 is not fished.",
    "corFlag": f"For each catch, how the steps of F go together: {_codes(keys.F_PROCESSES)}.",
    "keyLogFpar": "Catchability.",
    "keyQpow": "The power of abundance that a survey follows. -1 holds it at 1.",
    "keyVarF": "The variance of the steps of log F, in the row of each catch.",
    "keyVarLogN": "The process variance of recruits, and then of the survivors at each age.",
    "keyVarLogP": "The variance of the steps in the share of each component but the first.",
    "keyVarObs": "The variance of the log observations.",
    "obsCorStruct": f"For each fleet, how errors go together by age: {_codes(keys.CORRELATIONS)}.",
    "keyCorObs": "For AR, the distance from each age to the next.",
    "stockRecruitmentModelCode": f"Expected recruits: {_codes(keys.RECRUITMENTS)}.",
    "constRecBreaks": "For constant recruitment, the years after which the level changes.",
    "noScaledYears": "How many years have a catch that is off by a fitted factor.",
    "keyScaledYears": "Those years.",
    "keyParScaledYA": "The factors, with a row for each of those years.",
    "fbarRange": "The first and the last age of the mean F.",
    "keyBiomassTreat": f"What each biomass index follows, else -1: {_codes(keys.FOLLOWS)}.",
    "predVarObsLink": "Lets an observation's variance change with its prediction.",
    "obsLikelihoodFlag": f"For each fleet, its distribution: {_codes(keys.LIKELIHOODS)}.",
    "fixVarToWeight": "For each fleet, 0 if its weights divide the variance, 1 if they replace it.",
    "keyXtraSd": "Observations whose standard deviation has a fitted factor. "
    "Each row is a fleet's number, a year, an age and a group.",
    "fracMixF": f"The share of the steps of log F {_HEAVY}.",
    "fracMixN": "The same share of the noise on numbers, at each age.",
    "fracMixObs": "The same share of the errors of each fleet.",
    "logNMeanAssumption": "For recruits and for survivors, what the expected numbers are: "
    f"{_codes(keys.CENTRES)}.",
    "initState": "1 if the first year is one step away from a fitted mean, 0 for a flat prior.",
    **_biology(),
    "yearsAhead": f"How far each modelled table above runs past its last year. {_OWN}",
    "held": f"Each row is a parameter's name, and the value at which it is held. {_OWN}",
    "tied": f"Each row names entries of one parameter, which are estimated as one. {_OWN}",
    "bounds": f"Each row is a name, a lowest and a highest value. NA is no bound. {_OWN}",
    "start": "Each row is a name and its starting value. The fit keeps to the optimum that they "
    f"lead to; remove them to search from the data. {_OWN}",
    "files": f"Each row is a table's key and its file, as in --file. {_OWN}",
    "effortFleets": f"The fleets of the survey file that have effort. {_OWN}",
    "fleets": f"The fleets that are used beside the catch, in order. {_OWN}",
    "weightFiles": "Each row is a fleet, then weights, variances or cvs, and then the file that "
    f"holds them. {_OWN}",
}
EXPLANATIONS = {
    key: textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="# ")
    for key, text in _TEXTS.items()
}
