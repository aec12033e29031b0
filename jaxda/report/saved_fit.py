"""What a page and run.json say of the check against a saved SAM fit."""

from typing import TYPE_CHECKING

from jaxda.report.page import Check

if TYPE_CHECKING:
    from jaxda.io.sam.agreement import SamCheck

LABEL = "Check against SAM"


def lead(check: "SamCheck", label: str = LABEL) -> Check:
    return Check(label, check.agrees, check.message)


def cautions(check: "SamCheck") -> list[Check]:
    """An answer can agree with the saved one, and yet not be the best."""
    passed_over = check.agrees and check.better == "jaxda"
    words = "These results are the saved fit's, but its optimum is not the best: see the check."
    return [Check("A better optimum exists", False, words)] if passed_over else []


def record(check: "SamCheck") -> dict[str, object]:
    shown = {name: value for name, value in vars(check).items() if name != "fit"}
    return {"compared": True, "nll": check.fit.nll, **shown}
