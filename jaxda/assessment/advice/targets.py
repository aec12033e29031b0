"""What a forecast's median path must meet in a year, and the fishing that meets it."""

import dataclasses
import math
import numbers
from collections.abc import Mapping

from jaxda.assessment.advice.projection import Year, median
from jaxda.assessment.advice.rule import advised_f
from jaxda.core.runtime.arrays import Array, is_traced, namespace
from jaxda.core.runtime.errors import InputError
from jaxda.optimize.roots import crossing

# A mean F that leaves one fish in 20,000 alive. No target may need more.
_HIGHEST_F = 10.0


class OutOfReach(InputError):
    """A target that no fishing can meet."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Target:
    """What the median path of a forecast must meet in one year.

    Give exactly one of `f`, `multiple`, `catch` and `ssb`. Each argument defaults to None.

    Args:
        f: The mean fishing mortality, per year.
        multiple: A factor on the F of the year before or, in the last model year, on that year's
            own estimate.
        catch: The catch in weight, in the units of `summary`.
        ssb: Next year's spawning biomass, with the same F up to that year's spawning.
        trigger: With `f`, the spawning biomass of the ICES advice rule, below which F falls in
            proportion. It is set against this year's if the fish spawn at its start, and otherwise
            against last year's.
        limit: With `f`, that rule's Blim. F is lowered so that next year's spawning biomass reaches
            it, or to zero if it cannot.
        by_fleet: By the name of a catch fleet, a factor on its F in this year, relative to the
            others'. All fleets together then meet the target, but a `multiple` stays that of the
            fleets with no factor.

    Example:
        >>> from jaxda.assessment import Target
        >>> print(Target(f=0.3, trigger=150_000))
        F = 0.3, less below a biomass of 150,000
    """

    f: float | None = None
    multiple: float | None = None
    catch: float | None = None
    ssb: float | None = None
    trigger: float | None = None
    limit: float | None = None
    by_fleet: Mapping[str, float] | None = dataclasses.field(default=None, repr=False)

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None}
        factors = given.pop("by_fleet", {})
        if not isinstance(factors, Mapping):
            raise InputError(f"A target's by_fleet must be a dictionary, but is {factors!r}.")
        kinds = given.keys() - {"trigger", "limit"}
        if len(kinds) != 1 or (len(given) > 1 and kinds != {"f"}):
            raise InputError(
                "A target needs one of f, multiple, catch and ssb, and only f takes a trigger or a "
                f"limit. This one has {list(given) or 'none'}."
            )
        for name, value in (given | {f"factor for {k}": x for k, x in factors.items()}).items():
            if not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
                raise InputError(f"A target's {name} must be a number from 0 up, but is {value}.")
        if self.f is not None and self.f > _HIGHEST_F:
            raise InputError(
                f"An F of {self.f:g} is above {_HIGHEST_F:g}. Give a yearly rate, such as 0.31."
            )

    def __str__(self) -> str:
        factors = (f"{name} × {factor:g}" for name, factor in (self.by_fleet or {}).items())
        return ", ".join([self._words, *factors])

    @property
    def _words(self) -> str:
        if self.multiple is not None:
            return "F unchanged" if self.multiple == 1 else f"F × {self.multiple:g}"
        if self.f is not None:
            ends = {"less below a biomass of": self.trigger, "less to leave": self.limit}
            rule = (f"{words} {ssb:,.10g}" for words, ssb in ends.items() if ssb is not None)
            return ", ".join([f"F = {self.f:g}", *rule])
        if self.catch is not None:
            return f"catch = {self.catch:,.10g}"
        return f"next spawning biomass = {self.ssb:,.10g}"


def multiplier_for(
    target: Target, year: Year, last_year: Mapping[str, Array] | None
) -> Array | float:
    """The factor on the year's F with which the median path meets the target.

    `last_year` has the totals of the year before, unless this is the last model year.
    """
    if target.multiple is not None:
        if last_year is None:
            return target.multiple * year.future.is_fished
        own_f = _median_of("fbar", year.with_fleets({}), 1.0)
        return target.multiple * median(last_year["fbar"]) / own_f
    own_f = _median_of("fbar", year, 1.0)
    if not is_traced(own_f) and own_f == 0:
        raise OutOfReach(f"With {target}, no fleet is left to fish in {year.year}.")
    highest = _HIGHEST_F / own_f
    if target.f is not None:
        if target.f and (target.trigger or target.limit):
            last_ssb = year.future.ssb_before if last_year is None else median(last_year["ssb"])
            ssb = _median_of("ssb", year, 0.0)
            ssb = namespace(ssb, last_ssb).where(year.spawns_at_its_start, ssb, last_ssb)
            rate = advised_f(
                target.f, ssb, lambda f: _next_ssb(year, f / own_f), target.trigger, target.limit
            )
            return rate / own_f
        return target.f / own_f
    if target.catch is not None:
        return _for_catch(target.catch, year, highest)
    assert target.ssb is not None
    return _for_ssb(target.ssb, year, highest)


def _median_of(total: str, year: Year, multiplier: Array | float) -> Array:
    return median(year.totals(multiplier)[total])


def _next_ssb(year: Year, multiplier: Array | float) -> Array:
    return _median_of("ssb", year.next(multiplier), multiplier)


def _for_catch(catch: float, year: Year, highest: Array) -> Array | float:
    most = _median_of("catch", year, highest)
    if not is_traced(most) and catch > most:
        raise OutOfReach(
            f"A catch of {catch:,.10g} in {year.year} is more than the stock can give: even "
            f"F = {_HIGHEST_F:g} takes only {most:,.6g}."
        )
    if catch == 0:
        return 0.0
    return crossing(lambda multiplier: _median_of("catch", year, multiplier) - catch, 0.0, highest)


def _for_ssb(ssb: float, year: Year, highest: Array) -> Array:
    least, most = _next_ssb(year, highest), _next_ssb(year, 0.0)
    if not is_traced(most) and not least <= ssb <= most:
        raise OutOfReach(
            f"A spawning biomass of {ssb:,.10g} in {year.year + 1} is out of reach: it is "
            f"{most:,.6g} with no fishing, and {least:,.6g} with F = {_HIGHEST_F:g}."
        )
    return crossing(lambda multiplier: ssb - _next_ssb(year, multiplier), 0.0, highest)
