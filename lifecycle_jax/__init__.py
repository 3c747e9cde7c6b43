"""An exact, differentiable solver for the household life-cycle problem."""

import importlib
from typing import TYPE_CHECKING, Any

from . import economy, models, risk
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

if TYPE_CHECKING:
    from . import study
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


def __getattr__(name: str) -> Any:
    """Load the layer that reads and writes files only when it is first used."""
    if name not in ("study", "plot", "to_pandas"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(".study", __name__)
    return module if name == "study" else getattr(module, name)
