"""An exact, differentiable solver for the household life-cycle problem."""

from . import models
from .analysis import (
    LaborElasticities,
    Optimality,
    Propensities,
    elasticities,
    jacobian,
    labor_elasticities,
    marginal_propensities,
    optimality,
    welfare_gain,
)
from .core.errors import NoSolutionError, ParameterError
from .core.params import Params
from .core.plan import Plan
from .core.solve import solve, solve_batch
from .core.status import Status
from .core.utility import utility, wealth_path
from .estimation import Fit, calibrate
from .models import household

__all__ = [
    "Fit",
    "LaborElasticities",
    "NoSolutionError",
    "Optimality",
    "ParameterError",
    "Params",
    "Plan",
    "Propensities",
    "Status",
    "calibrate",
    "elasticities",
    "household",
    "jacobian",
    "labor_elasticities",
    "marginal_propensities",
    "models",
    "optimality",
    "solve",
    "solve_batch",
    "utility",
    "wealth_path",
    "welfare_gain",
]
