"""The choice within a period under risk: the core's, turned to meet a budget."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from ...core.felicity import Utility
from ...core.period import Choice, Period
from ...numerics.roots import rising_root
from ...numerics.xla import once
from .stage import Column
from .value import Cells, Scalar

Found = TypeVar("Found")
_DESTITUTE = -11.5  # log x, over a typical sum, that is as good as no consumption
_REACH = 8.0  # the longest step of a search, in logs or in multiples of what is at stake


class Outlay(NamedTuple):
    """What a household does with what it does not save."""

    consumption: Array
    labor: Array
    log_x: Array
    """-gamma log(marginal value of opening wealth)."""


class Budget(eqx.Module):
    """A k' = B k + D l - T(y) - E c + F, for any utility and tax. D is a column."""

    period: Period
    A: Column
    F: Column

    @property
    def full_income(self) -> Column:
        """The size of what comes in, with all work and no tax."""
        return self.period.D * self.period.taste.endowment + abs(self.F)

    def cash(self, wealth: Array) -> Array:
        """What the household has before it works."""
        return self.period.B * wealth + self.F

    def cash_for(self, log_x: Cells, saved: Cells) -> Cells:
        """The cash that pays for `saved`, and for what is chosen at this marginal value."""
        return self.each(_cash_for, log_x, saved)

    def spend(self, wealth: Cells, saved: Cells) -> Outlay:
        """The best use of what is not saved."""
        return self.each(_spend, wealth, saved)

    def least_wealth(self, saved: Column, scale: Scalar) -> Column:
        """The wealth that pays for `saved` and next to nothing else. `scale` is a typical sum."""
        log_x = jnp.log(scale) + _DESTITUTE * jnp.maximum(self.period.taste.gamma, 1)
        return (self.cash_for(log_x, saved) - self.F) / self.period.B

    def most_debt(self) -> Column | float:
        """Beyond it, interest takes income below where its tax is defined, even with all work."""
        period = self.period
        if period.tax is None or not period.taxes_interest:
            return jnp.inf
        bounded = (period.B > 1) & (period.tax._edge()[0] > 0)
        debt = period.D * period.taste.endowment / jnp.where(bounded, period.B - 1, 1)
        return jnp.where(bounded, debt, jnp.inf)

    def utility(self, consumption: Cells, labor: Cells) -> Utility:
        """Kept finite at a natural limit, where leisure is lost in rounding."""
        most = (1 - jnp.finfo(labor.dtype).eps) * self.period.taste.endowment
        labor -= lax.stop_gradient(jnp.maximum(labor - most, 0))
        return self.of_period(Period.utility, consumption, labor)

    def of_period(self, method: Callable[..., Found], *values: Array) -> Found:
        """A method of the core's period, in every cell."""
        return self.each(lambda budget, *cell: method(budget.period, *cell), *values)

    def _in_proportion(self, wealth: Cells, saved: Cells, goods: Array, rest: Array) -> Cells:
        """With no tax, the x at which x `goods` and x `rest`, or else no work, meet the budget."""
        wage, endowment = self.period.D, self.period.taste.endowment
        budget, cost = self.cash(wealth) - self.A * saved, self.period.E * goods
        earns = jnp.where(rest * budget < endowment * cost, wage, 0)
        return (budget + earns * endowment) / (cost + earns * rest)

    def each(self, function: Callable[..., Found], *values: Array) -> Found:
        """`function(budget, *values)` of scalars, in every cell."""
        shape = jnp.broadcast_shapes(self.period.D.shape, *(x.shape for x in values))
        axes = jax.tree.map(lambda x: 0 if _by_row(x) else None, self)
        rows = jax.tree.map(lambda x: x[:, 0] if _by_row(x) else _scalar(x), self)
        cells, along = [jnp.broadcast_to(x, shape) for x in values], [0] * len(values)
        return jax.vmap(jax.vmap(function, (None, *along)), (axes, *along))(rows, *cells)


