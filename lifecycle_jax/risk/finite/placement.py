"""Putting each period's grid where households are.

With u = log(1 + (wealth - floor) / scale), a grid is even in asinh((u - mean) / spread): dense
among the households, and ever thinner up to the most that anyone can hold. For a plain life, the
mean and the spread come from a few probes that follow a policy found on a few points. Any other
life is first solved on broad grids, by the same code. Every step is continuous in the inputs, and
is differentiated with the rest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ...core.life import Life
from ...numerics.kernels import matmul
from ..engine.period import Period, Solved, each_period, find_policies, scan
from ..engine.stage import Column, Grids
from ..engine.value import Cells, Scalar
from ..grids import BEND
from ..markov import rescaled
from .risks import Risks

Shape = Float[Array, "*S 3"]
"""Of a grid, in u: its densest point, the width of its dense part, and its top."""

_COARSE_POINTS = 20  # and one for each state's floor
_SCALE = 0.2  # of a typical income: the wealth within which a policy bends at its floor
_LEAST_SPREAD = 0.05  # of u, which allows for the coarse policy's error
_LIFT = 0.7  # in spreads, of the densest point above the mean: the rich weigh more in totals
_GAIN = 1.01  # in each period, of the last probe on the richest
_HEADROOM = 2  # of the grid's top over that probe
_USUAL = 15  # in scales, the wealth at which a broad grid is densest
_BROAD = 1.5  # its spread
_FURTHEST = 5  # its top, in lifetimes of income
_LEAST_BREADTH = 0.3  # of u, for households who have been through one solution on a broad grid
_LIFT_AGAIN = 0.3  # as `_LIFT`, for them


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


def at_birth(life: Life, periods: Period, risks: Risks, points: int) -> Start:
    """Everyone on a grid that has a point at each initial wealth, and starts at the least."""
    shares, initial = risks.shares, risks.initial_wealth
    least, most = (
        (life.k1,) * 2 if initial is None else (initial.values.min(), initial.values.max())
    )
    income = matmul(life.lived.astype(shares.dtype), periods.saving.budget.full_income[:, :, 0])
    income = income.reshape(-1, len(shares)).mean(0) + abs(most)
    reach = _largest(income)
    reach = jnp.where(reach > 0, reach, 1)
    # This mean leans to the poor, whose policies bend soonest. States with nothing need a bound.
    income += matmul(shares, income) / 1000 + reach * 1e-9
    typical = matmul(shares, jax.lax.rsqrt(income)) ** -2 / life.lived.sum()
    span = most - least + abs(most) + 2 * typical
    steps = (np.expm1(np.linspace(0, BEND, points)) / np.expm1(BEND)).astype(span.dtype)
    grid, held, ends = least + span * steps, np.arange(points) == 0, [least, least]
    if initial is not None:
        grid, index = with_points(grid, initial.values)
        held = matmul(
            rescaled(initial.chances), (index == np.arange(points)[None, :]).astype(grid.dtype)
        )
        ends = [least, most]
    probes = jnp.tile(jnp.stack([*ends, least + span]), (len(shares), 1))
    return Start(grid, jnp.outer(shares, held), Probes(probes, _SCALE * typical, reach))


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


class Placement(NamedTuple):
    """What it takes to lay out every period's grids, once their shapes are known."""

    periods: Period
    first: Bool[Array, " S"]
    start: Start
    floor: Column
    least: Column

    @classmethod
    def of(cls, periods: Period, first: Bool[Array, " S"], start: Start) -> "Placement":
        shared = not has_room(periods.markov.transition.shape[-2], start.grid.shape[-1])
        return cls(periods, first, start, *find_limits(periods, start.probes.scale, shared))

    @property
    def bottom(self) -> Float[Array, "S 1"]:
        return self.floor.min(1)

    def grids(self, shapes: Shape, stride: Scalar) -> Grids:
        """A `stride` of 2 takes every other step, and puts the points left over beyond the top.

        That is a grid of half the size in the shapes of the whole, which needs no new program.
        """
        (middle, spread, top), points = jnp.split(shapes, 3, 1), len(self.start.grid)
        low, high = jnp.split(jnp.arcsinh(jnp.hstack([-middle, top - middle]) / spread), 2, 1)
        along = (stride * np.arange(points, dtype=shapes.dtype)[None] - (stride - 1) / 2) / (
            points - 1
        )
        even = jnp.exp(low + (high - low) * jnp.minimum(along, 1))
        above = jnp.exp(middle + spread * (even - 1 / even) / 2) - 1
        grids = self._grids_at(above * jnp.maximum(along, 1))
        return grids._replace(
            wealth=jnp.where(self.first[:, None], self.start.grid[None], grids.wealth)
        )

    def probed(self) -> tuple[Shape, Probes]:
        """The shapes for a plain life, and the probes that enter each period."""
        _, scale, reach = self.start.probes
        steps = np.linspace(0, 1, _COARSE_POINTS + self.floor.shape[1], dtype=scale.dtype)[None]
        coarse = self._grids_at(jnp.exp(steps * jnp.log1p((reach + abs(self.bottom)) / scale)) - 1)
        rules = find_policies(self.periods, coarse, valued=False)[0]["saving"][0]
        shapes, wealth = _follow((self.periods, coarse, rules), self.first, self.start)
        return shapes, Probes(
            wealth, *(jnp.broadcast_to(x, self.first.shape) for x in (scale, reach))
        )

    def broad(self) -> Shape:
        """Shapes for any life: dense from no wealth to several years of income."""
        born, debt = self.start.probes, jnp.maximum(-self.bottom, 0)
        usual = _USUAL * born.scale + abs(born.wealth[0, 1]) / 2
        marks = jnp.hstack([debt + usual, 2 * debt + _FURTHEST * born.reach])
        middle, top = jnp.split(jnp.log1p(marks / born.scale), 2, 1)
        return jnp.hstack([middle, _BROAD * jnp.sqrt(usual / (debt + usual)), top])

    def around(
        self, saved: Float[Array, "S grid"], mass: Float[Array, "S grid"], top: Array
    ) -> Shape:
        """Shapes for households who are known to save so."""
        u = jnp.log1p(jnp.maximum(saved - self.bottom, 0) / self.start.probes.scale)
        total, first, second = ((mass * x).sum(1) for x in (1, u, u**2))
        mean = first / total
        spread = jnp.sqrt(second / total - mean**2 + _LEAST_BREADTH**2)
        return jnp.stack([mean + _LIFT_AGAIN * spread, spread, top], 1)

    def _grids_at(self, above: Float[Array, "S grid"]) -> Grids:
        """From wealth above the lowest floor, in units of the scale."""
        above = self.start.probes.scale * jnp.where(np.arange(above.shape[1])[None] > 0, above, 0)
        saved, lowest = jax.vmap(with_points)(self.bottom + above, self.floor[:, :, 0])
        later = None
        if self.periods.rescales:
            later = each_period(Period.lowest, self.periods, self.bottom[:, 0])[:, None] + above
        wealth = jnp.roll(saved if later is None else later, 1, 0)
        return Grids(wealth, saved, self.floor, lowest, self.least, later)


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
