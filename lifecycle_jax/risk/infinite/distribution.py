"""The stationary distribution of households over states and assets, checked and explained."""

import jax.numpy as jnp

from ...base.checks import Numbers, is_traced
from ...base.display import require_one
from ...base.errors import NoSolutionError, ParameterError, warn
from ...numerics.compiling import program
from ...numerics.fixed_point import MAX_ITERATIONS, TOLERANCE, Progress, Stop
from .. import markov
from ..decisions import OnGrid
from ..inputs import require_stop
from ..status import RiskWarning, Status, or_nan
from .household import Household, agreement
from .long_run import find_statistics
from .policy import Policy, require_household, solve
from .population import Stationary, population_warnings, rough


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
    the grid may leave the means more than 0.5% off, if households pile up at its top, or if the
    chain cycles or leaves states for good. The policy of another household is refused.

    >>> stationary(household).mean_assets
    >>> jax.grad(lambda h: stationary(h).mean_assets)(household).interest
    """
    result = _checked(household, policy, tolerance, max_iterations)
    for message in () if is_traced(result) else rough(result):
        warn(message, RiskWarning)
    return result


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
            warn(message, RiskWarning)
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


@program
def _stationary(given: Household, policy: Policy, stop: Stop) -> tuple[Stationary, Progress]:
    statistics, status, progress = find_statistics(given, policy, stop)
    iterations = progress.iterations.astype(jnp.int32)
    result = Stationary(policy, **or_nan(status, statistics), status=status, iterations=iterations)
    return result, progress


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
