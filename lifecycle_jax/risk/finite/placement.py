"""Putting each period's grid where households are.

A rough solve on a few points gives a policy. A few probes follow it through life, and carry each
state's mean and spread of u = log(1 + (wealth - floor) / scale). The grid is then even in
asinh((u - mean) / spread): dense among the households, and ever thinner up to the most that anyone
can hold. Every step is continuous in the inputs, and is differentiated with the rest.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ...core.life import Life
from ...numerics.kernels import matmul
from ..decisions import OnGrid
from ..grids import BEND, Bracket, unit_grid
from ..values import hair
from .ages import Age
from .floors import Limits, Rung, rungs_of
from .induction import Grids, Rule
from .within import Budget

_ROUGH_POINTS = 20  # and one for each state's floor
_SCALE = 0.2  # of a typical income: the wealth within which a policy bends at its floor
_LEAST_SPREAD = 0.05  # of u, which allows for the rough policy's error
_LIFT = 0.7  # in spreads, of the densest point above the mean: the rich weigh more in totals
_GAIN = 1.01  # in each period, of the last probe on the richest
_HEADROOM = 2  # of the grid's top over that probe


class Sketch(NamedTuple):
    """What the rough solve knows of the households that enter a period."""

    probes: Float[Array, "*S states 3"]
    """Wealth one s.d. below and above each state's mean, and beyond the richest."""
    scale: Float[Array, "*S"]
    reach: Float[Array, "*S"]
    """The most that anyone could earn in a life."""


class Start(NamedTuple):
    """Households as they enter a period. From it, a life is taken up again on the same grids."""

    grid: Float[Array, "*S grid"]
    mass: OnGrid
    sketch: Sketch


def at_birth(life: Life, ages: Age, shares: Float[Array, " states"], points: int) -> Start:
    """Everyone at the first point of a grid that starts at k1."""
    income = jnp.where(life.lived[:, None], ages.budget.full_income, 0).sum(0) + abs(life.k1)
    reach = _largest(income)
    reach = jnp.where(reach > 0, reach, 1)
    # This mean leans to the poor, whose policies bend soonest. States with nothing need a bound.
    income += matmul(shares, income) / 1000 + reach * 1e-9
    typical = matmul(shares, income**-0.5) ** -2 / life.lived.sum()
    top = life.k1 + abs(life.k1) + 2 * typical
    grid = life.k1 + (top - life.k1) * unit_grid(points, jnp.full_like(top, BEND))
    mass = jnp.zeros((len(shares), points), shares.dtype).at[:, 0].set(shares)
    probes = jnp.tile(jnp.stack([life.k1, life.k1, top]), (len(shares), 1))
    return Start(grid, mass, Sketch(probes, _SCALE * typical, reach))


