"""General equilibrium: overlapping generations, a firm, a pension system and a government."""

from .debt import DebtRule
from .economy import Economy
from .equilibrium import steady_state, transition
from .gap import FiscalGap, fiscal_gap
from .results import SteadyState, Transition
from .status import EquilibriumStatus, HorizonWarning
from .types import Types

__all__ = [
    "DebtRule",
    "Economy",
    "EquilibriumStatus",
    "FiscalGap",
    "HorizonWarning",
    "SteadyState",
    "Transition",
    "Types",
    "fiscal_gap",
    "steady_state",
    "transition",
]
