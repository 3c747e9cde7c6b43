"""The life cycle under wage risk, period by period: its choices, its floors and its grids."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ...core.life import Life
from ...numerics.kernels import following
from ..grids import BEND, unit_grid

Path = Float[Array, " S"]

_HEADROOM = 1.1  # how far the grid reaches beyond the most that anyone can hold


class Age(NamedTuple):
    """One period's budget, A k' = B k + wage l - E c + F. Stacked, it is every period's."""

    A: Array
    B: Array
    E: Array
    F: Array
    lbar: Array
    wage: Float[Array, "*S states"]
    leisure: Float[Array, "*S states"]
    """Desired leisure for each unit of consumption: (alpha E / wage)^gamma (1 - q)^(1 - gamma)."""
    log_growth: Array
    """Of consumption into the next period, were there no risk and no floor."""
    goes_on: Bool[Array, "*S"]
    """Whether this period and the next are both lived."""

    def cash(self, wealth: Array) -> Array:
        """What the household has before it works."""
        return self.B * wealth + self.F

    def labor(self, state: Array, consumption: Array) -> Array:
        """Labor that goes with this consumption."""
        labor = self.lbar - self.leisure[state] * consumption
        return jnp.where((self.wage[state] > 0) & (labor > 0), labor, 0)

    def consumption(self, state: Array, budget: Array) -> Array:
        """The c that solves E c - wage l(c) = budget."""
        wage, leisure = self.wage[state], self.leisure[state]
        at_work = (budget + wage * self.lbar) / (self.E + wage * leisure)
        return jnp.where(leisure * at_work < self.lbar, at_work, budget / self.E)


def ages_of(life: Life, shock: Float[Array, "S states"]) -> Age:
    """Every period's terms."""
    alpha, gamma, useful = life.alpha, life.gamma, 1 - life.q
    wage = life.D[:, None] * jnp.where(life.lived[:, None], shock, 1)
    price = (jnp.where(alpha > 0, alpha, 1) * life.E / useful)[:, None]
    leisure = (price / jnp.where(wage > 0, wage, 1)) ** gamma * useful[:, None]
    leisure *= jnp.where(alpha > 0, 1, jnp.where(gamma == 1, alpha, 0))  # as in the closed form

    goes_on = life.lived & following(life.lived, False)
    level = gamma * jnp.log(life.beta * useful / life.E) - jnp.log(useful)
    growth = jnp.roll(level, -1) - level + gamma * jnp.log(jnp.roll(life.B, -1) / life.A)
    wage, leisure = jnp.where(wage > 0, wage, 0), jnp.where(wage > 0, leisure, 0)
    growth = jnp.where(goes_on, growth, 0)
    return Age(life.A, life.B, life.E, life.F, life.lbar, wage, leisure, growth, goes_on)


def find_floors(life: Life, ages: Age, transition: Array) -> tuple[Path, Bool[Array, "S states"]]:
    """The least wealth that can be carried out of each period, and where that is too strict.

    It is `k_min` or the natural limit, whichever is higher. The natural limit is what leaves a
    hair of consumption if the worst wage comes in every later period. All states share it, so it
    is too strict for one that cannot meet that run of wages.
    """
    income = ages.wage * ages.lbar[:, None] + ages.F[:, None]
    hair = max(1e-10, 16 * float(jnp.finfo(income.dtype).eps))
    size = abs(income).max() + abs(life.k1)
    k_min = jnp.full_like(life.A, -jnp.inf) if life.k_min is None else life.k_min

    def back(needs: tuple[Array, Array], period: tuple[Age, Array, Array]) -> tuple:
        (need, own_need), (age, income, k_min) = needs, period
        margin = lax.stop_gradient(hair * (size + abs(need)))
        own_need = jnp.where(transition > 0, own_need[None, :], -jnp.inf).max(1)
        floor, own = (
            jnp.where(age.goes_on, jnp.where(k_min > x + margin, k_min, x + margin), 0)
            for x in (need, own_need)
        )
        own_need = lax.stop_gradient((age.A * own - income) / age.B)
        return ((age.A * floor - income.min()) / age.B, own_need), (floor, floor > own + margin)

    nothing = jnp.zeros_like(income[0])
    return lax.scan(back, (nothing[0], nothing), (ages, income, k_min), reverse=True)[1]


def find_grids(life: Life, ages: Age, floors: Path, points: int) -> Float[Array, "S points"]:
    """Wealth at the start of each period, from the least that anyone holds to beyond the most.

    No one saves more than a pessimist with the best luck: one who plans to pay for all later
    consumption and leisure from what is saved above the floor, yet always draws the wage that
    makes saving largest. That bound is smooth in the parameters, so the grid moves with them.
    """
    bottoms = jnp.where(life.first, life.k1, jnp.roll(floors, 1))
    state = jnp.arange(ages.wage.shape[1])

    def back(later: Array, age: Age) -> tuple[Array, Array]:
        """The most that the future can cost, for each unit of consumption now."""
        future = jnp.where(age.goes_on, age.A * jnp.exp(age.log_growth) * later, 0)
        return (age.E + _smooth_max(age.wage * age.leisure) + future) / age.B, future

    def forward(span: Array, period: tuple[Age, Array, Array, Array]) -> tuple[Array, Array]:
        age, future, bottom, floor = period
        budget = age.cash(bottom + span) - age.A * floor
        consumption = age._replace(E=age.E + future).consumption(state, budget)
        return future * consumption.max() / age.A, span

    zero = jnp.zeros_like(life.k1)
    _, futures = lax.scan(back, zero, ages, reverse=True)
    _, spans = lax.scan(forward, zero, (ages, futures, bottoms, floors))
    # Everyone starts with k1, so the first grid is only there to be looked at.
    start = abs(life.k1) + ages.wage.max(1) * ages.lbar + abs(ages.F)
    spans = jnp.where(life.lived, jnp.where(life.first, start, _HEADROOM * spans), 1)
    return bottoms[:, None] + jnp.outer(spans, unit_grid(points, zero + BEND))


def _smooth_max(costs: Float[Array, " states"]) -> Float[Array, ""]:
    """A little over the largest. With log utility all are equal, and `max` would have a kink."""
    largest = lax.stop_gradient(costs.max())
    ratios = jnp.where(largest > 0, costs / jnp.where(largest > 0, largest, 1), 1)
    return largest * (ratios**32).sum() ** (1 / 32)
