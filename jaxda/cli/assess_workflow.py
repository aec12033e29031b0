"""The options of `jaxda assess` that follow the fit: advice first, then the diagnostics."""

import dataclasses
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

import jaxda.assessment as assessment
import jaxda.diagnostics as diagnostics
from jaxda.assessment import Target
from jaxda.assessment.advice.forecasts import STATUS_QUO
from jaxda.cli.options import numbers
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.errors import InputError
from jaxda.diagnostics.refits import check_peels
from jaxda.report import advice, refits, residuals
from jaxda.report.page import Part

Timing = Callable[[str], AbstractContextManager]

_ALL = {"retro": 5, "self_test": 10, "jitter": 10} | dict.fromkeys(
    ("leave_out", "residuals", "hindcast", "influence", "reference_points", "catch_options"), True
)
_NEEDS = {
    "trigger": ("advice",),
    "interim": ("advice", "catch_options", "forecast_f"),
    "limit": ("advice", "catch_options", "forecast", "forecast_f"),
    "paths": ("advice", "catch_options", "forecast", "forecast_f"),
    "spr": ("reference_points",),
}
_TARGET_FORM = "targets such as x1,f=0.3,catch=50000,ssb=150000,advice"


@dataclasses.dataclass
class Workflow:
    options: dict[str, Any]
    interim: list[Target]
    rule: Target | None
    targets: list[Target] | None

    @classmethod
    def of(cls, options: dict[str, Any], model: Model, data: Observations) -> "Workflow":
        """Everything that can be checked before the fit is checked here."""
        sources, asked = model.data_sources(data), dict(options)
        most_peels = max(len(source.times) for source in sources) - 2
        if options["all"]:
            asked |= {name: value for name, value in _ALL.items() if not _given(options[name])}
        if asked["hindcast"] and options["retro"] is None:
            asked["retro"] = min(_ALL["retro"], most_peels)
        if asked["retro"] is not None:
            check_peels(asked["retro"], sources, model.time_name)
        for name, users in _NEEDS.items():
            if asked[name] is not None and not any(_given(asked[user]) for user in users):
                raise InputError(f"{_flag(name)} is only for {' or '.join(map(_flag, users))}.")
        if asked["forecast"] is not None and asked["forecast_f"] is not None:
            raise InputError("--forecast and --forecast-f contradict each other. Give one of them.")
        rule = None
        if asked["advice"] is not None:
            rule = Target(f=asked["advice"], trigger=asked["trigger"])
        interim = _targets(asked["interim"], "--interim", rule) or [STATUS_QUO]
        targets = _targets(asked["forecast"], "--forecast", rule)
        if asked["forecast_f"] is not None:
            rates = numbers(asked["forecast_f"], "--forecast-f")
            if len(interim) > 1:
                raise InputError(
                    "With --forecast-f, --interim takes one target: the last model year's."
                )
            targets = [*interim, *(Target(f=f) for f in rates)]
        return cls(asked, interim, rule, targets)

    def advice(self, fit: Fit, timing: Timing) -> Iterator[Part]:
        asked, limit = self.options, self.options["limit"]
        settings = {name: asked[name] for name in ("paths", "seed") if asked[name] is not None}
        if self.rule is not None or asked["catch_options"]:
            with timing("Working out the catch options"):
                table = assessment.catch_options(
                    fit, self.rule, interim=self.interim, limit=limit, **settings
                )
            yield advice.catch_options(table, "; ".join(map(str, self.interim)), limit)
        if self.targets is not None:
            with timing("Forecasting"):
                ahead = assessment.forecast(fit, self.targets, **settings)
            yield advice.forecast(fit, ahead, limit)
        if asked["reference_points"]:
            share = {} if asked["spr"] is None else {"spr": asked["spr"]}
            with timing("Finding the reference points"):
                found = assessment.reference_points(fit, **share), assessment.per_recruit(fit)
            yield advice.reference_points(*found)

    def diagnostics(self, fit: Fit, timing: Timing) -> Iterator[Part]:
        asked, seed = self.options, self.options["seed"]
        if asked["retro"] is not None:
            with timing("Fitting the peels"):
                retro = diagnostics.retrospective(fit, asked["retro"])
                skill = diagnostics.hindcast(retro) if asked["hindcast"] else None
            yield refits.retrospective(retro)
            if skill is not None:
                yield refits.hindcast(skill)
        if asked["residuals"]:
            with timing("Computing the residuals"):
                tables = assessment.residuals(fit), assessment.process_residuals(fit, seed=seed)
            yield residuals.residuals(*tables)
        if asked["leave_out"]:
            with timing("Leaving out each survey"):
                found = diagnostics.leave_out(fit)
            yield refits.leave_out(found)
        if asked["self_test"] is not None:
            with timing("Running the self-test"):
                found = diagnostics.self_test(fit, asked["self_test"], seed=seed)
            yield refits.self_test(found)
        if asked["jitter"] is not None:
            with timing("Fitting from scattered starts"):
                found = diagnostics.jitter(fit, asked["jitter"], seed=seed)
            yield refits.jitter(found)
        if asked["influence"]:
            with timing("Tracing the influence of each observation"):
                targets = None if self.rule is None else [*self.interim, self.rule]
                table = assessment.influence(fit, targets)
            yield residuals.influence(table)


def _targets(text: str | None, option: str, rule: Target | None) -> list[Target] | None:
    def one(word: str) -> Target:
        if word == "advice":
            if rule is None:
                raise InputError(f'"advice" in {option} needs --advice to give its F.')
            return rule
        match = re.fullmatch(r"(?:x|(f|catch|ssb)=)(\d*\.?\d+(?:e[-+]?\d+)?)", word)
        if match is None:
            raise InputError(f'{option} needs {_TARGET_FORM}, but has "{word}".')
        return Target(**{match[1] or "multiple": float(match[2])})

    return None if text is None else [one(x) for x in text.lower().replace(" ", "").split(",")]


def _given(value: Any) -> bool:
    return value is not None and value is not False


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
