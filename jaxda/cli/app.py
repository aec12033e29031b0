"""The `jaxda` command."""

import gc
import sys
from typing import Annotated

import typer

from jaxda import __version__
from jaxda.cli.assess import assess
from jaxda.cli.biomass import biomass
from jaxda.cli.cohort import cohort
from jaxda.cli.compare import compare
from jaxda.cli.devices import devices
from jaxda.cli.foodweb import foodweb
from jaxda.cli.recruits import recruits
from jaxda.cli.reproduce import reproduce
from jaxda.core.runtime.errors import EstimationError, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (assess, biomass, cohort, foodweb, recruits, compare, reproduce, devices):
    app.command()(command)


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
    try:
        main()
    finally:
        gc.freeze()
