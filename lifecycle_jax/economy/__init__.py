"""General equilibrium: overlapping generations, a firm, and a pay-as-you-go pension."""

from .diagnosis import EquilibriumStatus, HorizonWarning
from .economy import Economy
from .results import SteadyState, Transition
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
