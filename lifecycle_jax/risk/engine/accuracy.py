"""How far a policy on a grid is from meeting its Euler equation."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from ...core import period as core
from ..grids import locate, with_midpoints
from .period import Solved
from .value import Cells, Value


def euler_errors(today: Solved, tomorrow: Solved) -> Float[Array, "rows 2*grid-1"]:
    """|c* / c - 1| at and between grid points, where c* is what the Euler equation asks for."""
    period, grids, rule = today
    saving, wealth = period.saving, with_midpoints(grids.wealth)[None, :]
    (consumption, labor, _), saved, *_ = saving.decide(grids, rule, wealth)

    def exactly(row: tuple[Array, Array]) -> Array:
        index, saved = row
        later, _, _ = period.backward(grids, _value_at(tomorrow, saved), first="markov")
        return saving.euler(later.log_x, saved[None, :])[index]

    if period.is_plain:
        log_x = lax.map(exactly, (jnp.arange(len(saved)), saved))
    else:  # every history would be too many, so tomorrow is read from grids four times as fine
        ahead, fine = (with_midpoints(with_midpoints(x)) for x in (tomorrow[1].wealth, grids.saved))
        finer = grids._replace(saved=fine, later=ahead)
        later, _, _ = period.backward(finer, _value_at(tomorrow, ahead), first="portfolio")
        x = jnp.exp(saving.euler(later.log_x, fine[None, :]))
        log_x = jnp.log(locate(fine, saved, jnp.asarray(saving.exits)).read(x))
    marginal = saving.budget.of_period(core.Period.log_marginal, consumption, labor)
    error = jnp.expm1(log_x + saving.utility.gamma * marginal)
    error = jnp.where(saved <= grids.floor, jnp.minimum(error, 0), error)
    error = jnp.where(saved >= grids.saved[-1], jnp.maximum(error, 0), error)
    return jnp.where(saving.saves & (wealth > grids.least), abs(error), 0)


def _value_at(solved: Solved, wealth: Cells) -> Value:
    period, grids, rule = solved
    policy = rule, period.saving.decide(grids, rule, wealth[None, :])
    chosen = period.saving.backward(grids, policy, rule.future or Value(wealth, None))
    return period.backward(grids, chosen, until="saving")[0]
