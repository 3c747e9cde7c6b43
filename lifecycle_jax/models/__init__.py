"""Builders from an economist's inputs to `Params`, and what is reported from their plans."""

from .accounts import (
    Accounts,
    RateElasticities,
    contribution_elasticities,
    social_insurance_accounts,
)
from .cohorts import cohorts
from .generations import Cohorts
from .household import household
from .pensions import PensionAccounts, pension_accounts
from .retirement_choice import RetirementChoice, choose_retirement
from .social_insurance import social_insurance
from .textbook import Population, textbook, textbook_population

__all__ = [
    "Accounts",
    "Cohorts",
    "PensionAccounts",
    "Population",
    "RateElasticities",
    "RetirementChoice",
    "choose_retirement",
    "cohorts",
    "contribution_elasticities",
    "household",
    "pension_accounts",
    "social_insurance",
    "social_insurance_accounts",
    "textbook",
    "textbook_population",
]
