"""How far a policy on a grid is from meeting its Euler equation."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core import period as core
from ..grids import with_midpoints
from .period import Solved
from .value import Cells, Value


def euler_errors(today: Solved, tomorrow: Solved) -> Float[Array, "rows 2*grid-1"]:
    """|c* / c - 1| at and between grid points, where c* is what the Euler equation asks for."""
    period, grids, rule = today
    saving, wealth = period.saving, with_midpoints(grids.wealth)[None, :]
    (consumption, labor, _), saved, *_ = saving.decide(grids, rule, wealth)

    def wanted(row: tuple[Array, Array]) -> Array:
        index, saved = row
        later, _, _ = period.backward(grids, _value_at(tomorrow, saved), first="markov")
        return saving.euler(later.log_x, saved[None, :])[index]

    log_x = lax.map(wanted, (jnp.arange(len(saved)), saved))
    marginal = saving.budget.of_period(core.Period.log_marginal, consumption, labor)
    error = jnp.expm1(log_x + saving.utility.gamma * marginal)
    error = jnp.where(saved <= grids.floor, jnp.minimum(error, 0), error)
    error = jnp.where(saved >= grids.saved[-1], jnp.maximum(error, 0), error)
    return jnp.where(saving.saves & (wealth > grids.least), abs(error), 0)


def _value_at(solved: Solved, wealth: Cells) -> Value:
    period, grids, rule = solved
    return Value(period.saving.decide(grids, rule, wealth[None, :]).outlay.log_x, None)
