"""Weights, maturity and natural mortality as part of the state, with their tables as observations.

Each is a `field` on the log scale, or for maturity on the logit scale. Maturity is observed as a
beta variable, and the others with normal errors.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax.scipy import special

from jaxda.assessment.by_age.options.catch_fleets import table_of
from jaxda.assessment.by_age.options.field import chain
from jaxda.assessment.by_age.settings import BiologySettings
from jaxda.assessment.by_age.sharing import Sharing
from jaxda.assessment.by_age.sources import NO_AGE
from jaxda.assessment.tables import refuse_where
from jaxda.core.modelling.densities import Density, bisected
from jaxda.core.modelling.distributions import Distribution
from jaxda.core.modelling.gamma import log_gamma
from jaxda.core.modelling.model import Inputs
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.terms import ChainTerm, Errors, Read, Site, Term
from jaxda.core.runtime.arrays import Array, namespace

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design

PART = "biology"
MOST_PRECISION = 1000.0
# SAM moves an observed maturity this share of the way to one half, so that 0 and 1 have a density.
_SQUEEZE = 1e-6
_LINKS = ("years", "cohorts", "oldest age")
_FIELD = "field of "


class Field(NamedTuple):
    """`table` has the suffix of its fleet."""

    table: str
    name: str
    settings: BiologySettings


def fields_of(design: "Design") -> list[Field]:
    suffixes, found = {catch.name: catch.suffix for catch in design.catches}, []
    for own in design.settings.biology:
        suffix = suffixes[own.fleet]
        name = own.table.replace("_", " ") + (f" of {own.fleet}" if suffix else "")
        found.append(Field(own.table + suffix, name, own))
    return found


def sharing(design: "Design") -> dict[str, Sharing]:
    fields, none = design.fields, [None] * len(design.ages)
    if not fields:
        return {}

    def by_age(groups: Sequence[Sequence[int | None]]) -> Sharing:
        pairs = zip(fields, groups, strict=True)
        keys = (g if g is None else (x.settings.table, g) for x, own in pairs for g in own)
        return Sharing.of(keys, [(field.name, age) for field in fields for age in design.ages])

    links = [(k, j) for k in range(len(fields)) for j in range(len(_LINKS))]
    found = {
        "biology_mean": by_age([x.settings.mean for x in fields]),
        "biology_sd": Sharing.each(field.name for field in fields),
        "biology_smoothing": Sharing.of(
            ((k, j) if j < 2 or fields[k].settings.smooth_plus_group else None for k, j in links),
            [(f"{fields[k].name}, {_LINKS[j]}", NO_AGE) for k, j in links],
        ),
        "biology_error_sd": by_age(
            [none if x.table == "maturity" else x.settings.variance for x in fields]
        ),
    }
    is_beta = any(field.table == "maturity" for field in fields)
    return found | ({"maturity_precision": Sharing.scalar()} if is_beta else {})


def observed(table: pd.DataFrame, field: Field) -> np.ndarray:
    """A table on the scale of its field."""
    if field.table != "maturity":
        refuse_where(table <= 0, table, field.settings.table, "must be above zero to be modelled")
        return np.log(table.to_numpy())
    share = 0.5 + (1 - _SQUEEZE) * (table.to_numpy().clip(max=1) - 0.5)
    return np.log(share) - np.log1p(-share)


def rough(table: str, values: Array) -> Array:
    """A start for the field of a table with no gaps."""
    if table != "maturity":
        return np.log(values)
    share = np.clip(values, 0.01, 0.99)
    return np.log(share / (1 - share))


def inputs(design: "Design", declared: Array) -> dict[str, Array]:
    """A field ends some years after its table, and so comes closer in a peel."""
    if not design.fields:
        return {}
    years = np.arange(len(declared))[:, None]
    in_table = declared[:, design.of_fields][:, :: len(design.ages)]
    ends = (years * in_table).max(axis=0) + [x.settings.years_ahead for x in design.fields]
    return {"years_left": 1.0 * (ends - years), "is_first": 1.0 * (years[:, 0] == 0)}


def natural(table: str, field: Array) -> Array:
    xp = namespace(field)
    return 1 / (1 + xp.exp(-field)) if table == "maturity" else xp.exp(field)


def reads(tables: Sequence[str], needed: Sequence[str], ages: int, lag: int) -> dict[str, Any]:
    """For `tables_in`, with the sites as ages."""
    return {
        _FIELD + table: Read(PART, lag, k * ages + np.arange(ages))
        for k, table in enumerate(tables)
        if table_of(table) in needed
    }


def by_table(tables: Sequence[str], state: Mapping[str, Array]) -> dict[str, Array]:
    """What `reads` reads."""
    return {_FIELD + table: state[PART][..., k, :] for k, table in enumerate(tables)}


def tables_in(x: Mapping[str, Array]) -> dict[str, Array]:
    """The modelled tables, from the fields among these values."""
    tables = [name.removeprefix(_FIELD) for name in x if name.startswith(_FIELD)]
    return {table: natural(table, x[_FIELD + table]) for table in tables}


def steps(parameters: Mapping[str, Array], inputs: Inputs, most_years: int) -> ChainTerm:
    """For one time or for all."""
    mean, sd = parameters["biology_mean"], parameters["biology_sd"]
    left, first = inputs.years_left.reshape(-1, len(sd)), inputs.is_first.reshape(-1)
    gain, covariance = chain(
        parameters["biology_smoothing"], mean.shape[1], left, first, most_years
    )
    return ChainTerm(PART, mean, gain, covariance * sd[:, None, None] ** 2, from_start=True)


def following(step: ChainTerm, last: Array) -> Normal:
    """The fields of one year, given the `last`."""
    mean = step.mean + jnp.sum(step.gain[0] * (last - step.mean)[:, None], axis=2)
    sd = jnp.sqrt(jnp.sum(step.covariance[0] * np.eye(mean.shape[1]), axis=2))
    blocks = step.covariance[0] / sd[..., None] / sd[:, None]
    return Normal(mean, sd, correlation=jax.scipy.linalg.block_diag(*blocks))


def terms(
    tables: Sequence[str], parameters: Mapping[str, Array], observed: Array, present: Array
) -> list[Term]:
    """The arrays have a column for each field and age."""
    found = []
    for at, is_beta in _by_kind(tables, observed.shape[1]):
        values: dict[str, Any] = {
            "field": Read(PART, at=at),
            "observed": observed[:, at],
            "present": present[:, at],
        }
        if is_beta:
            found.append(Term(_beta_errors, precision=parameters["maturity_precision"], **values))
        else:
            sd = parameters["biology_error_sd"][at]
            found.append(Term(lambda x: (x.observed - x.field, x.sd), sd=sd, **values))
    return found


def errors(
    tables: Sequence[str], parameters: Mapping[str, Array], fields: Array
) -> list[tuple[np.ndarray, Distribution]]:
    """One year's tables, each with its positions among them."""
    flat, found = fields.ravel(), list[tuple[np.ndarray, Distribution]]()
    for at, is_beta in _by_kind(tables, fields.size):
        if is_beta:
            found.append((at, _Maturity(flat[at], parameters["maturity_precision"])))
        else:
            found.append((at, Normal(flat[at], parameters["biology_error_sd"][at])))
    return found


