"""The labelled axes of an assessment's variables and parameters."""

from jaxda.assessment.by_age.design import Design
from jaxda.assessment.by_age.equations import SERIES
from jaxda.assessment.by_age.options import biology, components
from jaxda.core.modelling.model import Axes


def axes_of(design: Design) -> Axes:
    ages = design.ages.tolist()
    by_age, cells = {"age": ages}, {"series": design.labels}
    found: dict[str, dict[str, list]] = {
        name: {f"{name}_group": sharing.labels}
        for name, sharing in design.sharing.items()
        if not sharing.is_scalar
    }
    if design.fields:
        found[biology.PART] = {"table": [field.name for field in design.fields], **by_age}
        found |= {field.table: by_age for field in design.fields}
    if names := components.names_of(design):
        found[components.PART] = {"against": names[:1], "later_component": names[1:]}
        found["component_shares"] = {"component": names}
    if len(design.catches) > 1:
        by_fleet = {"fleet": [catch.name for catch in design.catches]}
        found |= {
            "fleet_fishing": by_fleet | by_age,
            "fleet_fbar": by_fleet,
            "fleet_catch": by_fleet,
        }
    return found | {
        "numbers": by_age,
        "fishing_mortality": by_age,
        "log_fishing": by_age,
        "log_totals": {"total": list(SERIES)},
        "log_survivors": {"survivor_age": ages[1:]},
        "log_f": {"f_state": design.f_states.labels},
        "observed": cells,
        "log_fitted": cells,
    }
