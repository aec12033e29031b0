"""A saved fit's tables of biology, which SAM reads by position."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxda.assessment.by_age.sources import CATCH_TABLES, FLEET_TABLES
from jaxda.assessment.tables import span
from jaxda.io.cells.wording import counted
from jaxda.io.sam.saved.parts import Part

PART_OF_TABLE = {
    "natural_mortality": "natMor",
    "maturity": "propMat",
    "stock_weight": "stockMeanWeight",
    "m_before_spawning": "propM",
    "f_before_spawning": "propF",
    "catch_weight": "catchMeanWeight",
    "landing_weight": "landMeanWeight",
    "discard_weight": "disMeanWeight",
    "landed_fraction": "landFrac",
}
# SAM takes any number here, and owners' ratios hold the odd x/0. The highest that means something:
_HIGHEST = {"landing_weight": 1e300, "discard_weight": 1e300, "landed_fraction": 1 + 1e-6}


@dataclass(frozen=True)
class Tables:
    """Reads the tables over the model's years and ages, and adds to `notes`."""

    data: Part
    years: range
    ages: range
    catch_years: range
    catch_fleets: int
    modelled: tuple[str, ...]
    notes: list[str]

    def of_fleet(self, fleet: int) -> dict[str, pd.DataFrame]:
        """The first catch fleet's are those of the stock."""
        found = {}
        for name in FLEET_TABLES if fleet else PART_OF_TABLE:
            part = self.data.need(PART_OF_TABLE[name])
            if part.size or name not in _HIGHEST:
                found[name] = self._table(part, name, fleet)
            else:
                self.notes.append(f"{part.label} is empty, so {name} has its default.")
        return found

    def _table(self, part: Part, name: str, fleet: int) -> pd.DataFrame:
        values = part.array()
        layers = self.catch_fleets if name in FLEET_TABLES else 1
        # Before SAM had several catch fleets, every table was a matrix.
        values = values[..., np.newaxis] if values.ndim == 2 else values
        if values.ndim != 3 or values.shape[2] < layers or not values.size:
            each = f" for each of {layers} catch fleets" if layers > 1 else ""
            raise part.error(f"it must be a table of years by ages{each}.")
        years = self._labels(part, name, 0, self.years)
        ages = self._labels(part, name, 1, self.ages)
        table = pd.DataFrame(values[: len(years), : len(ages), fleet], years, ages)
        if name in _HIGHEST and (wrong := (table < 0) | (table > _HIGHEST[name])).any(axis=None):
            table = table.mask(wrong)
            count = counted(int(wrong.sum(axis=None)), "impossible value")
            self.notes.append(f"{part.label} has {count}, taken as missing.")
        if name in CATCH_TABLES:
            first, last = min(years[0], self.catch_years[0]), max(years[-1], self.catch_years[-1])
            table = table.reindex(index=range(first, last + 1))
        return table

    def _labels(self, part: Part, name: str, axis: int, wanted: range) -> range:
        """The years or ages that an axis stands for, without any beyond the model's."""
        noun, size = ("years", "ages")[axis], part.array().shape[axis]
        label = (part.dimnames[axis] or [""])[0]
        first = int(label) if label.isdecimal() and len(label) < 9 else wanted[0]
        if first != wanted[0]:
            given = f"{part.label} has {noun} from {first}, but the model from {wanted[0]}."
            # A catch may start later than the stock, and SAM then reports catches out of step.
            fits = first in wanted and first + size - 1 in wanted
            if fits and name in CATCH_TABLES and name not in self.modelled:
                self.notes.append(f"{given} jaxda goes by the labels, and SAM by position.")
                return range(first, first + size)
            self.notes.append(f"{given} It is read by position, as in SAM.")
        if size > len(wanted):
            if name in self.modelled:
                raise part.error(f"jaxda cannot model it beyond the {noun} {span(wanted)}.")
            self.notes.append(
                f"{part.label} runs past the {noun} {span(wanted)}. The rest is unused."
            )
        return wanted[:size]
