"""How much each state may owe, and grids that have a point at each of those floors."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from ...core.life import Life
from ..values import hair
from .ages import Age, Column
from .within import Budget


class Limits(NamedTuple):
    """The least wealth in each period and state."""

    floor: Column
    """That can be carried out: `k_min` or the natural limit, whichever is higher."""
    least: Column
    """That can be brought in, and still leaves a hair of consumption."""


class Rung(NamedTuple):
    """The wealth that can be carried out of a period. Stacked, it is every period's."""

    grid: Float[Array, "*S grid"]
    lowest: Int[Array, "*S states 1"]
    """The point that is each state's floor."""
    floor: Column
    least: Column


def find_limits(life: Life, ages: Age, scale: Float[Array, ""], *, shared: bool) -> Limits:
    """The natural limit is what can be repaid in the worst history that the state can lead to.

    If `shared`, every state is taken to lead to every other. `scale` is a typical amount of money.
    """
    k_min = jnp.full_like(life.A, -jnp.inf) if life.k_min is None else life.k_min

    def back(need: Column, now: tuple[Age, Array]) -> tuple[Column, Limits]:
        age, k_min = now
        natural = jnp.where(shared | (age.transition > 0), need.T, -jnp.inf).max(1, keepdims=True)
        floor = jnp.where(age.goes_on, jnp.where(k_min > natural, k_min, natural), 0)
        if age.bequest is not None:
            nothing = hair(scale) * (scale + age.bequest.shift) - age.bequest.shift / age.A
            floor = jnp.where((age.bequest.weight > 0) & (nothing > floor), nothing, floor)
        least = age.each(lambda budget, saved: budget.least_wealth(saved, scale), floor)
        size = scale + abs(floor) + abs(least) + age.budget.full_income[:, None]
        margin = lax.stop_gradient(hair(scale) * size)
        taxable = -age.each(Budget.most_debt)
        return jnp.maximum(least, taxable) + margin, Limits(
            floor, jnp.maximum(least + margin / 2, taxable)
        )

    return lax.scan(back, jnp.zeros_like(ages.survival[0]), (ages, k_min), reverse=True)[1]


def has_room(states: int, points: int) -> bool:
    """Whether a grid, and one of half the size, can spare a point for each state's floor."""
    return points > 2 * states


def rungs_of(grids: Float[Array, "S grid"], limits: Limits) -> Rung:
    """Grids that rise from the lowest floor, with the point above each other floor moved to it."""
    grids, lowest = jax.vmap(_with_floors)(grids, limits.floor[:, :, 0])
    return Rung(grids, lowest, limits.floor, limits.least)


def _with_floors(grid: Float[Array, " grid"], floors: Float[Array, " states"]) -> tuple:
    def count(which: Array) -> Int[Array, " states"]:
        return which.sum(1, dtype=jnp.int32)

    mine, other = floors[:, None], floors[None, :]
    distinct = ~jnp.tril(mine == other, -1).any(1)
    below, above = (count(distinct[None, :] & x) for x in (other < mine, other > mine))
    # Floors that lie between the same two points push each other up, as far as there is room.
    spare = jnp.searchsorted(grid, floors).astype(jnp.int32) - below
    index = below + jnp.where(other <= mine, spare[None, :], 0).max(1)
    index = jnp.maximum(jnp.minimum(index, len(grid) - 2 - above), 0)
    moved = jnp.where(distinct & (below > 0), index, len(grid))
    return grid.at[moved].set(floors, mode="drop"), index[:, None]
