"""The stationary distribution of households over states and assets, and its statistics."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ..core.checks import Numbers, as_floats, is_traced
from ..core.display import Result, Table
from ..core.errors import NoSolutionError, ParameterError
from . import bellman, markov
from .bellman import OnGrid
from .fixed_point import MAX_ITERATIONS, TOLERANCE, Progress, Stop, affine_fixed_point
from .grids import Bracket, every_state, locate, matmul
from .household import Household
from .inputs import in_state, require_stop
from .policy import Policy, require_household, solve
from .status import (
    PILED_UP,
    RiskWarning,
    Status,
    failure,
    first_failure,
    or_else,
    or_nan,
    require_one,
)


class Stationary(Result):
    """The population in the long run."""

    policy: Policy
    distribution: OnGrid
    """The share of households in each state and at each grid point, as the period starts."""
    mean_assets: Float[Array, ""]
    mean_consumption: Float[Array, ""]
    mean_labor: Float[Array, ""]
    mean_earnings: Float[Array, ""]
    """E[wage n]."""
    effective_labor: Float[Array, ""]
    """E[wage n] / E[wage]: labor in efficiency units whose mean is 1."""
    share_at_floor: Float[Array, ""]
    share_at_top: Float[Array, ""]
    status: Int[Array, ""]
    iterations: Int[Array, ""]

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether it was found. If not, its numbers are NaN."""
        return self.status == Status.OK.value

    def mean(self, values: Numbers) -> Float[Array, ""]:
        """The mean of a (states, grid) array, such as `policy.value`, or of a (grid,) one."""
        require_one(self.status)
        values, shape = as_floats("values", values), self.distribution.shape
        if values.shape not in (shape, shape[1:], (1, shape[1]), (shape[0], 1)):
            raise ParameterError(
                f"values has shape {values.shape}, but must be (states, grid) = {shape}, or "
                "(grid,), or (states, 1).",
                field="values",
            )
        terms = (self.distribution, jnp.broadcast_to(values, shape))
        return or_nan(self.status, jnp.vdot(*or_else(self.ok, terms, (0, 0))))

    @property
    def euler_error(self) -> Float[Array, ""]:
        """The mean of `policy.euler_errors`, each weighted by the households on either side."""
        errors, weights = self.policy.euler_errors, self.distribution
        return jnp.average(errors, weights=weights[:, 1:] + weights[:, :-1])

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of these numbers should know, in plain words, the policy's included."""
        return failure(self.status) or (*self.policy.warnings, *_population_warnings(self))

    def table(self) -> Table:
        require_one(self.status)
        names = ["mean_assets", "mean_consumption", "mean_labor", "mean_earnings"]
        names += ["effective_labor", "share_at_floor", "share_at_top", "euler_error"]
        columns = {"statistic": names, "value": [float(getattr(self, name)) for name in names]}
        return Table("Stationary population", columns, self.warnings)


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
    transformation it gives a `status` and NaN. Doubts are in `.warnings`.

    >>> stationary(household).mean_assets
    >>> jax.grad(lambda h: stationary(h).mean_assets)(household).interest
    """
    if policy is None:
        policy = solve(household, tolerance=tolerance, max_iterations=max_iterations)
    require_policy(household, policy)
    result, progress = _stationary(
        household, policy, Stop(*require_stop(tolerance, max_iterations))
    )
    if not is_traced(result.status) and result.status:
        raise _diagnosis(household, Status(int(result.status)), progress)
    return result


def stationary_distribution(
    household: Household,
    policy: Policy,
    *,
    tolerance: Numbers = TOLERANCE,
    max_iterations: Numbers = MAX_ITERATIONS,
) -> OnGrid:
    """`stationary(household, policy).distribution`: a (states, grid) array that sums to 1.

    An array carries no notes, so outside a JAX transformation this issues a `RiskWarning` if
    households pile up at the top of the grid, or the chain cycles or leaves states for good.
    """
    result = stationary(household, policy, tolerance=tolerance, max_iterations=max_iterations)
    if not is_traced(result):
        for message in _population_warnings(result):
            warnings.warn(message, RiskWarning, stacklevel=2)
    return result.distribution


def require_policy(household: Household, policy: Policy) -> None:
    """Refuse a policy that was not found on this household's states and grid."""
    require_household(household)
    if not isinstance(policy, Policy):
        raise TypeError(f"Expected the result of lc.risk.solve, not {type(policy).__name__}.")
    require_one(policy.status)
    grids = household.asset_grid, policy.asset_grid
    same_shape = policy.next_assets.shape == (len(household.transition), len(grids[0]))
    if not same_shape or not (is_traced(grids) or np.array_equal(*grids, equal_nan=True)):
        raise ParameterError(
            "The policy belongs to a household with other states or another asset_grid. "
            "Solve this household.",
            field="policy",
        )


@jax.jit
def _stationary(given: Household, policy: Policy, stop: Stop) -> tuple[Stationary, Progress]:
    household, status = bellman.solvable(given)
    status = first_failure(
        jnp.where(policy.ok, status, policy.status),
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
    by_assets, mean_wage, earnings = mass.sum(0), shares @ wage, wage @ (mass * labor).sum(1)
    statistics = {
        "distribution": mass,
        "mean_assets": by_assets @ grid,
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
        below, above = lottery.ends(leads @ reached.astype(leads.dtype) > 0)
        wider = reached | (goes_down & below) | (goes_up & above)
        return wider, (wider != reached).any()

    peak = jnp.arange(peaks.size).reshape(peaks.shape) == peaks.argmax()
    return lax.while_loop(lambda state: state[1], widen, (peak, jnp.array(True)))[0].all()


def _population_warnings(result: Stationary) -> list[str]:
    found = markov.chain_warnings(result.policy.household.transition)
    if (share := float(result.share_at_top)) > PILED_UP:
        found.append(
            f"{share:.2%} of households pile up at the top of the grid "
            f"({float(result.policy.asset_grid[-1]):.6g}), which caps their assets. Unless that "
            "cap is meant, extend the grid, or lower discount or interest."
        )
    return found


def _diagnosis(household: Household, status: Status, progress: Progress) -> NoSolutionError:
    if status == Status.NOT_CONVERGED and progress.iterations and progress.change > 0:
        return NoSolutionError(progress.describe("the distribution") + status.message)
    if status != Status.NOT_UNIQUE:
        return NoSolutionError(status.message)
    if len(markov.closed_groups(household.transition)) > 1:
        why = f"{markov.describe_groups(household.transition)} Solve each group by itself."
    else:
        why = "Some keep their assets for ever, as with no risk and discount * (1 + interest) = 1."
    return NoSolutionError(f"{status.message} {why}", field="transition")
