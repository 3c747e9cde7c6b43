"""Risk: Markov chains, the household that lives for ever, and the life cycle."""

from .chains import Chain, rouwenhorst, tauchen
from .decisions import Decisions
from .finite.life_cycle import solve_life_cycle
from .finite.result import LifeCycle
from .grids import asset_grid
from .infinite.distribution import stationary, stationary_distribution
from .infinite.household import Household
from .infinite.policy import Policy, solve
from .infinite.population import Stationary
from .options import Option, RetireForGood, WorkOrNot
from .panel import Panel
from .pooling import Pool, pool
from .shocks import Shock, lognormal, normal
from .simulation import simulate
from .status import RiskWarning, Status

__all__ = [
    "Chain",
    "Decisions",
    "Household",
    "LifeCycle",
    "Option",
    "Panel",
    "Policy",
    "Pool",
    "RetireForGood",
    "RiskWarning",
    "Shock",
    "Stationary",
    "Status",
    "WorkOrNot",
    "asset_grid",
    "lognormal",
    "normal",
    "pool",
    "rouwenhorst",
    "simulate",
    "solve",
    "solve_life_cycle",
    "stationary",
    "stationary_distribution",
    "tauchen",
]