class _Maturity(Density):
    """Values are logits, but as in SAM the density is that of the share itself."""

    def __init__(self, logit: Array, precision: Array) -> None:
        self._precision = precision
        super().__init__(lambda value: _beta_log_density(value, logit, precision), logit)

    def misfit(self, value: Array, present: Array | None = None) -> Array:
        values = {"observed": value, "field": self._typical, "precision": self._precision}
        error, sd, *_ = _beta_errors(Site(values))
        return jnp.sum(jnp.where(True if present is None else present, (error / sd) ** 2, 0.0))

    def from_noise(self, noise: Array) -> Array:
        # The rarer kind of fish is drawn, since its share can be told from zero.
        side, edge = jnp.where(self._typical > 0, -1.0, 1.0), -np.log(_SQUEEZE / 2)
        rare = self._precision * special.expit(side * self._typical)

        def is_enough(logit: Array) -> Array:
            below = special.betainc(rare, self._precision - rare, special.expit(logit))
            return below >= special.ndtr(side * noise)

        return side * bisected(is_enough, jnp.full_like(rare, -edge), jnp.full_like(rare, edge))


def _beta_errors(x: Site) -> Errors:
    share = natural("maturity", x.field)
    sd = jnp.sqrt(share * (1 - share) / (1 + x.precision))
    density = _beta_log_density(x.observed, x.field, x.precision)
    return Errors(natural("maturity", x.observed) - share, sd, None, density)


def _beta_log_density(observed: Array, field: Array, precision: Array) -> Array:
    total = log_gamma(precision)
    for sign in (1, -1):
        shape = precision * natural("maturity", sign * field)
        total -= log_gamma(shape) + (shape - 1) * jnp.log1p(jnp.exp(-sign * observed))
    return total


def _by_kind(tables: Sequence[str], size: int) -> list[tuple[np.ndarray, bool]]:
    """The positions of the normal observations, and of the beta ones."""
    is_beta = np.repeat([table == "maturity" for table in tables], size // len(tables))
    return [(np.flatnonzero(is_beta == kind), kind) for kind in (False, True) if kind in is_beta]
