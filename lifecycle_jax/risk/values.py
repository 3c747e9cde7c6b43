"""Reading a value function between grid points, in either horizon."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ..core.felicity import Felicity, felicity
from ..numerics.kernels import divide
from .decisions import OnGrid
from .grids import Bracket


def value_reader(
    bracket: Bracket, log_consumption: OnGrid, risk_aversion: Float[Array, ""]
) -> Callable[[OnGrid], Array]:
    """Interpolate a value whose slope in assets is a constant times this consumption^-rho.

    That is the envelope condition, so between two grid points the value bends as the utility of
    consumption does. A straight line would fall short of it in every period, and those errors
    add up. The result is exact where consumption is linear, and is still an average of the two
    points' values, so the Bellman equation stays a contraction.
    """
    curvature, weight = 1 - risk_aversion, bracket.weight
    ratio = above_overflow(jnp.exp(-bracket.width(log_consumption)), curvature)
    flat = abs(ratio - 1) < jnp.finfo(ratio.dtype).eps ** (1 / 3)
    steep = jnp.where(flat, 0.5, ratio)
    share_below = jnp.where(
        flat,
        (1 - weight) * (1 + risk_aversion * weight * (ratio - 1) / 2),
        divide(felicity(weight + (1 - weight) * steep, curvature), felicity(steep, curvature)),
    )

    def read(value: OnGrid) -> Array:
        below, above = bracket.ends(value)
        return share_below * below + (1 - share_below) * above

    return read


def finite_value(term: Felicity) -> Array:
    """The value of a term of utility, cut off just before it would overflow."""
    return term._replace(amount=above_overflow(term.amount, term.curvature)).value


def hair(like: Array) -> float:
    """The share of a sum of money that is next to nothing, yet well above its rounding."""
    return max(1e-10, 16 * float(jnp.finfo(like.dtype).eps))


def above_overflow(amount: Array, curvature: Float[Array, ""]) -> Array:
    """`amount`, cut off just before its felicity would overflow, as it does at a natural limit."""
    largest = math.log(jnp.finfo(amount.dtype).max)
    least = jnp.exp(-0.8 * largest / jnp.maximum(-curvature, 2))
    return jnp.maximum(amount, lax.stop_gradient(least))
