"""Stock assessments: the state-space model by age, biomass models and food webs."""

from jaxda.assessment.biomass import assess_biomass
from jaxda.assessment.biomass_results import (
    biomass_summary,
    biomass_warnings,
    msy_points,
    project_biomass,
)
from jaxda.assessment.build import assess, set_up, with_first_year_prior
from jaxda.assessment.defaults import default_settings
from jaxda.assessment.drivers import influence
from jaxda.assessment.example import simulated_stock
from jaxda.assessment.food_web import posterior_as_prior, set_up_food_web
from jaxda.assessment.food_web_results import food_web_tables
from jaxda.assessment.forecasts import catch_options, forecast
from jaxda.assessment.model import Assessment
from jaxda.assessment.reference import per_recruit, reference_points
from jaxda.assessment.residual_tables import process_residuals, residual_patterns, residuals
from jaxda.assessment.results import at_age, fitted, summary
from jaxda.assessment.settings import FleetSettings, Settings
from jaxda.assessment.stock import Fleet, Stock
from jaxda.assessment.targets import Target

__all__ = [
    "Assessment",
    "Fleet",
    "FleetSettings",
    "Settings",
    "Stock",
    "Target",
    "assess",
    "assess_biomass",
    "at_age",
    "biomass_summary",
    "biomass_warnings",
    "catch_options",
    "default_settings",
    "fitted",
    "food_web_tables",
    "forecast",
    "influence",
    "msy_points",
    "per_recruit",
    "posterior_as_prior",
    "process_residuals",
    "project_biomass",
    "reference_points",
    "residual_patterns",
    "residuals",
    "set_up",
    "set_up_food_web",
    "simulated_stock",
    "summary",
    "with_first_year_prior",
]
