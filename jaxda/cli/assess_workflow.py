"""The options of `jaxda assess` that follow the fit: advice first, then the diagnostics."""

import dataclasses
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import jaxda.assessment as assessment
import jaxda.diagnostics as diagnostics
from jaxda.assessment import Target
from jaxda.assessment.advice.forecasts import PATHS, STATUS_QUO, default_interim
from jaxda.assessment.advice.years import last_catch_year
from jaxda.cli.assess_options import AssessOptions
from jaxda.cli.options import numbers
from jaxda.cli.targets import targets_in
from jaxda.core.modelling.model import Model
from jaxda.core.modelling.observations import Observations
from jaxda.core.results.fit import Fit
from jaxda.core.runtime.errors import InputError
from jaxda.diagnostics.refits import check_peels
from jaxda.report import advice, refit_parts, refits, residuals
from jaxda.report.options import left_out
from jaxda.report.page import Part

Timing = Callable[[str], AbstractContextManager]

_PEELS = 5
_REFITS = 10


@dataclasses.dataclass(frozen=True)
class Workflow:
    """The options with `--all` spelled out, and the forecast targets that they describe."""

    options: AssessOptions
    interim: list[Target] | None
    rule: Target | None
    targets: list[Target] | None

    @classmethod
    def of(cls, options: AssessOptions, model: Model, data: Observations) -> "Workflow":
        """Everything that can be checked before the fit is checked here."""
        sources = model.data_sources(data)
        most_peels = max(len(source.times) for source in sources) - 2
        asked = _with_everything(options) if options.all else options
        if asked.hindcast and options.retro is None:
            asked = dataclasses.replace(asked, retro=min(_PEELS, most_peels))
        if asked.retro is not None:
            check_peels(asked.retro, sources, model.time_name)
        _refuse_idle_options(asked)
        if asked.forecast is not None and asked.forecast_f is not None:
            raise InputError("--forecast and --forecast-f contradict each other. Give one of them.")
        rule = None
        if asked.advice is not None:
            rule = Target(f=asked.advice, trigger=asked.trigger, limit=asked.limit)
        interim = targets_in(asked.interim, "--interim", rule)
        targets = targets_in(asked.forecast, "--forecast", rule)
        if asked.forecast_f is not None:
            rates = numbers(asked.forecast_f, "--forecast-f")
            if interim and len(interim) > 1:
                raise InputError(
                    "With --forecast-f, --interim takes one target: the last model year's."
                )
            targets = [*(interim or [STATUS_QUO]), *(Target(f=f) for f in rates)]
        return cls(asked, interim, rule, targets)

    def advice(self, fit: Fit, timing: Timing) -> Iterator[Part]:
        asked, limit = self.options, self.options.limit
        paths = PATHS if asked.paths is None else asked.paths
        if self.rule is not None or asked.catch_options:
            interim = self.interim or default_interim(fit)
            with timing("Working out the catch options"):
                table = assessment.catch_options(
                    fit, self.rule, interim=interim, limit=limit, paths=paths, seed=asked.seed
                )
            may_be_preliminary = self.interim is None and last_catch_year(fit) == fit.times[-1]
            yield advice.catch_options(table, interim, limit, may_be_preliminary)
        if self.targets is not None:
            with timing("Forecasting"):
                ahead = assessment.forecast(fit, self.targets, paths=paths, seed=asked.seed)
            yield advice.forecast(fit, ahead, limit)
        if asked.reference_points:
            with timing("Finding the reference points"):
                if asked.spr is None:
                    points = assessment.reference_points(fit)
                else:
                    points = assessment.reference_points(fit, spr=asked.spr)
                curves = assessment.per_recruit(fit)
            yield advice.reference_points(points, curves)

    def diagnostics(self, fit: Fit, timing: Timing) -> Iterator[Part]:
        asked, seed = self.options, self.options.seed
        if asked.retro is not None:
            with timing("Fitting the peels"):
                retro = diagnostics.retrospective(fit, asked.retro)
                skill = diagnostics.hindcast(retro) if asked.hindcast else None
            yield refits.retrospective(retro)
            if skill is not None:
                yield refit_parts.hindcast(skill)
        if asked.residuals:
            with timing("Computing the residuals"):
                one_step = assessment.residuals(fit)
                process = assessment.process_residuals(fit, seed=seed)
            yield residuals.residuals(one_step, process)
        if asked.leave_out:
            with timing("Leaving out each survey"):
                found = diagnostics.leave_out(fit)
            yield refits.leave_out(found)
        if asked.self_test is not None:
            with timing("Running the self-test"):
                found = diagnostics.self_test(fit, asked.self_test, seed=seed)
            yield refits.self_test(found)
        if asked.jitter is not None:
            with timing("Fitting from scattered starts"):
                found = diagnostics.jitter(fit, asked.jitter, seed=seed)
            yield refits.jitter(found)
        if asked.influence:
            with timing("Tracing the influence of each observation"):
                interim = self.interim or default_interim(fit)
                targets = None if self.rule is None else [*interim, self.rule]
                table = assessment.influence(fit, targets)
            yield residuals.influence(table)
        yield left_out(fit, asked.residuals, asked.influence, asked.leave_out)


def _with_everything(options: AssessOptions) -> AssessOptions:
    """What `--all` stands for. A count that the user gave is kept."""
    return dataclasses.replace(
        options,
        retro=options.retro or _PEELS,
        self_test=options.self_test or _REFITS,
        jitter=options.jitter or _REFITS,
        leave_out=True,
        residuals=True,
        hindcast=True,
        influence=True,
        reference_points=True,
        catch_options=True,
    )


def _refuse_idle_options(options: AssessOptions) -> None:
    """An option that would change nothing is more likely a mistake than a wish."""
    advises = options.advice is not None or options.catch_options
    looks_ahead = advises or options.forecast is not None or options.forecast_f is not None
    if options.trigger is not None and options.advice is None:
        raise InputError("--trigger is only for --advice.")
    if options.interim is not None and not advises and options.forecast_f is None:
        raise InputError("--interim is only for --advice or --catch-options or --forecast-f.")
    for flag, value in (("--limit", options.limit), ("--paths", options.paths)):
        if value is not None and not looks_ahead:
            raise InputError(
                f"{flag} is only for --advice or --catch-options or --forecast or --forecast-f."
            )
    if options.spr is not None and not options.reference_points:
        raise InputError("--spr is only for --reference-points.")
