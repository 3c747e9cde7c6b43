"""Finding the stationary distribution of households over states and assets."""

import warnings

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool

from ...base.checks import Numbers, is_traced
from ...base.display import require_one
from ...base.errors import NoSolutionError, ParameterError
from ...base.status import first_failure
from ...numerics.fixed_point import MAX_ITERATIONS, TOLERANCE, Progress, Stop, affine_fixed_point
from ...numerics.kernels import matmul
from .. import markov
from ..decisions import OnGrid
from ..grids import Bracket, every_state, locate
from ..inputs import in_state, require_stop
from ..status import RiskWarning, Status, or_else, or_nan
from . import bellman
from .household import Household, agreement
from .policy import Policy, require_household, solve
from .population import Stationary, population_warnings


def stationary(
    household: Household,
    policy: Policy | None = None,
    *,
    tolerance: Numbers = TOLERANCE,
    max_iterations: Numbers = MAX_ITERATIONS,
) -> Stationary:
    """The stationary distribution with its statistics. Without `policy`, it solves for one.

    A household that chooses assets between two grid points goes to each with the chance that
    keeps its mean; then its state moves. A failure raises `NoSolutionError`; under a JAX
    transformation it gives a `status` and NaN. Outside one, it issues a `RiskWarning` if
    households pile up at the top of the grid, or the chain cycles or leaves states for good.

    >>> stationary(household).mean_assets
    >>> jax.grad(lambda h: stationary(h).mean_assets)(household).interest
    """
    return _checked(household, policy, tolerance, max_iterations)


def stationary_distribution(
    household: Household,
    policy: Policy,
    *,
    tolerance: Numbers = TOLERANCE,
    max_iterations: Numbers = MAX_ITERATIONS,
) -> OnGrid:
    """`stationary(household, policy).distribution`: a (states, grid) array that sums to 1."""
    return _checked(household, policy, tolerance, max_iterations).distribution


def _checked(
    household: Household, policy: Policy | None, tolerance: Numbers, max_iterations: Numbers
) -> Stationary:
    if policy is None:
        policy = solve(household, tolerance=tolerance, max_iterations=max_iterations)
    _require_policy(household, policy)
    stop = Stop(*require_stop(tolerance, max_iterations))
    result, progress = _stationary(household, policy, stop)
    if not is_traced(result):
        if result.status:
            raise _diagnosis(household, policy, Status(int(result.status)), progress)
        for message in population_warnings(result):
            warnings.warn(message, RiskWarning, stacklevel=3)
    return result


def _require_policy(household: Household, policy: Policy) -> None:
    require_household(household)
    if not isinstance(policy, Policy):
        raise TypeError(f"Expected the result of lc.risk.solve, not {type(policy).__name__}.")
    require_one(policy.status)
    shape = len(household.transition), len(household.asset_grid)
    if policy.next_assets.shape != shape:
        raise ParameterError(
            f"The policy has (states, grid) = {policy.next_assets.shape}, but the household has "
            f"{shape}. Solve this household.",
            field="policy",
        )


@jax.jit
def _stationary(given: Household, policy: Policy, stop: Stop) -> tuple[Stationary, Progress]:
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
        mass = matmul(transition.T, lottery.spread(mass))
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
    iterations = progress.iterations.astype(jnp.int32)
    result = Stationary(policy, **or_nan(status, statistics), status=status, iterations=iterations)
    return result, progress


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


def _diagnosis(
    household: Household, policy: Policy, status: Status, progress: Progress
) -> ParameterError:
    if not policy.ok:
        return NoSolutionError(f"The policy was not found. {status.message}", field="policy")
    if others := [
        name for name, same in agreement(household, policy.household).items() if not same
    ]:
        return ParameterError(
            f"The policy was found for another {' and '.join(others)}. Solve this household.",
            field="policy",
        )
    if status == Status.NOT_CONVERGED:
        return NoSolutionError(progress.describe("the distribution") + status.message)
    if status != Status.NOT_UNIQUE:
        return NoSolutionError(status.message)
    if len(markov.closed_groups(household.transition)) > 1:
        why = f"{markov.describe_groups(household.transition)} Solve each group by itself."
    else:
        why = "Some keep their assets for ever, as with no risk and discount * (1 + interest) = 1."
    return NoSolutionError(f"{status.message} {why}", field="transition")
