"""Wage risk: Markov chains, the household that lives for ever, and the life cycle."""

from .chains import Chain, rouwenhorst, tauchen
from .decisions import Decisions
from .distribution import stationary, stationary_distribution
from .grids import asset_grid
from .household import Household
from .life_cycle import solve_life_cycle
from .life_cycle_result import LifeCycle
from .policy import Policy, solve
from .population import Stationary
from .simulation import Panel, simulate
from .status import RiskWarning, Status

__all__ = [
    "Chain",
    "Decisions",
    "Household",
    "LifeCycle",
    "Panel",
    "Policy",
    "RiskWarning",
    "Stationary",
    "Status",
    "asset_grid",
    "rouwenhorst",
    "simulate",
    "solve",
    "solve_life_cycle",
    "stationary",
    "stationary_distribution",
    "tauchen",
]