def place_grids(
    ages: Age, limits: Limits, first: Bool[Array, " S"], start: Start
) -> tuple[Grids, Sketch]:
    """The wealth that can be carried out of each period, and the sketch of those who enter it."""
    bottoms, (probes, scale, reach) = limits.floor.min(1), start.sketch
    states, points = start.mass.shape
    spans = jnp.log1p((reach + abs(bottoms)) / scale)
    steps = jnp.linspace(0, 1, _ROUGH_POINTS + states, dtype=scale.dtype)[None, :]
    rough = rungs_of(bottoms + scale * jnp.expm1(spans * steps), limits)
    rules = _rough_rules(ages, rough, scale)
    born = start.mass.sum(1), probes

    def step(now: tuple[Array, Array], period: tuple[Rule, Array, Array]) -> tuple[tuple, tuple]:
        rule, bottom, first = period
        shares, probes = (jnp.where(first, *pair) for pair in zip(born, now, strict=True))
        saved = _from_first(rule.bracket(probes)).read(rule.rung.grid)
        above = jnp.where(rule.age.saves, saved - bottom, 0) / scale
        u = jnp.log1p(above[:, :2])
        moments = jnp.stack([jnp.ones_like(shares), u.mean(1), (u**2).mean(1)], 1)
        # A trace of every move gives probes to the states that no one is in.
        flows = (rule.age.transition + 1e-9) * (shares[:, None] + 1e-7)
        mean, spread = _mean_and_spread(matmul(flows.T, moments), 1e-2)
        top = _GAIN * _largest(above[:, 2]) + 3
        later = jnp.stack([jnp.expm1(mean - spread), jnp.expm1(mean + spread), top + 0 * mean], 1)
        # Means depend on where wealth is, as much as on where people are.
        riches = shares * (1 + above[:, :2].mean(1))
        overall = _mean_and_spread(matmul(shares + riches / riches.sum(), moments), _LEAST_SPREAD)
        later = matmul(shares, rule.age.transition), bottom + scale * later
        return later, (*overall, jnp.log1p(_HEADROOM * top), probes)

    mean, spread, top, probes = lax.scan(step, born, (rules, bottoms[:, 0], first))[1]
    mean += _LIFT * spread
    low, high = jnp.arcsinh(-mean / spread), jnp.arcsinh((top - mean) / spread)
    even = low[:, None] + jnp.outer(high - low, jnp.linspace(0, 1, points, dtype=scale.dtype))
    u = mean[:, None] + spread[:, None] * (jnp.exp(even) - jnp.exp(-even)) / 2
    sketches = Sketch(probes, *(jnp.broadcast_to(x, first.shape) for x in (scale, reach)))
    return bottoms + scale * jnp.where(jnp.arange(points)[None, :] > 0, jnp.exp(u) - 1, 0), sketches


def _rough_rules(ages: Age, rungs: Rung, scale: Array) -> Rule:
    """The endogenous grid method with x read off between its points, which needs no search."""

    def step(tomorrow: OnGrid, now: tuple[Age, Rung, Array]) -> tuple[OnGrid, OnGrid]:
        age, rung, grid = now
        # With nothing to save for, the points are levels of x alone.
        points = rung.grid[None, :]
        log_x = jnp.where(age.saves, age.worth(tomorrow, points), jnp.log(abs(points) + scale))
        thresholds = age.each(type(age.budget).cash_for, log_x, jnp.where(age.saves, points, 0))
        bracket = Rule(age, rung, thresholds).bracket(grid[None, :])
        # On the floor, x falls about in proportion to the wealth above the least.
        gross, least = age.budget.period.B[:, None], age.each(Budget.cash, rung.least)
        free = jnp.maximum(bracket.ends(thresholds)[0] - least, hair(scale) * scale)
        share = jnp.clip(gross * (grid[None, :] - rung.least) / free, hair(scale), 1)
        x = _from_first(bracket).read(jnp.exp(log_x)) * share
        return jnp.log(x) - age.gamma * jnp.log(gross), thresholds

    after_life = jnp.zeros((ages.transition.shape[-1], rungs.grid.shape[1]), scale.dtype)
    periods = ages, rungs, jnp.roll(rungs.grid, 1, 0)
    return Rule(ages, rungs, lax.scan(step, after_life, periods, reverse=True)[1])


def _largest(x: Float[Array, " states"]) -> Float[Array, ""]:
    """The slope of `max` compares x with it, and is NaN if XLA rounds x in two ways."""
    return x[x.argmax()]


def _from_first(bracket: Bracket) -> Bracket:
    """Stopped at the floor, but carried on beyond the top."""
    return bracket._replace(weight=jnp.where(bracket.weight < 0, 0, bracket.weight))


def _mean_and_spread(sums: Float[Array, "... 3"], least: float) -> tuple[Array, Array]:
    """From weighted sums of 1, u and u^2."""
    mean, square = sums[..., 1] / sums[..., 0], sums[..., 2] / sums[..., 0]
    return mean, jnp.sqrt(jnp.maximum(square - mean**2 + least**2, least**2 / 2))
