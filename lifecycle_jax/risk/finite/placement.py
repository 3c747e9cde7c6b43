"""Putting each period's grid where households are.

The engine first solves the life on a few points. A few probes follow that policy, and carry each
state's mean and spread of u = log(1 + (wealth - floor) / scale). The grid is then even in
asinh((u - mean) / spread): dense among the households, and ever thinner up to the most that anyone
can hold. Every step is continuous in the inputs, and is differentiated with the rest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ...core.life import Life
from ...numerics.kernels import matmul
from ..engine.period import Period, Solved, find_policies, scan
from ..engine.stage import Column, Grids
from ..engine.value import Cells, Scalar
from ..grids import BEND

Shape = Float[Array, "*S 3"]
"""Of a grid, in u: its densest point, the width of its dense part, and its top."""

_COARSE_POINTS = 20  # and one for each state's floor
_SCALE = 0.2  # of a typical income: the wealth within which a policy bends at its floor
_LEAST_SPREAD = 0.05  # of u, which allows for the coarse policy's error
_LIFT = 0.7  # in spreads, of the densest point above the mean: the rich weigh more in totals
_GAIN = 1.01  # in each period, of the last probe on the richest
_HEADROOM = 2  # of the grid's top over that probe


class Probes(NamedTuple):
    """What the coarse solution knows of the households that enter a period."""

    wealth: Float[Array, "*S states 3"]
    """One s.d. below and above each state's mean, and beyond the richest."""
    scale: Float[Array, "*S"]
    reach: Float[Array, "*S"]
    """The most that anyone could earn in a life."""


class Start(NamedTuple):
    """Households as they enter a period. From it, a life is taken up again on the same grids."""

    grid: Float[Array, "*S grid"]
    mass: Cells
    probes: Probes


def at_birth(life: Life, periods: Period, shares: Float[Array, " states"], points: int) -> Start:
    """Everyone at the first point of a grid that starts at k1."""
    income = matmul(life.lived.astype(shares.dtype), periods.saving.budget.full_income[:, :, 0])
    income += abs(life.k1)
    reach = _largest(income)
    reach = jnp.where(reach > 0, reach, 1)
    # This mean leans to the poor, whose policies bend soonest. States with nothing need a bound.
    income += matmul(shares, income) / 1000 + reach * 1e-9
    typical = matmul(shares, jax.lax.rsqrt(income)) ** -2 / life.lived.sum()
    span = abs(life.k1) + 2 * typical
    steps = (np.expm1(np.linspace(0, BEND, points)) / np.expm1(BEND)).astype(span.dtype)
    mass = jnp.where(np.arange(points)[None, :] == 0, shares[:, None], 0)
    probes = life.k1 + span * np.tile(np.array([0, 0, 1], span.dtype), (len(shares), 1))
    return Start(life.k1 + span * steps, mass, Probes(probes, _SCALE * typical, reach))


def has_room(rows: int, points: int) -> bool:
    """Whether a grid, and one of half the size, can spare a point for each row's floor."""
    return points > 2 * rows


def find_limits(periods: Period, scale: Scalar, shared: bool) -> tuple[Column, Column]:
    """Each period's floors, and the least wealth that can meet them."""

    def step(later: Column, period: Period) -> tuple[Column, tuple[Column, Column]]:
        floor, least, need = period.limits(later, scale, shared)
        return need, (floor, least)

    nothing = jnp.zeros((periods.saving.shape[2], 1), scale.dtype)
    return scan(step, nothing, periods, reverse=True)


def place_grids(
    periods: Period, first: Bool[Array, " S"], start: Start, stride: Scalar
) -> tuple[Grids, Probes]:
    """Every period's grids, and the probes that enter it.

    A `stride` of 2 takes every other step, and puts the points that this leaves over beyond the
    top. That is a grid of half the size in the shapes of the whole, which needs no new program.
    """
    points, (_, scale, reach) = start.grid.shape[-1], start.probes
    rows = periods.markov.transition.shape[-2]
    floor, least = find_limits(periods, scale, not has_room(rows, points))
    bottom = floor.min(1)

    def grids_at(above: Float[Array, "S grid"]) -> Grids:
        """From wealth above the lowest floor, in units of the scale."""
        above = jnp.where(np.arange(above.shape[1])[None, :] > 0, above, 0)
        saved, lowest = jax.vmap(with_points)(bottom + scale * above, floor[:, :, 0])
        return Grids(jnp.roll(saved, 1, 0), saved, floor, lowest, least)

    steps = np.linspace(0, 1, _COARSE_POINTS + rows, dtype=scale.dtype)[None, :]
    coarse = grids_at(jnp.exp(steps * jnp.log1p((reach + abs(bottom)) / scale)) - 1)
    rules = find_policies(periods, coarse, valued=False)[0]["saving"][0]
    shapes, probes = _follow((periods, coarse, rules), first, start)

    middle, spread, top = jnp.split(shapes, 3, 1)
    low, high = jnp.split(jnp.arcsinh(jnp.hstack([-middle, top - middle]) / spread), 2, 1)
    along = (stride * np.arange(points, dtype=scale.dtype) - (stride - 1) / 2)[None, :] / (
        points - 1
    )
    even = jnp.exp(low + (high - low) * jnp.minimum(along, 1))
    grids = grids_at((jnp.exp(middle + spread * (even - 1 / even) / 2) - 1) * jnp.maximum(along, 1))
    wealth = jnp.where(first[:, None], start.grid[None, :], grids.wealth)
    shared = (jnp.broadcast_to(x, first.shape) for x in (scale, reach))
    return grids._replace(wealth=wealth), Probes(probes, *shared)


