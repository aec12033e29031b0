"""Stock assessments: the state-space model by age, biomass models and food webs."""

from typing import TYPE_CHECKING

from jaxda._lazy import lazy_names

if TYPE_CHECKING:
    from jaxda.assessment.advice.forecasts import catch_options, forecast
    from jaxda.assessment.advice.influence import influence
    from jaxda.assessment.advice.reference_points import per_recruit, reference_points
    from jaxda.assessment.advice.targets import Target
    from jaxda.assessment.biomass.fitting import assess_biomass
    from jaxda.assessment.biomass.results import (
        biomass_summary,
        biomass_warnings,
        msy_points,
        project_biomass,
    )
    from jaxda.assessment.by_age.build import assess, set_up, with_first_year_prior
    from jaxda.assessment.by_age.defaults import default_settings
    from jaxda.assessment.by_age.example import simulated_stock
    from jaxda.assessment.by_age.model import Assessment
    from jaxda.assessment.by_age.other_fleets import CatchFleet, CatchSum, ComponentIndex, Tags
    from jaxda.assessment.by_age.residuals import process_residuals, residual_patterns, residuals
    from jaxda.assessment.by_age.results import at_age, fitted, summary
    from jaxda.assessment.by_age.settings import BiologySettings, FleetSettings, Settings
    from jaxda.assessment.by_age.stock import Fleet, Stock
    from jaxda.assessment.cohort import catch_cv_of
    from jaxda.assessment.food_web.fitting import posterior_as_prior, set_up_food_web
    from jaxda.assessment.food_web.results import food_web_tables
    from jaxda.assessment.harvest_rules.rules import HarvestRule
    from jaxda.assessment.harvest_rules.true_stock import TrueStock
    from jaxda.assessment.harvest_rules.tuning import RuleSearch
    from jaxda.assessment.harvest_rules.verb import mse
    from jaxda.assessment.production.advice import biomass_advice
else:
    __getattr__, __dir__, _ = lazy_names(__name__, __file__)

__all__ = [
    "Assessment",
    "BiologySettings",
    "CatchFleet",
    "CatchSum",
    "ComponentIndex",
    "Fleet",
    "FleetSettings",
    "HarvestRule",
    "RuleSearch",
    "Settings",
    "Stock",
    "Tags",
    "Target",
    "TrueStock",
    "assess",
    "assess_biomass",
    "at_age",
    "biomass_advice",
    "biomass_summary",
    "biomass_warnings",
    "catch_cv_of",
    "catch_options",
    "default_settings",
    "fitted",
    "food_web_tables",
    "forecast",
    "influence",
    "mse",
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
