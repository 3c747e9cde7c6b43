"""Solving the household that lives for ever, and reading its policy."""

import warnings

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ...base.checks import Numbers, is_traced
from ...base.display import Result, Table, require_one
from ...base.errors import NoSolutionError, ParameterError
from ...base.status import first_failure
from ...numerics.fixed_point import MAX_ITERATIONS, TOLERANCE, Progress, Stop
from ...numerics.isolation import isolating
from ..decisions import Decisions, OnGrid, accounts
from ..grids import every_state, locate
from ..inputs import assets_within, in_state, require_stop, state_and_assets
from ..status import RiskWarning, Status, all_finite, coarse_grid, failure, or_else, or_nan
from ..values import value_reader
from . import bellman
from .household import Household

_NO_VALUE = (
    "The policy was found, but its value is NaN: it overflowed or did not converge. Use float64, "
    "or raise max_iterations."
)


class Policy(Result, Decisions):
    """The decisions at each state and grid point, as (states, grid) arrays."""

    smooth_value: OnGrid
    """`value` with (c^(1-rho) - 1) / (1 - rho) for utility. That drops a constant which has a
    pole at rho = 1, so use this one to compare or differentiate across risk aversions."""
    household: Household
    status: Int[Array, ""]
    iterations: Int[Array, ""]
    thresholds: OnGrid
    """The endogenous grid: the (1 + r) a + transfer at which each grid point is chosen."""

    @property
    def ok(self) -> Bool[Array, ""]:
        """Whether it was solved. If not, its numbers are NaN."""
        return self.status == Status.OK.value

    @property
    def asset_grid(self) -> Float[Array, " grid"]:
        """The assets at the start of the period, along the last axis of each array."""
        return self.household.asset_grid

    def at(self, assets: Numbers, state: Numbers | None = None) -> Decisions:
        """The decisions at any assets within the grid's ends.

        They have the shape (states, *assets.shape), or with `state`, an index or an array of
        them, the shape to which the two broadcast. The budget and every bound hold exactly.
        """
        require_one(self.status)
        assets = assets_within("assets", assets, self.asset_grid)
        return _at(self, *state_and_assets(state, assets, len(self.thresholds)))

    @property
    def euler_errors(self) -> Float[Array, "states grid-1"]:
        """The share by which consumption misses its Euler equation, midway between grid points.

        It is 0 where an asset bound rightly binds.
        """
        require_one(self.status)
        return or_nan(self.status, bellman.euler_errors(self.household, self.thresholds)[:, 1::2])

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of this policy should know, in plain words."""
        if failed := failure(self.status):
            return failed
        found = coarse_grid(mean_euler_error(self))
        if np.isnan(self.value).any():
            found.append(_NO_VALUE)
        if (patience := float(self.household.discount * (1 + self.household.interest))) > 1:
            found.append(
                f"discount * (1 + interest) is {patience:.6g}, above 1, so only the top of the "
                f"grid ({float(self.asset_grid[-1]):.6g}) stops saving: the policy depends on it, "
                "and bends near it, so the grid needs close points there too."
            )
        return tuple(found)

    def table(self) -> Table:
        require_one(self.status)
        states, points = self.consumption.shape
        columns = {
            "state": np.repeat(np.arange(states), points),
            "assets": np.tile(self.asset_grid, states),
        }
        for name in ("consumption", "labor", "next_assets", "value", "resources", "saving_rate"):
            columns[name] = np.ravel(getattr(self, name))
        return Table("Policy under wage risk", columns, self.warnings)


def mean_euler_error(policy: Policy) -> float:
    """The mean over grid points or over assets, whichever is larger."""
    errors = np.asarray(policy.euler_errors).mean(0)
    return float(max(errors.mean(), np.average(errors, weights=np.diff(policy.asset_grid))))


def solve(
    household: Household,
    *,
    tolerance: Numbers = TOLERANCE,
    max_iterations: Numbers = MAX_ITERATIONS,
) -> Policy:
    """The optimal policy of a household that lives for ever, by the endogenous grid method.

    It iterates on c^-rho = discount (1 + r) E[c'^-rho] until log consumption moves by less than
    `tolerance`, or as little as the precision allows. A failure raises `NoSolutionError`; under
    a JAX transformation it gives a `status` and NaN. Derivatives are implicit, in either mode.

    >>> policy = solve(household)
    >>> policy.consumption  # (states, grid)
    >>> jax.grad(lambda h: solve(h).at(1.0, state=0).labor)(household).wage
    """
    require_household(household)
    policy, progress = _solve(household, Stop(*require_stop(tolerance, max_iterations)))
    if not is_traced(policy.status) and policy.status:
        raise _diagnosis(policy, progress)
    if not is_traced(policy.value) and np.isnan(policy.value).any():
        warnings.warn(_NO_VALUE, RiskWarning, stacklevel=2)
    return policy


def require_household(household: Household) -> None:
    """Refuse anything but one `Household`."""
    if not isinstance(household, Household):
        raise TypeError(
            f"Expected an lc.risk.Household, not {type(household).__name__}. For lc.Params, use "
            "lc.risk.solve_life_cycle."
        )
    if jnp.ndim(household.discount) or jnp.ndim(household.transition) != 2:
        raise ParameterError("This Household holds a batch. Map over it with jax.vmap.")


@jax.jit
def _solve(household: Household, stop: Stop) -> tuple[Policy, Progress]:
    policy, progress = isolating(_policy)(household, stop)
    # Passed around `isolating`, a field that is held fixed is still known to have no derivative.
    return eqx.tree_at(lambda p: p.household, policy, household), progress


def _policy(given: Household, stop: Stop) -> tuple[Policy, Progress]:
    household, status = bellman.solvable(given)
    state, grid = every_state(len(household.transition)), household.asset_grid[None, :]
    thresholds, progress = bellman.find_thresholds(household, stop)
    choice = bellman.choose(household, thresholds, state, grid)
    status = first_failure(
        status,
        (all_finite((progress.change, choice)), Status.OVERFLOW),
        (progress.converged(stop), Status.NOT_CONVERGED),
    )
    # The status leaves the value out, so a compiled program that never reads it skips the work.
    *values, valued = bellman.find_value(household, choice, stop)
    value, smooth_value = or_else(valued.converged(stop) & (status == 0), values, [jnp.nan] * 2)
    uses = accounts(choice.consumption, choice.next_assets)
    choice, uses, thresholds = or_nan(status, (choice, uses, thresholds))
    iterations = progress.iterations.astype(jnp.int32)
    policy = Policy(*choice, value, *uses, smooth_value, given, status, iterations, thresholds)
    return policy, progress


@jax.jit
def _at(policy: Policy, state: Int[Array, "..."], assets: Float[Array, "..."]) -> Decisions:
    household, _ = bellman.solvable(policy.household)
    grid = household.asset_grid
    found = policy.thresholds, policy.value, policy.consumption
    thresholds, value, consumption = or_else(policy.ok, found, (grid[None, :], 0, 1))
    known = policy.ok & (state >= 0) & (assets >= grid[0]) & (assets <= grid[-1])
    state, assets = jnp.maximum(state, 0), jnp.where(known, assets, grid[0])
    choice = bellman.choose(household, thresholds, state, assets)
    bracket = locate(grid, assets, state)
    value = value_reader(bracket, jnp.log(consumption), household.risk_aversion)(value)
    decisions = Decisions(*choice, value, *accounts(choice.consumption, choice.next_assets))
    return jax.tree.map(lambda x: jnp.where(known, x, jnp.nan), decisions)


def _diagnosis(policy: Policy, progress: Progress) -> ParameterError:
    household, status = policy.household, Status(int(policy.status))
    if status == Status.INVALID:
        household.replace()  # raises, naming the field
    if status == Status.INFEASIBLE:
        state, floor = jnp.arange(len(household.transition)), household.asset_grid[0]
        wage = in_state(household.wage, state)
        earnings = jnp.where(wage > 0, wage * household.max_labor, 0)
        most = bellman.cash(household, state, floor) - floor + earnings
        return NoSolutionError(
            f"In state {int(most.argmin())} with assets {float(floor):.6g}, the first grid point, "
            f"the household can consume at most {float(most.min()):.6g}, even at full work. Raise "
            "that point, or the state's wage or transfer.",
            field="asset_grid",
            value=float(most.min()),
        )
    if status == Status.NOT_CONVERGED:
        return NoSolutionError(progress.describe("consumption") + status.message)
    return NoSolutionError(status.message)
