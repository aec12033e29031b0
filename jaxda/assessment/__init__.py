"""The state-space stock assessment: a stock, its settings, its model and its results."""

from jaxda.assessment.build import assess, set_up, with_first_year_prior
from jaxda.assessment.defaults import default_settings
from jaxda.assessment.example import simulated_stock
from jaxda.assessment.model import Assessment
from jaxda.assessment.results import at_age, fitted, summary
from jaxda.assessment.settings import FleetSettings, Settings
from jaxda.assessment.stock import Fleet, Stock

__all__ = [
    "Assessment",
    "Fleet",
    "FleetSettings",
    "Settings",
    "Stock",
    "assess",
    "at_age",
    "default_settings",
    "fitted",
    "set_up",
    "simulated_stock",
    "summary",
    "with_first_year_prior",
]
