"""Solving the household that lives for ever, and reading its policy."""

import warnings

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ...base.checks import Numbers, is_traced
from ...base.display import Result, Table, require_one
from ...base.errors import NoSolutionError, ParameterError
from ...base.status import first_failure
from ...numerics.compiling import program
from ...numerics.fixed_point import MAX_ITERATIONS, TOLERANCE, Progress, Stop
from ...numerics.isolation import isolating
from ..decisions import Decisions, OnGrid, accounts, decisions_at
from ..engine import accuracy
from ..engine.period import Solved
from ..engine.saving import Rule
from ..engine.value import Value
from ..inputs import assets_within, require_stop, state_and_assets
from ..status import RiskWarning, Status, all_finite, coarse_grid, failure, or_else, or_nan
from . import bellman
from .household import Household

_NO_VALUE = (
    "The policy was found, but its value is NaN: it overflowed or did not converge. Use float64, "
    "or raise max_iterations."
)


class Policy(Result, Decisions):
    """The decisions at each state and grid point, as (states, grid) arrays.

    In `consumption`, `labor` and `next_assets`, the budget, labor's first-order condition and all
    bounds hold to rounding. `resources` are y = (1 + interest) a + wage n + transfer, and
    `saving_rate` is 1 - c / y. Use `smooth_value`, and not `value`, to compare risk aversions.
    """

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
        return all_euler_errors(self)[:, 1::2]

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
    a JAX transformation it gives a `status` and NaN. Derivatives are implicit, in either mode,
    so memory does not grow with the iterations. One whose own iteration does not converge is NaN.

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


@program
def _solve(household: Household, stop: Stop) -> tuple[Policy, Progress]:
    policy, progress = isolating(_policy)(household, stop)
    # Passed around `isolating`, a field that is held fixed is still known to have no derivative.
    return eqx.tree_at(lambda p: p.household, policy, household), progress


def _policy(given: Household, stop: Stop) -> tuple[Policy, Progress]:
    household, status = bellman.solvable(given)
    period, grids = bellman.period_of(household)
    policies, progress = bellman.find_policies(period, grids, stop)
    rule, ((consumption, labor, _), saved, *_) = policies["saving"]
    choice = consumption, labor, saved
    status = first_failure(
        status,
        (all_finite((progress.change, choice)), Status.OVERFLOW),
        (progress.converged(stop), Status.NOT_CONVERGED),
    )
    # The status leaves the value out, so a compiled program that never reads it skips the work.
    *values, valued = bellman.find_value(period, grids, policies, stop)
    value, smooth_value = or_else(valued.converged(stop) & (status == 0), values, [jnp.nan] * 2)
    choice, uses, thresholds = or_nan(
        status, (choice, accounts(consumption, saved), rule.thresholds)
    )
    iterations = progress.iterations.astype(jnp.int32)
    policy = Policy(*choice, value, *uses, smooth_value, given, status, iterations, thresholds)
    return policy, progress


def stationary_period(policy: Policy) -> Solved:
    """The period that the household meets for ever, its grids and its rule for saving."""
    period, grids = bellman.period_of(bellman.solvable(policy.household)[0])
    return period, grids, Rule(or_else(policy.ok, policy.thresholds, grids.saved[None, :]))


@program
def all_euler_errors(policy: Policy) -> Float[Array, "states 2*grid-1"]:
    """At and between grid points."""
    return or_nan(policy.status, accuracy.euler_errors(*[stationary_period(policy)] * 2))


@program
def _at(policy: Policy, state: Int[Array, "..."], assets: Float[Array, "..."]) -> Decisions:
    value, consumption = or_else(policy.ok, (policy.value, policy.consumption), (0, 1))
    on_grid = Value(jnp.log(consumption), value)
    return decisions_at(stationary_period(policy), on_grid, jnp.where(policy.ok, state, -1), assets)


def _diagnosis(policy: Policy, progress: Progress) -> ParameterError:
    household, status = policy.household, Status(int(policy.status))
    if status == Status.INVALID:
        household.replace()  # raises, naming the field
    if status == Status.INFEASIBLE:
        floor, most = household.asset_grid[0], bellman.most_consumption(household)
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
