"""The life cycle under risk: policies and values backwards, and the population forwards."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ...numerics.kernels import matmul
from ..decisions import OnGrid
from ..grids import Bracket, euler_mean, every_state, locate
from ..statistics import share_below, stretches
from ..values import finite_value, value_reader
from .ages import Age
from .floors import Rung
from .within import Budget, Outlay

ByAge = Float[Array, "S states grid"]
Grids = Float[Array, "S grid"]


class Rule(NamedTuple):
    """A period's policy. Stacked, it is every period's."""

    age: Age
    rung: Rung
    thresholds: OnGrid
    """The endogenous grid: the cash at which each point of the next grid is chosen."""

    def bracket(self, wealth: Array, state: Int[Array, "..."] | None = None) -> Bracket:
        """Where on the next grid this wealth leads: in every state, or in those given."""
        cash, lowest = self.age.each(Budget.cash, wealth, state=state), self.rung.lowest
        if state is None:
            return locate(self.thresholds, cash, every_state(len(lowest)), lowest)
        return locate(self.thresholds, cash, state, lowest[state, 0])

    def choose(self, wealth: Array, state: Int[Array, "..."] | None = None) -> "Choice":
        """The policy at that wealth. Less than a state can live on counts as just enough."""
        least = self.rung.least if state is None else self.rung.least[state, 0]
        wealth = jnp.where(wealth < least, least, wealth)
        lottery = self.bracket(wealth, state).clipped()
        saved = jnp.where(self.age.saves, lottery.read(self.rung.grid), 0)
        outlay = self.age.each(type(self.age.budget).spend, wealth, saved, state=state)
        return Choice(outlay, saved, lottery)


class Choice(NamedTuple):
    """What is spent and saved, and the lottery over the next grid that has that mean."""

    outlay: Outlay
    saved: Array
    lottery: Bracket


def opening_grids(rungs: Rung, first: Bool[Array, " S"], grid: Float[Array, " grid"]) -> Grids:
    """Wealth at the start of each period, where the first has `grid`."""
    return jnp.where(first[:, None], grid[None, :], jnp.roll(rungs.grid, 1, 0))


def find_policies(ages: Age, rungs: Rung, grids: Grids) -> tuple[Rule, Choice]:
    """The endogenous grid method, from the last period back."""

    def step(tomorrow: OnGrid, now: tuple[Age, Rung, Array]) -> tuple[OnGrid, tuple]:
        age, rung, grid = now
        saved = rung.grid[None, :]
        thresholds = age.each(type(age.budget).cash_for, age.worth(tomorrow, saved), saved)
        choice = Rule(age, rung, thresholds).choose(grid[None, :])
        return choice.outlay.log_scale, (thresholds, choice)

    after_life = jnp.zeros((ages.transition.shape[-1], grids.shape[1]), grids.dtype)
    _, (thresholds, choices) = lax.scan(step, after_life, (ages, rungs, grids), reverse=True)
    return Rule(ages, rungs, thresholds), choices


def find_distributions(
    ages: Age, lotteries: Bracket, first: Bool[Array, " S"], start: OnGrid
) -> tuple[ByAge, Float[Array, " S"]]:
    """The shares of those alive in each period, and the share of them that its states spare."""

    def count(shares: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        moves, first = now
        living = (moves * jnp.where(first, start_shares, shares)[None, :]).sum(1)
        return living / living.sum(), living.sum()

    def step(mass: OnGrid, now: tuple[Array, Bracket, Array]) -> tuple[OnGrid, OnGrid]:
        moves, lottery, first = now
        mass = jnp.where(first, start, mass)
        return matmul(moves, lottery.spread(mass)), mass

    moves, start_shares = (ages.transition * ages.survival).mT, start.sum(1)
    _, survivors = lax.scan(count, start_shares, (moves, first))
    return lax.scan(step, start, (moves / survivors[:, None, None], lotteries, first))[1], survivors


def share_at_floor(rules: Rule, grids: Grids) -> ByAge:
    """The part of the households at each grid point who end the period on their floor."""
    budget = rules.age.budget
    cash = jnp.take_along_axis(rules.thresholds, rules.rung.lowest, 2)
    most = (cash - budget.F[:, :, None]) / budget.period.B[:, :, None]
    shares = share_below(*stretches(grids[:, None, :]), most)
    return jnp.where(rules.age.goes_on[:, None, None], shares, 0)


def find_values(ages: Age, choices: Choice) -> ByAge:
    """Expected utility from each period on, over that period's weight beta."""

    def step(later: tuple[OnGrid, OnGrid], now: tuple[Age, Choice]) -> tuple[tuple, OnGrid]:
        (value, log_scale), (age, choice) = later, now
        risk_aversion = 1 / age.gamma
        tomorrow, _ = euler_mean(log_scale, age.transition, risk_aversion)
        read = value_reader(choice.lottery, tomorrow, risk_aversion)
        future = jnp.where(age.goes_on, age.discount * read(matmul(age.transition, value)), 0)
        value = age.each(Budget.utility, *choice.outlay[:2]) + future
        if age.bequest is not None:
            value += finite_value(age.estate(choice.saved))
        return (value, choice.outlay.log_scale), value

    nothing = jnp.zeros_like(choices.saved[0])
    return lax.scan(step, (nothing, nothing), (ages, choices), reverse=True)[1]
