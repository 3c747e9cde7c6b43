"""Wage risk: Markov chains, the household that lives for ever, and the life cycle."""

from .chains import Chain, rouwenhorst, tauchen
from .distribution import Stationary, stationary, stationary_distribution
from .grids import asset_grid
from .household import Household
from .policy import Decisions, Policy, solve
from .status import RiskWarning, Status

__all__ = [
    "Chain",
    "Decisions",
    "Household",
    "Policy",
    "RiskWarning",
    "Stationary",
    "Status",
    "asset_grid",
    "rouwenhorst",
    "solve",
    "stationary",
    "stationary_distribution",
    "tauchen",
]
