"""The choice within a period under risk, on scalars: the core's, turned to meet a budget.

The marginal utility of income is carried as x = marginal^-gamma, which is close to linear in
wealth, and is proportional to consumption for the plain household.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core.life import Life, terms_of
from ...core.period import Choice, Period, each_period, periods_of
from ...numerics.kernels import log
from ...numerics.roots import rising_root
from ..values import finite_value

Scalar = Float[Array, ""]
_DESTITUTE = -11.5  # log x, over a typical sum, that is as good as no consumption
_REACH = 8.0  # the longest step of a search, in logs or in multiples of what is at stake


class Outlay(NamedTuple):
    """What a household does with what it does not save."""

    consumption: Array
    labor: Array
    tax: Array
    log_scale: Array
    """-gamma log(marginal value of opening wealth)."""


class Budget(eqx.Module):
    """A k' = B k + D l - T(y) - E c + F, for any utility and tax."""

    period: Period
    A: Scalar
    F: Scalar

    @property
    def full_income(self) -> Scalar:
        """The size of what comes in, with all work and no tax."""
        return self.period.D * self.period.taste.endowment + abs(self.F)

    def cash(self, wealth: Array) -> Array:
        """What the household has before it works."""
        return self.period.B * wealth + self.F

    def cash_for(self, log_x: Scalar, saved: Scalar) -> Scalar:
        """The cash that pays for `saved`, and for what is chosen at this x."""

        def needed(wealth: Scalar) -> Scalar:
            return self.A * saved + self._cost(_choose(self.period, log_x, wealth))

        cash = needed(jnp.where(saved > 0, saved, 0))
        if not self.period.taxes_interest:
            return cash
        size = lax.stop_gradient(self.full_income + abs(saved) + jnp.exp(log_x))

        def spare(wealth: Scalar) -> Scalar:
            return (self.cash(size * wealth) - needed(size * wealth)) / size

        guess = lax.stop_gradient((cash - self.F) / self.period.B / size)
        return self.cash(size * rising_root(spare, guess, -jnp.inf, jnp.inf, reach=_REACH))

    def least_wealth(self, saved: Scalar, scale: Scalar) -> Scalar:
        """The wealth that pays for `saved` and next to nothing else. `scale` is a typical sum."""
        log_x = jnp.log(scale) + _DESTITUTE * jnp.maximum(self.period.taste.gamma, 1)
        return (self.cash_for(log_x, saved) - self.F) / self.period.B

    def most_debt(self) -> Scalar:
        """Beyond it, interest takes income below where its tax is defined, even with all work."""
        period = self.period
        if period.tax is None or not period.taxes_interest:
            return jnp.full_like(self.A, jnp.inf)
        bounded = (period.B > 1) & (period.tax._edge()[0] > 0)
        debt = period.D * period.taste.endowment / jnp.where(bounded, period.B - 1, 1)
        return jnp.where(bounded, debt, jnp.inf)

    def spend(self, wealth: Scalar, saved: Scalar) -> Outlay:
        """The best use of what is not saved."""
        period = self.period
        most = period.D * period.taste.endowment - period.tax_paid(period.taste.endowment, wealth)
        room = self.cash(wealth) - self.A * saved + most

        def overspent(log_x: Scalar) -> Scalar:
            # In logs, and measured from all work and no consumption, it is nearly linear.
            cost = self._cost(_choose(period, log_x, wealth)) + most
            lost = abs(cost - room) <= 4 * jnp.finfo(room.dtype).eps * (abs(most) + room)
            miss = jnp.where(cost > 0, log(jnp.where(cost > 0, cost / room, 1)), -jnp.inf)
            return miss - lax.stop_gradient(jnp.where(lost, miss, 0))

        guess = lax.stop_gradient(log(room / 2))
        log_x = rising_root(overspent, guess, -jnp.inf, jnp.inf, reach=_REACH)
        choice = _choose(period, log_x, wealth)
        log_scale = log_x - period.taste.gamma * log(choice.gross_return)
        return Outlay(choice.consumption, choice.labor, choice.tax, log_scale)

    def utility(self, consumption: Scalar, labor: Scalar) -> Scalar:
        """Kept finite at a natural limit, where consumption and leisure are lost in rounding."""
        most = (1 - jnp.finfo(labor.dtype).eps) * self.period.taste.endowment
        labor -= lax.stop_gradient(jnp.maximum(labor - most, 0))
        terms, rest = self.period.utility(consumption, labor)
        return jnp.asarray(sum(map(finite_value, terms), rest))

    def _cost(self, choice: tuple) -> Scalar:
        consumption, labor, tax, *_ = choice
        return self.period.E * consumption - self.period.D * labor + tax


@jax.jit
def _choose(period: Period, log_x: Scalar, wealth: Scalar) -> Choice:
    return period.choose(-log_x / period.taste.gamma, wealth)


class Proportional(Budget):
    """The closed form's household, which needs no search: it consumes x X and would rest x Z."""

    X: Scalar
    Z: Scalar
    log_return: Scalar
    """gamma log B."""

    def cash_for(self, log_x: Scalar, saved: Scalar) -> Scalar:
        x = jnp.exp(log_x)
        return self.A * saved + self._cost((x * self.X, self._labor(x), 0))

    def least_wealth(self, saved: Scalar, scale: Scalar) -> Scalar:
        period = self.period
        return (self.A * saved - period.D * period.taste.endowment - self.F) / period.B

    def spend(self, wealth: Scalar, saved: Scalar) -> Outlay:
        wage, endowment = self.period.D, self.period.taste.endowment
        budget, goods = self.cash(wealth) - self.A * saved, self.period.E * self.X
        earns = jnp.where(self.Z * budget < endowment * goods, wage, 0)
        x = (budget + earns * endowment) / (goods + earns * self.Z)
        return Outlay(x * self.X, self._labor(x), jnp.zeros_like(x), log(x) - self.log_return)

    def _labor(self, x: Scalar) -> Scalar:
        labor = self.period.taste.endowment - x * self.Z
        return jnp.where((self.period.D > 0) & (labor > 0), labor, 0)


def budgets_of(life: Life) -> Budget:
    """Every period's budget, with a path for each leaf."""
    period = each_period(lambda period: period, periods_of(life))
    if life.preferences is not None or life.tax is not None:
        return Budget(period, life.A, life.F)
    # With no interest and no discounting, the closed form's terms are those of a period alone.
    ones = jnp.ones_like(life.A)
    _, X, Z = terms_of(life._replace(A=ones, B=ones, beta=ones, lived=ones > 0))
    return Proportional(period, life.A, life.F, X, Z, life.gamma * jnp.log(life.B))
