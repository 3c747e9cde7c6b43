"""The stationary population, once found."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ...base.checks import as_floats
from ...base.display import Table, require_one
from ...base.errors import ParameterError
from ...numerics.compiling import program
from ...numerics.fixed_point import MAX_ITERATIONS, Stop
from .. import markov
from ..decisions import OnGrid
from ..grids import every_state, halved
from ..inequality import Cells, Distributed, over_income
from ..inputs import in_state
from ..status import (
    COARSE,
    PILED_UP,
    Status,
    coarse_grid,
    error_of_means,
    failure,
    or_nan,
    rough_means,
)
from .long_run import find_statistics
from .policy import Policy, all_euler_errors, mean_euler_error, solve

_ROUGH_TOLERANCE = 1e-7  # enough for a solve that only gauges an error


class Stationary(Distributed):
    """The population in the long run.

    It has the `distribution`, `mean_assets`, `mean_consumption`, `mean_labor`, `mean_earnings`,
    `effective_labor`, `share_at_floor` and `share_at_top`. A statistic such as `gini` takes a name
    such as "assets" or "next_assets", or any (states, grid) or (grid,) array.

    Shares are accurate to the tolerance absolutely, and not relatively. So do not weigh a huge
    value by a share that is below it.
    """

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

    def _variables(self) -> dict[str, Callable[[], Array]]:
        policy, grid = self.policy, self.policy.asset_grid
        wage = in_state(policy.household.wage, every_state(len(policy.labor)))
        return {
            "assets": lambda: grid,
            "wealth": lambda: grid,
            "consumption": lambda: policy.consumption,
            "labor": lambda: policy.labor,
            "next_assets": lambda: policy.next_assets,
            "earnings": lambda: wage * policy.labor,
            "income": lambda: policy.resources - grid[None, :],
            "wealth_over_income": lambda: over_income(grid[None, :], self.variable("income")),
            "at_floor": lambda: grid == grid[0],
        }

    def _cells(self, of: Any, is_mean: bool) -> tuple[Cells, Cells]:
        values = as_floats("values", self.variable(of) if isinstance(of, str) else of)
        shape = self.distribution.shape
        if values.shape not in (shape, shape[1:], (1, shape[1]), (shape[0], 1)):
            raise ParameterError(
                f"values has shape {values.shape}, but must be (states, grid) = {shape}, or "
                "(grid,), or (states, 1).",
                field="values",
            )
        return jnp.atleast_2d(values)[None], self.distribution[None]

    @property
    def mean_error(self) -> Float[Array, ""]:
        """An estimate of the largest relative error that the grid leaves in any mean."""
        require_one(self.status)
        return _mean_error(self)

    @property
    def euler_error(self) -> Float[Array, ""]:
        """The share by which consumption misses its Euler equation, as a mean over households."""
        require_one(self.status)
        return self.mean(all_euler_errors(self.policy)[:, ::2])

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of these numbers should know, in plain words, the policy's included."""
        if failed := failure(self.status):
            return failed
        # A grid that is fine on average may still be coarse where the households are.
        unsaid = mean_euler_error(self.policy) <= COARSE
        coarse = coarse_grid(self.euler_error) if unsaid else []
        return (*coarse, *self.policy.warnings, *population_warnings(self), *rough(self))

    def table(self) -> Table:
        require_one(self.status)
        names = ["mean_assets", "mean_consumption", "mean_labor", "mean_earnings"]
        names += ["effective_labor", "share_at_floor", "share_at_top", "euler_error"]
        columns = {"statistic": names, "value": [float(getattr(self, name)) for name in names]}
        return Table("Stationary population", columns, self.warnings)


def rough(result: Stationary) -> list[str]:
    """A warning if the grid may leave the means off."""
    return rough_means(result.mean_error, "points in asset_grid")


@program
def _mean_error(result: Stationary) -> Float[Array, ""]:
    household, grid = result.policy.household, result.policy.asset_grid
    coarse = eqx.tree_at(lambda h: h.asset_grid, household, halved(grid))
    stop = Stop(jnp.asarray(_ROUGH_TOLERANCE), jnp.asarray(float(MAX_ITERATIONS)))
    found, status, _ = find_statistics(coarse, solve(coarse, tolerance=_ROUGH_TOLERANCE), stop)
    names = {"wealth": "mean_assets"} | {
        x: f"mean_{x}" for x in ("consumption", "labor", "earnings")
    }
    means = {name: getattr(result, field) for name, field in names.items()}
    others = or_nan(status, {name: found[field] for name, field in names.items()})
    return or_nan(result.status, error_of_means(means, others, len(grid)))


def population_warnings(result: Stationary) -> list[str]:
    found = markov.chain_warnings(result.policy.household.transition)
    if (share := float(result.share_at_top)) > PILED_UP:
        found.append(
            f"{share:.2%} of households pile up at the top of the grid "
            f"({float(result.policy.asset_grid[-1]):.6g}), which caps their assets. Unless that "
            "cap is meant, extend the grid, or lower discount or interest."
        )
    return found
