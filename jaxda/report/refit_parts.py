"""What refits add to the page of any kind of fit."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, islice

import pandas as pd

from jaxda.core.results.colours import COLOURS, ordered_colours
from jaxda.core.results.fit import Fit
from jaxda.diagnostics.refits import Refits
from jaxda.report.charts import Lines, Series
from jaxda.report.page import Chart, Check, Part, Section, Table, number


@dataclasses.dataclass(frozen=True)
class View:
    """The `titles` of the variables to show, their table by year, and the labels of their axes."""

    titles: Mapping[str, str]
    summary: Callable[[Fit], pd.DataFrame]
    label: Callable[[str], str] = str

    def part(
        self,
        refits: Refits,
        file: str,
        section: Section,
        passed: bool,
        words: str,
        undetermined: Sequence[str] = (),
        fold_table: bool = True,
    ) -> Part:
        """Add the table of refits to `section`, and the failures to the verdict in `words`.

        `undetermined` names the refits that leave a parameter undetermined, which fails the check.
        """
        table = refits.summary()[
            ["refit", "converged", "last_year", "nll", *self.titles, "catch", "message"]
        ]
        tables = {file: table}
        if refits.fits:
            series = {name: self.summary(fit) for name, fit in refits.fits.items()}
            tables[f"{file}_series"] = pd.concat(series, names=["refit"]).reset_index("refit")
        sentences = [words] if refits.fits else []
        sentences += [*refits.notes, *_failures(refits)]
        if undetermined:
            sentences.append(
                f"A parameter is undetermined in the refits: {', '.join(undetermined)}."
            )
        sound = not refits.failures and not undetermined
        check = Check(section.title, bool(passed and sound), " ".join(sentences))
        shown = table.assign(converged=table["converged"].map({True: "yes", False: "FAILED"}))
        shown = shown.drop(columns="message") if sound else shown
        listed = Table("Refits", shown, folded=fold_table and not refits.failures)
        return Part(tables, [replace(section, tables=[listed])], [check])

    def charts(
        self, refits: Refits, years: int | None = None, named: bool = True
    ) -> Sequence[Chart]:
        """The refits over the fit. Peels show only the last `years`, in ordered colours."""
        if not refits.fits:
            return []
        full = self.summary(refits.base)
        colours = list(islice(cycle(COLOURS[1:]), len(refits.fits)))
        if years is not None:
            full = full.iloc[-years:]
            colours = ordered_colours(len(refits.fits))[::-1]
        first, figures = full["year"].iloc[0], []
        for name, title in self.titles.items():
            series = []
            for (label, fit), colour in zip(refits.fits.items(), colours, strict=False):
                x, y = fit.times[fit.times >= first], fit.mean[name][fit.times >= first]
                if not named:
                    series.append(Series(x, y, look="faint", colour=COLOURS[1], name=label))
                    continue
                labelled = label if len(refits.fits) <= 10 else ""
                series.append(Series(x, y, labelled, look="ended", colour=colour, name=label))
            interval = full[f"{name}_low"].to_numpy(), full[f"{name}_high"].to_numpy()
            base = Series(
                full["year"].to_numpy(), full[name].to_numpy(), "fit", interval, colour="black"
            )
            figures.append(Chart(title, Lines([base, *series], self.label(title))))
        return figures


def hindcast(table: pd.DataFrame) -> Part:
    table = table.rename(columns={"source": "fleet"})
    scored = table.dropna(subset="mase")
    scores = ", ".join(f"{row.mase:.2f} for {row.fleet}" for row in scored.itertuples())
    words = (
        f"The error in predicting the next survey, over that of repeating the last, is {scores}."
    )
    check = Check("Hindcast", bool((scored["mase"] < 1).all()), words)
    if scored.empty:
        check = Check("Hindcast", None, "No survey has values that a peel could predict.")
    if failed := table["failed_refits"].sum():
        words = f"{check.text} Years left out because their refit gave no result: {failed}."
        check = Check("Hindcast", None if scored.empty else False, words)
    text = (
        "A survey's last years are each predicted by a fit to earlier years only. Errors are mean "
        "absolute differences of logarithms. A ratio (MASE) below 1 shows skill."
    )
    return Part(
        {"hindcast": table}, [Section("Hindcast", text, tables=[Table("Skill", table)])], [check]
    )


def with_new_doubts(refits: Refits) -> list[str]:
    sure = ~refits.base.optimum.undetermined
    return [name for name, fit in refits.fits.items() if (fit.optimum.undetermined & sure).any()]


def counted(refits: Refits, what: str) -> str:
    count = len(refits.fits)
    return f"{number(count, 1)} {what if count == 1 else what + 's'}"


def _failures(refits: Refits) -> list[str]:
    """A long list of reasons is left to the table."""
    listed = [
        f"{name[0].upper()}{name[1:]}: no result. {why}" for name, why in refits.failures.items()
    ]
    if len(listed) <= 2:
        return listed
    return [f"{len(listed)} of {len(refits.outcomes)} refits failed. {listed[0]}"]
