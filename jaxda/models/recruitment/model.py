"""Gudmundsson's (2004) model of young fish, seen by surveys and later in a stock estimate."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxda.core.modelling.model import Axes, Inputs, Model
from jaxda.core.modelling.normal import Normal
from jaxda.core.modelling.observations import Observations
from jaxda.core.modelling.parameters import bounded, positive, unconstrained
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.axes import Float
from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.linalg import inverse_root, lower_root


class IndexSeries(NamedTuple):
    """One survey at one age, with its place in `phi` and `sigma_epsilon`.

    `joint` tells whether it shares its survey's joint error with the other ages.
    """

    survey: str
    age: int
    power: int
    variance: int
    joint: bool


class Recruitment(Model):
    """Gudmundsson's (2004) model of young fish, seen by surveys and later in a stock estimate.

    `set_up_recruitment` builds it from tables. The state r is each cohort's log size, scaled to
    what it would be at the last age. A log index is `Q + φ (r − reference)` with `φ = phi + theta ×
    (age − first age)`; the paper's Q has no reference. The parameters have the paper's names, and
    each `sigma` is a standard deviation on the log scale. The default is None, which leaves a
    parameter out, unless another is given below. The first five arguments are required.

    Args:
        ages: The ages, from the youngest in a survey to that of the stock estimate.
        series: An `IndexSeries` for each survey and age, in the order of the data's columns.
        reference: A typical r, held fixed in a fit.
        r0: The mean r of a new cohort.
        Q: The expected log index of each series when r is at `reference`.
        first_cohorts: The r at all ages but the last, in the year before the data. Without it,
            those cohorts are random like the others.
        phi: The power of the stock that an index follows, for each group of ages. None acts as 1.
        theta: The change in that power per year of age, for each survey.
        gamma: Stock-dependent mortality: each year r changes by `gamma × (r − r0)`.
        sigma_epsilon: The error of an index, for each group of ages. The default is (0.3,).
        sigma_kappa: The yearly error that the ages of a survey share, for each survey.
        rho_kappa: That error's correlation between neighbouring ages. None acts as 1.
        rho_surveys: That error's correlation between two surveys.
        sigma_delta1: The variation of a new cohort. The default is 0.5.
        sigma_delta: The yearly noise on older cohorts, as one value or one for each age after the
            first. The default is 0.1.
        sigma_kappa_delta: The yearly noise in mortality that all ages share.
        rho_delta: That noise's correlation between neighbouring ages. None acts as 1.
        sigma_n: The error of a stock estimate. The default is 0.1.
        last_sigma_n: The error of the last stock estimate, held fixed in a fit. The input
            `recency`, from 0 to 1, moves `sigma_n` towards it. The default is 0.17.
    """

    ages: tuple[int, ...] = eqx.field(static=True)
    series: tuple[IndexSeries, ...] = eqx.field(static=True)
    reference: Array = unconstrained(fixed=True)
    r0: Array = unconstrained()
    Q: Array = unconstrained()
    first_cohorts: Array | None = unconstrained(None)
    phi: Array | None = unconstrained(None)
    theta: Array | None = unconstrained(None)
    gamma: Array | None = unconstrained(None)
    sigma_epsilon: Array = positive((0.3,))
    sigma_kappa: Array | None = positive(None)
    rho_kappa: Array | None = bounded(None, low=-1, high=1)
    rho_surveys: Array | None = bounded(None, low=-1, high=1)
    sigma_delta1: Array = positive(0.5)
    sigma_delta: Array = positive(0.1)
    sigma_kappa_delta: Array | None = positive(None)
    rho_delta: Array | None = bounded(None, low=-1, high=1)
    sigma_n: Array = positive(0.1)
    last_sigma_n: Array = positive(0.17, fixed=True)

    def initial(self) -> Normal:
        if self.first_cohorts is not None:
            return self._a_year_after(self.first_cohorts)
        # With no values of their own, they are cohorts like any other, some years on.
        younger = len(self.ages) - 1
        root = jnp.zeros((younger + 1, 0))
        kept = 1 if self.gamma is None else 1 + self.gamma
        typical = self._a_year_after(jnp.full(younger, self.r0))
        noise = jnp.diag(typical.scale) if typical.scale.ndim == 1 else typical.scale
        for _ in self.ages:
            root = jnp.hstack([kept * np.eye(younger + 1, k=-1) @ root, noise])
        return Normal(typical.mean, cholesky=lower_root(root))

    def transition(self, state: Array, inputs: Inputs) -> Normal:
        return self._a_year_after(state[:-1])

    def observe(self, state: Array, inputs: Inputs) -> Normal:
        """Equations 14 and 8: the indices, then the stock estimate."""
        at_age = np.array([one.age for one in self.series])[:, None] == self.ages
        index = self.Q + self._powers() * (at_age @ state - self.reference)
        stock_sd = self.sigma_n + inputs.recency * (self.last_sigma_n - self.sigma_n)
        corner = np.diag(np.append(np.zeros(len(self.series)), 1))
        root = jnp.pad(self._index_root(), (0, 1)) + stock_sd * corner
        return Normal(jnp.append(index, state[-1]), cholesky=root)

    def derived(self, state: Array, inputs: Inputs) -> dict[str, Array]:
        return {"numbers": jnp.exp(state), "recruits": jnp.exp(state[-1])}

    def axes(self) -> Axes:
        labels = [f"{one.survey}, age {one.age}" for one in self.series]
        by_age = {name: {"age": list(self.ages)} for name in ("state", "numbers")}
        surveys = {name: {"survey": self._surveys} for name in ("theta", "sigma_kappa")}
        return (
            by_age
            | surveys
            | {
                "observed": {"series": [*labels, "stock"]},
                "Q": {"index": labels},
                "phi": {"power": self._group_labels("power")},
                "sigma_epsilon": {"variance": self._group_labels("variance")},
                "first_cohorts": {"first_age": [f"age {age}" for age in self.ages[:-1]]},
                "sigma_delta": {"later_age": [f"age {age}" for age in self.ages[1:]]},
            }
        )

    def check(self, observations: Observations) -> None:
        if np.any(np.diff(observations.times) != 1):
            raise InputError("Recruitment steps one year at a time. Give a gap as a row of NaN.")

    @property
    def time_name(self) -> str:
        return "year"

    @property
    def _surveys(self) -> list[str]:
        return list(dict.fromkeys(one.survey for one in self.series))

    def _a_year_after(self, younger: Array) -> Normal:
        """Equations 12 and 13."""
        older = younger if self.gamma is None else younger + self.gamma * (younger - self.r0)
        mean = jnp.append(self.r0, older)
        sd = jnp.append(self.sigma_delta1, jnp.broadcast_to(self.sigma_delta, older.shape))
        if self.sigma_kappa_delta is None:
            return Normal(mean, sd)
        joint = self.sigma_kappa_delta * self._across_ages(self.rho_delta)
        return Normal(mean, cholesky=lower_root(jnp.hstack([jnp.diag(sd), joint])))

    def _powers(self) -> Array | float:
        """Equation 15."""
        powers = (
            1.0
            if self.phi is None
            else self._by_series(self.phi, [one.power for one in self.series])
        )
        if self.theta is None:
            return powers
        older = np.array([one.age - self.ages[0] for one in self.series])
        return powers + older * self._by_series(self.theta, self._survey_numbers())

    def _index_root(self) -> Float[Array, "observed observed"]:
        """The Cholesky factor of the indices' errors: their own, and each survey's joint one."""
        own = jnp.diag(self._by_series(self.sigma_epsilon, [one.variance for one in self.series]))
        if self.sigma_kappa is None:
            return own
        surveys, count = self._survey_numbers(), len(self._surveys)
        between = jnp.eye(count)
        if self.rho_surveys is not None:
            between = between + self.rho_surveys * (1 - between)
            between = between @ inverse_root(between).T
        within = self._across_ages(self.rho_kappa)[
            np.array([self.ages.index(one.age) for one in self.series])
        ]
        shared = (between[np.array(surveys), :, None] * within[:, None]).reshape(len(own), -1)
        # A series outside the joint error keeps that error's variance, as one of its own.
        joint = np.array([one.joint for one in self.series])
        parts = jnp.hstack([joint[:, None] * shared, np.diag(1.0 - joint)])
        return lower_root(
            jnp.hstack([own, self._by_series(self.sigma_kappa, surveys)[:, None] * parts])
        )

    def _across_ages(self, rho: Array | None) -> Array:
        """A root of the correlation between ages: 1 throughout, or ρ to the power of the gap."""
        count = len(self.ages)
        if rho is None:
            return jnp.ones((count, 1))
        gaps = np.maximum(np.subtract.outer(np.arange(count), np.arange(count)), 0)
        return jnp.tril(rho**gaps) * jnp.where(np.arange(count) == 0, 1.0, jnp.sqrt(1 - rho**2))

    def _survey_numbers(self) -> list[int]:
        return [self._surveys.index(one.survey) for one in self.series]

    def _by_series(self, values: Array, groups: list[int]) -> Float[Array, " observed"]:
        """The value of each series' group."""
        return np.eye(jnp.size(values))[groups] @ jnp.ravel(values)

    def _group_labels(self, field: str) -> list[str]:
        labels = []
        for group in sorted({getattr(one, field) for one in self.series}):
            first, *rest = (one for one in self.series if getattr(one, field) == group)
            ages = f"ages {first.age}–{rest[-1].age}" if rest else f"age {first.age}"
            labels.append(f"{first.survey}, {ages}")
        return labels
