"""The stationary population, once found."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ...base.checks import Numbers, as_floats
from ...base.display import Result, Table, require_one
from ...base.errors import ParameterError
from .. import markov
from ..decisions import OnGrid
from ..status import COARSE, PILED_UP, Status, coarse_grid, failure, or_else, or_nan
from . import bellman
from .policy import Policy, mean_euler_error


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
        return or_nan(self.status, jnp.multiply(*or_else(self.ok, terms, (0, 0))).sum())

    @property
    def euler_error(self) -> Float[Array, ""]:
        """The share by which consumption misses its Euler equation, as a mean over households."""
        require_one(self.status)
        return self.mean(
            bellman.euler_errors(self.policy.household, self.policy.thresholds)[:, ::2]
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of these numbers should know, in plain words, the policy's included."""
        if failed := failure(self.status):
            return failed
        # A grid that is fine on average may still be coarse where the households are.
        unsaid = mean_euler_error(self.policy) <= COARSE
        coarse = coarse_grid(self.euler_error) if unsaid else []
        return (*coarse, *self.policy.warnings, *population_warnings(self))

    def table(self) -> Table:
        require_one(self.status)
        names = ["mean_assets", "mean_consumption", "mean_labor", "mean_earnings"]
        names += ["effective_labor", "share_at_floor", "share_at_top", "euler_error"]
        columns = {"statistic": names, "value": [float(getattr(self, name)) for name in names]}
        return Table("Stationary population", columns, self.warnings)


def population_warnings(result: Stationary) -> list[str]:
    found = markov.chain_warnings(result.policy.household.transition)
    if (share := float(result.share_at_top)) > PILED_UP:
        found.append(
            f"{share:.2%} of households pile up at the top of the grid "
            f"({float(result.policy.asset_grid[-1]):.6g}), which caps their assets. Unless that "
            "cap is meant, extend the grid, or lower discount or interest."
        )
    return found
