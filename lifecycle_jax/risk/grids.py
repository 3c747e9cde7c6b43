"""Grids, and the steps on them that both horizons share.

A choice between two grid points is a lottery over them with the same mean. `Bracket.read` takes
the lottery's expectation, which is linear interpolation, and `Bracket.spread` is its transpose,
which moves a distribution.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array, Float, Int

from ..base.checks import FINITE, POSITIVE, Numbers, count, require
from .inputs import require_number
from .limits import MAX_GRID_POINTS

Knots = Float[Array, "*states knots"]
"""A row of numbers for each state, or one row that all states share."""

_FEW_KNOTS = 32  # up to which one pass over all is quicker than a loop

_BLUR = 4  # grid points on either side, over which a share below an amount is evened out
_BLURRED = 2000  # grid points, with which that has fallen to one

SEARCHED = "searched"
"""The name under which a gradient keeps the indices that a search has found."""

BEND = 6.0
"""By default a grid's last step is about exp(BEND), or 400, times its first."""


def asset_grid(
    low: Numbers, high: Numbers, points: int = 200, *, shift: Numbers | None = None
) -> Float[Array, " points"]:
    """Points from `low` to `high`, evenly spaced in log(assets - low + shift).

    They are densest at the floor, where policies bend. `shift` is about (high - low) / 400 unless
    given, and a larger one spaces them more evenly. Both ends are exact.

    >>> grid = asset_grid(0, 150, 500, shift=0.25)  # geomspace(0.25, 150.25, 500) - 0.25
    """
    points = count("points", points, 2, MAX_GRID_POINTS)
    low, high = require_number("low", low, FINITE), require_number("high", high, FINITE)
    span = require("high - low", high - low, POSITIVE)
    shift = span / math.expm1(BEND) if shift is None else require_number("shift", shift, POSITIVE)
    return _asset_grid(low, high, shift, points)


@functools.partial(jax.jit, static_argnums=3)
def _asset_grid(low: Array, high: Array, shift: Array, points: int) -> Float[Array, " points"]:
    span = jnp.where(high > low, high - low, jnp.nan)
    steps = jnp.log1p(span / shift) * jnp.linspace(0, 1, points, dtype=span.dtype)
    return (low + shift * jnp.expm1(steps)).at[-1].set(high)


def with_midpoints(grid: Float[Array, " grid"]) -> Float[Array, " 2*grid-1"]:
    """The grid's points at the even indices, and those midway between them at the odd ones."""
    twice = jnp.repeat(grid, 2)
    return (twice[1:] + twice[:-1]) / 2


def halved(grid: Float[Array, "... grid"]) -> Float[Array, "... half"]:
    """A grid of half the size. It shares only the ends, so that it makes errors of its own."""
    middles = (grid[..., 1:-2:2] + grid[..., 2:-1:2]) / 2
    return jnp.concatenate([grid[..., :1], middles, grid[..., -1:]], -1)


def every_state(states: int) -> Int[Array, "states 1"]:
    """The index of each state, ready to meet a (states, grid) array."""
    return jnp.arange(states, dtype=jnp.int32)[:, None]


class Bracket(NamedTuple):
    """Where queries lie among knots: past knot `low`, and `weight` of the way to the next."""

    state: Int[Array, "..."]
    low: Int[Array, "..."]
    weight: Float[Array, "..."]

    def clipped(self) -> "Bracket":
        """The same, with a query beyond the knots moved to their end."""
        weight = jnp.where(self.weight < 0, 0, jnp.where(self.weight > 1, 1, self.weight))
        return self._replace(weight=weight)

    def ends(self, values: Knots) -> tuple[Array, Array]:
        """The values at the knots below and above each query."""
        return take(values, self.state, self.low), take(values, self.state, self.low + 1)

    def width(self, values: Knots) -> Float[Array, "..."]:
        """How much the values rise between those two knots."""
        below, above = self.ends(values)
        return above - below

    def read(self, values: Knots) -> Float[Array, "..."]:
        """Interpolate linearly between values at the knots."""
        below, above = self.ends(values)
        return (1 - self.weight) * below + self.weight * above

    def spread(self, mass: Array, shape: tuple[int, ...]) -> Float[Array, "states knots"]:
        """Move each query's mass to the two knots around it, keeping its mean."""
        return jax.linear_transpose(self.read, jax.ShapeDtypeStruct(shape, mass.dtype))(mass)[0]


