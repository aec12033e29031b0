"""The data that each simulated assessment has: which fleets go on, and how late they report."""

from typing import NamedTuple

import numpy as np

from jaxda.assessment.by_age.data import completed
from jaxda.assessment.by_age.design import Design
from jaxda.assessment.by_age.inputs import tables_among
from jaxda.assessment.by_age.options.catch_fleets import table_of
from jaxda.assessment.by_age.sources import CATCH_TABLES
from jaxda.core.modelling.observations import Observations
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError

# A series goes on with the ages, and the weights, of this many last reports.
_RECENT = 5
_CANNOT_SIMULATE = {
    "tags": "tags, since later releases and scans are unknown",
    "component": "a component index, since the true stock has no components",
    "effort": "an effort fleet, since its later effort is unknown",
}


class Series(NamedTuple):
    """A fleet or a modelled table. It last reported in the row `last`, and goes on `every` so many
    years in its `columns`. Its latest `delay` years are missing from an assessment."""

    name: str
    columns: Array
    last: int
    every: int
    delay: int
    has_ended: bool = False

    def __str__(self) -> str:
        pace = f"every {self.every} years, " if self.every > 1 else ""
        late = f"{self.delay} year{'s' if self.delay > 1 else ''} late" if self.delay else "at once"
        return f'"{self.name}" ({pace}{late})'


class Reporting:
    """The real data, carried on as each series has reported in its last years."""

    def __init__(self, design: Design, data: Observations, biology_years: int) -> None:
        refuse_what_cannot_go_on(design)
        self.design, self.data, self._present = design, data, ~np.isnan(data.values)
        self.biology_rows = np.flatnonzero(data.inputs["has_catch"])[-biology_years:]
        if not self.biology_rows.size:
            raise InputError("No year has catch weights at all ages, so no catch can be advised.")
        self._caught = np.zeros(design.width, bool)
        self._caught[design.of_fleets] = design.where(lambda cell: cell.is_caught)
        self._is_fished = (self._present & self._caught).any(axis=1)
        # A year in which the whole fishery was closed counts as a report of its catch.
        self._is_closed = (data.inputs.get("is_closure", 0) > 0) & ~self._is_fished
        self._last_catch = int(np.flatnonzero(self._is_fished | self._is_closed)[-1])
        self.catch_delay = len(data) - 1 - self._last_catch
        self.fleets = [self._fleet(name) for name in design.row_names]
        self.tables = [self._table(k) for k in range(len(design.fields))]

    def stage(self, added: int) -> Observations:
        """The data of the assessment so many years on. Old values stand in for the new ones."""
        data, rows = self.data, np.arange(len(self.data) + added)
        is_new = np.zeros((len(rows), self.design.width), bool)
        for series in (x for x in (*self.fleets, *self.tables) if added and not x.has_ended):
            due = (rows > series.last) & ((rows - series.last) % series.every == 0)
            # The true stock is simulated from the last model year on.
            due &= (rows >= len(data) - 1) & (rows <= rows[-1] - series.delay)
            is_new |= due[:, None] & series.columns
        latest = (self._present * rows[: len(data), None]).argmax(axis=0)
        old = np.pad(data.values, ((0, added), (0, 0)), constant_values=np.nan)
        values = np.where(is_new, data.values[latest, np.arange(len(latest))], old)
        inputs = self._inputs(added)
        inputs["declared"] = np.maximum(
            np.pad(data.inputs["declared"], ((0, added), (0, 0))), is_new
        )
        is_reported = (rows > self._last_catch) & (rows <= rows[-1] - self.catch_delay)
        inputs["has_catch"] = np.maximum(np.pad(data.inputs["has_catch"], (0, added)), is_reported)
        if "gaps" in inputs:
            inputs["gaps"] = np.isnan(values)
        return Observations(values, data.times[0] + rows, inputs=completed(self.design, inputs))

    def news(self, stages: int) -> Array:
        """Which observations each assessment is the first to have, by how many years back."""
        years = 1 + max(x.delay for x in (*self.fleets, *self.tables) if not x.has_ended)
        found, before = np.zeros((stages, years, self.design.width), bool), self._present
        for added in range(1, stages):
            present = ~np.isnan(self.stage(added).values)
            found[added] = (present & ~np.pad(before, ((0, 1), (0, 0))))[::-1][:years]
            before = present
        return found

    def _fleet(self, name: str) -> Series:
        columns = np.zeros(self.design.width, bool)
        columns[self.design.of_fleets] = self.design.fleet_names == name
        rows = np.flatnonzero((self._present & columns).any(axis=1))
        if not rows.size:
            return Series(name, columns, 0, 1, 0, has_ended=True)
        columns &= self._present[rows[-_RECENT:]].any(axis=0)
        if (columns & self._caught).any() and rows[-1] == np.flatnonzero(self._is_fished)[-1]:
            rows = np.union1d(rows, np.flatnonzero(self._is_closed))
        last, gaps = int(rows[-1]), np.diff(rows[-3:])
        every = int(gaps[0]) if len(gaps) == 2 and gaps[0] == gaps[1] else 1
        delay = len(self.data) - 1 - last
        delay = delay if every == 1 else min(delay, self.catch_delay)
        return Series(name, columns, last, every, delay, last + every < self._last_catch)

    def _table(self, number: int) -> Series:
        place = np.arange(self.design.width) - self.design.of_fields.start
        columns = (place // len(self.design.ages) == number) & self._present.any(axis=0)
        last = int(np.flatnonzero((self._present & columns).any(axis=1))[-1])
        return Series(self.design.fields[number].name, columns, last, 1, len(self.data) - 1 - last)

    def _inputs(self, added: int) -> dict[str, Array]:
        """Biology goes on at its recent means, and so do a fleet's weights and correlations."""
        old, count = self.data.inputs, len(self.data)
        found = {
            name: x[np.minimum(np.arange(count + added), count - 1)] for name, x in old.items()
        }
        for name in tables_among(old):
            known = self.biology_rows[-1] + 1 if table_of(name) in CATCH_TABLES else count
            found[name][known:] = old[name][self.biology_rows].mean(axis=0)
        # A rule reopens the fleets that fished last. A future says itself when there is no fishing.
        switches = tables_among(old, ["open"])
        for name in switches if not any(old[x][-1].any() for x in switches) else ():
            found[name][count - 1 :] = old[name][self._is_fished][-1]
        for name in old.keys() & {"weight", "correlation"}:
            for k, fleet in enumerate(self.fleets):
                rows = np.flatnonzero((self._present & fleet.columns).any(axis=1))[-_RECENT:]
                recent = old[name][rows, k]
                given = recent > 0 if name == "weight" else recent[:, :1, :1] > 0
                found[name][fleet.last + 1 :, k] = recent.sum(0) / np.maximum(given.sum(0), 1)
        return found


def refuse_what_cannot_go_on(design: Design) -> None:
    for source in design.sources:
        if source.kind in _CANNOT_SIMULATE:
            raise InputError(
                f'A test of harvest rules cannot simulate "{source.name}": '
                f"{_CANNOT_SIMULATE[source.kind]}. Leave that fleet out of the assessment."
            )
