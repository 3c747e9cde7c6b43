"""How far a solved life cycle may be from the one on an endless grid."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from ..decisions import OnGrid
from ..grids import every_state, halved, locate, with_midpoints
from ..status import error_of_means
from .floors import Limits, rungs_of
from .induction import Grids, Rule
from .solution import follow


def euler_errors(rules: Rule, grids: Grids) -> Float[Array, "S states 2*grid-1"]:
    """|c* / c - 1| at and between grid points, where c* is what the Euler equation asks for."""

    def errors(now: tuple[Rule, Rule, Array]) -> Array:
        rule, later, grid = now
        age, wealth = rule.age, with_midpoints(grid)[None, :]
        (consumption, labor, *_), saved, _ = rule.choose(wealth)

        def wanted(row: tuple[Array, Array]) -> Array:
            state, saved = row[0], row[1][None, :]
            return age.worth(later.choose(saved).outlay.log_scale, saved)[state]

        log_x = lax.map(wanted, (jnp.arange(len(saved)), saved))
        marginal = age.each(lambda budget, *x: budget.period.log_marginal(*x), consumption, labor)
        miss = jnp.expm1(log_x + age.gamma * marginal)
        miss = jnp.where(saved <= rule.rung.floor, jnp.minimum(miss, 0), miss)
        miss = jnp.where(saved >= rule.rung.grid[-1], jnp.maximum(miss, 0), miss)
        return jnp.where(age.saves & (wealth > rule.rung.least), abs(miss), 0)

    return lax.map(errors, (rules, jax.tree.map(lambda x: jnp.roll(x, -1, 0), rules), grids))


def mean_error(
    rules: Rule, lived: Bool[Array, " S"], grid: Array, mass: OnGrid, means: dict[str, Array]
) -> Float[Array, ""]:
    """The error of `means`, by solving again on half the points. Life starts with `mass`."""
    first, rung = jnp.arange(len(lived)) == lived.argmax(), rules.rung
    rungs = rungs_of(halved(rung.grid), Limits(rung.floor, rung.least))
    half = halved(grid)
    moved = locate(half, grid[None, :], every_state(len(mass)))
    (mass,) = jax.linear_transpose(moved.read, mass[:, : len(half)])(mass)
    rough = follow(rules.age, rungs, first, half, mass).means()
    return error_of_means(means, {k: jnp.where(lived, x, 0) for k, x in rough.items()}, len(grid))
