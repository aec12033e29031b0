"""Signs that a stock and its settings are not the assessment that its owner runs."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from jaxda.core.runtime.errors import InputError

if TYPE_CHECKING:
    from jaxda.assessment.by_age.settings import Settings
    from jaxda.assessment.by_age.stock import Stock


class Caution(NamedTuple):
    """One that `stops` a run is only a warning once the user has said to go on anyway."""

    label: str
    text: str
    stops: bool

    def __str__(self) -> str:
        return f"{self.label}. {self.text}"


class Origin(Protocol):
    """The place that a stock was read from, which may hold more than was read.

    It is asked only when the model is set up, since weights and settings are read after the stock.
    """

    @property
    def anyway(self) -> bool: ...

    def cautions(self, stock: "Stock", settings: "Settings | None") -> list[Caution]:
        """`settings` is None where nobody gave any."""

    def having_read(self, path: Path) -> "Origin": ...


def warnings_or_stop(stock: "Stock", settings: "Settings | None") -> tuple[str, ...]:
    """All the warnings about the input, unless one of them stops the run."""
    if stock.origin is None:
        return tuple(stock.warnings)
    found = stock.origin.cautions(stock, settings)
    if not stock.origin.anyway and (reasons := [f"- {x}" for x in found if x.stops]):
        lines = [
            f"This may not be the assessment of {stock.name} that you mean.",
            *reasons,
            "To go on regardless, add --anyway, or in Python give read_stock anyway=True.",
        ]
        raise InputError("\n".join(lines))
    return (*stock.warnings, *map(str, found))
