"""General equilibrium: overlapping generations, a firm, and a pay-as-you-go pension."""

from .economy import Economy
from .results import SteadyState, Transition
from .status import EquilibriumStatus, HorizonWarning
from .steady import steady_state
from .transition import transition

__all__ = [
    "Economy",
    "EquilibriumStatus",
    "HorizonWarning",
    "SteadyState",
    "Transition",
    "steady_state",
    "transition",
]