class Proportional(Budget):
    """The closed form's household, which needs no search: it consumes x X and would rest x Z."""

    X: Column
    Z: Column
    log_return: Column
    """gamma log B."""

    @classmethod
    def of(cls, period: Period, A: Column, F: Column) -> "Proportional":
        """For a period that has no preferences of its own and no tax."""
        alpha, gamma, _, log_alpha = period.taste
        X = jnp.exp(-gamma * period.log_price) / period.goods_share
        Z = jnp.exp(gamma * (log_alpha - period.log_wage))
        Z *= jnp.where(alpha > 0, 1, jnp.where(gamma == 1, alpha, 0))  # as in `terms_of`
        return cls(period, A, F, X, Z, gamma * jnp.log(period.B))

    def cash_for(self, log_x: Cells, saved: Cells) -> Cells:
        x = jnp.exp(log_x)
        return self.A * saved + self.period.E * self.X * x - self.period.D * self._labor(x)

    def spend(self, wealth: Cells, saved: Cells) -> Outlay:
        x = self._in_proportion(wealth, saved, self.X, self.Z)
        return Outlay(x * self.X, self._labor(x), once(jnp.log(x) - self.log_return))

    def least_wealth(self, saved: Column, scale: Scalar) -> Column:
        period = self.period
        return (self.A * saved - period.D * period.taste.endowment - self.F) / period.B

    def of_period(self, method: Callable[..., Found], *values: Array) -> Found:
        return method(self.period, *values)

    def _labor(self, x: Cells) -> Cells:
        labor = self.period.taste.endowment - x * self.Z
        return jnp.where((self.period.D > 0) & (labor > 0), labor, 0)


class Homothetic(Budget):
    """`CobbDouglas` or `CES` with no tax: prices alone set the ratio of leisure to goods."""

    def spend(self, wealth: Cells, saved: Cells) -> Outlay:
        period = self.period
        wage, (alpha, gamma, endowment, log_alpha) = period.D, period.taste
        substitution = getattr(period.preferences, "substitution", 1)
        ratio = jnp.exp(substitution * (log_alpha + period.log_price - period.log_wage))
        ratio = jnp.where(alpha > 0, ratio, 0) * period.goods_share
        consumption = self._in_proportion(wealth, saved, jnp.ones_like(ratio), ratio)
        works = (wage > 0) & (ratio * consumption < endowment)
        labor = jnp.where(works, endowment - ratio * consumption, 0)
        # From the leisure itself, which near a natural limit is lost in the rounding of labor.
        leisure = jnp.where(works, ratio * consumption, endowment)
        rested = period._replace(taste=period.taste._replace(endowment=leisure))
        log_marginal = rested.log_marginal(consumption, jnp.zeros_like(leisure))
        return Outlay(consumption, labor, -gamma * (log_marginal + jnp.log(period.B)))


def in_rows(tree: Found, rows: Int[Array, "points 1"]) -> Found:
    """`tree`, with these rows of each of its columns."""
    return jax.tree.map(lambda x: x[rows[:, 0]] if _by_row(x) else x, tree)


def _by_row(x: Array) -> bool:
    return x.ndim == 2 and len(x) != 1


def _scalar(x: Array) -> Array:
    return x[0, 0] if x.ndim == 2 else x


@jax.jit
def _choose(period: Period, log_x: Scalar, wealth: Scalar) -> tuple[Choice, Scalar]:
    """The choice at this marginal value of income, and what it takes out of cash."""
    choice = period.choose(-log_x / period.taste.gamma, wealth)
    return choice, period.E * choice.consumption - period.D * choice.labor + choice.tax


def _cash_for(budget: Budget, log_x: Scalar, saved: Scalar) -> Scalar:
    def needed(wealth: Scalar) -> Scalar:
        return budget.A * saved + _choose(budget.period, log_x, wealth)[1]

    cash = needed(jnp.where(saved > 0, saved, 0))
    if not budget.period.taxes_interest:
        return cash
    size = lax.stop_gradient(budget.full_income + abs(saved) + jnp.exp(log_x))

    def spare(wealth: Scalar) -> Scalar:
        return (budget.cash(size * wealth) - needed(size * wealth)) / size

    guess = lax.stop_gradient((cash - budget.F) / budget.period.B / size)
    return budget.cash(size * rising_root(spare, guess, -jnp.inf, jnp.inf, reach=_REACH))


def _spend(budget: Budget, wealth: Scalar, saved: Scalar) -> Outlay:
    period = budget.period
    most = period.D * period.taste.endowment - period.tax_paid(period.taste.endowment, wealth)
    room = budget.cash(wealth) - budget.A * saved + most

    def overspent(log_x: Scalar) -> Scalar:
        # In logs, and measured from all work and no consumption, it is nearly linear.
        cost = _choose(period, log_x, wealth)[1] + most
        lost = abs(cost - room) <= 4 * jnp.finfo(room.dtype).eps * (abs(most) + room)
        miss = jnp.where(cost > 0, jnp.log(jnp.where(cost > 0, cost / room, 1)), -jnp.inf)
        return miss - lax.stop_gradient(jnp.where(lost, miss, 0))

    guess = lax.stop_gradient(jnp.log(room / 2))
    log_x = rising_root(overspent, guess, -jnp.inf, jnp.inf, reach=_REACH)
    choice, _ = _choose(period, log_x, wealth)
    return Outlay(
        choice.consumption, choice.labor, log_x - period.taste.gamma * jnp.log(choice.gross_return)
    )
