"""`jaxda compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from jaxda.cli.options import Device, Out
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    from jaxda.core.results.result import Result


def compare(
    runs: Annotated[
        list[Path] | None, Argument(help="Output folders of other commands, or saved results.")
    ] = None,
    out: Out = Path("jaxda-compare"),
    device: Device = None,
) -> None:
    """Set saved runs side by side.

    Without RUNS it compares a simulated stock with and without each of its surveys.
    """
    from jaxda.cli.run import Run
    from jaxda.io.output.saved import load
    from jaxda.report import comparison as report

    files = _files(runs or [], out)
    run, notes = Run("compare", out, device), []
    results = {name: load(file) for name, file in files.items()}
    if not results:
        with run.stopwatch.timing("Fitting a simulated stock"):
            results, notes = _example(), ["This stock is simulated; it is not a real one."]
    if not any(result.status.ok for result in results.values()):
        raise InputError("Every one of these runs failed, so there is nothing to compare.")
    tables = report.tables(results, {name: _record(file) for name, file in files.items()})
    page = report.page(results, tables, notes)
    inputs = list(files.values())
    run.finish(
        None,
        page,
        tables,
        settings={"runs": runs},
        inputs=inputs,
        shown=report.readable(tables["runs"]),
    )


def _files(runs: list[Path], out: Path) -> dict[str, Path]:
    """Each saved result under the shortest name that tells it from the others."""
    files = [run / "result.nc" if run.is_dir() else run for run in runs]
    different = {file.resolve() for file in files}
    if len(files) == 1 or len(different) < len(files):
        raise InputError("compare needs two or more runs, all different.")
    for file in files:
        if file.resolve() == (out / "result.nc").resolve():
            raise InputError.at(out, None, "this holds a run. Name another folder with --out.")
    short = [f.resolve().parent.name if f.name == "result.nc" else f.stem for f in files]
    names = short if len(set(short)) == len(short) else [str(run) for run in runs]
    return dict(zip(names, files, strict=True))


def _record(file: Path) -> dict[str, dict]:
    try:
        record = json.loads(file.with_name("run.json").read_text(encoding="utf-8"))
        mohn = dict(record["mohn"]) | {"peels": int(record["mohn_peels"])}
        return {"mohn": mohn} if file.name == "result.nc" else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _example() -> dict[str, "Result"]:
    from jaxda import assessment, diagnostics

    fit = assessment.assess(*assessment.simulated_stock()[:2])
    return {"all data": fit, **diagnostics.leave_out(fit).fits}
