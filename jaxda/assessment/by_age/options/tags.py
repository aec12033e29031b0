"""Tags. The recaptures of a release are negative binomial, with the mean

    survival × released × scanned / numbers,

where the numbers are those of the year class in the year of release. A year's records lie on a grid
of rows by the age at release, with one row for each record that an age may have.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxda.assessment.by_age.other_fleets import Tags
from jaxda.assessment.by_age.sharing import Sharing
from jaxda.assessment.by_age.sources import Source
from jaxda.core.modelling.counts import NegativeBinomial, negative_binomial_log_mass
from jaxda.core.modelling.model import Inputs
from jaxda.core.modelling.terms import Errors, Read, Site, Term
from jaxda.core.runtime.arrays import Array, namespace
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design
    from jaxda.assessment.by_age.stock import Stock

_FISH_IN_A_UNIT = 1000
# A survival that no error in the rough numbers explains.
_IMPOSSIBLE = 10


class Row(NamedTuple):
    fleet: str
    name: str


class Recaptures(NegativeBinomial):
    """Recaptures that were shared out among ages need not be whole numbers."""

    takes_fractions = True


def rows_of(sources: Sequence[Source]) -> list[Row]:
    tagged = (source for source in sources if source.kind == "tags")
    return [Row(x.name, f"{x.name}, record {k + 1}") for x in tagged for k in range(x.room)]


def sharing(design: "Design") -> dict[str, Sharing]:
    types = _types(design)
    each = Sharing.each(f"type {number}" for number in types)._replace(groups=types)
    return dict.fromkeys(("tag_survival", "tag_precision"), each) if types else {}


def data(
    stock: "Stock", design: "Design"
) -> tuple[Float[np.ndarray, "time cell"], dict[str, Array]]:
    """The recaptures, and the inputs that go with them."""
    shape = len(stock.years), len(design.tag_rows), len(design.ages)
    counts, effort, kind = np.full(shape, np.nan), np.zeros(shape), np.zeros(shape)
    for fleet in (fleet for fleet in stock.fleets if isinstance(fleet, Tags)):
        records = fleet.records.assign(age=fleet.records["age"].clip(upper=design.ages[-1]))
        first = [row.fleet for row in design.tag_rows].index(fleet.name)
        row = first + records.groupby(["year", "age"]).cumcount()
        at = records["year"] - stock.years[0], row, records["age"] - design.ages[0]
        counts[at] = records["recaptured"]
        effort[at] = np.log(records["released"] * records["scanned"] / _FISH_IN_A_UNIT)
        kind[at] = np.searchsorted(_types(design), records["type"])
    inputs: dict[str, Array] = {"tag_log_effort": effort, "tag_type": kind}
    return counts.reshape(len(counts), -1), inputs if design.tag_rows else {}


def start(design: "Design", counts: Array, inputs: Mapping[str, Array], numbers: Array) -> Array:
    """The survival that gives each type's total of recaptures."""
    counts = counts.reshape(inputs["tag_type"].shape)
    chances = np.exp(inputs["tag_log_effort"]) / numbers[:, None] * ~np.isnan(counts)
    of_type = [inputs["tag_type"] == k for k in range(len(_types(design)))]
    ratios = np.array([np.nansum(counts * own) / np.sum(chances * own) for own in of_type])
    if ratios.min() > _IMPOSSIBLE:
        raise InputError(
            f"The tags are recaptured about {ratios.min():,.0f} times as often as a stock of this "
            "size allows. With tags, the catch must be in thousands of fish, and the numbers "
            "released and scanned in single fish."
        )
    return design.sharing["tag_survival"].means(np.where(ratios > 0, ratios.clip(max=0.9), 0.02))


def term(parameters: Mapping[str, Array], inputs: Inputs, observed: Array, present: Array) -> Term:
    """The arrays have the axes (time, row, age)."""
    values = _values(parameters, inputs) | {"observed": observed, "present": present}
    by_row = {name: array.swapaxes(0, 1) for name, array in values.items()}
    return Term(_errors, log_numbers=Read("log_numbers"), **by_row)


def log_expected(parameters: Mapping[str, Array], inputs: Inputs, log_numbers: Array) -> Array:
    return (_values(parameters, inputs)["offset"] - log_numbers).ravel()


def recaptures(parameters: Mapping[str, Array], inputs: Inputs, log_numbers: Array) -> Recaptures:
    mean = jnp.exp(log_expected(parameters, inputs, log_numbers))
    return Recaptures(mean, _size(mean, _values(parameters, inputs)["precision"].ravel()))


def _values(parameters: Mapping[str, Array], inputs: Inputs) -> dict[str, Array]:
    survival, xp = parameters["tag_survival"], namespace(dict(parameters), inputs.known)
    of_type = 1.0 * (inputs.tag_type[..., None] == np.arange(len(survival)))
    offset = inputs.tag_log_effort + of_type @ xp.log(survival)
    return {"offset": offset, "precision": of_type @ parameters["tag_precision"]}


def _errors(x: Site) -> Errors:
    log_mean, precision = x.offset - x.log_numbers, x.precision
    mean = jnp.exp(log_mean)
    log_mass = negative_binomial_log_mass(x.observed, _size(mean, precision), precision)
    return Errors(x.observed - mean, jnp.exp(log_mean / 2) / jnp.sqrt(precision), None, log_mass)


def _size(mean: Array, precision: Array) -> Array:
    """The precision is the mean over the variance."""
    return mean * (precision / (1 - precision))


def _types(design: "Design") -> list[int]:
    return sorted({int(part) for x in design.sources if x.kind == "tags" for part in x.parts})
