# The public names. Each is imported when it is first used.

from . import economy, models, preferences, risk, study
from .analysis import (
    Budget,
    LaborElasticities,
    Optimality,
    Propensities,
    budget,
    elasticities,
    jacobian,
    labor_elasticities,
    marginal_propensities,
    optimality,
    welfare_gain,
)
from .base.errors import InputWarning, NoSolutionError, ParameterError
from .base.profiles import Profile
from .core.additions import Bequest, EarnedPension
from .core.params import Params
from .core.plan import Plan
from .core.solve import solve, solve_batch
from .core.status import Status
from .core.taxes import BracketTax, ProgressiveTax
from .core.utility import utility, wealth_path
from .estimation import (
    Bootstrap,
    CalibrationWarning,
    Fit,
    FitStatus,
    SurveyMeans,
    bootstrap,
    calibrate,
    survey_means,
)
from .models import household
from .numerics.cache import cache_programs
from .numerics.rows import weighted_sum
from .study import plot, to_pandas

__all__ = [
    "Bequest",
    "Bootstrap",
    "BracketTax",
    "Budget",
    "CalibrationWarning",
    "EarnedPension",
    "Fit",
    "FitStatus",
    "InputWarning",
    "LaborElasticities",
    "NoSolutionError",
    "Optimality",
    "ParameterError",
    "Params",
    "Plan",
    "Profile",
    "ProgressiveTax",
    "Propensities",
    "Status",
    "SurveyMeans",
    "bootstrap",
    "budget",
    "cache_programs",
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
    "preferences",
    "risk",
    "solve",
    "solve_batch",
    "study",
    "survey_means",
    "to_pandas",
    "utility",
    "wealth_path",
    "weighted_sum",
    "welfare_gain",
]