def _follow(coarse: Solved, first: Bool[Array, " S"], start: Start) -> tuple[Shape, Array]:
    """The shape of each period's grid for saving, and the wealth of the probes that enter it."""
    born, scale = (
        jnp.hstack([start.mass.sum(1, keepdims=True), start.probes.wealth]),
        start.probes.scale,
    )

    def step(now: Array, each: tuple[Solved, Array]) -> tuple[Array, tuple[Shape, Array]]:
        (period, grids, rule), first = each
        shares, probes = jnp.split(jnp.where(first, born, now), [1], 1)
        bracket, bottom = period.saving.bracket(grids, rule, probes), grids.saved[0]
        # Stopped at the floor, but carried on beyond the top.
        saved = bracket._replace(weight=jnp.where(bracket.weight < 0, 0, bracket.weight))
        above = jnp.where(period.saving.saves, saved.read(grids.saved) - bottom, 0) / scale
        poor, rich, _ = jnp.split(jnp.log1p(above), 3, 1)
        moments = jnp.hstack([jnp.ones_like(poor), (poor + rich) / 2, (poor**2 + rich**2) / 2])
        # A trace of every move gives probes to the states that no one is in. The last row is for
        # all states, whose means depend on where wealth is, as much as on where people are.
        riches = shares * (1 + (above[:, :1] + above[:, 1:2]) / 2)
        flows = (period.markov.transition + 1e-9) * (shares + 1e-7)
        sums = matmul(jnp.hstack([flows, shares + riches / riches.sum()]).T, moments)
        least = (
            np.append(np.full(len(shares), 1e-2), _LEAST_SPREAD)[:, None].astype(sums.dtype) ** 2
        )
        mean, square = jnp.split(sums[:, 1:] / sums[:, :1], 2, 1)
        spread = jnp.sqrt(jnp.maximum(square - mean**2 + least, least / 2))
        top = jnp.full_like(shares, _GAIN * _largest(above[:, 2]) + 3)
        later = jnp.hstack([jnp.expm1(jnp.hstack([mean - spread, mean + spread]))[:-1], top])
        shape = jnp.hstack([(mean + _LIFT * spread)[-1], spread[-1], jnp.log1p(_HEADROOM * top[0])])
        shares = matmul(period.markov.transition.T, shares)
        return jnp.hstack([shares, bottom + scale * later]), (shape, probes)

    return scan(step, born, (coarse, first))


def with_points(
    grid: Float[Array, " grid"], points: Float[Array, " rows"]
) -> tuple[Float[Array, " grid"], Int[Array, "rows 1"]]:
    """A grid that starts at the least of `points`, with one of its own moved to each other."""

    def count(which: Array) -> Int[Array, " rows"]:
        return which.sum(1, dtype=jnp.int32)

    mine, other = points[:, None], points[None, :]
    distinct = ~jnp.tril(mine == other, -1).any(1)
    below, above = (count(distinct[None, :] & x) for x in (other < mine, other > mine))
    # Those that lie between the same two grid points push each other up, as far as there is room.
    spare = count(grid[None, :] < mine) - below
    index = below + jnp.where(other <= mine, spare[None, :], 0).max(1)
    index = jnp.maximum(jnp.minimum(index, len(grid) - 2 - above), 0)
    moved = jnp.where(distinct & (below > 0), index, len(grid))
    return grid.at[moved].set(points, mode="drop"), index[:, None]


def _largest(x: Float[Array, " states"]) -> Scalar:
    """The slope of `max` compares x with it, and is NaN if XLA rounds x in two ways."""
    return x[x.argmax()]
