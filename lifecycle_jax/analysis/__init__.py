"""Elasticities, welfare and optimality conditions, by automatic differentiation."""

from .budget import Budget, budget
from .derivatives import elasticities, jacobian
from .optimality import Optimality, optimality
from .responses import LaborElasticities, Propensities, labor_elasticities, marginal_propensities
from .welfare import welfare_gain

__all__ = [
    "Budget",
    "LaborElasticities",
    "Optimality",
    "Propensities",
    "budget",
    "elasticities",
    "jacobian",
    "labor_elasticities",
    "marginal_propensities",
    "optimality",
    "welfare_gain",
]
