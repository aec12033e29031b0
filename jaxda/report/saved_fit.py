"""What a page and run.json say of the check against a saved SAM fit."""

from typing import TYPE_CHECKING

from jaxda.report.page import Check

if TYPE_CHECKING:
    from jaxda.io.sam.agreement import SamCheck

LABEL = "Check against SAM"


def lead(check: "SamCheck", label: str = LABEL) -> Check:
    return Check(label, check.passed, check.message)


def record(check: "SamCheck") -> dict[str, object]:
    shown = {name: value for name, value in vars(check).items() if name != "fit"}
    return {"compared": True, "nll": check.fit.nll, **shown}
