"""The life cycle under wage risk: policies and values backwards, and the population forwards."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core.life import Life
from ...core.utility import felicity
from ...numerics.kernels import following, matmul
from ..decisions import Choice, OnGrid
from ..grids import Bracket, euler_mean, euler_miss, every_state, locate, with_midpoints
from ..values import above_overflow, value_reader
from .ages import Age

ByAge = Float[Array, "S states grid"]
Grids = Float[Array, "S grid"]


def choose(
    age: Age, thresholds: OnGrid, next_grid: Array, state: Array, wealth: Array
) -> tuple[Choice, Bracket]:
    """The policy at any wealth, and where it leads on the next period's grid."""
    bracket = locate(thresholds, age.cash(wealth), state).clipped()
    saved = jnp.where(age.goes_on, bracket.read(next_grid), 0)
    consumption = jnp.maximum(age.consumption(state, age.cash(wealth) - age.A * saved), 0)
    return Choice(consumption, age.labor(state, consumption), saved), bracket


def find_policies(
    ages: Age, grids: Grids, transition: Array, gamma: Array
) -> tuple[Choice, Bracket, ByAge]:
    """The endogenous grid method, from the last period back: choices, lotteries and thresholds."""
    state = every_state(len(transition))

    def step(tomorrow: OnGrid, period: tuple[Age, Array, Array]) -> tuple[OnGrid, tuple]:
        age, grid, next_grid = period
        consumption = jnp.exp(euler_mean(tomorrow, transition, 1 / gamma)[0] - age.log_growth)
        earnings = age.wage[state] * age.labor(state, consumption)
        thresholds = age.A * next_grid[None, :] + age.E * consumption - earnings
        choice, lottery = choose(age, thresholds, next_grid, state, grid[None, :])
        return _log(choice.consumption), (choice, lottery, thresholds)

    after_life = jnp.zeros((len(transition), grids.shape[1]), grids.dtype)
    return lax.scan(step, after_life, (ages, grids, jnp.roll(grids, -1, 0)), reverse=True)[1]


def find_distributions(life: Life, lotteries: Bracket, transition: Array, shares: Array) -> ByAge:
    """The shares of those alive in each period. All start at the first grid point, which is k1."""
    newborn = jnp.zeros_like(lotteries.weight[0]).at[:, 0].set(shares)

    def step(mass: OnGrid, period: tuple[Bracket, Array]) -> tuple[OnGrid, OnGrid]:
        lottery, first = period
        mass = jnp.where(first, newborn, mass)
        return matmul(transition.T, lottery.spread(mass)), mass

    return lax.scan(step, newborn, (lotteries, life.first))[1]


def find_values(
    life: Life, ages: Age, consumption: ByAge, lotteries: Bracket, transition: Array
) -> ByAge:
    """Expected utility from each period on, over that period's weight beta."""
    wanted = jnp.minimum(ages.leisure[:, :, None] * consumption, ages.lbar[:, None, None])
    chooses = (ages.wage[:, :, None] > 0) & (life.alpha > 0)
    leisure = jnp.where(chooses, wanted, ages.lbar[:, None, None])
    curvature, risk_aversion = 1 - 1 / life.gamma, 1 / life.gamma
    goods = useful(life.q[:, None, None], consumption, life.gamma)
    leisure = above_overflow(leisure, curvature)
    flows = felicity(goods, curvature) + life.alpha * felicity(leisure, curvature)

    def step(value: OnGrid, period: tuple[OnGrid, Array, OnGrid, Bracket]) -> tuple[OnGrid, OnGrid]:
        flow, discount, next_goods, lottery = period
        tomorrow, _ = euler_mean(jnp.log(next_goods), transition, risk_aversion)
        read = value_reader(lottery, tomorrow, risk_aversion)
        value = flow + discount * read(matmul(transition, value))
        return value, value

    discounts = jnp.where(ages.goes_on, following(life.beta, 0) / life.beta, 0)
    periods = (flows, discounts, jnp.roll(goods, -1, 0), lotteries)
    return lax.scan(step, jnp.zeros_like(flows[0]), periods, reverse=True)[1]


def useful(q: Array, consumption: Array, gamma: Array) -> Array:
    """The consumption that gives utility, kept where that utility is finite."""
    return above_overflow((1 - q) * consumption, 1 - 1 / gamma)


def euler_errors(
    ages: Age, grids: Grids, thresholds: ByAge, transition: Array, gamma: Array
) -> Float[Array, "S states 2*grid-1"]:
    """|c* / c - 1| at and between grid points, where c* is what the Euler equation asks for."""
    state = every_state(len(transition))

    def errors(period: Array) -> Array:
        def policy(period: Array, wealth: Array) -> Choice:
            age = Age(*(jnp.take(x, period, axis=0, mode="wrap") for x in ages))
            next_grid = grids[(period + 1) % len(grids)]
            return choose(age, thresholds[period % len(grids)], next_grid, state, wealth)[0]

        today = policy(period, with_midpoints(grids[period])[None, :])
        miss = euler_miss(
            today.consumption * jnp.exp(ages.log_growth[period]),
            today.next_assets,
            lambda wealth: policy(period + 1, wealth).consumption,
            transition,
            1 / gamma,
        )
        on_floor = today.next_assets <= grids[(period + 1) % len(grids), 0]
        miss = jnp.where(on_floor, jnp.minimum(miss, 0), miss)
        return jnp.where(ages.goes_on[period] & (today.consumption > 0), abs(miss), 0)

    return lax.map(errors, jnp.arange(len(grids)))


def _log(consumption: Array) -> Array:
    """Consumption is 0 only where no one is, as in an unlived period. NaN stays NaN."""
    return jnp.log(jnp.where(consumption == 0, 1, consumption))
