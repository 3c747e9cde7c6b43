"""General equilibrium: overlapping generations, a firm, a pension system and a government."""

from .economy import Economy
from .equilibrium import steady_state, transition
from .results import SteadyState, Transition
from .status import EquilibriumStatus, HorizonWarning
from .types import Types

__all__ = [
    "Economy",
    "EquilibriumStatus",
    "HorizonWarning",
    "SteadyState",
    "Transition",
    "Types",
    "steady_state",
    "transition",
]
