"""What residuals and influence add to an assessment's page."""

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.residuals import residual_patterns
from jaxda.report.fleets import by_fleet, residual_chart, spread_caption
from jaxda.report.page import Chart, Check, Part, Section, Table

_QUANTITIES = {"catch": "the advised catch", "ssb": "spawning biomass", "fbar": "F"}
_RECENT_YEARS = 20


def residuals(one_step: pd.DataFrame, process: pd.DataFrame) -> Part:
    patterns = residual_patterns(one_step)
    found = [f"{row.fleet}: {row.patterns}." for row in patterns.itertuples() if row.patterns]
    later = one_step[one_step["year"] >= one_step["year"].min() + 2]
    lost = later["residual"].isna().sum()
    if lost:
        found.append(f"{lost} could not be computed.")
    words = " ".join(found) or "No fleet shows a bias, a wrong spread or a correlation."
    figures = [
        Chart(f"{name}: one-step residuals", residual_chart(rows), spread_caption(rows))
        for name, rows in by_fleet(later)
    ] + [
        Chart(
            f"Process noise in {name}".replace("_", " "), residual_chart(rows), spread_caption(rows)
        )
        for name, rows in process.groupby("process", sort=False)
    ]
    text = (
        "Each observation is standardised given all before it, so under a correct model these are "
        "independent and standard normal. Blue is above the prediction and orange below. The first "
        "two years are left out. The process noise is that of one joint draw of the states."
    )
    return Part(
        {"residuals": one_step, "process_residuals": process, "residual_patterns": patterns},
        [Section("Residuals", text, figures, [Table("Patterns", patterns)])],
        [Check("Residuals", not found, words)],
    )


def influence(table: pd.DataFrame) -> Part:
    """Shown per standard deviation of each observation, so that fleets can be compared."""
    quantities = [name for name in _QUANTITIES if name in table and table[name].any()]
    effects = table.assign(**{name: 100 * table[name] * table["log_sd"] for name in quantities})
    recent = effects[effects["year"] > effects["year"].max() - _RECENT_YEARS]
    figures = [
        Chart(
            f"{fleet}, on {_QUANTITIES[name]}",
            residual_chart(rows, name, effects[name].abs().max(), "%"),
        )
        for name in quantities
        for fleet, rows in by_fleet(recent)
    ]
    squares = (effects[quantities] ** 2).groupby(effects["fleet"], sort=False).sum()
    shares = (100 * squares / squares.sum()).rename(columns=lambda name: f"{name} (%)")
    main = quantities[0]
    largest = effects.iloc[np.argsort(-effects[main].abs().to_numpy())[:10]]
    top = largest.iloc[0]
    at_age = f" at age {top.age}" if top.age >= 0 else ""
    words = (
        f"The observation that moves {_QUANTITIES[main]} most is {top['fleet']}"
        f"{at_age} in {top['year']}: {top[main]:+.1f}% if it "
        "were one standard deviation higher."
    )
    text = (
        "The percentage by which the last year's result would change, with the parameters fitted "
        "again, if one observation were a standard deviation higher. Blue raises it and orange "
        f"lowers it. The charts show the last {_RECENT_YEARS} years."
    )
    listed = [
        Table("Each fleet's share of the squared effects", shares.reset_index()),
        Table("The largest effects, in percent", largest[["fleet", "year", "age", *quantities]]),
    ]
    section = Section("Influence", text, figures, listed)
    return Part({"influence": table}, [section], [Check("Influence", None, words)])
