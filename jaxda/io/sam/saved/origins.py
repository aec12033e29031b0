"""Which of SAM's parameters each of jaxda's is, and on what scale."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxda.assessment.by_age.settings import Settings

Transform = Callable[[float], float]


class Origin(NamedTuple):
    """An entry of a parameter in SAM's `pl`, and its value in jaxda's units."""

    name: str
    position: int
    natural: Transform


def _same(x: float) -> float:
    return x


def _negated(x: float) -> float:
    return -x


def _share(x: float) -> float:
    return 1 / (1 + np.exp(-x))


# The group's number is the position in SAM's vector.
_PLAIN: dict[str, tuple[str, Transform]] = {
    "catchability": ("logFpar", np.exp),
    "power": ("logQpow", np.exp),
    "observation_sd": ("logSdLogObs", np.exp),
    "variance_link": ("predVarObs", np.exp),
    "age_distance": ("transfIRARdist", np.exp),
    "age_coupling": ("sigmaObsParUS", _same),
    "total_sd": ("logSdLogTotalObs", np.exp),
    "extra_sd": ("logXtraSd", np.exp),
    "catch_scale": ("logScale", np.exp),
    "n_sd": ("logSdLogN", np.exp),
    "f_sd": ("logSdLogFsta", np.exp),
    "f_correlation": ("itrans_rho", np.tanh),
    "f_persistence": ("sepFlogitRho", np.tanh),
    "f_intercept": ("sepFalpha", _same),
    "first_log_numbers": ("initN", _same),
    "first_log_f": ("initF", _same),
    "component_sd": ("logSdLogP", lambda x: np.exp(2 * x)),
    "component_correlation": ("rhop", _same),
    "period_factor": ("logAlphaSCB", np.exp),
    "maturity_precision": ("logSdMO", lambda x: 1000 * _share(x)),
}
_TAGS = {"tag_survival": "logitReleaseSurvival", "tag_precision": "logitRecapturePhi"}
_BIOLOGY = ("biology_mean", "biology_error_sd", "biology_sd", "biology_smoothing")
_BIOLOGY_NAMES = {
    "stock_weight": ("meanLogSW", "logSdLogSW", "logSdProcLogSW", "logPhiSW"),
    "catch_weight": ("meanLogCW", "logSdLogCW", "logSdProcLogCW", "logPhiCW"),
    "maturity": ("meanLogitMO", "logSdMO", "logSdProcLogitMO", "logPhiMO"),
    "natural_mortality": ("meanLogNM", "logSdLogNM", "logSdProcLogNM", "logPhiNM"),
}
_SLOPE, _SHAPE = "recruits_per_spawner", "curve_shape"
# The order of rec_pars.
_CURVES = {
    "ricker": (_SLOPE, "density_dependence"),
    "beverton-holt": (_SLOPE, "density_dependence"),
    "hockey stick": ("recruitment_level", "spawner_breakpoint"),
    "autoregressive": ("recruitment_level", "recruitment_persistence"),
    "bent hyperbola": ("spawner_breakpoint", _SLOPE, _SHAPE),
    "power": (_SLOPE, "spawner_power"),
    "rising power": (_SLOPE, _SHAPE),
    "shepherd": (_SLOPE, "spawner_breakpoint", _SHAPE),
    "hassell": (_SLOPE, "density_dependence", _SHAPE),
    "saila-lorda": (_SLOPE, "density_dependence", _SHAPE),
    "sigmoid beverton-holt": (_SLOPE, "density_dependence", _SHAPE),
}
_CURVE_SCALES: dict[tuple[str, str], Transform] = {
    ("autoregressive", "recruitment_persistence"): lambda x: np.tanh(x / 2),
    ("bent hyperbola", _SLOPE): lambda x: 2 * np.exp(x),
    ("power", "spawner_power"): _share,
}
KNOWN_PARAMETERS = (
    *(name for name, _ in _PLAIN.values()),
    *_TAGS.values(),
    *(name for names in _BIOLOGY_NAMES.values() for name in names),
    *("sepFlogSd", "rec_pars", "rec_loga", "rec_logb"),
)


def origin_of(parameter: str, group: Any, settings: Settings) -> Origin:
    """`parameter` and `group` are as `entry_names` gives them."""
    if parameter in _BIOLOGY:
        return _of_biology(parameter, group, settings)
    if parameter in _TAGS:
        return Origin(_TAGS[parameter], int(group) - 1, _share)
    position = group or 0
    if parameter == "f_sd" and settings.f_process == "separable":
        return Origin("sepFlogSd", position, np.exp)
    if parameter == "f_intercept" and position + 1 == len(set(settings.f_states) - {None}):
        return Origin("sepFalpha", position, _negated)
    if parameter in _PLAIN:
        name, natural = _PLAIN[parameter]
        return Origin(name, position, natural)
    form = settings.recruitment
    if form != "constant":
        position = _CURVES[form].index(parameter)
    return Origin("rec_pars", position, _CURVE_SCALES.get((form, parameter), np.exp))


def _of_biology(parameter: str, group: Any, settings: Settings) -> Origin:
    which = _BIOLOGY.index(parameter)
    if parameter in ("biology_mean", "biology_error_sd"):
        table, position = group
        natural = _same if parameter == "biology_mean" else np.exp
        return Origin(_BIOLOGY_NAMES[table][which], position, natural)
    number, direction = group if parameter == "biology_smoothing" else (group, 0)
    model = settings.biology[number]
    # The catch weights of each fleet have an entry, or a column, of their own.
    fleet = sum(other.table == model.table for other in settings.biology[:number])
    stride = 2 + model.smooth_plus_group if parameter == "biology_smoothing" else 1
    return Origin(_BIOLOGY_NAMES[model.table][which], fleet * stride + direction, np.exp)
