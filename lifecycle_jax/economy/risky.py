"""Households whose efficiency is multiplied by a Markov shock."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool

from ..base.checks import Numbers
from ..base.errors import ParameterError
from .households import Foresight, Households

RISK = ("shock", "shock_transition", "shock_shares")


def risk_inputs(
    given: dict[str, Numbers], grid_points: int, first_age: int | None, ages: int
) -> dict[str, Any]:
    """The fields of `Economy` that are named in `RISK`, as checked arrays."""
    for name in given:
        raise ParameterError(f"An economy cannot take {name} yet.", field=name)
    return {}


def households_of(economy: Any) -> tuple[Households, Bool[Array, ""]]:
    """The solver for an economy's households, and whether its inputs are valid. It is traced."""
    return Foresight(), jnp.array(True)
