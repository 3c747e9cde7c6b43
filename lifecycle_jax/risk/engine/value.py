"""The value of wealth: its expectation over shocks, and reading it between grid points."""

import math
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core.felicity import Felicity, Utility, felicity
from ...numerics.kernels import divide, log, matmul
from ..grids import Bracket

Cells = Float[Array, "rows points"]
Scalar = Float[Array, ""]

_NEAR_LOG = 0.05  # the curvature within which the constant of f costs no digits, in any currency


class Value(NamedTuple):
    """A value function, by its slope and its level."""

    log_x: Cells
    """x is (marginal value of wealth)^-gamma, which like consumption is nearly linear in wealth."""
    level: Cells | None
    """None where no one asks for it."""


class ExpectedUtility(eqx.Module):
    """Utility that adds up over periods and over shocks.

    Levels leave out the constant of f, which in dollars would swamp all that depends on choices.
    """

    gamma: Scalar

    def expect(self, chances: Float[Array, "rows draws"], later: Value) -> Value:
        """The value before a draw among the rows of `later`."""
        level = None if later.level is None else self.mean(chances, later.level)
        return Value(euler_mean(chances, later.log_x, self.gamma), level)

    def mean(self, chances: Float[Array, "rows draws"], levels: Cells) -> Cells:
        """The sure level that is as good as such a draw."""
        return matmul(chances, levels)

    def read(self, bracket: Bracket, value: Value) -> Array:
        """The level between grid points, where it bends as the utility of x does.

        That is the envelope condition. A straight line would fall short in every period, and those
        errors add up. This is exact where x is linear, and is still an average of the two points'
        levels, so the Bellman equation stays a contraction.
        """
        assert value.level is not None
        curvature, weight = 1 - 1 / self.gamma, bracket.weight
        ratio = _above_overflow(jnp.exp(-bracket.width(value.log_x)), curvature)
        flat = abs(ratio - 1) < jnp.finfo(ratio.dtype).eps ** (1 / 3)
        steep = jnp.where(flat, 0.5, ratio)
        share_below = jnp.where(
            flat,
            (1 - weight) * (1 + weight * (ratio - 1) / (2 * self.gamma)),
            divide(felicity(weight + (1 - weight) * steep, curvature), felicity(steep, curvature)),
        )
        return self.average(share_below, *bracket.ends(value.level))

    def average(self, share: Array, one: Array, other: Array) -> Array:
        """The level that is this share of one, and else of the other."""
        return share * one + (1 - share) * other

    def add(self, flow: Utility, discount: Array, future: Array) -> Array:
        """The level with this period's utility."""
        return sum(map(self.term, flow.terms), flow.rest + discount * future)

    def term(self, term: Felicity) -> Array:
        """Its utility, cut off just before it would overflow, as it does at a natural limit."""
        curvature = term.curvature
        whole = felicity(amount := _above_overflow(term.amount, curvature), curvature)
        power = jnp.exp(curvature * log(amount)) * _inverse(curvature)
        return term.weight * jnp.where(abs(curvature) > _NEAR_LOG, power, whole)

    def constant(self, term: Felicity) -> Array:
        """What `term` leaves out."""
        return -term.weight * _inverse(term.curvature)


def euler_mean(chances: Float[Array, "rows draws"], log_x: Cells, gamma: Scalar) -> Cells:
    """log E[x^(-1/gamma)]^-gamma: the sure x that has the draws' mean marginal value."""
    middle = midrange(log_x)
    return middle - gamma * log(matmul(chances, jnp.exp((middle - log_x) / gamma)))


def midrange(logs: Cells) -> Float[Array, "1 points"]:
    """A middle of the rows. Powers are taken of ratios to it, so that no units overflow them."""
    logs = lax.stop_gradient(logs)
    return (logs.min(0, keepdims=True) + logs.max(0, keepdims=True)) / 2


def negligible(like: Array) -> float:
    """The share of a sum of money that is next to nothing, yet well above its rounding."""
    return max(1e-10, 16 * float(jnp.finfo(like.dtype).eps))


def _inverse(curvature: Array) -> Array:
    far = abs(curvature) > _NEAR_LOG
    return jnp.where(far, 1 / jnp.where(far, curvature, 1), 0)


def _above_overflow(amount: Array, curvature: Array) -> Array:
    largest = math.log(jnp.finfo(amount.dtype).max)
    least = jnp.exp(-0.8 * largest / jnp.maximum(-curvature, 2))
    return jnp.maximum(amount, lax.stop_gradient(least))
