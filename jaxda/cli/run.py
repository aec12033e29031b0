"""What every command does around its estimation: the checks before, and the files after."""

import json
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import typer

from jaxda import __version__
from jaxda.cli.devices import use_device
from jaxda.cli.stopwatch import Stopwatch, spinner
from jaxda.core.results.fit import Fit
from jaxda.core.results.result import Result
from jaxda.core.runtime.cache import open_cache, trim_cache
from jaxda.core.runtime.devices import visible
from jaxda.io.output.folders import check_output_folder, output_folder, sha256, write_csv
from jaxda.io.output.publish import refuse_to_replace
from jaxda.io.output.saved import save
from jaxda.report.page import Check, Page, cells

FORMAT = 1
_ALWAYS_WRITTEN = ("summary.csv", "run.json", "result.nc", "report.html")


class Run:
    """One run of a command. Making it checks the device and the folder, before any work."""

    def __init__(
        self, command: str, out: Path, device: str | None, also_writes: Sequence[str] = ()
    ) -> None:
        use_device(device)
        check_output_folder(out, [*_ALWAYS_WRITTEN, *also_writes])
        for refusal in open_cache(None, runs_users_code=False):
            typer.echo(_wrapped(f"Note: {refusal}"), err=True)
        self.command, self.out, self.stopwatch = command, out, Stopwatch()
        self._checksums: dict[str, str] = {}

    def has_read(self, files: Sequence[Path]) -> None:
        """Record the inputs, and stop if the results would replace one. Call it before the work."""
        refuse_to_replace(self.out, files)
        self._checksums |= {str(path): sha256(path) for path in files}

    def finish(
        self,
        result: Result | None,
        page: Page,
        tables: Mapping[str, pd.DataFrame],
        *,
        settings: Mapping[str, object],
        shown: pd.DataFrame,
        fit: Fit | None = None,
        write_more: Callable[[Path], None] | None = None,
        also_record: Mapping[str, object] | None = None,
        once_written: Callable[[], None] | None = None,
    ) -> None:
        """Write the outputs, print the page's gist with the table `shown`, and set the status.

        `fit` is where the parameters came from, if not from `result`.
        """
        settings, checksums = _plain(settings), self._checksums
        record: dict[str, Any] = {
            "format": FORMAT,
            "version": __version__,
            "command": self.command,
            "settings": settings,
            "inputs": checksums,
            "converged": page.ok,
            "message": page.verdict,
            "notes": [*(check.text for check in page.cautions), *page.notes],
            "devices": [
                f"{device.platform}:{device.id} {device.device_kind}" for device in visible()
            ],
            "seconds": self.stopwatch.seconds,
        }
        if result is not None and result.nll is not None:
            record["nll"] = result.nll
        record.update(also_record or {})
        if page.cautions:
            record["cautions"] = [{"label": x.label, "text": x.text} for x in page.cautions]
        if page.checks:
            record["checks"] = {x.label: {"passed": x.passed, "text": x.text} for x in page.checks}
        if isinstance(fitted := fit or result, Fit):
            tables = {"parameters": fitted.summary(), **tables}
            estimates = tables["parameters"].set_index("parameter")[["estimate", "sd"]]
            record["parameters"] = estimates.to_dict("index") | record.get("parameters", {})
        with spinner("Writing the results"), output_folder(self.out, _tell_kept) as folder:
            for name, table in tables.items():
                marked = table if page.ok else table.assign(converged=False)
                write_csv(marked, folder / f"{name}.csv")
            text = json.dumps(_plain(record), indent=2, allow_nan=False)
            (folder / "run.json").write_text(text + "\n", encoding="utf-8")
            if write_more is not None:
                write_more(folder)
            if result is not None:
                save(result, folder / "result.nc")
            names = {Path(path).name: checksum for path, checksum in checksums.items()}
            (folder / "report.html").write_text(page.to_html(settings, names), encoding="utf-8")
        if once_written is not None:
            once_written()
        trim_cache()
        self._print(page, shown)
        if not page.ok or any(check.passed is False for check in page.lead):
            raise typer.Exit(1)

    def _print(self, page: Page, shown: pd.DataFrame) -> None:
        print(f"{page.title}\n{page.subtitle}\n")
        for check in page.lead:
            print(_wrapped(f"{check.label}: {check.text}"), end="\n\n")
        if page.ok:
            print(_aligned(shown), end="\n\n")
            for headline in page.headlines:
                detail = f"({headline.detail})" if headline.detail else ""
                print(f"{headline.label}: {headline.value} {detail}")
        for note in page.notes:
            print(textwrap.fill(note, 96, initial_indent="Note: ", subsequent_indent="      "))
        typer.echo(textwrap.fill(page.verdict, 96), err=not page.ok)
        for check in page.checks:
            print(_wrapped(f"{check.label} ({check.mark}): {check.text}"))
        seconds = self.stopwatch.seconds
        print(f"Compiling took {seconds['compile']:.1f} s and running {seconds['run']:.2f} s.")
        print(f"Open {self.out / 'report.html'}; the tables are beside it.")
        warn([*(check for check in page.lead if check.passed is False), *page.cautions])


def warn(cautions: Sequence[Check]) -> None:
    for caution in cautions:
        print(_wrapped(f"WARNING: {caution.label}. {caution.text}"), flush=True)


def _tell_kept(folder: Path) -> None:
    print(f"Another command's results were in the way. They are now in {folder}.\n")


def _wrapped(line: str) -> str:
    """Paths and options stay whole, so that they can be copied."""
    return textwrap.fill(
        line, 96, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def _aligned(table: pd.DataFrame) -> str:
    rows = [[str(name) for name in table.columns], *cells(table)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows
    )


def _plain(value: Any) -> Any:
    """What JSON can hold, with null for NaN."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "__array__"):
        return _plain(np.asarray(value).tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, bool | int) else str(value)
