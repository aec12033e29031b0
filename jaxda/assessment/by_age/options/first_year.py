"""A fitted mean for the first year, from which its state is one step of the process away."""

from typing import TYPE_CHECKING

from jaxda.assessment.by_age.sharing import Sharing

if TYPE_CHECKING:
    from jaxda.assessment.by_age.design import Design


def sharing(design: "Design") -> dict[str, Sharing]:
    if not design.settings.first_year_mean:
        return {}
    return {
        "first_log_numbers": Sharing.each(f"age {age}" for age in design.ages),
        "first_log_f": Sharing.each(design.f_states.labels),
    }
