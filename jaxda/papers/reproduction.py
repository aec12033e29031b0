"""What reproducing a paper gives."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from jaxda.core.results.result import Result
from jaxda.report.charts import Lines
from jaxda.report.page import Chart, Page, Section, Table


@dataclasses.dataclass(frozen=True)
class Reproduction:
    """`comparison` has the columns quantity, paper and jaxda. `result` is the main run."""

    title: str
    subtitle: str
    comparison: pd.DataFrame
    figures: Sequence[Chart]
    notes: Sequence[str]
    result: Result
    tables: Mapping[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    inputs: Sequence[Path] = ()
    verdict: str = "The paper's numbers stand beside ours, as printed."

    def write_figures(self, folder: Path) -> None:
        # Other commands take their examples from the papers, and should not wait for matplotlib.
        from jaxda.report.png import write_png

        for k, chart in enumerate(self.figures, start=1):
            panels = [plot for plot in chart.panels if isinstance(plot, Lines)]
            write_png(panels, folder / f"figure-{k}.png")

    def page(self) -> Page:
        ok = bool(self.result.status.ok)
        numbers = Section(
            "The numbers",
            "A dash means that the paper prints no number.",
            tables=[Table("The paper and jaxda", self.comparison)],
        )
        return Page(
            self.title,
            self.subtitle,
            ok,
            self.verdict if ok else self.result.status.message,
            notes=self.notes,
            sections=[numbers, Section("The figures", charts=self.figures)],
        )
