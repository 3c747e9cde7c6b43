# The public names. Each is imported when it is first used.

from . import economy, models, risk, study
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
from .base.errors import NoSolutionError, ParameterError
from .core.params import Params
from .core.plan import Plan
from .core.solve import solve, solve_batch
from .core.status import Status
from .core.utility import utility, wealth_path
from .estimation import Bootstrap, CalibrationWarning, Fit, FitStatus, bootstrap, calibrate
from .models import household
from .numerics.sums import weighted_sum
from .study import plot, to_pandas

__all__ = [
    "Bootstrap",
    "CalibrationWarning",
    "Fit",
    "FitStatus",
    "LaborElasticities",
    "NoSolutionError",
    "Optimality",
    "ParameterError",
    "Params",
    "Plan",
    "Propensities",
    "Status",
    "bootstrap",
    "calibrate",
    "economy",
    "elasticities",
    "household",
    "jacobian",
    "labor_elasticities",
    "marginal_propensities",
    "models",
    "optimality",
    "plot",
    "risk",
    "solve",
    "solve_batch",
    "study",
    "to_pandas",
    "utility",
    "wealth_path",
    "weighted_sum",
    "welfare_gain",
]
