"""The household that lives for ever, as the fixed point of one period."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from ...base.status import first_failure
from ...core import period as core
from ...core.forms import ConstantFrisch
from ...core.preferences import Taste
from ...numerics.fixed_point import Progress, Step, Stop, affine_fixed_point, fixed_point
from ...numerics.kernels import matmul
from ..decisions import OnGrid
from ..engine.budget import Budget
from ..engine.markov import Markov
from ..engine.period import Period, Policies
from ..engine.saving import Saving
from ..engine.stage import Column, Grids
from ..engine.value import ExpectedUtility, Value, midrange
from ..grids import every_state
from ..inputs import in_state
from ..markov import rescaled
from ..status import Status, or_else
from .household import Household, is_valid, stand_in


def solvable(household: Household) -> tuple[Household, Int[Array, ""]]:
    """The household, or a stand-in if it has no solution, and the status that says which."""
    status = first_failure(
        Status.OK,
        (is_valid(household), Status.INVALID),
        ((most_consumption(household) > 0).all(), Status.INFEASIBLE),
    )
    safe = or_else(status == 0, household, stand_in(household))
    return eqx.tree_at(lambda h: h.transition, safe, rescaled(safe.transition)), status


def most_consumption(household: Household) -> Float[Array, " states"]:
    """On the floor, with all work."""
    wage, income = _income(household)
    return (income + jnp.where(wage > 0, wage * household.max_labor, 0))[:, 0]


def period_of(household: Household) -> tuple[Period, Grids]:
    """The period that it meets for ever, on its own grid."""
    h, grid, (wage, _) = household, household.asset_grid, _income(household)
    gamma, one, ones = 1 / h.risk_aversion, jnp.ones_like(h.discount), jnp.ones_like(wage)
    taste = Taste(h.alpha, gamma, _most_labor(h), jnp.log(jnp.where(h.alpha > 0, h.alpha, 1)))
    log_wage, form = jnp.log(jnp.where(wage > 0, wage, 1)), ConstantFrisch(1 / h.nu)
    within = core.Period(1 + h.interest, wage, one, one, one, 0 * one, log_wage, taste, form, None)
    budget = Budget(within, one, in_state(h.transfer, every_state(len(wage))))
    utility, shape = ExpectedUtility(gamma), (1, 1, len(wage))
    saving = Saving(utility, budget, h.discount * ones, jnp.array(True), grid[0], None, shape)
    grids = Grids(grid, grid, grid[0] * ones, jnp.zeros(wage.shape, jnp.int32), -jnp.inf * ones)
    return Period(None, None, saving, None, Markov(utility, h.transition), None), grids


def find_policies(period: Period, grids: Grids, stop: Stop) -> tuple[Policies, Progress]:
    """The policy that is the best answer to itself."""
    saving, transition, wealth = period.saving, period.markov.transition, grids.wealth[None, :]
    budget, gamma, floor, top = saving.budget, saving.utility.gamma, wealth[:, :1], wealth[:, -1:]

    # At either end of the grid the budget alone sets x, so one search serves every step. It gives
    # the first guess too: a household that runs its assets down slowly.
    patience = saving.discount * budget.period.B
    kept = lax.stop_gradient(saving.discount * jnp.minimum(patience**gamma, 1)) * (wealth - floor)
    saved = jnp.hstack(jnp.broadcast_arrays(floor, top, floor + kept))
    thrice = jnp.tile(wealth, 3)
    affords = budget.cash(thrice) + budget.period.D * budget.period.taste.endowment > saved
    log_x = budget.spend(thrice, jnp.where(affords, saved, floor)).log_x
    at_floor, at_top, start = jnp.split(log_x, 3, axis=1)

    def linearize(tomorrow: OnGrid) -> tuple[OnGrid, Step]:
        """Today's log x, read between the thresholds, and about how it responds to tomorrow's."""
        later = period.markov.backward(grids, None, Value(tomorrow, None))
        rule, x = saving.rule(grids, later), jnp.exp(saving.euler(later.log_x, wealth))
        bracket = saving.bracket(grids, rule, wealth)
        on_floor, on_top, bracket = bracket.weight < 0, bracket.weight > 1, bracket.clipped()
        free = jnp.log(bracket.read(x) / budget.period.B**gamma)
        # It follows the mean of tomorrow's, weighted by marginal value, by the propensity to save.
        marginal = jnp.exp((midrange(tomorrow) - tomorrow) / gamma)
        saved, received = bracket.width(grids.saved), bracket.width(rule.thresholds)
        saves = jnp.where(on_floor | on_top, 0, saved / jnp.maximum(received, saved))
        expected = matmul(transition, marginal)
        return jnp.where(
            on_floor, at_floor, jnp.where(on_top, at_top, free)
        ), lambda change: saves * bracket.read(matmul(transition, marginal * change) / expected)

    log_x, progress = fixed_point(linearize, start, stop)
    return period.backward(grids, Value(log_x, None))[1], progress


def find_value(
    period: Period, grids: Grids, policies: Policies, stop: Stop
) -> tuple[OnGrid, OnGrid, Progress]:
    """The value of following a policy for ever, with c^(1-rho) and with c^(1-rho) - 1 in it."""
    saving, log_x = period.saving, policies["saving"][1].outlay.log_x
    curvature, annuity = 1 - 1 / saving.utility.gamma, 1 / (1 - saving.discount)

    def level(later: OnGrid) -> OnGrid:
        return period.backward(grids, Value(log_x, later), policies)[0].level  # type: ignore

    # Each cell is scaled to about 1, so that all converge, however poor, and in any currency.
    flow, future = jax.linearize(level, jnp.zeros_like(log_x))
    scale = lax.stop_gradient(abs(flow) + jnp.exp(curvature * log_x.max()))
    scaled, progress = affine_fixed_point(
        lambda value: (flow + future(scale * value)) / scale, annuity * flow / scale, stop
    )
    constant = saving.utility.constant(saving.terms()[0])
    pole = 1 / jnp.where(curvature == 0, jnp.inf, curvature)
    value = scale * scaled
    return value + annuity * (constant + pole), value + annuity * constant, progress


def _income(household: Household) -> tuple[Column, Column]:
    """The wage, and what a household on the floor has to consume before it works."""
    state = every_state(len(household.transition))
    interest = household.interest * household.asset_grid[0]
    return in_state(household.wage, state), interest + in_state(household.transfer, state)


def _most_labor(household: Household) -> Column:
    """`max_labor`, or if that is far off, a cap that no one reaches.

    At the most labor n that anyone supplies, either a debt takes over half of the pay, or
    consumption is at least that half, and alpha n^nu <= wage (wage n / 2)^-rho.
    """
    h, (wage, income) = lax.stop_gradient((household, _income(household)))
    wage, rho = jnp.where(wage > 0, wage, 1), h.risk_aversion
    willing = (jnp.log(2 / h.alpha) + (1 - rho) * jnp.log(wage / 2)) / (h.nu + rho)
    bound = 4 * jnp.maximum(jnp.exp(willing), -2 * income / wage)
    return jnp.where(household.max_labor <= bound, household.max_labor, bound)
