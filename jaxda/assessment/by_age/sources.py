"""What a model knows of each origin of data, and the names of a stock's tables."""

from typing import Literal, NamedTuple

CATCH = "catch"
NO_AGE = -1
BIOLOGY = (
    "natural_mortality",
    "maturity",
    "stock_weight",
    "f_before_spawning",
    "m_before_spawning",
)
CATCH_TABLES = ("catch_weight", "landing_weight", "discard_weight", "landed_fraction")
# Each further catch fleet has its own.
FLEET_TABLES = (*CATCH_TABLES, "f_before_spawning")
MODELLED_TABLES = ("stock_weight", "catch_weight", "maturity", "natural_mortality")

Kind = Literal["catch", "survey", "biomass", "effort", "sum", "component", "tags"]


class Source(NamedTuple):
    """What the model must know of a fleet.

    A biomass index has the single age −1, and a component index has its periods as ages. `parts`
    are the fleets of a sum, or the types of tags. `room` is the most
    records that tags have for one year and age.
    """

    name: str
    kind: Kind
    ages: tuple[int, ...]
    time: float
    parts: tuple[str, ...] = ()
    room: int = 0

    @property
    def is_by_age(self) -> bool:
        return self.kind not in ("biomass", "component")
