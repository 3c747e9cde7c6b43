"""The stage in which households pick one of several options, with taste shocks or without."""

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ...numerics.pointwise import pointwise
from ...numerics.xla import once
from .stage import Column, Grids, Stage
from .value import Cells, ExpectedUtility, Scalar, Value

ByOption = Float[Array, "options rows points"]
_NARROW = 0.02  # the span of a gap in a cell, over the taste scale, that is as good as none


class Shares(NamedTuple):
    """How households part among the options."""

    shares: ByOption
    bonus: Cells
    """What the freedom to choose adds to the mean of the options' levels."""


class Options(Stage):
    """Each row's households part into a row for each option, whose budget holds its terms."""

    utility: ExpectedUtility
    cost: Float[Array, "*S options rows 1"]
    allowed: Bool[Array, "*S options rows 1"]
    taste_scale: Scalar

    def need(self, later: Column) -> Column:
        return jnp.where(self.allowed, self._apart(later), jnp.inf).min(0)

    def choose(self, grids: Grids, later: Value) -> Shares:
        """The shares of the households around each grid point, some of whom may be past a jump."""
        assert later.level is not None
        levels = self._apart(later.level) - self.cost
        available = self.available(self.allowed, self._apart(grids.wealth[None, :] >= grids.least))
        shares = shares_in_cells(list(levels), available, self.taste_scale)
        _, expected = softmax(levels, available, self.taste_scale)
        return Shares(shares, expected - functools.reduce(jnp.add, shares * levels))

    def backward(self, grids: Grids, policy: Shares, later: Value) -> Value:
        log_x = mean_log_x(policy.shares, self._apart(later.log_x), self.utility.gamma)
        if later.level is None:
            return Value(log_x, None)
        levels = self._apart(later.level) - self.cost
        return Value(log_x, sum(policy.shares * levels, policy.bonus))

    def forward(self, policy: Shares, mass: Cells) -> Cells:
        return (policy.shares * mass[None]).reshape(-1, mass.shape[-1])

    @staticmethod
    def available(allowed: Array, affordable: Array) -> Bool[Array, "options rows points"]:
        """The options that are allowed and can be afforded, or if none can, all that are."""
        return allowed & (affordable | ~(allowed & affordable).any(0, keepdims=True))

    def _apart(self, rows: Array) -> Array:
        return rows.reshape(len(self.cost), -1, rows.shape[-1])


def softmax(levels: ByOption, available: Array, scale: Scalar) -> tuple[ByOption, Cells]:
    """The chance of each option at exactly these levels, and the expected level of the best."""
    best, top, safe = 0, levels[0], jnp.where(scale > 0, scale, 1)
    seen = available[0]
    for option in range(1, len(levels)):  # a reduction over so short an axis is not vectorized
        better = available[option] & (~seen | (levels[option] > top))
        best, top = jnp.where(better, option, best), jnp.where(better, levels[option], top)
        seen |= available[option]
    best, top = jnp.broadcast_to(best, top.shape)[None], top[None]
    is_best = jnp.arange(len(levels))[:, None, None] == best
    gaps = jnp.where(available & ~is_best, levels - top, 0)
    odds = jnp.where(available, jnp.where(scale > 0, jnp.exp(gaps / safe), is_best), 0)
    total = functools.reduce(jnp.add, odds)[None]
    return odds / total, (top + scale * jnp.log(total))[0]


def shares_in_cells(levels: Sequence[Cells], available: Array, scale: Scalar) -> ByOption:
    """`softmax`, averaged over the households that each grid point stands for.

    Where the best option changes between two points, the shares then move smoothly with the place
    of the change, and their derivatives count those who cross it. That is exact for a pair.
    """
    odds_against = [jnp.ones_like(level) for level in levels]
    for one, other in itertools.combinations(range(len(levels)), 2):
        both = available[one] & available[other]
        gap = jnp.where(both, levels[one] - levels[other], 0)
        wins = once(jnp.where(both, _share_above(gap, once(_span(gap)), scale), available[one]))
        for which, chance in ((one, wins), (other, 1 - wins)):
            some = chance > jnp.finfo(chance.dtype).eps
            against = (1 - chance) / jnp.where(some, chance, 1)
            odds_against[which] += jnp.where(some, against, jnp.inf)
    odds = jnp.stack(odds_against)
    finite = available & (odds < jnp.inf)
    shares = jnp.where(finite, 1 / jnp.where(finite, odds, 1), 0)
    return shares / functools.reduce(jnp.add, shares)[None]


@pointwise
def _share_above(gap: Array, span: Array, scale: Scalar) -> Array:
    """The share above 0 of a gap that is even over `span` around its value, plus logistic noise."""
    some = span > jnp.finfo(gap.dtype).eps * abs(gap)
    ramp = jnp.where(some, 0.5 + gap / jnp.where(some, span, 1), (1 + jnp.sign(gap)) / 2)
    ramp = jnp.where(ramp <= 0, 0, jnp.where(ramp >= 1, 1, ramp))
    safe = jnp.where(scale > 0, scale, 1)
    span = jnp.maximum(span / safe, _NARROW)
    # The side that is behind is worked out, since a small share keeps its digits.
    behind = jnp.where(gap > 0, -gap, gap) / safe
    fewer = (_softplus(behind + span / 2) - _softplus(behind - span / 2)) / span
    return jnp.where(scale > 0, jnp.where(gap > 0, 1 - fewer, fewer), ramp)


def mean_log_x(shares: ByOption, log_x: ByOption, gamma: Scalar) -> Cells:
    """That of the mean marginal value."""
    least = functools.reduce(jnp.minimum, lax.stop_gradient(jnp.where(shares > 0, log_x, jnp.inf)))
    marginal = jnp.exp(jnp.where(shares > 0, least[None] - log_x, 0) / gamma)
    return once(least - gamma * jnp.log(functools.reduce(jnp.add, shares * marginal)))


def _span(gap: Cells) -> Cells:
    """How much a gap changes across each point's cell, without passing its neighbors' values."""
    steps = abs(jnp.diff(gap))
    left, right = jnp.pad(steps, ((0, 0), (1, 0))), jnp.pad(steps, ((0, 0), (0, 1)))
    return jnp.minimum((left + right) / 2, 2 * jnp.minimum(left, right))


def _softplus(x: Array) -> Array:
    above = jnp.where(x > 0, x, 0)
    return above + jnp.log(1 + jnp.exp(x - 2 * above))
