"""The infinite horizon's economics: the endogenous grid method, the value, and Euler errors."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from ...base.status import first_failure
from ...core.felicity import felicity
from ...numerics.fixed_point import Progress, Step, Stop, affine_fixed_point, fixed_point
from ...numerics.kernels import matmul
from ..decisions import Choice, OnGrid
from ..grids import euler_mean, euler_miss, every_state, locate, with_midpoints
from ..inputs import in_state
from ..markov import rescaled
from ..status import Status, or_else
from ..values import value_reader
from .household import Household, is_valid, stand_in
from .labor import LaborSupply


def solvable(household: Household) -> tuple[Household, Int[Array, ""]]:
    """The household, or a stand-in if it has no solution, and the status that says which."""
    state, floor = every_state(len(household.transition)), household.asset_grid[0]
    affords = LaborSupply.of(household, state).affords(cash(household, state, floor) - floor)
    status = first_failure(
        Status.OK, (is_valid(household), Status.INVALID), (affords.all(), Status.INFEASIBLE)
    )
    safe = or_else(status == 0, household, stand_in(household))
    return eqx.tree_at(lambda h: h.transition, safe, rescaled(safe.transition)), status


def cash(household: Household, state: Int[Array, "..."], assets: Array) -> Array:
    """What the household has before it works: (1 + r) a + transfer."""
    return (1 + household.interest) * assets + in_state(household.transfer, state)


def find_thresholds(household: Household, stop: Stop) -> tuple[OnGrid, Progress]:
    """The endogenous grid: the cash at which each state chooses each grid point for tomorrow."""
    state, grid = every_state(len(household.transition)), household.asset_grid[None, :]
    supply, cash_on_grid = LaborSupply.of(household, state), cash(household, state, grid)
    log_growth = jnp.log(household.discount * (1 + household.interest)) / household.risk_aversion

    # At either asset bound the Euler equation is slack, and the budget alone sets consumption.
    # The first guess comes from the same solve: a household that runs its assets down slowly.
    floor, top = jnp.full_like(grid, grid[0, 0]), jnp.full_like(grid, grid[0, -1])
    kept = lax.stop_gradient(household.discount * jnp.exp(jnp.minimum(log_growth, 0)))
    budget = jnp.tile(cash_on_grid, (1, 3)) - jnp.hstack(
        [floor, top, floor + kept * (grid - floor)]
    )
    log_consumption = supply.log_consumption(jnp.where(supply.affords(budget), budget, 1))
    at_floor, at_top, start = jnp.split(log_consumption, 3, axis=1)

    def invert_euler(tomorrow: OnGrid) -> tuple[OnGrid, OnGrid, Step]:
        """Today's consumption and cash, given log consumption at the assets carried forward."""
        mean, average = euler_mean(tomorrow, household.transition, household.risk_aversion)
        consumption = jnp.exp(mean - log_growth)
        return consumption, grid + consumption - supply.wage * supply.at(mean - log_growth), average

    def linearize(tomorrow: OnGrid) -> tuple[OnGrid, Step]:
        """Today's log consumption on the grid, and about how it responds to tomorrow's."""
        consumption, thresholds, average = invert_euler(tomorrow)
        bracket = locate(thresholds, cash_on_grid, state).clipped()
        on_floor, on_top = cash_on_grid < thresholds[:, :1], cash_on_grid > thresholds[:, -1:]
        free = jnp.log(bracket.read(consumption))
        # Today's consumption follows tomorrow's by the marginal propensity to save.
        saved, received = bracket.width(household.asset_grid), bracket.width(thresholds)
        saves = jnp.where(on_floor | on_top, 0, saved / jnp.maximum(received, saved))
        today = jnp.where(on_floor, at_floor, jnp.where(on_top, at_top, free))
        return today, lambda change: saves * bracket.read(average(change))

    solution, progress = fixed_point(linearize, start, stop)
    return invert_euler(solution)[1], progress


def save(household: Household, thresholds: OnGrid, state: Array, assets: Array) -> Array:
    """Tomorrow's assets: linear between thresholds, and at a bound beyond them."""
    bracket = locate(thresholds, cash(household, state, assets), state)
    return bracket.clipped().read(household.asset_grid)


def spend(household: Household, state: Array, assets: Array, next_assets: Array) -> Choice:
    """Consumption and labor that meet the budget and labor's first-order condition exactly."""
    supply = LaborSupply.of(household, state)
    log_consumption = supply.log_consumption(cash(household, state, assets) - next_assets)
    return Choice(jnp.exp(log_consumption), supply.at(log_consumption), next_assets)


def choose(household: Household, thresholds: OnGrid, state: Array, assets: Array) -> Choice:
    """The policy at any assets. `state` and `assets` broadcast, and have the same rank."""
    return spend(household, state, assets, save(household, thresholds, state, assets))


def find_value(household: Household, choice: Choice, stop: Stop) -> tuple[OnGrid, OnGrid, Progress]:
    """The value of following `choice` for ever, with c^(1-rho) and with c^(1-rho) - 1 in it."""
    rho, nu, discount = household.risk_aversion, household.nu, household.discount
    state = every_state(len(household.transition))
    tomorrow, _ = euler_mean(jnp.log(choice.consumption), household.transition, rho)
    read = value_reader(locate(household.asset_grid, choice.next_assets, state), tomorrow, rho)

    # Utility is measured from that of the highest consumption, in its units, and each cell is
    # scaled to about 1. So every cell converges, however poor, and in any currency.
    top = lax.stop_gradient(choice.consumption.max())
    unit, works = top ** (1 - rho), choice.labor > 0
    effort = jnp.where(works, jnp.where(works, choice.labor, 1) ** (1 + nu), 0) / (1 + nu)
    flow = felicity(choice.consumption / top, 1 - rho) - household.alpha * effort / unit
    scale = lax.stop_gradient(1 + abs(flow))
    flow, shrink = flow / scale, discount / scale

    def step(value: OnGrid) -> OnGrid:
        return flow + shrink * read(matmul(household.transition, scale * value))

    scaled, progress = affine_fixed_point(step, flow / (1 - discount), stop)
    below_top = unit * scale * scaled
    smooth = felicity(top, 1 - rho)
    plain = jnp.where(rho == 1, smooth, unit / jnp.where(rho == 1, 1, 1 - rho))
    return below_top + plain / (1 - discount), below_top + smooth / (1 - discount), progress


@jax.jit
def euler_errors(household: Household, thresholds: OnGrid) -> Float[Array, "states 2*grid-1"]:
    """|c* / c - 1| at and between grid points, where c* is what the Euler equation asks for."""
    household, _ = solvable(household)
    state, grid = every_state(len(household.transition)), household.asset_grid
    growth = (household.discount * (1 + household.interest)) ** (1 / household.risk_aversion)
    today = choose(household, thresholds, state, with_midpoints(grid)[None, :])
    miss = euler_miss(
        growth * today.consumption,
        today.next_assets,
        lambda assets: choose(household, thresholds, state, assets).consumption,
        household.transition,
        household.risk_aversion,
    )
    miss = jnp.where(today.next_assets <= grid[0], jnp.minimum(miss, 0), miss)
    return abs(jnp.where(today.next_assets >= grid[-1], jnp.maximum(miss, 0), miss))
