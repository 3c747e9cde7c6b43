"""The infinite-horizon household's choice within a period: how much to consume and to work."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..inputs import in_state
from .household import Household

Cells = Float[Array, "..."]

_NEWTON_STEPS = 50  # it takes about five


class LaborSupply(NamedTuple):
    """alpha n^nu = wage c^-rho, so n = min(most, exp(level - slope log c))."""

    wage: Float[Array, "..."]
    level: Float[Array, "..."]
    slope: Float[Array, ""]
    most: Float[Array, "..."]
    """The cap on labor: 0 where the wage is, and also where there is no cap."""
    log_most: Float[Array, "..."]
    """Only ever compared with. -inf where labor is always `most`, and inf with no cap."""

    @classmethod
    def of(cls, household: Household, state: Int[Array, "..."]) -> "LaborSupply":
        """The coefficients in each state. No infinity enters what is differentiated."""
        wage, cap = in_state(household.wage, state), household.max_labor
        chooses = (wage > 0) & (household.alpha > 0)
        ratio = jnp.where(chooses, wage, 1) / jnp.where(chooses, household.alpha, 1)
        return cls(
            wage=wage,
            level=jnp.log(ratio) / household.nu,
            slope=household.risk_aversion / household.nu,
            most=jnp.where((wage > 0) & jnp.isfinite(cap), cap, 0),
            log_most=jnp.where(chooses, jnp.log(lax.stop_gradient(cap)), -jnp.inf),
        )

    def at(self, log_consumption: Cells) -> Cells:
        """Labor that goes with this consumption."""
        log_labor = self.level - self.slope * log_consumption
        capped = log_labor >= self.log_most
        return jnp.where(capped, self.most, jnp.exp(jnp.where(capped, 0, log_labor)))

    def affords(self, budget: Cells) -> Bool[Array, "..."]:
        """Whether some labor leaves positive consumption."""
        return (self.log_most == jnp.inf) | (budget + self.wage * self.most > 0)

    def log_consumption(self, budget: Cells) -> Cells:
        """The log of the c that solves c - wage n(c) = budget, where that is affordable."""

        def overspent(log_consumption: Cells) -> Cells:
            return jnp.exp(log_consumption) - self.wage * self.at(log_consumption) - budget

        return lax.custom_root(
            overspent,
            jnp.zeros_like(budget),
            lambda *_: self._solve(budget),
            lambda linear, change: change / linear(jnp.ones_like(change)),
        )

    def _solve(self, budget: Cells) -> Cells:
        """Newton's method on log(c + debt) = log(earnings + income), and then the cap.

        In log c one side is linear and the other convex, with slopes between `slope` and 1 and
        their sum, so it converges from any start and in any units.
        """
        chooses = self.log_most > -jnp.inf
        log_earnings = jnp.log(jnp.where(chooses, self.wage, 1)) + self.level  # at c = 1
        log_size = jnp.log(abs(budget))
        log_income = jnp.where(budget > 0, log_size, -jnp.inf)
        log_debt = jnp.where(budget < 0, log_size, -jnp.inf)

        def newton(state: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
            x, _, steps = state
            earned = log_earnings - self.slope * x
            out, into = jnp.logaddexp(x, log_debt), jnp.logaddexp(earned, log_income)
            change = (out - into) / (jnp.exp(x - out) + self.slope * jnp.exp(earned - into))
            return x - change, abs(change).max(initial=0), steps + 1

        # Convergence is quadratic, so the step after one of sqrt(eps) would be lost in rounding.
        small = jnp.finfo(budget.dtype).eps ** 0.5 / 4
        start = jnp.maximum(log_earnings / (1 + self.slope), log_income)
        start = jnp.minimum(start, (log_earnings - log_debt) / self.slope)
        free, _, _ = lax.while_loop(
            lambda state: (state[1] > small) & (state[2] < _NEWTON_STEPS),
            newton,
            (start, jnp.array(jnp.inf, budget.dtype), 0),
        )
        capped = self.level - self.slope * free >= self.log_most
        return jnp.where(capped, jnp.log(jnp.maximum(budget + self.wage * self.most, 0)), free)
