"""The stage in which households consume, work and save: the endogenous grid method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ...core.additions import Bequest
from ...core.felicity import Felicity, Utility
from ...numerics.xla import once
from ..grids import Bracket, every_state, locate, part_below
from .budget import Budget, Outlay, in_rows
from .stage import Column, Grids, Stage
from .value import Cells, ExpectedUtility, Scalar, Value, negligible

Rows = Int[Array, "points 1"]


class Rule(NamedTuple):
    """All that it takes to decide at any wealth."""

    thresholds: Cells
    """The endogenous grid: the cash at which each point of `Grids.saved` is chosen."""
    future: Value | None = None
    """The value of saving, where choices depend on its level."""


class Choice(NamedTuple):
    """What is spent and saved, and the lottery between two grid points that has that mean."""

    outlay: Outlay
    saved: Array
    low: Int[Array, "..."]
    weight: Array


class Saving(Stage):
    """From the wealth that households hold to that which they carry out.

    They enter in a row for each option, transitory draw and state, and the draw is then forgotten.
    """

    utility: ExpectedUtility
    budget: Budget
    discount: Column
    """The next period's weight over this one's, with any survival by state. 1 in the last."""
    goes_on: Bool[Array, "*S"]
    """Whether there is a next period."""
    k_min: Float[Array, "*S"]
    bequest: Bequest | None
    """Its weight is a column."""
    shape: tuple[int, int, int] = eqx.field(static=True)
    """The numbers of options, draws and states."""

    @property
    def exits(self) -> Int[np.ndarray, "rows 1"]:
        """The row by which each row leaves."""
        options, _, states = self.shape
        rows = np.arange(options * states, dtype=np.int32).reshape(options, 1, states)
        return np.broadcast_to(rows, self.shape).reshape(-1, 1)

    @property
    def saves(self) -> Bool[Array, ""]:
        """Whether wealth that is carried out is worth anything."""
        return self.goes_on | (self.bequest is not None and (self.bequest.weight > 0).any())

    def limits(self, natural: Column, scale: Scalar) -> tuple[Column, Column, Column]:
        """The floor, the least wealth that meets it, and a little more, which is what is needed.

        `natural` is what later periods need. `scale` is a typical sum of money.
        """
        budget = self.budget
        floor = jnp.where(self.goes_on, jnp.where(self.k_min > natural, self.k_min, natural), 0)
        if (bequest := self.bequest) is not None:
            nothing = negligible(scale) * (scale + bequest.shift) - bequest.shift / budget.A
            floor = jnp.where((bequest.weight > 0) & (nothing > floor), nothing, floor)
        least, taxable = budget.least_wealth(self._spread(floor), scale), -budget.most_debt()
        size = scale + abs(self._spread(floor)) + abs(least) + budget.full_income
        margin = lax.stop_gradient(negligible(scale) * size)
        return floor, jnp.maximum(least + margin / 2, taxable), jnp.maximum(least, taxable) + margin

    def euler(self, later: Cells, saved: Cells) -> Cells:
        """The Euler equation: today's log x of income, from that of the wealth `saved`."""
        gamma = self.utility.gamma
        log_x = later - gamma * jnp.log(self.discount / self.budget.A)
        if self.bequest is None:
            return log_x
        weight, amount, elasticity = self._estate(saved, self.bequest.weight)
        glow = jnp.log(jnp.where(weight > 0, weight, 1)) - jnp.log(amount) / elasticity
        marginal = jnp.where(self.goes_on, _log_sum(glow, -log_x / gamma), glow)
        return jnp.where(weight > 0, -gamma * marginal, log_x)

    def rule(self, grids: Grids, later: Value) -> Rule:
        """Invert the Euler equation at each level of saving, and pay for it."""
        saved = grids.saved[None, :]
        thresholds = self.budget.cash_for(self._spread(self.euler(later.log_x, saved)), saved)
        return Rule(once(thresholds), later if self.utility.choices_need_levels else None)

    def bracket(self, grids: Grids, rule: Rule, wealth: Cells, rows: Rows | None = None) -> Bracket:
        """Where wealth lies among the thresholds, and so where on `Grids.saved` it leads."""
        budget, lowest = self._in(rows, self.budget, self._spread(grids.lowest))
        rows = every_state(len(rule.thresholds)) if rows is None else rows
        return locate(rule.thresholds, budget.cash(wealth), rows, lowest)

    def decide(self, grids: Grids, rule: Rule, wealth: Cells, rows: Rows | None = None) -> Any:
        """The choice at any wealth, in every row or in those given."""
        budget, least = self._in(rows, self.budget, grids.least)
        wealth = jnp.where(wealth < least, least, wealth)  # too little counts as just enough
        lottery = self.bracket(grids, rule, wealth, rows).clipped()
        saved = jnp.where(self.saves, lottery.read(grids.saved), 0)
        return Choice(budget.spend(wealth, saved), saved, lottery.low, lottery.weight)

    def choose(self, grids: Grids, later: Value) -> tuple[Rule, Any]:
        rule = self.rule(grids, later)
        return rule, self.decide(grids, rule, grids.wealth[None, :])

    def backward(self, grids: Grids, policy: tuple[Rule, Any], later: Value) -> Value:
        choice: Choice = policy[1]
        return Value(
            choice.outlay.log_x, None if later.level is None else self.level_of(choice, later)
        )

    def forward(self, policy: tuple[Rule, Any], mass: Cells) -> Cells:
        options, _, states = self.shape
        return self.lottery(policy[1]).spread(mass, (options * states, mass.shape[-1]))

    def lottery(self, choice: Choice, rows: Rows | None = None) -> Bracket:
        """Where a choice leads."""
        return Bracket(self._in(rows, jnp.asarray(self.exits))[0], choice.low, choice.weight)

    def flow(self, choice: Choice, rows: Rows | None = None) -> Utility:
        """The period's utility, with the warm glow of what is saved."""
        (budget,) = self._in(rows, self.budget)
        terms, rest = budget.utility(choice.outlay.consumption, choice.outlay.labor)
        if self.bequest is not None:
            terms += (
                self._estate(choice.saved, *self._in(rows, self._spread(self.bequest.weight))),
            )
        return Utility(terms, rest)

    def level(self, choice: Choice, later: Value, rows: Rows | None = None) -> Cells:
        """The value of a choice, best or not."""
        (discount,) = self._in(rows, self._spread(jnp.where(self.goes_on, self.discount, 0)))
        future = jnp.where(self.goes_on, self.utility.read(self.lottery(choice, rows), later), 0)
        return once(self.utility.add(self.flow(choice, rows), discount, future))

    def level_of(self, decision: Any, later: Value, rows: Rows | None = None) -> Cells:
        """The value of what `decide` gives."""
        return self.level(decision, later, rows)

    def terms(self) -> tuple[Felicity, ...]:
        """Those of `flow`, for their weights and curvatures. The first is of goods."""
        ones = jnp.ones_like(self.budget.period.D)
        return self.flow(Choice(Outlay(ones, 0 * ones, ones), ones, ones, ones)).terms

    def branches(self, decision: Any) -> tuple[Choice, Array]:
        """The choices in what `decide` gives, along a first axis, and the share that makes each."""
        return jax.tree.map(lambda x: x[None], decision), jnp.ones((1, 1, 1), decision.saved.dtype)

    def mean(self, decision: Any, of: Callable[[Choice], Array]) -> Cells:
        """The mean of something that households choose, in each cell."""
        choices, shares = self.branches(decision)
        return (shares * jax.vmap(of)(choices)).sum(0)

    def at_floor(self, grids: Grids, policy: tuple[Rule, Any]) -> Cells:
        """The part of the households at each grid point who end the period on their floor."""
        cash = jnp.take_along_axis(policy[0].thresholds, self._spread(grids.lowest), 1)
        most = (cash - self.budget.F) / self.budget.period.B
        return jnp.where(self.goes_on, part_below(grids.wealth, most, grids.least), 0)

    def _estate(self, saved: Cells, weight: Column) -> Felicity:
        assert self.bequest is not None
        estate = self.bequest.shift + self.budget.A * saved
        estate = jnp.where((weight > 0) & (estate > 0), estate, 1)
        return Felicity(weight, estate, jnp.asarray(self.bequest.elasticity))

    def _spread(self, leaving: Array) -> Array:
        """What is given for the rows that leave, for the rows that enter."""
        return leaving if self.shape[1] == 1 or len(leaving) == 1 else leaving[self.exits[:, 0]]

    def _in(self, rows: Rows | None, *columns: Any) -> tuple:
        return columns if rows is None else in_rows(columns, rows)


def _log_sum(a: Array, b: Array) -> Array:
    """`jnp.logaddexp`, in a fraction of its operations."""
    top = lax.stop_gradient(jnp.maximum(a, b))
    return top + jnp.log(jnp.exp(a - top) + jnp.exp(b - top))
