"""`jaxda compare`."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument

import jaxda
from jaxda.cli.options import Device, Out
from jaxda.core.runtime.errors import InputError
from jaxda.io.sam.saved.names import is_saved_fit

if TYPE_CHECKING:
    from jaxda.core.results.result import Result
    from jaxda.io.sam.agreement import SamCheck


class _Source(NamedTuple):
    """A saved result, or an R file and the name of one of its fits."""

    file: Path
    fit: str | None = None


def compare(
    runs: Annotated[
        list[Path] | None,
        Argument(help="Output folders, saved results, or saved SAM fits as FILE or FILE:NAME."),
    ] = None,
    out: Out = Path("jaxda-compare"),
    device: Device = None,
) -> None:
    """Set saved runs side by side.

    A saved SAM fit is fitted anew and checked against its own answer. Without RUNS it compares a
    simulated stock with and without each of its surveys.
    """
    from jaxda.cli.run import Run
    from jaxda.core.modelling.space import HasPriors
    from jaxda.io.output.saved import load
    from jaxda.report import comparison as report
    from jaxda.report import saved_fit

    sources = _sources(runs or [])
    files = {name: source.file for name, source in sources.items()}
    run, notes = Run("compare", out, device), []
    # Everything is read before anything is fitted, so that a bad file costs no wait.
    loaded = {name: load(file) for name, file in files.items() if not is_saved_fit(file)}
    saved = {name: jaxda.read_sam_fit(*x) for name, x in sources.items() if name not in loaded}
    run.has_read(list(files.values()))
    checks = {}
    for name, theirs in saved.items():
        with run.stopwatch.timing(f"Fitting {name}"):
            checks[name] = jaxda.check_sam_fit(theirs)
        notes.append(
            f'"{name}" is a saved SAM fit. The numbers here are those of our own fit of it, '
            f"which {_beside_the_saved(checks[name])} the saved answer."
        )
        notes += [
            f'"{name}": {note}' for note in dict.fromkeys([*theirs.stock.notes, *theirs.notes])
        ]
    results = {name: checks[name].fit if name in checks else loaded[name] for name in files}
    if not results:
        with run.stopwatch.timing("Fitting a simulated stock"):
            results, notes = _example(), ["This stock is simulated; it is not a real one."]
    if not any(result.status.ok for result in results.values()):
        raise InputError("Every one of these runs failed, so there is nothing to compare.")
    notes += [
        f'"{name}" is a test of harvest rules. Only the assessment behind it is compared.'
        for name, file in files.items()
        if file.name == "result.nc" and file.with_name("by_year.csv").exists()
    ]
    notes += [
        f'The likelihood and the AIC of "{name}" include its priors, so they compare only with '
        "those of a run with the same priors."
        for name, result in results.items()
        if isinstance(result.model, HasPriors)
    ]
    tables = report.tables(results, {name: _record(file) for name, file in files.items()})
    page = report.page(results, tables, notes)
    lead = [saved_fit.lead(x, f'Check of "{name}" against SAM') for name, x in checks.items()]
    records = {name: saved_fit.record(check) for name, check in checks.items()}
    run.finish(
        None,
        dataclasses.replace(page, lead=lead),
        tables,
        settings={"runs": runs},
        shown=report.readable(tables["runs"]),
        also_record={"saved_fits": records} if records else None,
    )


def _beside_the_saved(check: "SamCheck") -> str:
    if check.agrees:
        return "agrees with"
    return "is a better optimum than" if check.passed else "does not agree with"


def _sources(runs: list[Path]) -> dict[str, _Source]:
    """Each run under the shortest name that tells it from the others."""
    sources = [_source(run) for run in runs]
    different = {(file.resolve(), fit) for file, fit in sources}
    if len(sources) == 1 or len(different) < len(sources):
        raise InputError("compare needs two or more runs, all different.")
    folders = [file.resolve().parent.name for file, _ in sources]
    short = [
        fit or (folder if file.name == "result.nc" else file.stem)
        for (file, fit), folder in zip(sources, folders, strict=True)
    ]
    names = next((x for x in (short, folders) if len(set(x)) == len(x)), list(map(str, runs)))
    return dict(zip(names, sources, strict=True))


def _source(run: Path) -> _Source:
    if run.is_dir():
        return _Source(run / "result.nc")
    before, _, name = str(run).rpartition(":")
    return _Source(Path(before), name) if is_saved_fit(Path(before)) else _Source(run)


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
