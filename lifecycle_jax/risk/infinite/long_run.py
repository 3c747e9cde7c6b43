"""The long-run distribution of households that follow a policy."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from ...base.status import first_failure
from ...numerics.fixed_point import Progress, Stop, affine_fixed_point
from ...numerics.kernels import matmul
from .. import markov
from ..decisions import OnGrid
from ..grids import Bracket, every_state, locate
from ..inputs import in_state
from ..status import Status, or_else
from . import bellman
from .household import Household, agreement
from .policy import Policy


def find_statistics(
    given: Household, policy: Policy, stop: Stop
) -> tuple[dict[str, Array], Int[Array, ""], Progress]:
    """The distribution and its statistics, with a status and how far the iteration got."""
    household, status = bellman.solvable(given)
    status = first_failure(
        jnp.where(policy.ok, status, policy.status),
        (jnp.stack(list(agreement(given, policy.household).values())).all(), Status.INVALID),
        (markov.reached_by_all(household.transition).any(), Status.NOT_UNIQUE),
    )
    grid, states = household.asset_grid, len(household.transition)
    transition, consumption, labor, next_assets = or_else(
        status == 0,
        (household.transition, policy.consumption, policy.labor, policy.next_assets),
        (1 / states, 1, 1, grid[0]),
    )
    shares = markov.long_run_shares(transition)
    lottery = locate(grid, next_assets, every_state(states))
    floor = (jnp.arange(len(grid)) == 0).astype(grid.dtype)

    def step(mass: OnGrid) -> OnGrid:
        # Topping each state up to its known share makes the solution unique, and takes the
        # chain's own slow or cyclic movement out of the iteration.
        mass = matmul(transition.T, lottery.spread(mass, mass.shape))
        return mass + jnp.outer(shares - mass.sum(1), floor)

    mass, progress = affine_fixed_point(step, jnp.outer(shares, floor), stop)
    mass += lax.stop_gradient(jnp.maximum(-mass, 0))  # rounding leaves some just below 0
    mass /= mass.sum()
    unique = _all_reach(mass == mass.max(), transition, lottery, grid, consumption)
    status = first_failure(
        status, (progress.converged(stop), Status.NOT_CONVERGED), (unique, Status.NOT_UNIQUE)
    )

    wage = in_state(household.wage, jnp.arange(states))
    by_assets, mean_wage = mass.sum(0), matmul(shares, wage)
    earnings = matmul(wage, (mass * labor).sum(1))
    statistics = {
        "distribution": mass,
        "mean_assets": matmul(by_assets, grid),
        "mean_consumption": (mass * consumption).sum(),
        "mean_labor": (mass * labor).sum(),
        "mean_earnings": earnings,
        "effective_labor": earnings / jnp.where(mean_wage > 0, mean_wage, 1),
        "share_at_floor": by_assets[0],
        "share_at_top": by_assets[-1],
    }
    return statistics, status, progress


def _all_reach(
    peaks: Array, transition: Array, lottery: Bracket, grid: Array, consumption: OnGrid
) -> Bool[Array, ""]:
    """Whether every cell leads to the fullest one: true iff the distribution is unique."""
    # A move no larger than the policy's own error is no move.
    below, above = lottery.ends(grid)
    noise = max(1e-8, 16 * float(jnp.finfo(grid.dtype).eps)) * (consumption + abs(below))
    share = lax.stop_gradient(jnp.minimum(noise / (above - below), 0.25))
    goes_down, goes_up = lottery.weight < 1 - share, lottery.weight > share
    leads = (transition > 0).astype(jnp.float32)

    def widen(state: tuple[Array, Array]) -> tuple[Array, Array]:
        reached, _ = state
        below, above = lottery.ends(matmul(leads, reached.astype(leads.dtype)) > 0)
        wider = reached | (goes_down & below) | (goes_up & above)
        return wider, (wider != reached).any()

    peak = jnp.arange(peaks.size).reshape(peaks.shape) == peaks.argmax()
    return lax.while_loop(lambda state: state[1], widen, (peak, jnp.array(True)))[0].all()
