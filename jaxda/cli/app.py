"""The `jaxda` command."""

import atexit
import contextlib
import dataclasses
import gc
import inspect
import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from jaxda import __version__
from jaxda.cli.assess_options import AssessOptions
from jaxda.cli.biomass_options import BiomassOptions
from jaxda.cli.cohort_options import CohortOptions
from jaxda.cli.compare import compare
from jaxda.cli.devices import devices
from jaxda.cli.foodweb_options import FoodWebOptions
from jaxda.cli.mse_options import MseOptions
from jaxda.cli.recruits_options import RecruitsOptions
from jaxda.cli.reproduce import reproduce
from jaxda.core.runtime.errors import EstimationError, InputError

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Options = TypeVar("Options", bound="DataclassInstance")

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _add_command(name: str, options: type[Options], run: Callable[[Options], None]) -> None:
    """Add a command whose flags are the fields of `options`, and whose help is its docstring."""

    def command(**given: Any) -> None:
        from jaxda.cli.warm_up import warming_up

        subject = given.get("folder") or given.get("table")
        with warming_up(f"{name} {subject}", given["device"]):
            run(options(**given))

    # Typer reads the flags from a function's signature and annotations.
    command.__signature__ = inspect.signature(options)  # type: ignore[attr-defined]
    command.__annotations__ = {field.name: field.type for field in dataclasses.fields(options)}
    app.command(name, help=inspect.getdoc(options))(command)


# Each command imports its work only when it runs, so that `--help` need not wait for JAX.
def _assess(options: AssessOptions) -> None:
    from jaxda.cli.assess_run import run_assess

    run_assess(options)


def _biomass(options: BiomassOptions) -> None:
    if options.estimator == "continuous":
        from jaxda.cli.continuous_run import run_continuous

        run_continuous(options)
    else:
        from jaxda.cli.biomass_run import run_biomass

        run_biomass(options)


def _cohort(options: CohortOptions) -> None:
    from jaxda.cli.cohort_run import run_cohort

    run_cohort(options)


def _foodweb(options: FoodWebOptions) -> None:
    from jaxda.cli.foodweb_run import run_foodweb

    run_foodweb(options)


def _mse(options: MseOptions) -> None:
    from jaxda.cli.mse_run import run_mse

    run_mse(options)


def _recruits(options: RecruitsOptions) -> None:
    from jaxda.cli.recruits_run import run_recruits

    run_recruits(options)


_add_command("assess", AssessOptions, _assess)
_add_command("biomass", BiomassOptions, _biomass)
_add_command("cohort", CohortOptions, _cohort)
_add_command("foodweb", FoodWebOptions, _foodweb)
_add_command("mse", MseOptions, _mse)
_add_command("recruits", RecruitsOptions, _recruits)
app.command()(compare)
app.command()(reproduce)
app.command()(devices)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxda {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Data assimilation for fish stock assessment.

    Without a path, a command runs its built-in example. The exit status is 0 for success,
    1 for a failed estimation and 2 for bad input.
    """


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page cannot print every name
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="jaxda")
    except (InputError, EstimationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def start() -> None:
    """The installed command. Importing JAX and the rest makes a million objects that never die,
    and the collector would spend over a second walking them, at the start and again at exit."""
    gc.set_threshold(1_000_000)
    status: list[int] = []
    atexit.register(_leave, status)  # before the libraries' handlers, so that it runs after them
    try:
        main()
    except SystemExit as stop:
        if isinstance(stop.code, int):
            status.append(stop.code)
        raise
    finally:
        gc.freeze()


def _leave(status: list[int]) -> None:
    """Every file is closed by now, and Python would only go on to free its memory."""
    if status:
        with contextlib.suppress(OSError, AttributeError):  # then Python ends in its usual way
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status[0])
