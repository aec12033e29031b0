"""What a harvest rule is told, and the rule that ICES uses."""

from collections.abc import Callable
from typing import TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxda.assessment.advice.projection import spawns_at_its_start
from jaxda.assessment.harvest_rules.checks import number_from_zero
from jaxda.assessment.harvest_rules.fishery import Fishery
from jaxda.core.runtime.arrays import Array
from jaxda.core.runtime.errors import InputError


class Outlook:
    """The year of advice as an assessment forecasts it. A rule turns this into a mean F.

    Attributes:
        year: The year of advice.
        ssb: Its spawning biomass, with F unchanged up to the spawning.
        trigger_ssb: The biomass that ICES sets against a trigger. It is `ssb` if the fish spawn at
            the start of the year, and otherwise that of the year before.
        fbar: The unchanged mean F.
        numbers: The numbers at age at the start of the year.
        last_catch: The catch that was advised for the year before.
    """

    def __init__(
        self, _fishery: Fishery, _ssb_before: Array, year: Array, last_catch: Array
    ) -> None:
        self._fishery, self.year, self.last_catch = _fishery, year, last_catch
        self.fbar = _fishery.own_f
        self.ssb = _fishery.totals(self.fbar)["ssb"]
        self.trigger_ssb = jnp.where(spawns_at_its_start(_fishery.tables), self.ssb, _ssb_before)
        self.numbers = _fishery.model.population(_fishery.state, _fishery.tables).numbers

    def catch_at(self, f: Array | float) -> Array:
        """Forecast the catch in weight.

        Args:
            f: The mean fishing mortality, per year.

        Returns:
            The catch, in the units of `ssb`.
        """
        return self._fishery.totals(f)["catch"]

    def f_for(self, catch: Array | float) -> Array:
        """Find the mean F that is forecast to take a catch.

        Args:
            catch: The catch in weight, in the units of `ssb`.

        Returns:
            That F, or 2 if it would be higher.
        """
        return self._fishery.f_for(catch)


Rule: TypeAlias = Callable[[Outlook], Array | float]


class HarvestRule(eqx.Module):
    """The advice rule of ICES: a target F, which falls in proportion below a trigger biomass.

    Unlike the advice of `catch_options`, it does not lower F further to reach a limit.

    Args:
        f: The target mean fishing mortality, per year.
        trigger: The spawning biomass below which F falls. The default, 0, gives a constant F.
        max_change: The largest change in advised catch from one year to the next, as a share such
            as 0.2, or a pair for the fall and the rise. It is lifted while the stock is below the
            trigger, and after a year with no catch. The default is None, for no limit.

    Example:
        >>> from jaxda.assessment import HarvestRule
        >>> print(HarvestRule(0.31, 150_000))
        F = 0.31, trigger 150,000
    """

    f: Array
    trigger: Array
    max_change: Array | None

    def __init__(
        self,
        f: float,
        trigger: float = 0.0,
        max_change: float | tuple[float, float] | None = None,
    ) -> None:
        self.f = number_from_zero(f, "A rule's f")
        self.trigger = number_from_zero(trigger, "A rule's trigger")
        self.max_change = None if max_change is None else _fall_and_rise(max_change)

    def __call__(self, outlook: Outlook) -> Array:
        is_low = outlook.trigger_ssb < self.trigger
        f = self.f * jnp.where(
            is_low, outlook.trigger_ssb / jnp.where(is_low, self.trigger, 1.0), 1.0
        )
        if self.max_change is None:
            return f
        catch, (fall, rise) = outlook.catch_at(f), self.max_change
        allowed = jnp.clip(catch, outlook.last_catch * (1 - fall), outlook.last_catch * (1 + rise))
        is_held = (allowed != catch) & ~is_low & (outlook.last_catch > 0)
        return jnp.where(is_held, outlook.f_for(allowed), f)

    def __str__(self) -> str:
        words = f"F = {self.f:.4g}" + (f", trigger {self.trigger:,.7g}" if self.trigger else "")
        if self.max_change is not None:
            words += ", change −{:.0%} to +{:.0%}".format(*self.max_change)
        return words


def _fall_and_rise(max_change: float | tuple[float, float]) -> Array:
    given = list(max_change) if np.ndim(max_change) else [max_change] * 2  # type: ignore[arg-type]
    shares = np.array([number_from_zero(x, "A rule's max_change") for x in given])
    if len(shares) != 2 or shares[0] > 1:
        raise InputError(
            "A rule's max_change must be a share such as 0.2, or a pair for the fall and the rise, "
            f"but is {max_change}."
        )
    return shares


def name_of(rule: Rule) -> str:
    if isinstance(rule, HarvestRule):
        return str(rule)
    return getattr(rule, "__name__", type(rule).__name__)
