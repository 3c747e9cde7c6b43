"""What a household does in one period, in either horizon."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..analysis.derivatives import ratio_or_nan
from .engine.period import Solved
from .engine.value import ExpectedUtility, Value
from .grids import locate

OnGrid = Float[Array, "states grid"]


class Decisions(eqx.Module):
    """What households choose at some assets and states, and what it is worth to them."""

    consumption: Float[Array, "..."]
    labor: Float[Array, "..."]
    next_assets: Float[Array, "..."]
    value: Float[Array, "..."]
    resources: Float[Array, "..."]
    """y = (1 + r) a + wage n + transfer, or over the life cycle B k + D shock l + F."""
    saving_rate: Float[Array, "..."]
    """1 - spending / y: the share of resources, and not of income, that is carried forward.

    It means little for a debtor whose y is not positive, and is NaN where y is 0.
    """


def accounts(spent: Array, saved: Array) -> tuple[Array, Array]:
    """Resources and the saving rate, from the two uses of resources."""
    resources = spent + saved
    return resources, ratio_or_nan(saved, resources)


def decisions_at(solved: Solved, on_grid: Value, state: Array, wealth: Array) -> Decisions:
    """At each state and wealth. NaN at a state of -1, off the grid, or with too little to live."""
    (period, grids, rule), shape = solved, jnp.broadcast_shapes(state.shape, wealth.shape)
    state, wealth = (jnp.broadcast_to(x, shape).reshape(-1, 1) for x in (state, wealth))
    saving, grid = period.saving, grids.wealth
    known = (state >= 0) & (wealth >= grid[0]) & (wealth <= grid[-1])
    state, wealth = jnp.maximum(state, 0), jnp.where(known, wealth, grid[0])
    known &= wealth >= grids.least[state, 0]
    choices, shares = saving.branches(saving.decide(grids, rule, wealth, state))
    consumption, labor, saved = ((shares * x).sum(0) for x in (*choices.outlay[:2], choices.saved))
    value = ExpectedUtility(saving.utility.gamma).read(locate(grid, wealth, state), on_grid)
    uses = accounts(saving.budget.period.E * consumption, saving.budget.A * saved)
    decisions = Decisions(consumption, labor, saved, value, *uses)
    return jax.tree.map(lambda x: jnp.where(known, x, jnp.nan).reshape(shape), decisions)