def locate(
    knots: Knots,
    queries: Float[Array, "..."],
    state: Int[Array, "..."],
    lowest: Array | int = 0,
    highest: Array | None = None,
) -> Bracket:
    """Bracket each query among the knots of its state, which rise from index `lowest` on, or only
    as far as the one after `highest`."""
    start = jnp.full(jnp.broadcast_shapes(queries.shape, state.shape), lowest, jnp.int32)
    fixed = *lax.stop_gradient((knots, queries)), state, start
    if highest is None and knots.shape[-1] <= _FEW_KNOTS:
        return between(knots, queries, state, _count(*fixed))
    last = knots.shape[-1] - 2 if highest is None else highest
    return between(knots, queries, state, checkpoint_name(_bisect(*fixed, last), SEARCHED))


def between(knots: Knots, queries: Array, state: Array, low: Array) -> Bracket:
    """The bracket of queries that are known to lie past the knots `low`."""
    below, above = take(knots, state, low), take(knots, state, low + 1)
    return Bracket(state, low, (queries - below) / jnp.where(above > below, above - below, 1))


def take(values: Knots, state: Array, index: Array) -> Array:
    """The values of these states at these knots, which must exist."""
    if values.ndim == 2:
        index = index + values.shape[1] * state
    return values.ravel().at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _count(knots: Knots, queries: Array, state: Array, start: Array) -> Int[Array, "..."]:
    inner = knots[..., 1:-1]
    inner = inner[state] if inner.ndim == 2 else inner.reshape(*[1] * start.ndim, -1)
    index = np.arange(1, knots.shape[-1] - 1, dtype=np.int32).reshape(*[1] * start.ndim, -1)
    return jnp.maximum(start, jnp.where(inner <= queries[..., None], index, 0).max(-1, initial=0))


def _bisect(knots: Knots, queries: Array, state: Array, start: Array, last: Array | int) -> Array:
    # On a CPU this takes less than half the time of `jnp.searchsorted`, or of its steps unrolled.
    def halve(low: Array, stride: Array) -> tuple[Array, None]:
        middle = jnp.minimum(low + stride, last)
        return jnp.where(take(knots, state, middle) <= queries, middle, low), None

    strides = 2 ** np.arange((knots.shape[-1] - 2).bit_length(), dtype=np.int32)[::-1]
    return lax.scan(halve, start, jnp.asarray(strides))[0]


def part_below(
    grid: Float[Array, " grid"], amount: Float[Array, "rows 1"], least: Float[Array, "rows 1"]
) -> Float[Array, "rows grid"]:
    """The part of each point's households who hold no more than `amount`, where none hold less
    than `least`. Those at the first point are exactly there.

    A few states leave wealth in lumps, so the exact share is a staircase, with a slope of 0 or
    none. Each point's households are spread over a few of its neighbors, which evens that out.
    """

    def index(wealth: Array) -> Array:
        steps = jnp.diff(grid)[None, :]
        return _within_one((wealth - grid[None, :-1]) / jnp.where(steps > 0, steps, 1)).sum(1)

    points, place = np.arange(len(grid), dtype=grid.dtype)[None, :], index(amount)[:, None]
    width = jnp.clip(
        place - index(least)[:, None], 1, np.clip(_BLURRED / len(grid), 1, _BLUR).item()
    )
    along = _within_one(0.5 + (place - points) / (2 * width))
    return jnp.where(points == 0, amount >= grid[0], along**2 * (3 - 2 * along))


def _within_one(x: Array) -> Array:
    return jnp.where(x <= 0, 0, jnp.where(x >= 1, 1, x))


def stretches(values: Float[Array, "... grid"]) -> tuple[Array, Array]:
    """The least and the greatest amounts of the households that each grid point stands for.

    They are taken to lie evenly between the midpoints to its neighbors. Those at the first point
    are exactly there, as all are at birth and many are at a floor.
    """
    middles = (values[..., 1:] + values[..., :-1]) / 2
    edges = jnp.concatenate(
        [values[..., :1], values[..., :1], middles[..., 1:], values[..., -1:]], -1
    )
    one, other = edges[..., :-1], edges[..., 1:]
    flat = abs(other - one) <= 64 * jnp.finfo(values.dtype).eps * abs(one)
    return jnp.where(flat | (one < other), one, other), jnp.where(flat | (one > other), one, other)


def share_below(low: Array, high: Array, amount: Array) -> Array:
    """The part of each stretch that does not exceed `amount`."""
    part = (amount - low) / jnp.where(high > low, high - low, 1)
    return jnp.where(
        low == high, amount >= low, jnp.where(amount > high, 1, jnp.where(amount > low, part, 0))
    )
