"""The user's choices about the stock that harvest rules are tried on."""

import dataclasses
from collections.abc import Mapping
from typing import Literal

import numpy.typing as npt

from jaxda.assessment.harvest_rules.checks import check_autocorrelation, number_from_zero
from jaxda.core.runtime.arrays import whole_number
from jaxda.core.runtime.errors import InputError


@dataclasses.dataclass(frozen=True, kw_only=True)
class TrueStock:
    """How the simulated stock behaves, where that is not the assessment model's own dynamics.

    Args:
        recruitment: With "hockey stick", the default, each future fits that curve to its own past,
            and resamples the residuals. With "model", recruits follow the assessment's process.
        recruits_from: The first year of recruits that the hockey stick is fitted to. The default,
            None, is that of the recent regime: the year of the last shift that a test finds in the
            recruits, or else the first year. For all years, give the assessment's first.
        recruit_autocorrelation: That of the hockey stick's residuals from one year to the next.
            With the default, None, each future takes that of its own past, and at least 0.
        biology_years: Each year takes its biology from one of this many last years with a catch,
            and its selectivity from another. The assessment sees their mean biology. The default is
            5. Modelled tables follow their own process instead.
        catch_error: The standard deviation of the log of the catch over the advice. The default is
            0.
        unreported: Catch that no assessment sees, as a share of the reported catch. It comes on top
            of the advice. The default is 0.
        factors: By name, factors by which the truth differs from what the assessment assumes, as in
            `{"natural_mortality": 1.2}`. A table of the stock takes one or one for each age. So do
            a positive parameter, such as "catchability", and the hockey stick's "recruitment". The
            default is none.
        noise: With False, every future starts at the estimates, has the mean biology and
            selectivity, and meets no noise. The default is True.

    Example:
        >>> from jaxda.assessment import TrueStock
        >>> harsher = TrueStock(recruits_from=1998, factors={"natural_mortality": 1.2})
    """

    recruitment: Literal["hockey stick", "model"] = "hockey stick"
    recruits_from: int | None = None
    recruit_autocorrelation: float | None = None
    biology_years: int = 5
    catch_error: float = 0.0
    unreported: float = 0.0
    factors: Mapping[str, npt.ArrayLike] = dataclasses.field(default_factory=dict)
    noise: bool = True

    def __post_init__(self) -> None:
        if self.recruitment not in ("hockey stick", "model"):
            raise InputError(
                f'recruitment must be "hockey stick" or "model", but is {self.recruitment!r}.'
            )
        if self.recruits_from is not None:
            whole_number(self.recruits_from, "The first year of recruits", at_least=0)
            if self.recruitment == "model":
                raise InputError("The first year of recruits is only for the hockey stick.")
        check_autocorrelation(self.recruit_autocorrelation, "The recruits' autocorrelation")
        if self.recruit_autocorrelation is not None and self.recruitment == "model":
            raise InputError("The recruits' autocorrelation is only for the hockey stick.")
        whole_number(self.biology_years, "biology_years", at_least=1)
        number_from_zero(self.catch_error, "catch_error")
        number_from_zero(self.unreported, "unreported")
        if not isinstance(self.factors, Mapping):
            raise InputError(f"factors must be a dictionary, but is {self.factors!r}.")
