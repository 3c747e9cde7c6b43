"""An exact, differentiable solver for the household life-cycle problem."""

from . import models
from .core.errors import NoSolutionError, ParameterError
from .core.params import Params
from .core.plan import Plan
from .core.solve import solve, solve_batch
from .core.status import Status
from .core.utility import utility, wealth_path
from .models import household

__all__ = [
    "NoSolutionError",
    "ParameterError",
    "Params",
    "Plan",
    "Status",
    "household",
    "models",
    "solve",
    "solve_batch",
    "utility",
    "wealth_path",
]
