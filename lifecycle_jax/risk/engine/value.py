"""The value of wealth: its expectation over shocks, and reading it between grid points."""

import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core.felicity import Felicity, Utility, felicity_of_log
from ...numerics.kernels import divide, matmul
from ...numerics.pointwise import pointwise
from ...numerics.xla import once
from ..grids import Bracket, take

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
    keeps_constants: bool = eqx.field(static=True, default=False, kw_only=True)
    """For choices that move the chance of living, whose worth the constant is part of."""

    @property
    def choices_need_levels(self) -> bool:
        """Whether a concave choice depends on more than marginal values."""
        return False

    def expect(self, chances: Float[Array, "rows draws"], later: Value) -> Value:
        """The value before a draw among the rows of `later`."""
        level = None if later.level is None else self.mean(chances, later.level)
        return Value(once(euler_mean(chances, later.log_x, self.gamma)), level)

    def mean(self, chances: Float[Array, "rows draws"], levels: Cells) -> Cells:
        """The sure level that is as good as such a draw."""
        return matmul(chances, levels)

    def over_draws(self, chances: Float[Array, " draws"], later: Value) -> Value:
        """The value before a draw along the first axis of `later`."""
        found = self.expect(chances[None], jax.tree.map(lambda x: x.reshape(len(x), -1), later))
        return jax.tree.map(lambda x: x.reshape(later.log_x.shape[1:]), found)

    def log_marginal(self, value: Value) -> Array:
        """The log of what a unit of wealth is worth in one draw, beside the others."""
        return -value.log_x / self.gamma

    def at(self, bracket: Bracket, value: Value) -> Value:
        """The value between grid points. x is linear, and goes on so beyond the top."""
        knots = once(jnp.exp(value.log_x))
        x = bracket._replace(weight=jnp.where(bracket.weight < 0, 0, bracket.weight)).read(knots)
        x = jnp.where(x > 0, x, take(knots, bracket.state, bracket.low))
        level = None if value.level is None else self.read(bracket.clipped(), value)
        return once(Value(jnp.log(x), level))

    def read(self, bracket: Bracket, value: Value) -> Array:
        """The level between grid points, where it bends as the utility of x does.

        That is the envelope condition. A straight line would fall short in every period, and those
        errors add up. This is exact where x is linear, and is still an average of the two points'
        levels, so the Bellman equation stays a contraction.
        """
        assert value.level is not None
        share = once(_share_below(-bracket.width(value.log_x), bracket.weight, self.gamma))
        return self.average(share, *bracket.ends(value.level))

    def average(self, share: Array, one: Array, other: Array) -> Array:
        """The level that is this share of one, and else of the other."""
        return share * one + (1 - share) * other

    def add(self, flow: Utility, discount: Array, future: Array) -> Array:
        """The level with this period's utility."""
        return sum(map(self.term, flow.terms), flow.rest + discount * future)

    def rescaled(self, level: Array, growth: Array, degree: Array, weight: Array) -> Array:
        """The level once all money is e^growth times as much, where utility has this `degree`.

        `weight` is that of money in the terms ahead that keep their constant.
        """
        return jnp.exp(degree * growth) * level + weight * felicity_of_log(growth, degree)

    def is_bare(self, term: Felicity) -> Array:
        """Whether levels leave out its constant."""
        return (abs(term.curvature) > _NEAR_LOG) & (not self.keeps_constants)

    def term(self, term: Felicity) -> Array:
        """Its utility, cut off just before it would overflow, as it does at a natural limit."""
        bare = self.is_bare(term).astype(term.amount.dtype)
        return term.weight * _felicity(term.amount, jnp.asarray(term.curvature, bare.dtype), bare)

    def constant(self, term: Felicity) -> Array:
        """What `term` leaves out."""
        bare = self.is_bare(term)
        return jnp.where(bare, -term.weight / jnp.where(bare, term.curvature, 1), 0)


@pointwise
def _share_below(fall: Array, weight: Array, gamma: Scalar) -> Array:
    """That of the level at the point below. `fall` is the log of x there over x above."""
    curvature = 1 - 1 / gamma
    fall = _above_overflow(fall, curvature)
    flat = abs(fall) < jnp.finfo(fall.dtype).eps ** (1 / 3)
    steep = jnp.where(flat, -1, fall)
    own = jnp.log(weight + (1 - weight) * jnp.exp(steep))
    return jnp.where(
        flat,
        (1 - weight) * (1 + weight * fall / (2 * gamma)),
        divide(felicity_of_log(own, curvature), felicity_of_log(steep, curvature)),
    )


@pointwise
def _felicity(amount: Array, curvature: Array, bare: Array) -> Array:
    """f, without its constant where `bare` is 1."""
    logs = _above_overflow(jnp.log(jnp.maximum(amount, jnp.finfo(amount.dtype).tiny)), curvature)
    power = jnp.exp(curvature * logs) / jnp.where(bare > 0, curvature, 1)
    return jnp.where(bare > 0, power, felicity_of_log(logs, curvature))


def euler_mean(chances: Float[Array, "rows draws"], log_x: Cells, gamma: Scalar) -> Cells:
    """log E[x^(-1/gamma)]^-gamma: the sure x that has the draws' mean marginal value."""
    middle = midrange(log_x := once(log_x))
    return middle - gamma * jnp.log(matmul(chances, jnp.exp((middle - log_x) / gamma)))


def midrange(logs: Cells) -> Float[Array, "1 points"]:
    """A middle of the rows. Powers are taken of ratios to it, so that no units overflow them."""
    logs = lax.stop_gradient(logs)
    return (logs.min(0, keepdims=True) + logs.max(0, keepdims=True)) / 2


def negligible(like: Array) -> float:
    """The share of a sum of money that is next to nothing, yet well above its rounding."""
    return max(1e-10, 16 * float(jnp.finfo(like.dtype).eps))


def _above_overflow(logs: Array, curvature: Array) -> Array:
    """The log of an amount, cut off before its power would overflow."""
    largest = 0.8 * math.log(jnp.finfo(logs.dtype).max)
    least = lax.stop_gradient(-largest / jnp.maximum(-curvature, 2))
    return jnp.clip(logs, least, largest / 2)
